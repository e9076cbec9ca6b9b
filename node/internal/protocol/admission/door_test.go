package admission

import (
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part/parttest"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A fixture is all of admission, joined as the core joins it.
type fixture struct {
	*parttest.Rig
	budgets   *Budgets
	share     *Share
	sources   *fakeSources
	strain    *Strain
	throttle  *Throttle
	waiting   int
	retention *Retention
	rests     *Rests
	door      *Door
	gate      *Gate
}

const liar = 3

func newFixture(t *testing.T) *fixture {
	f := &fixture{Rig: parttest.New(t)}
	f.sources = new(fakeSources)
	f.budgets, f.share, f.retention = NewBudgets(f.Env, 0), NewShare(f.Env, f.sources), NewRetention(f.Env)
	f.throttle, f.strain = NewThrottle(f.Env, f.share), NewStrain(f.Env, f.share, func() int { return f.waiting })
	f.rests = NewRests(f.Env)
	f.door = NewDoor(f.Env, f.budgets, f.throttle, f.strain, f.retention, f.rests)
	f.gate = NewGate(f.Env, f.budgets, f.throttle, f.retention)
	return f
}

// next returns the block that follows a lane's cut, for the next epoch.
func (f *fixture) next(lane quorum.Member, length int) *wire.Header {
	return &wire.Header{Ref: wire.Ref{Slot: wire.Slot{Proposer: lane, Number: f.Cut().Top(lane) + 1}, Epoch: f.Closed() + 1, Length: length}}
}

func (f *fixture) close(blocks ...*wire.Header) {
	var refs []wire.Ref
	for _, h := range blocks {
		refs = append(refs, h.Ref)
	}
	result := f.At.Close(refs...)
	f.budgets.Charge(result)
	f.share.OnClosed(result)
}

// deliver has f+1 peers deliver all that is closed.
func (f *fixture) deliver() {
	f.Claim(wire.Status{Delivered: f.Closed()}, 1, liar)
	released, _ := f.budgets.Release()
	f.share.OnDelivered(released)
}

// admits offers a block with so much else under way in its lane.
func (f *fixture) admits(h *wire.Header, underWay int) bool {
	return f.door.Admit(h, Lane{UnderWay: underWay + part.Charge(part.Cost(&h.Ref)), IsNext: true})
}

func TestTheGateKeepsABlockWithinTheBudget(t *testing.T) {
	f := newFixture(t)
	if room := f.gate.Room(Demand{WaitingBytes: 1 << 20, UnderWay: f.Rules.UncutBudget - part.Charge(500)}); room.Hard != 500 {
		t.Errorf("there is room for %d bytes", room.Hard)
	}
}

func TestBlocksThatHardlyUseTheLinksDoNotGrowTheShare(t *testing.T) {
	f := newFixture(t)
	first := f.door.shareOf(liar)
	for range 100 {
		empties := f.next(liar, 3<<10)
		empties.Entries, empties.Raw = 64<<10, 64<<10
		f.close(empties)
		f.Pass(20 * time.Millisecond)
		f.deliver()
	}
	if share := f.door.shareOf(liar); share != first {
		t.Errorf("the share went from %d to %d", first, share)
	}
}

func TestTheShareGrowsWithTimelyDeliveryAndShrinksWithLate(t *testing.T) {
	f := newFixture(t)
	first, block := f.door.shareOf(liar), f.Rules.MaxBlockBytes
	for range 100 {
		f.close(f.next(liar, block))
		f.Pass(20 * time.Millisecond)
		f.deliver()
	}
	grown := f.door.shareOf(liar)
	for range 40 {
		f.close(f.next(liar, block))
		f.Pass(10 * time.Second)
		f.deliver()
	}
	if shrunk := f.door.shareOf(liar); grown < 5*first || shrunk > 2*block {
		t.Errorf("the share went from %d to %d, and then to %d", first, grown, shrunk)
	}
}

func TestALaneBeyondItsShareWaitsUnlessEpochsHaveStopped(t *testing.T) {
	f := newFixture(t)
	f.close()
	h := f.next(liar, 1000)
	if f.admits(h, f.door.shareOf(liar)) || !f.admits(f.next(liar, 0), f.door.shareOf(liar)) {
		t.Fatal("a block beyond the share is let in, or an empty one is not")
	}
	f.Pass(f.Flush().Wake.Sub(f.Out.Now()))
	if !f.admits(h, f.door.shareOf(liar)) || f.admits(h, f.Rules.UncutBudget) {
		t.Error("with epochs stopped, the next one's block is kept out, or one beyond the budget is let in")
	}
	if f.admits(h, f.door.shareOf(liar)) {
		t.Error("a second block is let in at once")
	}
	f.Pass(f.share.patience())
	if !f.admits(h, f.door.shareOf(liar)) {
		t.Error("a second block is never let in")
	}
}

func TestALaneMayHaveTwoBatchesUnderWayAsLargeAsThisMembersOwn(t *testing.T) {
	const large = 900 << 10
	for ownBatch, wantAdmitted := range map[int]bool{large: true, large / 10: false} {
		f := newFixture(t)
		f.close()
		f.throttle.Proposed(1, large, ownBatch)
		if got := f.admits(f.next(1, large), part.Charge(large)); got != wantAdmitted {
			t.Errorf("with a batch of %d bytes of its own, a second block is admitted: %v", ownBatch, got)
		}
		if f.admits(f.next(1, large), 2*part.Charge(large)) {
			t.Errorf("with a batch of %d bytes of its own, a third block is admitted", ownBatch)
		}
	}
}

func TestALaneThatCrowdsOutThisMembersClientsWaitsForItsDelivery(t *testing.T) {
	for ownBytes, wantAdmitted := range map[int]bool{0: true, 100: false} {
		f := newFixture(t)
		f.close(f.next(liar, 1<<20), f.next(f.Self, ownBytes))
		f.close(f.next(liar, 1<<20))
		f.close(f.next(liar, 1<<20))
		f.deliver()
		f.Pass(2 * f.share.backlog())
		f.close()
		if got := f.admits(f.next(liar, 1000), 1000); got != wantAdmitted {
			t.Errorf("with %d bytes of its own behind the lane, it is admitted: %v", ownBytes, got)
		}
	}
}

func TestALaneThatStandsOutHasHalfTheShareUntilItsRateIsUsualAgain(t *testing.T) {
	f := newFixture(t)
	for range 3 {
		f.close(f.next(liar, 1<<20), f.next(f.Self, 100))
	}
	if got, other := f.door.shareOf(liar), f.door.shareOf(1); got != other/2 {
		t.Errorf("its share is %d, and another's %d", got, other)
	}
	f.Pass(2 * rateBlockTimes * f.share.blockTime())
	f.close(f.next(f.Self, 100))
	if got := f.door.shareOf(liar); got != f.door.shareOf(1) {
		t.Errorf("its share stays at %d", got)
	}
}

func TestOldBlocksBeyondOneCutAreRationed(t *testing.T) {
	f := newFixture(t)
	for range 200 {
		f.close()
	}
	admitted := wire.Number(0)
	admitAll := func() {
		for f.admits(&wire.Header{Ref: wire.Ref{Slot: wire.Slot{Proposer: liar, Number: admitted + 1}, Epoch: wire.Epoch(admitted + 1)}}, 0) {
			admitted++
		}
	}
	admitAll()
	f.Pass(part.Patience)
	admitAll()
	if admitted != f.Rules.CutStep+2 {
		t.Errorf("%d were admitted", admitted)
	}
}

func TestFullRetentionShutsEveryLaneAndCallsOnEveryMemberToDeliver(t *testing.T) {
	f := newFixture(t)
	f.RetainBytes = 1000
	f.close(f.next(1, 2000))
	f.deliver()
	if f.admits(f.next(liar, 1), 0) || f.gate.Room(Demand{WaitingBytes: 1}).Hard > 0 || !f.retention.NeedsEveryDeliverer() {
		t.Fatal("with only f+1 deliverers, a block is let in or no help is called for")
	}
	f.At.Tip.Delivered = 1
	if !f.admits(f.next(liar, 1), 0) || f.retention.NeedsEveryDeliverer() {
		t.Error("with N−f deliverers, a block is kept out or help is still called for")
	}
}

func TestNoLaneStandsOutWhileEveryMemberThatIsLeftIsNeeded(t *testing.T) {
	f := newFixture(t)
	f.waiting = 1 << 20
	for range 3 {
		f.close(f.next(1, 1<<20), f.next(f.Self, 100))
	}
	f.deliver()
	if f.admits(f.next(1, 1000), 0) {
		t.Fatal("with all members up, the lane is not held back")
	}
	f.Table.SetConnected(2, false)
	if !f.admits(f.next(1, 1000), 0) {
		t.Error("with one down, it is held back")
	}
}
