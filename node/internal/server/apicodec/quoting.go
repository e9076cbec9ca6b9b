package apicodec

import (
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
)

// textField is SignedText.text.
const textField = 1

// Quoting returns a format that writes a page of one entry as a SignedText message, in the same encoding as another
// format. The text has the entry's base64 between a start and an end.
func Quoting(like PageFormat, start, end string) PageFormat {
	if _, isJSON := like.(JSON); !isJSON {
		return quoting{start: []byte(start), end: []byte(end), counted: true}
	}
	opened, closed := AppendJSONString([]byte(`{"text":`), start), AppendJSONString(nil, end)
	return quoting{start: opened[:len(opened)-1], end: append(closed[1:], "}\n"...)}
}

type quoting struct {
	JSON       // for its base64
	start, end []byte
	counted    bool // whether the text's length comes before it
}

func (q quoting) AppendHead(dst []byte, entry *ledger.Entry, _ bool) []byte {
	if q.counted {
		dst = appendNumber(dst, textField, protowire.BytesType, uint64(len(q.start)+q.PayloadSize(len(entry.Payload))+len(q.end)))
	}
	return append(dst, q.start...)
}

func (q quoting) EntryFraming() int { return Proto{}.EntryFraming() + len(q.start) + len(q.end) }

func (q quoting) AppendTail(dst []byte, _ *ledger.Entry) []byte { return append(dst, q.end...) }

func (quoting) AppendEnd(dst []byte, _ *ledger.Page) []byte { return dst }
