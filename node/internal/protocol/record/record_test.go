package record

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/avid"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/codec"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// rewrite decodes a value of a tag, and encodes it again.
func rewrite(tag Tag, value []byte) ([]byte, error) {
	w, err := Parse(tag.First(), value, func(r *codec.Reader) Write {
		switch tag {
		case TagTip:
			return ReadTip(r).Write()
		case TagStance:
			return ReadStance(r, 4).Write()
		case TagChunk:
			return ReadChunk(r).Write(wire.Slot{})
		case TagProposal:
			return ReadProposal(r, 4).Write()
		case TagReceipt:
			return ReadReceipt(r).Write(0)
		case TagBlock:
			return ReadBlock(r).Write()
		case TagLocator:
			return ReadLocator(r).Write(wire.Slot{})
		default:
			return ReadMark(r).Write(0)
		}
	})
	return slices.Concat(w.Value, w.Bulk), err
}

func samples() []Write {
	slot, hash := wire.Slot{Proposer: 3, Number: 200}, avid.Hash{1}
	header := &wire.Header{Ref: wire.Ref{Slot: slot, Epoch: 201, Length: 3, Root: hash}, V: []wire.Number{1, 2, 3, 4}}
	position := wire.Position{Count: 5, Bytes: 6, Digest: hash}
	return []Write{
		(&Tip{1, 2, 3, 4, 5, position, 7, 8, 9, 10, 11}).Write(),
		(&Stance{slot, header, &hash}).Write(),
		(&Stance{Slot: slot}).Write(),
		(&Chunk{hash, avid.Chunk{Data: []byte("ab"), Proof: []avid.Hash{hash}}}).Write(slot),
		(&Proposal{header, 2, nil}).Write(),
		(&Receipt{7, []int{1, 300}, nil}).Write(1),
		(&Proposal{header, 2, []Sequence{9, 4}}).Write(),
		(&Receipt{9, []int{1, 2}, []Sequence{9, 4}}).Write(1),
		(&Block{3, 4, wire.Position{}, position, []byte("\x01a"), wire.Rules1}).Write(),
		(&Block{255, 4, wire.Position{}, position, []byte("\x04\x02\x01a"), wire.Rules2}).Write(),
		(&Locator{hash, 9}).Write(slot),
		(&Mark{position, 8, time.UnixMilli(1e12)}).Write(1),
	}
}

func TestValuesComeBackAsWritten(t *testing.T) {
	for _, w := range samples() {
		value := slices.Concat(w.Value, w.Bulk)
		if got, err := rewrite(Tag(w.Key[0]), value); err != nil || !bytes.Equal(got, value) {
			t.Errorf("%q comes back as %x, %v, and was %x", w.Key, got, err, value)
		}
	}
}

func FuzzValues(f *testing.F) {
	for _, w := range samples() {
		f.Add(w.Key[0], slices.Concat(w.Value, w.Bulk))
	}
	f.Fuzz(func(t *testing.T, tag byte, value []byte) {
		if once, err := rewrite(Tag(tag), value); err == nil {
			if twice, err := rewrite(Tag(tag), once); err != nil || !bytes.Equal(once, twice) {
				t.Errorf("%x comes back as %x, %v", once, twice, err)
			}
		}
	})
}
