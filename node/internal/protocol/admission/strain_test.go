package admission

import (
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
)

type fakeSources struct {
	unhelpful quorum.Set
	roundTrip time.Duration
}

func (s *fakeSources) IsUnhelpful(peer quorum.Member) bool { return s.unhelpful.Has(peer) }
func (s *fakeSources) RoundTrip() time.Duration            { return s.roundTrip }
func (*fakeSources) RepairDelay() time.Duration            { return 0 }
func (*fakeSources) Throughput() float64                   { return 1e6 }

// fallBehind orders as much for every lane, and leaves this member's clients waiting.
func (f *fixture) fallBehind() {
	const block = 1 << 20
	f.close(f.next(f.Self, block), f.next(1, block), f.next(liar, block))
	f.deliver()
	f.At.Tip.Delivered, f.waiting = f.Closed(), block
}

func TestAnUnhelpfulPeerIsRationedOnlyUnderStrain(t *testing.T) {
	f := newFixture(t)
	f.sources.unhelpful.Add(liar)
	if f.strain.Ration(liar) != 0 {
		t.Error("it is rationed while there is enough for all")
	}
	f.fallBehind()
	if f.strain.Ration(liar) == 0 || f.strain.Ration(1) != 0 {
		t.Errorf("its ration is %g, and a helpful peer's %g", f.strain.Ration(liar), f.strain.Ration(1))
	}
	f.waiting = 0
	if f.strain.Ration(liar) != 0 {
		t.Error("the ration outlasts the strain")
	}
}

func TestAFreeloadersLargeBlockWaitsWhereAHelpersDoesNot(t *testing.T) {
	f := newFixture(t)
	f.sources.unhelpful.Add(liar)
	f.fallBehind()
	if large := f.Rules.MaxBlockBytes; f.admits(f.next(liar, large), 0) || !f.admits(f.next(1, large), 0) {
		t.Error("the freeloader's block is let in, or the helper's is not")
	}
	f.Pass(2 * rateBlockTimes * f.share.blockTime())
	f.close(f.next(f.Self, 1<<20))
	if !f.admits(f.next(liar, 1000), 0) {
		t.Error("a freeloader may not have even a small rate")
	}
	f.fallBehind()
	f.waiting = 0
	if !f.admits(f.next(liar, f.Rules.MaxBlockBytes), 0) {
		t.Error("the block waits for good")
	}
}
