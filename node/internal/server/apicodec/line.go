package apicodec

import (
	"encoding/base64"
	"strconv"
	"unicode/utf8"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
)

// timeLayout is RFC 3339 in UTC. Its width is fixed, so that times sort as text.
const timeLayout = "2006-01-02T15:04:05.000Z"

// AppendEntryLine appends an entry as dl tail -o json prints it, without the line end. The time is left out if it is
// not known, and the text unless the payload is UTF-8.
func AppendEntryLine(b []byte, entry *ledger.Entry) []byte {
	b = append(base64.StdEncoding.AppendEncode(appendLineHead(b, entry), entry.Payload), '"')
	if utf8.Valid(entry.Payload) {
		b = AppendJSONString(append(b, `,"text":`...), string(entry.Payload))
	}
	return append(b, '}')
}

// appendLineHead appends all that comes before the payload's base64.
func appendLineHead(b []byte, entry *ledger.Entry) []byte {
	b = strconv.AppendUint(append(b, `{"index":`...), entry.Index, 10)
	b = strconv.AppendUint(append(b, `,"epoch":`...), entry.Epoch, 10)
	b = appendTimeAndClient(AppendJSONString(append(b, `,"proposer":`...), entry.Proposer), entry)
	return append(b, `,"payload":"`...)
}

func appendTimeAndClient(b []byte, entry *ledger.Entry) []byte {
	if !entry.Time.IsZero() {
		b = append(entry.Time.UTC().AppendFormat(append(b, `,"time":"`...), timeLayout), '"')
	}
	return AppendJSONString(append(b, `,"client":`...), entry.Client)
}

// EntryOf returns the entry that a message describes. They share the payload.
func EntryOf(message *ledgerv1.Entry) ledger.Entry {
	entry := ledger.Entry{
		Index: message.GetIndex(), Payload: message.GetPayload(), Epoch: message.GetEpoch(),
		Proposer: message.GetProposer(), Client: message.GetClient(), ContinuesBatch: message.GetContinuesBatch(),
	}
	if t := message.GetTime(); t.IsValid() {
		entry.Time = t.AsTime()
	}
	return entry
}
