package wire

import (
	"bytes"
	"encoding/hex"
	"flag"
	"fmt"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/agreement"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/avid"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/coin"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
)

var update = flag.Bool("update", false, "write the fixture of a new wire version")

const n = 4

func samples() []Message {
	slot, hash := Slot{2, 300}, avid.Hash{1, 2, 3}
	header := &Header{Ref{slot, 310, 5, hash, 0, 0}, []Number{0, 299, 300, 1 << 63}, []Notice{{1, 9}, {3, 1 << 60}}, PlanID{}}
	empty := &Header{Ref: Ref{Slot: slot, Epoch: 1}, V: make([]Number, n)}
	chunk := avid.Chunk{Data: []byte("abc"), Proof: []avid.Hash{{4}, {5}}}
	result := &Result{7, quorum.Set{0b1011}, Cut{1, 2, 3, 4, []LaneCut{{5, 6, 7, 8}, {}, {}, {}}, PlanID{}}, []Ref{header.Ref, empty.Ref}}
	return []Message{
		&Status{4, 3, 2, 36, 99, []Number{8, 7, 9, 0}},
		&Propose{header, chunk}, &Propose{Header: empty},
		&GotChunk{slot, hash}, &Ready{slot, hash}, &AskHeader{slot, hash}, &TellHeader{header},
		&Agree{5, 3, agreement.Message{Kind: agreement.Term, Values: agreement.One}},
		&Agree{5, 3, agreement.Message{Kind: agreement.Conf, Values: agreement.Both, Round: 200}},
		&Agree{5, 0, agreement.Message{Kind: agreement.Share, Round: 3, Share: &coin.Share{9}}},
		&Request{slot, hash, true}, &Reply{Request{slot, hash, false}, Found, chunk}, &Reply{Outcome: Bad},
		&AskResults{1, 256}, &TellResult{result}, &AskCheckpoint{7}, &Checkpoint{result, Position{1, 2, hash}, nil},
	}
}

// treeSamples are sent only among members whose membership has proofs.
func treeSamples() []Message {
	result := &Result{7, quorum.Set{}, Cut{Lanes: make([]LaneCut, n)}, nil}
	return []Message{&Checkpoint{result, Position{1, 3, avid.Hash{1}}, []tlog.Hash{{2}, {3}}}}
}

func sealSamples() []Message {
	header := &Header{Ref: Ref{Slot: Slot{2, 300}, Epoch: 1}, V: make([]Number, n), Plan: PlanID{7}}
	result := &Result{7, quorum.Set{}, Cut{Lanes: make([]LaneCut, n), Seal: PlanID{7}}, nil}
	return []Message{&Propose{Header: header}, &TellHeader{header}, &TellResult{result}, &Checkpoint{result, Position{1, 2, avid.Hash{1}}, nil}}
}

func rules2Samples() []Message {
	header := &Header{Ref: Ref{Slot{2, 300}, 310, 5, avid.Hash{1}, 200, 1000}, V: make([]Number, n)}
	result := &Result{7, quorum.Set{}, Cut{Lanes: make([]LaneCut, n)}, []Ref{header.Ref, {}}}
	return []Message{&Propose{header, avid.Chunk{Data: []byte("abc")}}, &TellResult{result}}
}

func TestEveryMessageHasItsBytes(t *testing.T) {
	wantBytes(t, samples(), "testdata/version-1.txt")
	wantBytes(t, treeSamples(), "testdata/tree.txt")
	wantBytes(t, sealSamples(), "testdata/seal.txt")
	wantBytes(t, rules2Samples(), "testdata/rules-2.txt")
}

func wantBytes(t *testing.T, messages []Message, path string) {
	var lines strings.Builder
	for _, m := range messages {
		frame := Append(nil, m)
		fmt.Fprintf(&lines, "%T %s\n", m, hex.EncodeToString(frame))
		if got, err := Decode(frame, m.Class(), n); err != nil || !reflect.DeepEqual(got, []Message{m}) {
			t.Errorf("%+v comes back as %+v, %v", m, got, err)
		}
		if _, err := Decode(frame, (m.Class()+1)%Classes, n); err == nil {
			t.Errorf("a %T passes on another stream", m)
		}
		for length := 1; length < len(frame); length++ {
			if _, err := Decode(frame[:length], m.Class(), n); err == nil {
				t.Errorf("%d bytes of a %T pass", length, m)
			}
		}
	}
	if *update {
		if err := os.WriteFile(path, []byte(lines.String()), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	if want, err := os.ReadFile(path); err != nil || string(want) != lines.String() {
		t.Errorf("the bytes differ from %s (%v): a change needs a new Version\n%s", path, err, lines.String())
	}
}

func FuzzDecode(f *testing.F) {
	for _, m := range slices.Concat(samples(), treeSamples(), sealSamples(), rules2Samples()) {
		f.Add(Append(nil, m), uint8(m.Class()))
	}
	f.Fuzz(func(t *testing.T, frame []byte, class uint8) {
		messages, _ := Decode(frame, Class(class%Classes), n)
		for _, m := range messages {
			if again, err := Decode(Append(nil, m), m.Class(), n); err != nil || !reflect.DeepEqual(again, []Message{m}) {
				t.Errorf("%+v comes back as %+v, %v", m, again, err)
			}
		}
	})
}

func FuzzPayload(f *testing.F) {
	f.Add([]byte("\x01a\x00\x03abc"))
	f.Add([]byte("\x09too long!"))
	f.Fuzz(func(t *testing.T, payload []byte) {
		count, err := CountTransactions(payload, 8)
		if err != nil {
			return
		}
		for tx := range Transactions(payload) {
			count--
			if len(tx) > 8 || !bytes.Contains(payload, tx) {
				t.Errorf("%q passes", tx)
			}
		}
		if count != 0 {
			t.Errorf("the count is off by %d", count)
		}
	})
}
