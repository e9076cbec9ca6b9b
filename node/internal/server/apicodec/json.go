package apicodec

import (
	"bytes"
	"encoding/json"
	"fmt"
	"strconv"
	"unicode/utf16"
	"unicode/utf8"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
)

// JSON is the JSON codec with the given name. Unlike Connect's own, it refuses unknown fields, since
// a misspelt idempotency key must not be dropped in silence, and it writes zero values.
type JSON string

// Name implements connect.Codec.
func (j JSON) Name() string { return string(j) }

// Marshal implements connect.Codec.
func (JSON) Marshal(message any) ([]byte, error) {
	m, ok := message.(proto.Message)
	if !ok {
		return nil, errNotMessage
	}
	// protojson varies its spacing from build to build.
	spaced, err := protojson.MarshalOptions{EmitDefaultValues: true}.Marshal(m)
	if err != nil {
		return nil, err
	}
	var out bytes.Buffer
	err = json.Compact(&out, spaced)
	return append(out.Bytes(), '\n'), err
}

// Unmarshal implements connect.Codec. It keeps nothing of data.
func (JSON) Unmarshal(data []byte, message any) error {
	m, ok := message.(proto.Message)
	if !ok {
		return errNotMessage
	}
	if len(data) == 0 {
		data = []byte("{}")
	}
	if _, isBatch := m.(*ledgerv1.SubmitBatchRequest); isBatch && hasLongList(data) {
		return errTooMany
	}
	err := protojson.Unmarshal(bytes.TrimPrefix(data, []byte("\ufeff")), m)
	if err == nil {
		return nil
	}
	// The library's error quotes the bad token whole, so it is neither shown nor kept.
	hint := ""
	if bytes.Contains(data, []byte(`"payload`)) {
		hint = " (in JSON, payloads are base64)"
	}
	return fmt.Errorf("%.300s%s", err.Error(), hint)
}

// hasLongList reports whether an array has more items than a batch may, before any is allocated. It
// leaves bad syntax to the parser.
func hasLongList(data []byte) bool {
	depth, commas := 0, 0
	for i := 0; i < len(data); i++ {
		switch data[i] {
		case '"':
			i = endOfString(data, i)
		case '[':
			depth++
		case ']':
			depth--
		case ',':
			if depth > 0 {
				commas++
			}
			if commas == ledger.MaxBatchEntries {
				return true
			}
		}
	}
	return false
}

// endOfString returns the place of the quote that closes the one at start, or else the length of data.
func endOfString(data []byte, start int) int {
	for end := start; ; {
		skipped := bytes.IndexByte(data[end+1:], '"')
		if skipped < 0 {
			return len(data)
		}
		end += 1 + skipped
		backslashes := end - len(bytes.TrimRight(data[:end], `\`))
		if backslashes%2 == 0 {
			return end
		}
	}
}

// StatusJSON returns the status as one line of JSON in which every number is a JSON number.
// Protobuf's own mapping would quote the 64-bit ones, and encoding/json would show a terminal what a peer has written.
func StatusJSON(status *ledgerv1.StatusResponse) []byte {
	return append(appendMessage(nil, status.ProtoReflect()), '\n')
}

func appendMessage(b []byte, m protoreflect.Message) []byte {
	b = append(b, '{')
	fields := m.Descriptor().Fields()
	for i := range fields.Len() {
		field := fields.Get(i)
		if field.HasPresence() && !m.Has(field) {
			continue
		}
		b = append(strconv.AppendQuote(b, field.JSONName()), ':')
		b = append(appendValue(b, m.Get(field)), ',')
	}
	return append(bytes.TrimSuffix(b, []byte(",")), '}')
}

func appendValue(b []byte, value protoreflect.Value) []byte {
	switch v := value.Interface().(type) {
	case protoreflect.Message:
		return appendMessage(b, v)
	case protoreflect.List:
		b = append(b, '[')
		for i := range v.Len() {
			b = append(appendValue(b, v.Get(i)), ',')
		}
		return append(bytes.TrimSuffix(b, []byte(",")), ']')
	case string:
		return AppendJSONString(b, v)
	default:
		return fmt.Append(b, v)
	}
}

// AppendJSONString appends s as a JSON string that is safe to show on a terminal: it escapes every
// character that is not graphic, where encoding/json lets C1 controls and direction marks through.
func AppendJSONString(b []byte, s string) []byte {
	b = append(b, '"')
	for _, r := range s {
		switch {
		case r == '"' || r == '\\':
			b = append(b, '\\', byte(r))
		case r == '\n':
			b = append(b, `\n`...)
		case r == '\t':
			b = append(b, `\t`...)
		case strconv.IsGraphic(r):
			b = utf8.AppendRune(b, r)
		default:
			for _, unit := range utf16.AppendRune(nil, r) {
				b = fmt.Appendf(b, `\u%04x`, unit)
			}
		}
	}
	return append(b, '"')
}
