package shaper

import (
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/lab/netplan"
)

// The directions, as indexes.
const (
	egress = iota
	ingress
)

const (
	// HTB always has a rate, so this one stands for none.
	unlimitedRate  = 100e9
	unlimitedQueue = 64_000_000

	frameBytes = 1500
	// longestDebt bounds how long one frame can hold up a queue. HTB lets a frame go and then waits for
	// as long as it takes at the rate of that moment, whatever the rate becomes meanwhile.
	longestDebt = time.Second

	// The bounds on the packets that one link's netem may hold, and the size that they are counted at.
	minLinkPackets, maxLinkPackets = 10_000, 1 << 20
	smallFrameBytes                = 70
)

// A target is what the kernel should do for the next window of time.
type target struct {
	queues [2]queue
	// links are those from this member, by receiver. At its own index is the link for unknown addresses.
	links []link
	peers []netplan.Peer
}

// A queue is an HTB class over a bfifo.
type queue struct {
	rate  uint64 // bytes a second
	bytes uint32 // 0 in an outage: what is queued stays, and nothing joins it
}

// A link is a netem.
type link struct {
	netplan.Link
	packets uint32
}

// plan returns the target for the window that holds time t, given the target before it.
func plan(p *netplan.Schedule, self int, limits [2]netplan.Limit, t time.Duration, before *target) target {
	var want target
	for way, limit := range limits {
		want.queues[way] = planQueue(limit, t.Truncate(netplan.Window), before.queues[way])
	}
	peak := float64(unlimitedRate)
	if profile := limits[egress].Profile; profile != nil {
		peak = profile.Peak()
	}
	for to := range p.Members() {
		l := p.Link(self, to, t)
		if to == self {
			l, _ = p.Common(self, t)
		}
		packets := peak * (l.Delay + l.Jitter).Seconds() / smallFrameBytes
		want.links = append(want.links, link{l, uint32(min(max(packets, minLinkPackets), maxLinkPackets))})
	}
	return want
}

// planQueue averages the rate over one window. Where a window carries less than a frame, it averages
// over as many as do carry one, so that the debt of a frame ends when the trace would have let it go.
func planQueue(limit netplan.Limit, t time.Duration, before queue) queue {
	if limit.Profile == nil {
		return queue{unlimitedRate, unlimitedQueue}
	}
	now, room := limit.Profile.Between(t, t+netplan.Window), uint32(limit.QueueBytes)
	if now == 0 && before.rate != 0 && before.bytes == 0 {
		room = 0 // an outage lasts to its end
	}
	for span := netplan.Window; span <= longestDebt; span += netplan.Window {
		if limit.Profile.Between(t, t+span)*span.Seconds() > frameBytes-1 {
			return queue{uint64(max(now, frameBytes/span.Seconds())), room}
		}
	}
	return queue{rate: uint64(frameBytes / longestDebt.Seconds())}
}
