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
	windowGain = 1.4
	// renoWindow over the root of the loss is the mean window, in packets, of a Reno that backs off to 0.7.
	renoWindow = 1.68
	// A strand must fill friendlyWindow packets to earn its place, which keeps the loss that the strands cause
	// near 0.4%. A plain Reno beside them then keeps such a window too. Compare RFC 3649's Low_Window.
	friendlyWindow = 26
	// friendlyRoundTrip is the longest at which that holds. Beyond it the window shrinks in proportion, or
	// the link would idle for many seconds after each overflow, while Reno regains one packet in a round trip.
	friendlyRoundTrip = 100 * time.Millisecond
	// A strand must fill twice as much where crowdingOverflow is lost at a queue. With more,
	// short queues would give more goodput, and a plain Reno beside them would keep under a third of the link.
	crowdingOverflow = 0.01

	// lossyPackets of the last [ownLossMemory] make a path lossy. One may be chance.
	lossyPackets = 1.5
	// lossyWidth is the least while blocks are copied, or a burst and its copy would often find no strand free. Under load
	// it is one less, which is enough for the copies of votes and leaves a plain Reno a third.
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

// A SendPolicy is how to send.
type SendPolicy struct {
	// Width is the number of strands to use.
	Width int
	// CopyVotes and CopyBlocks say what goes twice.
	CopyVotes, CopyBlocks bool
	// RepairDelay is what jitter and retransmissions add to a message's time, which the receiver must not take for a queue.
	RepairDelay time.Duration
	// Overflow is the share of the packets that are lost at a queue, and Earned the strands that the path could justify.
	// They are for the [Pacer].
	Overflow, Earned float64
}

// Fair is what each of a member's paths may grow to. They share its link, so one that had once fallen behind would
// otherwise stay there: the others' queue hides the loss that is its own, and keeps its rate low.
type Fair struct {
	Rate    float64 // in bytes a second
	Strands float64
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

// Observe takes one round, and returns the plan for the next.
func (g *Governor) Observe(r Round, fair Fair) SendPolicy {
	if r.Shortest < ShortestPath {
		return SendPolicy{Width: 1}
	}
	p := &g.path
	p.observe(r)
	floor := p.floor()
	held := p.rate * floor.Seconds()
	wanted := windowGain * max(p.rate, fair.Rate) * floor.Seconds()
	earned := g.earned(wanted)
	g.resize(r, wanted, max(earned, fair.Strands))

	g.calm++
	if r.Waiting > lightTraffic || float64(p.roundTrip) > (1+emptyShare)*float64(floor) {
		g.calm = 0
	}
	repairing := 1 - math.Exp(-repairRoundTrips*p.ownLoss()*held/packetBytes)
	plan := SendPolicy{
		Width: int(math.Round(g.width)), Overflow: p.overflow, Earned: earned,
		RepairDelay: max(floor-r.Shortest, 0) + time.Duration(repairing*repairRoundTrips*float64(floor)),
	}
	if p.lost > lossyPackets {
		plan.CopyVotes, plan.CopyBlocks = true, held < lightTraffic && g.calm >= calmRounds
		least := lossyWidth - 1
		if plan.CopyBlocks {
			least = lossyWidth
		}
		plan.Width = min(max(plan.Width, least), g.mostStrands)
	}
	return plan
}

// resize moves the width halfway toward the one whose windows would sum to so many bytes. It stays near the strands that
// there are, since those that are still being dialled have no window to count.
func (g *Governor) resize(r Round, wanted, allowed float64) {
	g.width *= math.Sqrt(wanted / float64(r.Window))
	g.width = max(1, min(g.width, allowed, float64(2*r.Strands), float64(g.mostStrands)))
}

// earned is the strands that are justified for so many bytes of window. Strands cause overflow, which shrinks their windows and so
// calls for more of them. So overflow raises their price, but those that make up for the path's own loss pay only for what exceeds it.
func (g *Governor) earned(wanted float64) float64 {
	p, packets := &g.path, wanted/packetBytes
	price := friendlyWindow * min(float64(friendlyRoundTrip)/float64(p.floor()), 1) * (1 + p.overflow/crowdingOverflow)
	strands := math.Floor(packets / price)
	if own := p.ownLoss(); own < mostOwnLoss {
		// What is wanted follows the strands that there are, so rounding down would keep a few from ever becoming more.
		price = renoWindow / math.Sqrt(own) * (1 + max(p.overflow-own, 0)/crowdingOverflow)
		strands = max(strands, math.Round(packets/price))
	}
	return strands
}
