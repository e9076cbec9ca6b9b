package proposing

import (
	"cmp"
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/admission"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/avid"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part/parttest"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/retrieval"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

const mostSurplus = 1000

// A fixture is a proposer with all the room that it wants, but for its surplus of entries.
type fixture struct {
	*parttest.Rig
	*Proposer
	dispersed []*wire.Header
	entered   int
}

func newFixture(rig *parttest.Rig) *fixture {
	f := &fixture{Rig: rig}
	never := func(wire.Epoch) bool { return false }
	f.Proposer = New(rig.Env, Links{
		Room: func(d admission.Demand) admission.Room {
			return admission.Room{Soft: 1 << 20, Hard: 1 << 20, Surplus: mostSurplus - d.Surplus}
		},
		Throttle:  admission.NewThrottle(rig.Env, admission.NewShare(rig.Env, retrieval.NewFetcher(rig.Env, retrieval.Links{}))),
		Schedule:  Pipelined(rig.Env, never),
		HasEnough: never,
		Entered:   func(wire.Epoch) int { return f.entered },
		Timed:     func(time.Duration) {},
		AnyUncut:  func() bool { return false },
		Observe:   func(wire.Epoch) []wire.Number { return slices.Clone(rig.At.V) },
		Notices:   func() []wire.Notice { return nil },
		Plan:      func() wire.PlanID { return wire.PlanID{} },
		Disperse:  func(h *wire.Header, _ *avid.Encoding, _ []byte) { f.dispersed = append(f.dispersed, h) },
	}, 0)
	return f
}

// run goes on until nothing moves, and returns the blocks that were handed on.
func (f *fixture) run() []*wire.Header {
	f.dispersed = nil
	for f.Step() {
		f.Flush()
	}
	f.Flush()
	return f.dispersed
}

func (f *fixture) submit(bytes int) {
	f.Submit(wire.NewBatch(wire.AppendTransaction(nil, make([]byte, bytes)), 1))
}

func TestAnIdleMemberProposesOnlyToJoinAnEpoch(t *testing.T) {
	f := newFixture(parttest.New(t))
	f.Pass(time.Hour)
	if blocks := f.run(); len(blocks) != 0 || len(f.Stored) != 0 {
		t.Fatalf("with nothing to do it made %d blocks and %d records", len(blocks), len(f.Stored))
	}
	f.At.Newest = 1
	if blocks := f.run(); len(blocks) != 1 || blocks[0].Epoch != 1 || blocks[0].Length != 0 {
		t.Errorf("it joined the epoch with %v", blocks)
	}
}

func TestBehindABlockABatchWaitsForTheIntervalOrForMoreBytes(t *testing.T) {
	for name, release := range map[string]func(*fixture){
		"interval": func(f *fixture) { f.Pass(f.BatchInterval) },
		"closing":  func(f *fixture) { f.At.Close() },
		"bytes":    func(f *fixture) { f.submit(f.BatchBytes) },
	} {
		f := newFixture(parttest.New(t))
		f.submit(10)
		first := f.run()
		f.submit(10)
		if held := f.run(); len(first) != 1 || len(held) != 0 {
			t.Fatalf("the first batch made %d blocks, and the second %d", len(first), len(held))
		}
		release(f)
		if blocks := f.run(); len(blocks) != 1 || blocks[0].Number != 2 || blocks[0].Epoch != 2 {
			t.Errorf("the %s released %v", name, blocks)
		}
	}
}

func TestUncutBlocksKeepWithinTheSurplusAcrossARestart(t *testing.T) {
	const entries = 400 // all empty, so that two batches fit and three do not
	f := newFixture(parttest.New(t))
	for range 3 {
		f.Submit(wire.NewBatch(make([]byte, entries), entries))
	}
	first := f.run()
	if len(first) != 1 || first[0].Length != 2*entries {
		t.Fatalf("the first blocks are %v", first)
	}
	f = newFixture(f.Rig)
	if err := f.Restore(); err != nil {
		t.Fatal(err)
	}
	f.Pass(f.BatchInterval)
	if again := f.run(); len(again) != 1 {
		t.Fatalf("before a cut it went on with %v", again)
	}
	f.At.Close(first[0].Ref)
	f.FollowCut()
	if rest := f.run(); len(rest) != 1 || rest[0].Length != entries {
		t.Errorf("after the cut it went on with %v", rest)
	}
}

func TestBatchesKeepTheirBytesAcrossASwitchAndARestart(t *testing.T) {
	batch := wire.NewBatch(wire.AppendTransaction(nil, make([]byte, 500)), 1).Compress(new([]byte))
	f := newFixture(parttest.New(t))
	restart := func() {
		next := f.NextSequence()
		f = newFixture(f.Rig)
		f.next = next
		if err := f.Restore(); err != nil {
			t.Fatal(err)
		}
	}
	f.Submit(batch)
	f.Flush()
	f.Rules.Version = wire.Rules2
	restart()
	f.Submit(batch)
	first := f.run()
	// The heads take three bytes and two.
	if want := 3 + batch.Raw + 2 + len(batch.Data); len(first) != 1 || first[0].Length != want || first[0].Entries != 2 || first[0].Raw != 2*batch.Raw {
		t.Fatalf("the blocks are %+v, and not one of %d bytes", first, want)
	}
	restart()
	if again := f.run(); len(again) != 1 || again[0].Ref != first[0].Ref {
		t.Errorf("after a restart the blocks are %+v", again)
	}
}

func TestARestartMakesTheSameBlock(t *testing.T) {
	f := newFixture(parttest.New(t))
	f.submit(10)
	before := f.run()
	f.At.V[2] = 5 // a new header would tell of this
	f = newFixture(f.Rig)
	if err := f.Restore(); err != nil {
		t.Fatal(err)
	}
	f.Flush()
	if after := f.run(); len(after) != 1 || after[0].Hash(f.Cluster) != before[0].Hash(f.Cluster) {
		t.Errorf("%v came back as %v", before, after)
	}
}

func TestBatchesLeaveTheDiskWhenTheirBlockIsCut(t *testing.T) {
	f := newFixture(parttest.New(t))
	f.submit(10)
	f.At.Close(f.run()[0].Ref)
	f.FollowCut()
	f.Flush()
	if batches, _ := f.Pending(); batches != 0 || len(f.Stored) != 1 || f.Stored.Count(record.TagReceipt) != 1 {
		t.Errorf("%d batches are pending, and the disk has %q", batches, f.Stored)
	}
}

func TestTheBatchesOfAVoidedBlockAreProposedAgain(t *testing.T) {
	f := newFixture(parttest.New(t))
	f.submit(10)
	voided := f.run()[0]
	f.At.Close().Cut.Base = 40
	f.At.V[f.Self] = 40
	f.FollowCut()
	f.Pass(f.BatchInterval)
	if blocks := f.run(); len(blocks) != 1 || blocks[0].Number != 41 || blocks[0].Root != voided.Root {
		t.Errorf("after the barrier it made %v", blocks)
	}
}

func TestAnUnknownBlockOfOnesOwnEndsTheMember(t *testing.T) {
	f := newFixture(parttest.New(t))
	f.CheckOwnBlocksKnown(f.At.Close(f.Block(f.Self, 1, 1, "forgotten").Ref))
	if err := f.Out.Err(); !errors.Is(err, ErrForgotten) {
		t.Errorf("got %v", err)
	}
}

func TestEpochsThatOnePeerHasBegunAreJoinedOnlyAsTheyArePaidFor(t *testing.T) {
	f := newFixture(parttest.New(t))
	f.At.Newest = f.Horizon()
	for _, step := range []struct {
		what   string
		do     func()
		joined int
	}{
		{"one peer's word", func() {}, 1},
		{"a small block", func() { f.OnAcknowledged(&wire.Ref{Epoch: f.Horizon(), Length: f.BatchBytes - 1}) }, 0},
		{"a small block that is costly", func() { f.OnAcknowledged(&wire.Ref{Epoch: f.Horizon(), Length: 9, Entries: 99, Raw: 99}) }, 0},
		{"a full block", func() { f.OnAcknowledged(&wire.Ref{Epoch: f.Horizon(), Length: f.BatchBytes}) }, 1},
		{"a batch interval", func() { f.Pass(f.BatchInterval) }, 1},
		{"a correct member's word", func() { f.entered = f.OneCorrect() }, int(f.Horizon()) - 3},
	} {
		step.do()
		if got := len(f.run()); got != step.joined {
			t.Errorf("on %s it joined %d epochs", step.what, got)
		}
	}
}

func TestABatchPassesAnotherClientsOnlyWhereARecordCanSaySo(t *testing.T) {
	for rules, want := range map[wire.RulesVersion][]record.Sequence{wire.Rules1: {0, 1, 2, 3}, wire.Rules2: {2, 0, 3, 1}} {
		rig := parttest.New(t)
		rig.Rules.Version = rules
		f := newFixture(rig)
		for _, b := range []struct {
			client string
			bytes  int
		}{{"flood", 1000}, {"flood", 1000}, {"quiet", 100}, {"quiet", 1000}} {
			batch := wire.NewBatch(wire.AppendTransaction(nil, make([]byte, b.bytes)), 1)
			batch.Client = b.client
			f.Submit(batch)
		}
		first := f.run()
		f = newFixture(rig)
		if err := f.Restore(); err != nil {
			t.Fatal(err)
		}
		var got []record.Sequence
		for _, b := range f.blocks[0].batches {
			got = append(got, b.Sequence)
		}
		if again := f.run(); !slices.Equal(got, want) || len(again) != 1 || again[0].Ref != first[0].Ref {
			t.Errorf("under rules %d, a restart makes %v of the batches %v", rules, again, got)
		}
	}
}

func TestAClientsBatchDoesNotPassItsOwnFromBeforeTheSwitch(t *testing.T) {
	rig := parttest.New(t)
	submit := func(f *fixture, bytes int) {
		batch := wire.NewBatch(wire.AppendTransaction(nil, make([]byte, bytes)), 1)
		batch.Client = "shop"
		f.Submit(batch)
		f.Flush()
	}
	submit(newFixture(rig), 1000)
	rig.Rules.Version = wire.Rules2
	for _, bytes := range []int{100, 10} { // each after a restart
		f := newFixture(rig)
		if err := f.Restore(); err != nil {
			t.Fatal(err)
		}
		f.next = record.Sequence(len(f.pending))
		submit(f, bytes)
		if !slices.IsSortedFunc(f.pending, func(a, b *batch) int { return cmp.Compare(a.Sequence, b.Sequence) }) {
			t.Fatalf("the batch of %d bytes has passed an earlier one", bytes)
		}
	}
}

func TestAQuietClientWaitsOnlyBehindItsOwnEpoch(t *testing.T) {
	rig := parttest.New(t)
	rig.Rules.Version, rig.BatchBytes = wire.Rules2, 1<<20
	f := newFixture(rig)
	for i, step := range []struct {
		client                 string
		batches, bytes, blocks int
	}{{"flood", 2 * lightBytes / 1000, 1000, 1}, {"flood", 1, 1000, 0}, {"quiet", 1, 10, 1}, {"quiet", 1, 10, 0}} {
		batch := wire.NewBatch(wire.AppendTransaction(nil, make([]byte, step.bytes)), 1)
		batch.Client = step.client
		for range step.batches {
			f.Submit(batch)
		}
		if blocks := f.run(); len(blocks) != step.blocks {
			t.Errorf("step %d made %d blocks", i, len(blocks))
		}
	}
}
