package apicodec

import (
	"encoding/base64"
	"unicode/utf8"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
)

// A LongLine writes what [AppendEntryLine] does in parts, so that no slow reader holds all of it.
type LongLine struct {
	encoded, quoted int // how much of the payload is written as base64, and as text
}

// AppendPart appends what comes of up to size more bytes of a payload that is not empty. The size is 4 or more.
func (l *LongLine) AppendPart(b []byte, entry *ledger.Entry, size int) (_ []byte, done bool) {
	if l.encoded == len(entry.Payload) {
		return l.appendText(b, entry.Payload, size)
	}
	if l.encoded == 0 {
		b = appendLineHead(b, entry)
	}
	part := entry.Payload[l.encoded:min(l.encoded+size-size%PayloadUnit, len(entry.Payload))]
	b = base64.StdEncoding.AppendEncode(b, part)
	l.encoded += len(part)
	switch {
	case l.encoded < len(entry.Payload):
		return b, false
	case utf8.Valid(entry.Payload):
		return append(b, `","text":"`...), false
	}
	return append(b, `"}`...), true
}

func (l *LongLine) appendText(b, text []byte, size int) (_ []byte, done bool) {
	end := min(l.quoted+size, len(text))
	for end < len(text) && !utf8.RuneStart(text[end]) {
		end--
	}
	part := AppendJSONString(nil, string(text[l.quoted:end]))
	b, l.quoted = append(b, part[1:len(part)-1]...), end
	if end < len(text) {
		return b, false
	}
	return append(b, `"}`...), true
}
