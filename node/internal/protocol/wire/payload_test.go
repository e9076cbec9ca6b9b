package wire

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"os"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/codec"
)

// verdictLimit is the longest transaction in the fixture.
const verdictLimit = 100

type verdict struct {
	why     string
	ref     Ref
	payload []byte
	isGood  bool
}

func verdicts(t testing.TB) (all []verdict) {
	text, err := os.ReadFile("testdata/verdicts.txt")
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(string(text)) {
		fields, why, _ := strings.Cut(line, "#")
		if strings.TrimSpace(fields) == "" {
			continue
		}
		v, word, digits := verdict{why: strings.TrimSpace(why)}, "", ""
		if _, err := fmt.Sscan(fields, &word, &v.ref.Entries, &v.ref.Raw, &digits); err != nil {
			t.Fatalf("%s: %v", v.why, err)
		}
		if v.payload, err = hex.DecodeString(strings.ReplaceAll(digits, ".", "")); err != nil {
			t.Fatalf("%s: %v", v.why, err)
		}
		v.isGood = word == "good"
		all = append(all, v)
	}
	return all
}

func TestVerdictsNeverChange(t *testing.T) {
	for _, v := range verdicts(t) {
		if err := CheckPayload(&v.ref, v.payload, verdictLimit); (err == nil) != v.isGood {
			t.Errorf("%s: the verdict is %v, and members of two releases would fork", v.why, err)
		}
	}
}

func TestALieIsRefusedBeforeItIsExpanded(t *testing.T) {
	batch := NewBatch(make([]byte, 4<<20), 1).Compress(new([]byte))
	payload := append(batch.AppendHead(nil), batch.Data...)
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	err := CheckPayload(&Ref{Entries: 1, Raw: 100}, payload, verdictLimit)
	runtime.ReadMemStats(&after)
	if taken := after.TotalAlloc - before.TotalAlloc; err == nil || taken > 1<<20 {
		t.Errorf("the verdict is %v, and took %d bytes", err, taken)
	}
}

// unsnappy follows the description of Snappy's format a byte at a time, and shares no code with the library.
func unsnappy(in []byte) (out []byte, ok bool) {
	want, n := binary.Uvarint(in)
	in, ok = in[n:], true
	number := func(width int) (v uint64) {
		if ok = ok && width <= len(in); !ok {
			return 0
		}
		for i, b := range in[:width] {
			v |= uint64(b) << (8 * i)
		}
		in = in[width:]
		return v
	}
	for ok && len(in) > 0 {
		tag := number(1)
		length, back := tag>>2+1, uint64(0)
		switch tag & 3 {
		case 0:
			if length > 60 {
				length = number(int(length-60)) + 1
			}
			for ; ok && length > 0; length-- {
				out = append(out, byte(number(1)))
			}
			continue
		case 1:
			length, back = tag>>2&7+4, tag>>5<<8|number(1)
		case 2:
			back = number(2)
		case 3:
			back = number(4)
		}
		for ok = ok && back > 0 && back <= uint64(len(out)); ok && length > 0; length-- {
			out = append(out, out[uint64(len(out))-back])
		}
	}
	return out, ok && uint64(len(out)) == want
}

// FuzzSnappy holds the library against a second decoder. Run it with -tags noasm too.
func FuzzSnappy(f *testing.F) {
	for _, v := range verdicts(f) {
		if b := ReadBatch(codec.NewReader(v.payload)); b.IsCompressed() {
			f.Add(b.Data)
		}
	}
	f.Add(NewBatch(bytes.Repeat([]byte("some text, and then some more; "), 30), 1).Compress(new([]byte)).Data)
	f.Fuzz(func(t *testing.T, data []byte) {
		r := codec.NewReader(append(codec.Append([]byte{1<<flagBits | isCompressed}, len(data)), data...))
		b := ReadBatch(r)
		if r.Err() != nil || b.Raw > 1<<20 {
			return
		}
		got, err := b.Expand(nil)
		if want, ok := unsnappy(data); ok != (err == nil) || ok && !bytes.Equal(got, want) {
			t.Errorf("the library gives %x, %v, and the description %x, %v", got, err, want, ok)
		}
	})
}

func FuzzBatches(f *testing.F) {
	for _, v := range verdicts(f) {
		f.Add(v.payload, uint16(v.ref.Entries), uint16(v.ref.Raw))
	}
	f.Fuzz(func(t *testing.T, payload []byte, entries, raw uint16) {
		ref := Ref{Entries: int(entries), Raw: int(raw)}
		if ref.Rules() != Rules2 || CheckPayload(&ref, payload, verdictLimit) != nil {
			return
		}
		runs, err := Expand(Rules2, payload)
		whole := slices.Concat(runs...)
		if count, bad := CountTransactions(whole, verdictLimit); err != nil || bad != nil || count != ref.Entries || len(whole) != ref.Raw {
			t.Fatalf("it passes, and has %d entries in %d bytes: %v, %v", count, len(whole), err, bad)
		}
		again := NewBatch(whole, ref.Entries).Compress(new([]byte))
		if err := CheckPayload(&ref, append(again.AppendHead(nil), again.Data...), verdictLimit); err != nil {
			t.Errorf("compressed by a correct member, it is bad: %v", err)
		}
	})
}
