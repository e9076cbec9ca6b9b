package stripe

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"
)

// A link is a fluid model of a bottleneck. Each strand has the mean window that Reno keeps at the link's loss.
type link struct {
	rate, loss            float64 // bytes a second, and a share of the packets
	delay, jitter, buffer time.Duration
	demand                float64 // bytes a second, or 0 for no end
}

// run returns the last plan, and the share of the link that the second half of the rounds has used.
func (l link) run(g *Governor, rounds int) (plan SendPolicy, used float64) {
	random := rand.New(rand.NewPCG(1, 2))
	plan.Width = max(int(g.width), 1)
	for round := range rounds {
		r := Round{Strands: plan.Width, Shortest: l.delay - l.jitter, RoundTrip: l.delay + l.jitter, Deviation: l.jitter / 10}
		window := float64(plan.Width) * packetBytes * renoWindow / math.Sqrt(l.loss)
		window = min(window, l.rate*(r.RoundTrip+l.buffer).Seconds())
		sent := window
		if l.demand > 0 {
			sent, r.RoundTrip, r.Deviation = l.demand*l.delay.Seconds(), l.delay, l.jitter/3
		} else {
			r.Waiting = 1 << 20
		}
		r.RoundTrip = max(r.RoundTrip, time.Duration(sent/l.rate*float64(time.Second)))
		r.Length, r.Window, r.Bytes, r.Packets = r.RoundTrip, int(window), int(sent), int(sent/packetBytes)
		for range r.Packets {
			if random.Float64() < l.loss {
				r.Lost++
			}
		}
		plan = g.Observe(r, Fair{})
		if counted := round - rounds/2 + 1; counted > 0 {
			used += (sent/r.Length.Seconds()/l.rate - used) / float64(counted)
		}
	}
	return plan, used
}

const ms = time.Millisecond

func TestStrandsFillALossyLinkWhateverItsJitter(t *testing.T) {
	for _, delay := range []time.Duration{30 * ms, 100 * ms, 250 * ms} {
		for _, loss := range []float64{0.0005, 0.005, 0.015} {
			for _, jitter := range []time.Duration{0, delay / 20, delay / 5} {
				l := link{rate: 1e6, loss: loss, delay: delay, jitter: jitter, buffer: time.Second}
				plan, used := l.run(NewGovernor(32), 100)
				window := float64(plan.Width-1) * packetBytes * renoWindow / math.Sqrt(loss)
				if used < 0.95 || plan.Width > lossyWidth && window > 2*l.rate*(delay+jitter).Seconds() {
					t.Errorf("on %+v, %d strands use %.0f%%", l, plan.Width, 100*used)
				}
			}
		}
	}
}

func TestStrandsGoWhenTheLinkNarrows(t *testing.T) {
	g, l := NewGovernor(32), link{rate: 2e6, loss: 0.005, delay: 100 * ms, buffer: time.Second}
	wide, _ := l.run(g, 100)
	l.rate /= 10
	if narrow, _ := l.run(g, 50); wide.Width < 6 || narrow.Width > lossyWidth {
		t.Errorf("%d strands have become %d", wide.Width, narrow.Width)
	}
}

func TestOneStrandServesACleanOrShortPath(t *testing.T) {
	for name, l := range map[string]link{
		"clean": {rate: 1e6, loss: 1e-6, delay: 100 * ms, buffer: 100 * ms},
		"short": {rate: 1e9, loss: 0.01, delay: ShortestPath - 1},
	} {
		g, idle := NewGovernor(32), l
		idle.demand = 1e4
		idle.run(g, 1)
		if plan, _ := l.run(g, 100); plan.Width != 1 || plan.CopyVotes || plan.RepairDelay > 0 {
			t.Errorf("on a %s path the plan is %+v", name, plan)
		}
	}
}

func TestBlocksAreCopiedOnlyWhileTrafficIsLight(t *testing.T) {
	g, l := NewGovernor(32), link{rate: 3e5, loss: 0.01, delay: 100 * ms, buffer: time.Second, demand: 1e5}
	if plan, _ := l.run(g, 200); !plan.CopyVotes || !plan.CopyBlocks || plan.Width < 2 || plan.Overflow > 0 {
		t.Errorf("under a light load the plan is %+v", plan)
	}
	l.demand = 0
	if plan, _ := l.run(g, 1); !plan.CopyVotes || plan.CopyBlocks {
		t.Errorf("under a backlog the plan is %+v", plan)
	}
}

func TestTheReceiverIsToldOfJitterAndRepairs(t *testing.T) {
	l := link{rate: 1e6, loss: 1e-6, delay: 100 * ms, jitter: 20 * ms, buffer: time.Second}
	jittery, _ := l.run(NewGovernor(32), 100)
	l.loss = 0.01
	lossy, _ := l.run(NewGovernor(32), 100)
	if jittery.RepairDelay < 35*ms || jittery.RepairDelay > 50*ms || lossy.RepairDelay < 2*l.delay {
		t.Errorf("jitter adds %v, and with loss %v", jittery.RepairDelay, lossy.RepairDelay)
	}
}

func TestLossAtAQueueIsAnOverflowAndFades(t *testing.T) {
	g := NewGovernor(32)
	empty := Round{Length: 100 * ms, Bytes: 100_000, Packets: 70, RoundTrip: 100 * ms, Shortest: 100 * ms, Window: 100_000, Strands: 1}
	full := empty
	full.RoundTrip, full.Lost = 110*ms, 7
	plan := g.Observe(empty, Fair{})
	for range 100 {
		plan = g.Observe(full, Fair{})
	}
	if plan.Overflow < 0.09 || plan.CopyVotes || plan.RepairDelay > 0 {
		t.Errorf("while the queue overflows the plan is %+v", plan)
	}
	for range 200 {
		plan = g.Observe(empty, Fair{})
	}
	if plan.Overflow > 0.0001 {
		t.Errorf("long after, the plan is %+v", plan)
	}
}

// queued is a round in which the path has a queue, or what may be one, and loses some of 100 packets.
func queued(roundTrip time.Duration, lost, strands int) Round {
	return Round{
		Length: 100 * ms, Bytes: 140_000, Packets: 100, Lost: lost, Waiting: 1 << 20,
		RoundTrip: roundTrip, Shortest: 100 * ms, Window: 140_000, Strands: strands,
	}
}

func TestLossAtWhatTurnsOutToBeAQueueIsNotThePathsOwn(t *testing.T) {
	g := NewGovernor(32)
	if plan := g.Observe(queued(130*ms, 5, 1), Fair{}); !plan.CopyVotes {
		t.Fatalf("with nothing to compare it with, the plan is %+v", plan)
	}
	if plan := g.Observe(queued(100*ms, 0, 1), Fair{}); plan.CopyVotes || plan.RepairDelay > 0 {
		t.Errorf("once the queue has gone, the plan is %+v", plan)
	}
}

func TestHeavyLossTakesStrandsAwayEvenIfNoQueueShows(t *testing.T) {
	g, plan := NewGovernor(32), SendPolicy{Width: 1}
	for range 100 {
		plan = g.Observe(queued(130*ms, 15, plan.Width), Fair{})
	}
	if plan.Width > lossyWidth || plan.Overflow < 0.05 {
		t.Errorf("the plan is %+v", plan)
	}
}
