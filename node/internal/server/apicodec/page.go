package apicodec

import (
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"strconv"
	"time"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
)

// A PageFormat writes a Page message in parts, straight from the ledger's entries. The library can only
// write a message whole, which for a large entry is more than a node can hold for each of its readers.
//
//	page = (head payload tail)... end
type PageFormat interface {
	// AppendHead appends what comes before an entry's payload.
	AppendHead(dst []byte, entry *ledger.Entry, first bool) []byte
	// AppendPayload appends a part of a payload. All parts but the last must be multiples of [PayloadUnit].
	AppendPayload(dst, part []byte) []byte
	// PayloadSize is the length that AppendPayload gives to so many bytes.
	PayloadSize(bytes int) int
	// EntryFraming is the most that an entry takes beside its payload and its names.
	EntryFraming() int
	// AppendTail appends what comes after an entry's payload.
	AppendTail(dst []byte, entry *ledger.Entry) []byte
	// AppendEnd appends what comes after the last entry.
	AppendEnd(dst []byte, page *ledger.Page) []byte
}

// PayloadUnit is the number of bytes that base64 takes at a time.
const PayloadUnit = 3

// pageFraming is the most that any format adds to the entries.
const pageFraming = len(`{"entries":[],"digest":""}`+"\n") + 2*len(ledger.Digest{})

// PageSize is at least the length of the page in a format, if the names need no escapes.
func PageSize(format PageFormat, page *ledger.Page) int {
	size := pageFraming + len(page.Entries)*format.EntryFraming()
	for i := range page.Entries {
		size += len(page.Entries[i].Proposer) + len(page.Entries[i].Client) + format.PayloadSize(len(page.Entries[i].Payload))
	}
	return size
}

// AppendPage appends a whole page.
func AppendPage(dst []byte, format PageFormat, page *ledger.Page) []byte {
	for i := range page.Entries {
		entry := &page.Entries[i]
		dst = format.AppendHead(dst, entry, i == 0)
		dst = format.AppendPayload(dst, entry.Payload)
		dst = format.AppendTail(dst, entry)
	}
	return format.AppendEnd(dst, page)
}

// AppendHead implements [PageFormat]. Like the library, it leaves out fields that are zero.
func (Proto) AppendHead(dst []byte, entry *ledger.Entry, _ bool) []byte {
	size := varintFieldSize(entry.Index) + bytesFieldSize(len(entry.Payload)) + varintFieldSize(entry.Epoch) + bytesFieldSize(len(entry.Proposer)) +
		varintFieldSize(protowire.EncodeBool(entry.ContinuesBatch)) + bytesFieldSize(timestampSize(entry.Time)) + bytesFieldSize(len(entry.Client))
	dst = protowire.AppendVarint(protowire.AppendTag(dst, listField, protowire.BytesType), uint64(size))
	dst = appendNumber(dst, entryIndex, protowire.VarintType, entry.Index)
	return appendNumber(dst, entryPayload, protowire.BytesType, uint64(len(entry.Payload)))
}

// AppendPayload implements [PageFormat].
func (Proto) AppendPayload(dst, part []byte) []byte { return append(dst, part...) }

// PayloadSize implements [PageFormat].
func (Proto) PayloadSize(bytes int) int { return bytes }

// EntryFraming implements [PageFormat]: ten tags, with five lengths, four numbers and a flag.
func (Proto) EntryFraming() int {
	return 10*tagSize + 5*binary.MaxVarintLen32 + 4*binary.MaxVarintLen64 + 1
}

// AppendTail implements [PageFormat].
func (Proto) AppendTail(dst []byte, entry *ledger.Entry) []byte {
	dst = appendNumber(dst, entryEpoch, protowire.VarintType, entry.Epoch)
	dst = appendNumber(dst, entryProposer, protowire.BytesType, uint64(len(entry.Proposer)))
	dst = appendNumber(append(dst, entry.Proposer...), entryContinuesBatch, protowire.VarintType, protowire.EncodeBool(entry.ContinuesBatch))
	if size := timestampSize(entry.Time); size > 0 {
		dst = appendNumber(dst, entryTime, protowire.BytesType, uint64(size))
		dst = appendNumber(dst, timestampSeconds, protowire.VarintType, uint64(entry.Time.Unix()))
		dst = appendNumber(dst, timestampNanos, protowire.VarintType, uint64(entry.Time.Nanosecond()))
	}
	return append(appendNumber(dst, entryClient, protowire.BytesType, uint64(len(entry.Client))), entry.Client...)
}

// timestampSize is 0 for a time that is not known.
func timestampSize(t time.Time) int {
	if t.IsZero() {
		return 0
	}
	return varintFieldSize(uint64(t.Unix())) + varintFieldSize(uint64(t.Nanosecond()))
}

// AppendEnd implements [PageFormat].
func (Proto) AppendEnd(dst []byte, page *ledger.Page) []byte {
	if len(page.Entries) == 0 {
		return dst
	}
	dst = appendNumber(dst, pageDigest, protowire.BytesType, uint64(hex.EncodedLen(len(page.Digest))))
	return hex.AppendEncode(dst, page.Digest[:])
}

// appendNumber appends a tag and then a value or a length, unless that is zero.
func appendNumber(dst []byte, field protowire.Number, kind protowire.Type, number uint64) []byte {
	if number == 0 {
		return dst
	}
	return protowire.AppendVarint(protowire.AppendTag(dst, field, kind), number)
}

// tagSize is that of every field of an entry.
const tagSize = 1

func varintFieldSize(value uint64) int {
	if value == 0 {
		return 0
	}
	return tagSize + protowire.SizeVarint(value)
}

func bytesFieldSize(length int) int { return varintFieldSize(uint64(length)) + length }

// AppendHead implements [PageFormat].
func (JSON) AppendHead(dst []byte, entry *ledger.Entry, first bool) []byte {
	if first {
		dst = append(dst, `{"entries":[`...)
	} else {
		dst = append(dst, ',')
	}
	dst = strconv.AppendUint(append(dst, `{"index":"`...), entry.Index, 10)
	return append(dst, `","payload":"`...)
}

// AppendPayload implements [PageFormat].
func (JSON) AppendPayload(dst, part []byte) []byte { return base64.StdEncoding.AppendEncode(dst, part) }

// PayloadSize implements [PageFormat].
func (JSON) PayloadSize(bytes int) int { return base64.StdEncoding.EncodedLen(bytes) }

// EntryFraming implements [PageFormat].
func (JSON) EntryFraming() int {
	return len(`,{"index":"18446744073709551615","payload":"","epoch":"18446744073709551615","proposer":"","continuesBatch":false` +
		`,"time":"` + timeLayout + `","client":""}`)
}

// AppendTail implements [PageFormat].
func (JSON) AppendTail(dst []byte, entry *ledger.Entry) []byte {
	dst = strconv.AppendUint(append(dst, `","epoch":"`...), entry.Epoch, 10)
	dst = AppendJSONString(append(dst, `","proposer":`...), entry.Proposer)
	dst = strconv.AppendBool(append(dst, `,"continuesBatch":`...), entry.ContinuesBatch)
	return append(appendTimeAndClient(dst, entry), '}')
}

// AppendEnd implements [PageFormat].
func (JSON) AppendEnd(dst []byte, page *ledger.Page) []byte {
	if len(page.Entries) == 0 {
		return append(dst, `{"entries":[],"digest":""}`+"\n"...)
	}
	dst = hex.AppendEncode(append(dst, `],"digest":"`...), page.Digest[:])
	return append(dst, `"}`+"\n"...)
}
