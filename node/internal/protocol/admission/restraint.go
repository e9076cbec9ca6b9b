package admission

import (
	"cmp"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/flow"
)

const (
	// restrainedDelay times the quickest is how long a block may take while clients share a lane. A batch also waits for
	// its block to be made, so with much more a flood would double another client's latency. Less costs the flood its goodput.
	restrainedDelay = 1.3
	// firstRestrained lets a burst of ordinary size through at once, and leastRestrained is no queue on any link.
	firstRestrained, leastRestrained = 128 << 10, 16 << 10
)

// A restraint is a smaller window for a lane that several clients share. The [Share] keeps queues on the links, so that
// they never idle, and a block then takes three or four times as long as usual. One client may choose that for itself, but
// not for another.
type restraint struct {
	applies  bool
	bytes    float64
	quickest time.Duration // from proposal to delivery
}

// pace spreads the window over the time that a block may take, or is 0 while that is unknown.
func (r *restraint) pace() float64 {
	if !r.applies || r.quickest == 0 {
		return 0
	}
	return r.bytes / r.quickest.Seconds() / restrainedDelay * paceGain
}

// onDelivered scales the window, in the course of one window's blocks, by how early or late they are. It grows only while
// it binds, and never past the share.
func (r *restraint) onDelivered(f *flight, now time.Time, share float64) {
	took := max(now.Sub(f.proposed), time.Millisecond)
	r.quickest = min(cmp.Or(r.quickest, took), took)
	early := restrainedDelay*r.quickest.Seconds()/took.Seconds() - 1
	switch {
	case !r.applies || early > 0 && !f.leftBacklog:
	case early < 0 && r.bytes <= leastRestrained:
		r.quickest = flow.Smooth(r.quickest, took) // the wait is not of this lane's making
	default:
		r.bytes = max(min(r.bytes+min(float64(f.bytes), r.bytes)*early, share), leastRestrained)
	}
}
