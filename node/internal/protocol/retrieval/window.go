package retrieval

import (
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/flow"
)

const (
	// queueTarget is how much longer than on an idle path a reply may take. With less, jitter would shrink
	// the windows and leave links idle. More is a longer queue for the votes that share them.
	queueTarget = 50 * time.Millisecond
	// urgentQueues more are allowed at the highest [lag.urgency]. With fewer, members with equal links drift apart where queues are short.
	urgentQueues = 3
	// startWindows is the sum of all peers' first windows. Less makes the first blocks wait for the windows
	// to grow. More floods a slow link before anything has been measured.
	startWindows = 2 << 20
	// mostWindow is what QUIC lets one stream have under way, so a larger window would only queue at the peer.
	mostWindow = 8 << 20
)

// A window is how many bytes may be asked of one peer at once: what it has lately given in the time of an idle path and a
// target more. That keeps the link full and its queue short.
//
// The count includes the reply that has just come, and so is about half a reply too high. That is the same for all who
// ask one sender, while they shrink in proportion, so their parts of its link converge.
type window struct {
	flow.Window
	first float64
	given flow.Meter
	idle  time.Duration // the time of a reply on an idle path, or 0 while that is unknown
	usual time.Duration // or 0 before the first reply
	// requestDelay is what the peer says that requests wait on their way to it, as behind what this member serves. A smaller
	// window would not help with that, and a member whose uplink is full would leave half of its downlink idle.
	requestDelay time.Duration
}

func newWindow(members int) window {
	first := float64(startWindows / members)
	return window{Window: flow.Window{Bytes: first}, first: first}
}

// measure fits the window to a useful reply, which has just come.
func (w *window) measure(now time.Time, r *request, target time.Duration) {
	took := max(now.Sub(r.sent), time.Nanosecond)
	switch {
	case w.idle == 0 || took < w.idle:
		w.idle = took
	case w.IsLate() && r.behind <= r.size && w.Bytes < float64(lateFactor*r.size):
		// No window is small enough to reach the old time, so the path itself has become longer.
		w.idle = flow.Smooth(w.idle, took)
	}
	w.usual = flow.Smooth(w.usual, took)
	// QUIC spreads a window over a round trip. A reply's part of that is no queue, and large chunks would otherwise leave
	// links idle. It is taken of the first window: the present one could shrink until it excused a longer path.
	target += time.Duration(min(float64(r.size)/w.first, 1) * float64(w.idle))
	unqueued := w.idle + min(w.requestDelay, lateFactor*w.idle)
	w.Fit(w.given.Add(now, unqueued+target, r.size), took-unqueued, target)
	w.Bytes = min(w.Bytes, mostWindow)
}
