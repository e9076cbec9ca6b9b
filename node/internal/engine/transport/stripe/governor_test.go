package stripe

import (
	"testing"
	"time"
)

const (
	distance = 100 * time.Millisecond
	most     = 32
)

// A path says what a sender that is held back meets at a width: the queue, and the losses in a round.
type path func(width int) (queue time.Duration, lost int)

// govern runs so many rounds, and returns the last plan and the greatest width.
func govern(g *Governor, rounds int, p path) (plan Plan, widest int) {
	plan.Width = g.width
	for range rounds {
		queue, lost := p(plan.Width)
		plan = g.Observe(Round{
			Length: distance, HeldBack: distance, Bytes: 100_000, Packets: 100 * plan.Width, Lost: lost,
			RoundTrip: distance + queue, Shortest: distance, Window: 100_000 * plan.Width, Strands: plan.Width,
		})
		widest = max(widest, plan.Width)
	}
	return plan, widest
}

// lossyUpTo loses packets by itself, and has a queue beyond a width.
func lossyUpTo(full int) path {
	return func(width int) (time.Duration, int) {
		return time.Duration(max(width-full, 0)) * 10 * time.Millisecond, width
	}
}

func TestALossyPathWidensUntilItsLinkIsFull(t *testing.T) {
	for _, full := range []int{2, 6, 20} {
		plan, _ := govern(NewGovernor(most), 100, lossyUpTo(full))
		if plan.Width < full-full/stepShare || plan.Width > full+4 {
			t.Errorf("where %d strands fill the link, the plan is %+v", full, plan)
		}
	}
}

func TestLossWithNoQueueIsMadeUpFor(t *testing.T) {
	if plan, _ := govern(NewGovernor(most), 100, lossyUpTo(most)); !plan.CopyVotes || plan.RepairDelay == 0 {
		t.Errorf("the plan is %+v", plan)
	}
}

func TestACongestedPathKeepsToOneStrand(t *testing.T) {
	for name, queue := range map[string]time.Duration{"a deep buffer": distance, "a small one": 8 * time.Millisecond} {
		plan, widest := govern(NewGovernor(most), 1000, func(int) (time.Duration, int) { return queue, 1 })
		if widest != 1 || plan.CopyVotes {
			t.Errorf("with %s full, it has used %d strands, and ends with %+v", name, widest, plan)
		}
	}
}

func TestACleanPathWidensOnlyWhileItIsEmpty(t *testing.T) {
	if _, widest := govern(NewGovernor(most), 1000, func(int) (time.Duration, int) { return distance / 10, 0 }); widest != 1 {
		t.Errorf("with a short queue it has used %d strands", widest)
	}
	rounds := 0
	if _, widest := govern(NewGovernor(most), 1000, func(int) (time.Duration, int) {
		if rounds++; rounds%100 == 0 {
			return distance / 4, 1
		}
		return distance / 5, 0
	}); widest != 1 {
		t.Errorf("with a rare overflow it has used %d strands", widest)
	}
	if _, widest := govern(NewGovernor(most), 1000, func(int) (time.Duration, int) { return 0, 0 }); widest == 1 {
		t.Error("with no queue it has kept to one strand")
	}
}

func TestAWidePathYieldsToCongestion(t *testing.T) {
	for name, congested := range map[string]path{
		"a queue":   func(width int) (time.Duration, int) { return distance, width },
		"more loss": func(width int) (time.Duration, int) { return 5 * time.Millisecond, 5 * width },
	} {
		g := NewGovernor(most)
		govern(g, 100, lossyUpTo(20))
		if plan, _ := govern(g, 20, congested); plan.Width > 2 {
			t.Errorf("with %s the plan is %+v", name, plan)
		}
	}
}

func TestOnlyLightTrafficGoesTwiceAndOnlyWhileThereIsLoss(t *testing.T) {
	g := NewGovernor(most)
	for _, step := range []struct {
		bytes, lost int
		wantCopies  bool
	}{{5000, 0, false}, {5000, 1, true}, {2 * lightTraffic, 1, false}, {5000, 0, false}} {
		var plan Plan
		for range 300 {
			plan = g.Observe(Round{Length: distance, Bytes: step.bytes, Packets: 100, Lost: step.lost, RoundTrip: distance, Shortest: distance, Strands: 1})
		}
		if plan.CopyBlocks != step.wantCopies {
			t.Errorf("after %+v the plan is %+v", step, plan)
		}
	}
}

func TestRepliesWaitLongerUnderHeavyLossThanUnderRareLoss(t *testing.T) {
	delayAt := func(share float64) time.Duration {
		l := losses{roundShare: 1, recent: lossRate{packets: lossMemory, lost: share * lossMemory}}
		return l.repairDelay(distance)
	}
	rare, heavy, worse := delayAt(heavyLoss/100), delayAt(heavyLoss), delayAt(5*heavyLoss)
	if rare > 2*distance || heavy != 3*distance || worse != heavy {
		t.Errorf("the delays are %v, %v and %v", rare, heavy, worse)
	}
}
