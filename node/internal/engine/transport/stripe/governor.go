package stripe

import (
	"math"
	"time"
)

const (
	// ShortestPath is the round trip below which one connection is enough. It recovers from a loss within
	// milliseconds there, and whatever holds it back is more likely the processor.
	ShortestPath = 5 * time.Millisecond
	packetBytes  = 1400

	// windowGain times what the path holds with no queue is the sum of windows to aim for. So strands are added
	// until the round trip has grown by this factor. With less, the windows would bind at each burst.
	windowGain = 1.6
	// renoWindow over the root of the loss is the mean window, in packets, of a Reno that backs off to 0.7.
	renoWindow = 1.68
	// A strand must fill friendlyWindow packets to earn its place, which keeps the loss that the strands cause
	// near 0.3%. A plain Reno beside them then keeps such a window too. Compare RFC 3649's Low_Window.
	friendlyWindow = 32
	// friendlyRoundTrip is the longest at which that holds. Beyond it the window shrinks in proportion, or
	// the link would idle for many seconds after each overflow, while Reno regains one packet in a round trip.
	friendlyRoundTrip = 100 * time.Millisecond
	// A strand must fill twice as much at crowdingOverflow, or at crowdingExcess beyond the path's own loss. With more,
	// short queues would give more goodput, and a plain Reno beside them would keep under a third of the link.
	crowdingOverflow, crowdingExcess = 0.01, 0.02

	// lossyPackets of the last [ownLossMemory] make a path lossy. One may be chance.
	lossyPackets = 1.5
	// lossyWidth is the least on such a path. With fewer strands, a burst and its copy often find none free. More would crowd out a plain Reno.
	lossyWidth = 3
	// lightTraffic in a round trip is sent twice on a lossy path. More would double the cost of real loads.
	lightTraffic = 64 << 10
	// calmRounds without a backlog must pass before that, so that copies never take the place of new data.
	calmRounds = 20
	// repairRoundTrips is about how long a reply waits on a path where nearly each loses a packet. That is two repairs,
	// since strands then lose their retransmissions too. A reply is also under way for about so long, so a loss
	// in that time holds it up.
	repairRoundTrips = 3
)

// A Plan is how to send.
type Plan struct {
	// Width is the number of strands to use.
	Width int
	// CopyVotes and CopyBlocks say what goes twice.
	CopyVotes, CopyBlocks bool
	// RepairDelay is what jitter and retransmissions add to a message's time, which the receiver must not take for a queue.
	RepairDelay time.Duration
	// Overflow is the share of the packets that are lost at a queue, for the [Pacer].
	Overflow float64
}

// A Governor chooses the plan for one direction of a path.
//
// As in BBR, what a path holds is its rate times its least round trip. The governor keeps as many strands as make their
// windows somewhat more than that. While loss holds Reno back, the rate follows the windows, and so they grow. Once
// the link is full it does not, and they stay. Under congestion the rate falls, and strands go, down to one.
type Governor struct {
	mostStrands int
	path        path
	width       float64
	calm        int // rounds
}

// NewGovernor returns one that begins with one strand.
func NewGovernor(mostStrands int) *Governor { return &Governor{mostStrands: mostStrands, width: 1} }

// Observe takes one round, and returns the plan for the next. fairRate is this path's part of all that the member
// sends, in bytes a second. A path that has less may grow to it, or one that has once fallen behind would stay there.
func (g *Governor) Observe(r Round, fairRate float64) Plan {
	if r.Shortest < ShortestPath {
		return Plan{Width: 1}
	}
	p := &g.path
	p.observe(r)
	floor := p.floor()
	held := p.rate * floor.Seconds()
	g.resize(r, windowGain*max(p.rate, fairRate)*floor.Seconds())

	g.calm++
	if r.Waiting > lightTraffic || float64(p.roundTrip) > (1+emptyShare)*float64(floor) {
		g.calm = 0
	}
	repairing := 1 - math.Exp(-repairRoundTrips*p.ownLoss()*held/packetBytes)
	plan := Plan{
		Width: int(math.Round(g.width)), Overflow: p.overflow,
		RepairDelay: max(floor-r.Shortest, 0) + time.Duration(repairing*repairRoundTrips*float64(floor)),
	}
	if p.lost > lossyPackets {
		plan.CopyVotes, plan.CopyBlocks = true, held < lightTraffic && g.calm >= calmRounds
		plan.Width = min(max(plan.Width, lossyWidth), g.mostStrands)
	}
	return plan
}

// resize moves the width halfway toward the one whose windows would sum to so many bytes. It stays near the strands that
// there are, since those that are still being dialled have no window to count.
func (g *Governor) resize(r Round, wanted float64) {
	g.width *= math.Sqrt(wanted / float64(r.Window))
	g.width = max(1, min(g.width, math.Floor(wanted/g.strandWindow()), float64(2*r.Strands), float64(g.mostStrands)))
}

// strandWindow is the bytes for which one more strand is justified. Strands cause overflow, which shrinks their windows and so
// calls for more of them. So overflow raises that price, but the strands that make up for the path's own loss pay only for what exceeds it.
func (g *Governor) strandWindow() float64 {
	p := &g.path
	window := friendlyWindow * min(float64(friendlyRoundTrip)/float64(p.floor()), 1) * (1 + p.overflow/crowdingOverflow)
	if own := p.ownLoss(); own < mostOwnLoss {
		window = min(window, renoWindow/math.Sqrt(own)*(1+max(p.overflow-own, 0)/crowdingExcess))
	}
	return packetBytes * window
}
