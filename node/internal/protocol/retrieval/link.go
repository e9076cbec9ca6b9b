package retrieval

import (
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

const (
	// queueTarget is how much longer than on an idle path a reply may take. Windows grow until replies
	// take that long, which keeps the links full and the queues that votes share short.
	queueTarget = 50 * time.Millisecond
	// windowStep is added to each window every round trip, which makes their shares converge.
	windowStep = 2 << 10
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

// measure adjusts the window to a reply. Over a round trip it is scaled by target time over actual.
func (l *link) measure(r request, took time.Duration) {
	size := float64(r.size)
	switch {
	case l.idle == 0 || took < l.idle:
		l.idle = max(took, 1)
	case r.behind == 0 && l.window <= 2*size:
		// No window is small enough to reach the old time, so the path itself has become longer.
		l.idle += (took - l.idle) / 4
	}
	l.usual = smooth(l.usual, took)
	ratio := float64(l.idle+queueTarget) / float64(max(took, 1))
	inUse := float64(r.behind+r.size) >= l.window/2
	switch {
	case ratio < 1:
		l.window -= size * (1 - ratio)
	case inUse && took < l.idle+queueTarget/4:
		l.window += size / 2
	case inUse:
		l.window += size * min(ratio-1, 0.5)
	}
	if inUse {
		l.window += windowStep * size / max(l.window, size)
	}
	l.window = min(max(l.window, 1), maxWindow)
}

func smooth(mean, sample time.Duration) time.Duration {
	if mean == 0 {
		return sample
	}
	return mean + (sample-mean)/8
}
