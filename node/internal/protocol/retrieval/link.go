package retrieval

import (
	"math"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

const (
	// queueTarget is how much longer than on an idle path a reply may take. Windows grow until replies
	// take that long, which keeps the links full and the queues that votes share short.
	queueTarget = 50 * time.Millisecond
	// farBehind is the lag, in epochs, at which a member puts up with twice that.
	farBehind = 8
	// startWindow is shared among all peers.
	startWindow = 2 << 20
	maxWindow   = 8 << 20
	// MaxRequests is the most requests that a member leaves unanswered at one peer.
	MaxRequests = 512
	// probeAfter is how long a peer that was slow is left alone before it gets another chance.
	probeAfter = 2 * time.Second
	// grace is added to the usual time of a reply before the reply is called late.
	grace = 200 * time.Millisecond
)

type request struct {
	block  *Block
	whole  bool
	size   int
	behind int // bytes that were outstanding at the peer when it was sent
	sent   time.Time
	late   bool
}

// A link is what is known of one peer as a source.
type link struct {
	connected bool
	// The peer keeps the whole blocks of the epochs in (pruned, delivered].
	pruned, delivered wire.Epoch

	requests    []request // unanswered, oldest first, so the late ones lead
	outstanding int       // their bytes
	window      float64   // the bytes that may be outstanding; one request always may
	idle        time.Duration
	usual       time.Duration
	heard       time.Time
}

func (l *link) hasRoom() bool {
	return len(l.requests) == 0 || float64(l.outstanding) < l.window && len(l.requests) < MaxRequests
}

func (l *link) stalled() bool { return len(l.requests) > 0 && l.requests[0].late }

// cost ranks peers: the one that should answer soonest has the least.
func (l *link) cost(size int) float64 {
	return float64(l.usual+queueTarget) * float64(l.outstanding+size) / max(l.window, float64(size))
}

// rate is the bytes a second that the link carries now.
func (l *link) rate() float64 {
	return float64(l.outstanding) / max(l.usual, time.Millisecond).Seconds()
}

// measure adjusts the window to a reply. Over a round trip it moves toward the size at which replies take
// target longer than on an idle path.
func (l *link) measure(r request, took, target time.Duration, meanRate float64) {
	size := float64(r.size)
	switch took = max(took, 1); {
	case l.idle == 0 || took < l.idle:
		l.idle = took
	case r.behind == 0 && l.window <= size/4:
		// No window is small enough to reach the old time, so the path itself has become longer.
		l.idle += (took - l.idle) / 4
	}
	l.usual = smooth(l.usual, took)
	// A link with less than its share puts up with a longer queue. Without that, the slightest error in
	// idle would decide which of a sender's peers gets everything.
	share := l.window / l.usual.Seconds() / max(meanRate, 1)
	allowed := l.idle + time.Duration(float64(target)*min(max(1/math.Sqrt(share), 0.5), 3))
	// Part of a large reply's time is its own transmission, and no queue.
	allowed += min(time.Duration(size/max(meanRate, 1)/4*float64(time.Second)), 2*queueTarget)
	ratio := float64(allowed) / float64(took)
	step := min(size, max(l.window, size/8))
	switch inUse := float64(r.behind+r.size) >= l.window/2; {
	case ratio < 1:
		l.window -= step * (1 - ratio)
	case inUse && took < l.idle+target/4:
		l.window += step / 2
	case inUse:
		l.window += step * min(ratio-1, 0.5)
	}
	l.window = min(max(l.window, 1), maxWindow)
}

func smooth(mean, sample time.Duration) time.Duration {
	if mean == 0 {
		return sample
	}
	return mean + (sample-mean)/8
}
