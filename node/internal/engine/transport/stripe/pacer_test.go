package stripe

import (
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// burst sends so many bytes as fast as the pacer allows, and returns when it has ended.
func burst(p *Pacer, now time.Time, bytes int) time.Time {
	for bytes > 0 {
		turn, wait := p.Take(now, wire.Retrieval, bytes)
		now, bytes = now.Add(wait), bytes-turn
	}
	return now
}

// busy returns a pacer of seven members that has sent 1 MB/s for a while, and then been told of an overflow by some peers.
func busy(peers quorum.Member, overflow float64) (*Pacer, time.Time) {
	p, now := NewPacer(7), time.Unix(1e9, 0)
	for range 1000 {
		now = burst(p, now, 10_000).Add(10 * ms)
	}
	for peer := range peers {
		p.SetPlan(peer, SendPolicy{Overflow: overflow})
	}
	return p, now
}

func TestABurstIsSpreadByTheOverflowThatACorrectPeerSees(t *testing.T) {
	for _, c := range []struct {
		peers       quorum.Member
		overflow    float64
		least, most time.Duration
	}{
		{peers: 6},
		{peers: 2, overflow: 1}, // who may both lie
		{3, doublingOverflow, 35 * ms, 50 * ms},
		{3, 0.1, 80 * ms, 110 * ms},
	} {
		p, now := busy(c.peers, c.overflow)
		if took := burst(p, now, 100_000).Sub(now); took < c.least || took > c.most {
			t.Errorf("with an overflow of %g to %d peers, a tenth of a second's bytes take %v", c.overflow, c.peers, took)
		}
	}
}

func TestVotesAndDispersalGoAheadOfRetrieval(t *testing.T) {
	p, now := busy(6, 0.1)
	for range 20 {
		p.Take(now, wire.Retrieval, 100_000)
	}
	_, dispersal := p.Take(now, wire.Dispersal, 100_000)
	_, retrieval := p.Take(now, wire.Retrieval, 100_000)
	for range 20 {
		p.Take(now, wire.Dispersal, 100_000)
	}
	if turn, vote := p.Take(now, wire.Control, 50_000); turn != 50_000 || vote > 0 || dispersal > 0 || retrieval < 50*ms {
		t.Errorf("votes wait %v for %d bytes, dispersal waits %v, and retrieval %v", vote, turn, dispersal, retrieval)
	}
}

func TestThePaceGrowsAtALightOverflowAndFallsAtAHeavyOne(t *testing.T) {
	for overflow, want := range map[float64]struct{ least, most float64 }{0.005: {2, 10}, 0.1: {0.8, 1}} {
		p, now := busy(6, overflow)
		before := p.Fair(now).Rate
		if after := p.Fair(burst(p, now, 20e6)).Rate; after < want.least*before || after > want.most*before {
			t.Errorf("at an overflow of %g, each peer's part goes from %.0f to %.0f bytes a second", overflow, before, after)
		}
	}
}

func TestThePaceOutlastsALull(t *testing.T) {
	p, now := busy(6, 0.1)
	now = now.Add(3 * paceMemory)
	if took := burst(p, now, 100_000).Sub(now); took > 120*ms {
		t.Errorf("a tenth of a second's bytes take %v", took)
	}
}

func TestAPathMayHaveTheStrandsThatOneCorrectPeersHasEarned(t *testing.T) {
	p, now := NewPacer(4), time.Now()
	p.SetPlan(1, SendPolicy{Earned: 30})
	if strands := p.Fair(now).Strands; strands != 0 {
		t.Errorf("one peer's word gives %v strands", strands)
	}
	p.SetPlan(2, SendPolicy{Earned: 4})
	// Behind the queue of the others, this path's loss looks like an overflow.
	crowded := Round{Length: 200 * ms, Bytes: 30_000, Packets: 22, Lost: 1, RoundTrip: 200 * ms, Shortest: 100 * ms, Window: 10_000}
	for fair, want := range map[float64]int{0: 1, p.Fair(now).Strands: 4} {
		g, plan := NewGovernor(32), SendPolicy{Width: 1}
		for range 30 {
			crowded.Strands = plan.Width
			plan = g.Observe(crowded, Fair{Rate: 200_000, Strands: fair})
		}
		if plan.Width != want {
			t.Errorf("with a fair number of %v it has %d strands", fair, plan.Width)
		}
	}
}
