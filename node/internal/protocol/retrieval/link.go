package retrieval

import (
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/flow"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// MaxRequests is the most requests that a member leaves unanswered at one peer.
const MaxRequests = 512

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
	window      window
	heard       time.Time
	// repair is what the peer says that jitter and retransmissions add to a reply.
	repair time.Duration
	// costs is the time that asking this peer usually costs. Unlike the window's, it counts useless replies, or a peer
	// that never helps would rank best. No timer may depend on it, since it depends on a timer.
	costs time.Duration
	// help counts the bytes of its useful replies.
	help flow.Meter
}

// hasRoom always admits one request, or a chunk larger than the window could never be asked for.
func (l *link) hasRoom() bool {
	return len(l.requests) == 0 || float64(l.outstanding) < l.window.Bytes && len(l.requests) < MaxRequests
}

func (l *link) stalled() bool { return len(l.requests) > 0 && l.requests[0].late }

// isFailing reports whether the peer is usually late or useless, or has left a request unanswered for long.
func (l *link) isFailing(now time.Time, patience time.Duration) bool {
	return l.costs >= patience || l.stalled() && now.Sub(l.requests[0].sent) > lateFactor*patience
}

// chargeFor adds the time that one request has cost. A peer that was slow is asked seldom, so if it then
// answers in time it is trusted again at once, but only just.
func (l *link) chargeFor(took, patience time.Duration) {
	if took < patience {
		l.costs = min(l.costs, patience)
	}
	l.costs = flow.Smooth(l.costs, min(took, lateFactor*patience))
}

// cost ranks peers: the one that should answer soonest has the least.
func (l *link) cost(size int) float64 {
	return float64(l.costs+queueTarget) * float64(l.outstanding+size) / max(l.window.Bytes, float64(size))
}
