package dispersal

import (
	"slices"
	"testing"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/admission"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/avid"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/effect"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part/parttest"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

type fixture struct {
	*parttest.Rig
	d         *Dispersal
	budget    int
	completed []wire.Number
}

// open starts dispersal from a rig's disk.
func open(t *testing.T, rig *parttest.Rig) *fixture {
	t.Helper()
	f := &fixture{Rig: rig, budget: rig.Rules.LaneBudget}
	f.d = New(rig.Env, Links{
		Admit:     func(_ *wire.Header, lane admission.Lane) bool { return lane.UnderWay <= f.budget },
		Numbering: AboveCut(rig.Env),
		Stored:    func(*wire.Ref, *avid.Piece, quorum.Set) {},
		Held:      func(wire.Slot, quorum.Member) {},
		Completed: func(h *wire.Header, isOpen bool) {
			if isOpen {
				f.completed = append(f.completed, h.Number)
			}
		},
		Forgotten: func(wire.Slot) {},
	})
	if err := f.d.Restore(rig.Cut()); err != nil {
		t.Fatal(err)
	}
	f.d.Resume()
	return f
}

func (f *fixture) flush() effect.Effects {
	f.d.Save()
	return f.Flush()
}

// offer reports whether the member acknowledges a block.
func (f *fixture) offer(b parttest.Block) bool {
	f.d.OnPropose(b.Header, b.Hash, b.Encoding.Piece(f.Self))
	return len(parttest.Sent[*wire.GotChunk](f.flush().Send)) == 1
}

func (f *fixture) ready(b parttest.Block, from ...quorum.Member) {
	for _, peer := range from {
		f.d.OnReady(peer, &wire.Ready{Slot: b.Slot, Hash: b.Hash})
	}
}

func TestAMemberIsReadyOnAQuorumOfChunksAndNoSooner(t *testing.T) {
	f := open(t, parttest.New(t))
	b := f.Block(1, 1, 1, "a")
	if !f.offer(b) || f.Stored.Count(record.TagChunk) != 1 {
		t.Fatal("the chunk is not stored and acknowledged")
	}
	for _, step := range []struct {
		from    quorum.Member
		readies int
	}{{1, 0}, {1, 0}, {2, 1}, {3, 0}} {
		f.d.OnGotChunk(step.from, &wire.GotChunk{Slot: b.Slot, Hash: b.Hash})
		if got := len(parttest.Sent[*wire.Ready](f.flush().Send)); got != step.readies {
			t.Errorf("on the word of %d it sent %d Ready", step.from, got)
		}
	}
}

func TestBlocksCompleteInTheOrderOfTheirLane(t *testing.T) {
	f := open(t, parttest.New(t))
	first, second := f.Block(1, 1, 1, "a"), f.Block(1, 2, 2, "b")
	f.offer(first)
	f.offer(second)
	f.ready(second, 1, 2)
	f.ready(first, 1)
	if len(f.completed) != 0 {
		t.Fatalf("%v completed early", f.completed)
	}
	f.ready(first, 2)
	if !slices.Equal(f.completed, []wire.Number{1, 2}) || f.d.Complete(1) != 2 {
		t.Errorf("%v completed, and V is %d", f.completed, f.d.Complete(1))
	}
}

func TestNoRestartAcknowledgesASecondBlockForASlot(t *testing.T) {
	f := open(t, parttest.New(t))
	f.offer(f.Block(1, 1, 1, "a"))
	f = open(t, f.Rig)
	other := f.Block(1, 1, 1, "b")
	f.d.OnPropose(other.Header, other.Hash, other.Encoding.Piece(f.Self))
	if effects := f.flush(); len(effects.Send) != 0 || len(effects.Faults) != 1 {
		t.Errorf("it sent %v, and accused %v", effects.Send, effects.Faults)
	}
}

func TestEpochsMustRiseAlongALane(t *testing.T) {
	f := open(t, parttest.New(t))
	f.offer(f.Block(1, 2, 5, "a"))
	if f.offer(f.Block(1, 1, 6, "before it, and later")) || f.offer(f.Block(1, 3, 5, "in the same epoch")) {
		t.Error("a block out of order was acknowledged")
	}
}

func TestABlockBeyondTheBudgetWaitsForRoom(t *testing.T) {
	f := open(t, parttest.New(t))
	b := f.Block(1, 1, 1, "a")
	f.budget = part.Charge(b.Length) - 1
	if f.offer(b) || len(f.Stored) != 0 {
		t.Fatal("it was taken")
	}
	f.budget++
	f.d.AcknowledgeDeferred()
	if len(parttest.Sent[*wire.GotChunk](f.flush().Send)) != 1 {
		t.Error("it was not taken once it fitted")
	}
}

func TestASmallBlockDoesNotOvertakeOneThatWaits(t *testing.T) {
	f := open(t, parttest.New(t))
	large, small := f.Block(1, 1, 1, "a larger one"), f.Block(1, 2, 2, "b")
	f.budget = part.Charge(small.Length)
	if f.offer(large) || f.offer(small) {
		t.Fatal("one was taken")
	}
	f.ready(large, 1, 2, 3)
	f.budget = f.Rules.LaneBudget
	f.d.AcknowledgeDeferred()
	if got := len(parttest.Sent[*wire.GotChunk](f.flush().Send)); got != 2 {
		t.Errorf("%d were taken once they fitted", got)
	}
}

func TestNothingBeyondTheWindowIsKept(t *testing.T) {
	f := open(t, parttest.New(t))
	f.ready(f.Block(1, f.Rules.LaneWindow+1, 1, "a"), 1, 2, 3)
	if f.d.OpenSlots() != 0 {
		t.Errorf("%d slots are open", f.d.OpenSlots())
	}
}

func TestAMissingHeaderIsAskedFor(t *testing.T) {
	f := open(t, parttest.New(t))
	b, forged := f.Block(1, 1, 1, "a"), f.Block(1, 1, 1, "b")
	f.ready(b, 2, 3)
	f.d.AskForHeaders()
	if len(parttest.Sent[*wire.AskHeader](f.flush().SendNow)) == 0 {
		t.Fatal("nobody was asked")
	}
	f.d.OnHeader(forged.Header, forged.Hash)
	f.d.OnHeader(b.Header, b.Hash)
	if f.d.Complete(1) != 1 || f.d.Header(b.Slot) != b.Header {
		t.Errorf("V is %d, and the header %v", f.d.Complete(1), f.d.Header(b.Slot))
	}
}
