// Package flow has the one rule by which bytes under way are limited, in admission, retrieval and following.
//
// By Little's law, a stage that passes bytes at some rate, and takes some time over each, holds their product. So a
// [Window] of what has lately passed in the time that is allowed keeps the stage at that time, whatever its rate. At
// 2 MB/s and 150 ms that is 300 kB. If bytes pass sooner, more of them pass in that time, and the window grows.
//
// Those who see the same bytes pass arrive at about the same window, since each takes it from those bytes and not from its last one.
package flow

import (
	"math"
	"time"
)

// smoothing is the number of samples over which a mean follows them. Fewer would chase one late sample. More would
// be slow to follow a change of the network.
const smoothing = 8

// Smooth moves a mean toward a sample. The first sample is taken whole.
func Smooth[T float64 | time.Duration](mean, sample T) T {
	if mean == 0 {
		return sample
	}
	return mean + (sample-mean)/smoothing
}

// A Meter counts bytes, and forgets them bit by bit. At a steady rate it holds what passes in the time of its memory.
type Meter struct {
	bytes float64
	at    time.Time
}

// Add counts so many more bytes, and returns the count.
func (m *Meter) Add(now time.Time, memory time.Duration, bytes int) float64 {
	m.bytes = m.bytes*Fading(now.Sub(m.at), memory) + float64(bytes)
	m.at = now
	return m.bytes
}

// Bytes is the count as of the last [Meter.Add].
func (m *Meter) Bytes() float64 { return m.bytes }

// Fading is the weight that a memory leaves to what it held a time ago.
func Fading(ago, memory time.Duration) float64 {
	return math.Exp(-float64(max(ago, 0)) / float64(memory))
}

// A Window is how many bytes may be in a stage at once.
type Window struct {
	Bytes float64
	// fullness is the usual wait in the stage's queue, as a part of the wait that is allowed.
	fullness float64
	// hasQueued is set once that has been over a half. Until then the window follows each sample at once, or it would
	// take ten seconds to fill a gigabit link between regions.
	hasQueued bool
}

// Fit takes what has passed in the allowed time, and how long the last of it has waited. The emptier the queue, the further
// the window runs ahead of that, up to twice as far. Only a queue that is too long shrinks it: after a quiet spell,
// a burst need not wait for it to grow back.
func (w *Window) Fit(passed float64, waited, allowed time.Duration) {
	w.fullness = Smooth(w.fullness, min(float64(max(waited, 1))/float64(allowed), smoothing/2)) // one outage is not yet a queue
	w.hasQueued = w.hasQueued || 2*w.fullness > 1
	switch ahead := max(w.Bytes, passed*(2-w.fullness)); {
	case w.IsLate():
		w.Bytes = Smooth(w.Bytes, min(w.Bytes, passed))
	case w.hasQueued:
		w.Bytes = Smooth(w.Bytes, ahead)
	default:
		w.Bytes = ahead
	}
}

// IsLate reports whether the queue is longer than is allowed.
func (w *Window) IsLate() bool { return w.fullness > 1 }
