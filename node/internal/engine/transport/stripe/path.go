package stripe

import (
	"math"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/flow"
)

const (
	// roundTripMemory is for how long at least the extremes of the round trip are remembered. With less, lasting
	// congestion would soon pass for distance. With more, so would a path that has become longer for congestion.
	roundTripMemory = time.Minute
	// jitterDeviations above the mean is the top of the jitter, as in QUIC's timeout for a lost packet.
	jitterDeviations = 4
	// mostJitter bounds that top, in shortest round trips, while QUIC's first guess at the deviation still counts.
	mostJitter = 1.5
	// emptyShare of the longest queue counts as none. A packet passes two queues and its acknowledgement two
	// more, and one full queue is enough to lose it.
	emptyShare = 0.25

	// ownLossMemory is the number of packets over which the path's own loss is measured. It holds two losses at 0.1%.
	ownLossMemory = 2000
	// Loss above mostOwnLoss counts as an overflow. A short queue that is always full looks like a longer path that loses
	// much, and only fewer strands can show which it is.
	mostOwnLoss = 0.08
	// overflowMemory is the time over which loss at a queue is followed. It is twice the [paceMemory], so that
	// the pacer's rate has caught up with a new load before its headroom shrinks.
	overflowMemory = 2 * paceMemory
)

// A Round is what the sender has seen of a path, over about one round trip.
type Round struct {
	Length time.Duration
	// Bytes and Packets were sent by all strands, and so many packets found to be Lost.
	Bytes, Packets, Lost int
	// Waiting is the bytes that are left to send.
	Waiting int
	// RoundTrip and Deviation are the means of the strands' smoothed ones. Shortest is the least sample ever.
	RoundTrip, Deviation, Shortest time.Duration
	// Window is the sum of the congestion windows of the Strands that are in use.
	Window, Strands int
}

// A path is the estimate of one direction between two members. All that the sender decides follows from it.
type path struct {
	// extremes are those of the present and of the last roundTripMemory.
	extremes [2]extremes
	age      time.Duration
	// roundTrip is the longer of the last two rounds', since a loss is found a round after the queue that caused it.
	roundTrip, last time.Duration

	// rate is the bytes a second that it has lately carried at most.
	rate float64
	// packets and lost count what was sent while it had no queue. Such loss is its own, and sending less would not mend it.
	packets, lost float64
	// countedAt is the mean round trip at which those were lost.
	countedAt time.Duration
	// overflow is the share of the packets that are lost while it has a queue.
	overflow float64
}

// extremes are the most of the mean round trip, and the least of its top.
type extremes struct{ most, floor time.Duration }

func (e extremes) join(other extremes) extremes {
	return extremes{max(e.most, other.most), min(e.floor, other.floor)}
}

func (p *path) observe(r Round) {
	p.followRoundTrip(r)
	rate := float64(r.Bytes) / r.Length.Seconds()
	p.rate = max(rate, flow.Smooth(p.rate, rate))
	p.followLoss(r)
}

// followLoss splits it into the path's own and the overflow.
func (p *path) followLoss(r Round) {
	if !p.isEmptyAt(p.countedAt) {
		p.packets, p.lost, p.countedAt = 0, 0, 0 // what passed for no queue has turned out to be one
	}
	overflow := min(float64(r.Lost)/float64(max(r.Packets, 1)), 1)
	if p.isEmptyAt(p.roundTrip) {
		kept := math.Exp(-float64(r.Packets) / ownLossMemory)
		p.packets, p.lost = p.packets*kept+float64(r.Packets), p.lost*kept+float64(r.Lost)
		p.countedAt += time.Duration(float64(p.roundTrip-p.countedAt) * float64(r.Lost) / max(p.lost, 1))
		overflow = p.lost/max(p.packets, 1) - p.ownLoss()
	}
	p.overflow += (overflow - p.overflow) * (1 - flow.Fading(r.Length, overflowMemory))
}

func (p *path) followRoundTrip(r Round) {
	now := extremes{r.RoundTrip, r.RoundTrip + jitterDeviations*r.Deviation}
	p.age += r.Length
	switch {
	case p.last == 0:
		now.floor = min(now.floor, time.Duration(mostJitter*float64(r.Shortest)))
		p.extremes = [2]extremes{now, now}
	case p.age > roundTripMemory:
		p.extremes, p.age = [2]extremes{now, p.extremes[0]}, 0
	}
	p.extremes[0] = p.extremes[0].join(now)
	p.roundTrip, p.last = max(r.RoundTrip, p.last), r.RoundTrip
}

func (p *path) seen() extremes { return p.extremes[0].join(p.extremes[1]) }

// floor is the round trip under load with no queue. That is the top of the jitter, and not its mean: packets
// stay in order, so in a dense stream each waits for the latest of those before it.
func (p *path) floor() time.Duration { return p.seen().floor }

func (p *path) isEmptyAt(roundTrip time.Duration) bool {
	seen := p.seen()
	return float64(roundTrip-seen.floor) <= emptyShare*float64(max(seen.most-seen.floor, 0))
}

func (p *path) ownLoss() float64 { return min(p.lost/max(p.packets, 1), mostOwnLoss) }
