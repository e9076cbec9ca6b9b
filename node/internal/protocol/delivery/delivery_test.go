package delivery

import (
	"slices"
	"strings"
	"testing"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/effect"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part/parttest"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/retrieval"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A shelf is a [Source] that a test fills.
type shelf struct {
	results  []*wire.Result
	finished []*retrieval.Block
}

func (s *shelf) NextResult() *wire.Result {
	if len(s.results) == 0 {
		return nil
	}
	return s.results[0]
}
func (s *shelf) PassResult()                  { s.results = s.results[1:] }
func (s *shelf) Finished() []*retrieval.Block { return s.finished }
func (s *shelf) PassBlock()                   { s.finished = s.finished[1:] }

type fixture struct {
	*parttest.Rig
	*Delivery
	shelf
	badUploads []wire.Epoch
}

func newFixture(t *testing.T) *fixture {
	f := &fixture{Rig: parttest.New(t)}
	f.Delivery = New(f.Env, &f.shelf, Links{
		BadUpload: func(e wire.Epoch) { f.badUploads = append(f.badUploads, e) },
		Counted:   func(wire.Epoch, *wire.Ref, int) {},
	}, new(record.Tip))
	return f
}

// retrieve hands over one block, and returns the flush that delivers it.
func (f *fixture) retrieve(ref wire.Ref, payload []byte) effect.Effects {
	f.finished = append(f.finished, &retrieval.Block{Ref: ref, Done: true, Payload: payload})
	f.Step()
	if effects := f.Flush(); len(effects.Jobs) == 0 {
		return effects
	}
	return f.Flush()
}

func TestAnEpochIsDeliveredWithItsLastBlock(t *testing.T) {
	f := newFixture(t)
	first, second := f.Block(1, 1, 1, "a"), f.Block(3, 1, 1, "bc")
	empty := wire.Ref{Slot: wire.Slot{Proposer: 2, Number: 1}, Epoch: 1}
	f.results = append(f.results, f.At.Close(first.Ref, empty, second.Ref), f.At.Close())
	f.retrieve(first.Ref, first.Payload)
	if f.Epoch() != 0 || f.Blocks() != 2 {
		t.Errorf("after one block it stands at block %d after epoch %d", f.Blocks(), f.Epoch())
	}
	f.retrieve(second.Ref, second.Payload)
	var chain ledger.Chain
	chain.Add([]byte("a"))
	chain.Add([]byte("bc"))
	if want := (wire.Position{Count: 2, Bytes: 3, Digest: chain.Digest}); f.Position() != want || f.Stored.Count(record.TagMark) != 2 {
		t.Errorf("the ledger stands at %+v, with %d marks", f.Position(), f.Stored.Count(record.TagMark))
	}
}

func TestABadUploadAddsNothing(t *testing.T) {
	f := newFixture(t)
	b := f.Block(1, 1, 1, "a")
	f.results = append(f.results, f.At.Close(b.Ref))
	effects := f.retrieve(b.Ref, nil)
	if f.Epoch() != 1 || f.Position().Count != 0 || len(effects.Faults) != 1 || !slices.Equal(f.badUploads, []wire.Epoch{1}) {
		t.Errorf("it is at epoch %d and %+v, has accused %v and reported %v", f.Epoch(), f.Position(), effects.Faults, f.badUploads)
	}
}

func TestAReceiptIsIssuedWithTheWriteOfItsBlock(t *testing.T) {
	f := newFixture(t)
	other, own := f.Block(1, 1, 1, "a"), f.Block(f.Self, 1, 2, "b")
	f.Stored.Apply((&record.Receipt{First: 9, Entries: []int{1}}).Write(own.Number))
	f.results = append(f.results, f.At.Close(other.Ref, own.Ref))
	f.retrieve(other.Ref, other.Payload)
	receipts := f.retrieve(own.Ref, own.Payload).Receipts
	if !slices.Equal(receipts, []effect.Receipt{{Sequence: 9, Index: 1}}) || f.Stored.Count(record.TagReceipt) != 0 {
		t.Errorf("the receipts are %v", receipts)
	}
}

func TestASmallBlockIsDeliveredInTheFlushThatCutsIt(t *testing.T) {
	f := newFixture(t)
	own := f.Block(f.Self, 1, 1, "a")
	f.Out.Write((&record.Receipt{First: 9, Entries: []int{1}}).Write(own.Number))
	f.results, f.finished = []*wire.Result{f.At.Close(own.Ref)}, []*retrieval.Block{{Ref: own.Ref, Done: true, Payload: own.Payload}}
	f.Step()
	if receipts := f.Flush().Receipts; !slices.Equal(receipts, []effect.Receipt{{Sequence: 9}}) || f.Stored.Count(record.TagReceipt) != 0 {
		t.Errorf("the receipts are %v", receipts)
	}
}

func TestAnAbandonedAppendLeavesNoTrace(t *testing.T) {
	f := newFixture(t)
	b := f.Block(1, 1, 1, strings.Repeat("a", part.BriefBytes))
	f.results, f.finished = []*wire.Result{f.At.Close(b.Ref)}, []*retrieval.Block{{Ref: b.Ref, Done: true, Payload: b.Payload}}
	f.Step()
	f.Abandon()
	f.Flush()
	f.Flush()
	if f.Position().Count != 0 || len(f.Stored) != 0 {
		t.Errorf("the ledger stands at %+v, and the disk has %q", f.Position(), f.Stored)
	}
}
