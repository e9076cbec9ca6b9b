package retrieval

import (
	"math"
	"time"
)

const (
	// queueTarget is how much longer than on an idle path a reply may take. With less, jitter would shrink
	// the windows and leave links idle. More is a longer queue for the votes that share them.
	queueTarget = 50 * time.Millisecond
	// repairsInWindow is how often a window's replies wait for lost packets: for their own, and for those before them.
	repairsInWindow = 2
	// startWindows is the sum of all peers' first windows. Less makes the first blocks wait for the windows
	// to grow. More floods a slow link before anything has been measured.
	startWindows = 2 << 20
	// mostWindow is what QUIC lets one stream have under way, so a larger window would only queue at the peer.
	mostWindow = 8 << 20

	// usualSmoothing and idleSmoothing are the numbers of replies over which those times follow their
	// samples. Fewer would chase one late reply. More would be slow to follow a change of the path.
	usualSmoothing = 8
	idleSmoothing  = 4
	// throughputMemory is the same for the throughput. It spans the small replies between two large ones.
	throughputMemory = 64
	// spentShare, of one reply, is where a window has shrunk for so long that the queue cannot be its own.
	spentShare = 0.25

	// The target is scaled within these bounds by a link's share of the rate. Narrower ones would not
	// outweigh an error in the idle time. Wider ones would let a link that is simply slow build a long queue.
	leastTolerance, mostTolerance = 0.5, 3
	// transmissionShare of a reply's size, at the mean rate, is taken for its own transmission and no queue,
	// up to mostTransmission. Without it, large chunks would keep their windows at one reply.
	transmissionShare = 0.25
	mostTransmission  = 2 * queueTarget

	// largeReply times the usual size is where the time of a lone reply says more of its size than of the path.
	largeReply = 2

	// mostExcused, in idle times, bounds what a peer may blame on the requests' way.
	mostExcused = 3

	// longestPause is in times of a reply. More would leave a slow member next to nothing, and give the ledger no more.
	longestPause = 2

	// leastStep, of one reply, lets a window that is far smaller than its replies grow back.
	leastStep = 0.125
	// inUseShare is the part of the window that must be filled for it to grow. Otherwise it would grow untried.
	inUseShare = 0.5
	// mostGrowth, as a share of the window, is added in one round trip at most while there is a queue. More overshoots by as much.
	mostGrowth = 0.5
	// A queue below 1/emptyQueueShare of the target counts as none, and the window then doubles in a round trip.
	emptyQueueShare = 4
)

// A window is how many bytes may be asked of one peer at once. Over a round trip it moves toward the size
// at which replies take a target longer than on an idle path, which keeps the link full and its queue short.
type window struct {
	bytes     float64
	idle      time.Duration // the time of a reply on an idle path, or 0 while that is unknown
	usual     time.Duration
	usualSize float64 // of a reply
	// throughput is about the most bytes a second that replies have lately come at, from request to arrival.
	throughput float64
	// requestDelay is what the peer says that requests wait on their way to it, as behind what this member serves. A smaller
	// window would not help with that, and a member whose uplink is full would leave half of its downlink idle.
	requestDelay time.Duration
}

// A sample is one reply.
type sample struct {
	size   int
	behind int // bytes that were outstanding when it was asked for
	took   time.Duration
}

func newWindow(members int) window { return window{bytes: float64(startWindows / members)} }

// measure adjusts the window to a reply. The mean rate is that of all links, in bytes a second.
func (w *window) measure(s sample, target time.Duration, meanRate float64) {
	s.took = max(s.took, time.Nanosecond)
	w.time(s)
	size := float64(s.size)
	ratio := float64(w.allowed(size, target, max(meanRate, 1))) / float64(w.timeOfWindow(s))
	// A window's worth of replies comes by in a round trip, so a step of one reply's size scales the window once.
	step := min(size, max(w.bytes, size*leastStep))
	inUse := float64(s.behind+s.size) >= w.bytes*inUseShare
	switch {
	case ratio < 1:
		w.bytes -= step * (1 - ratio)
	case inUse && w.timeOfWindow(s) < w.idle+target/emptyQueueShare:
		w.bytes += step
	case inUse:
		w.bytes += step * min(ratio-1, mostGrowth)
	}
	w.bytes = min(max(w.bytes, 1), mostWindow)
}

// timeOfWindow is how long a reply would have taken with no more than the window outstanding. One request is
// always allowed, so a large chunk can far exceed the window. Its time would otherwise shrink the window for
// the small chunks that follow, and a liar's large blocks would leave the links idle.
func (w *window) timeOfWindow(s sample) time.Duration {
	if s.behind == 0 && float64(s.size) <= largeReply*w.usualSize {
		return s.took // which shows a path that has become longer
	}
	within := min(1, w.bytes/float64(max(s.behind+s.size, 1)))
	return w.idle + time.Duration(float64(s.took-w.idle)*within)
}

func (w *window) time(s sample) {
	switch {
	case w.idle == 0 || s.took < w.idle:
		w.idle = s.took
	case s.behind == 0 && w.bytes <= float64(s.size)*spentShare:
		// No window is small enough to reach the old time, so the path itself has become longer.
		w.idle += (s.took - w.idle) / idleSmoothing
	}
	w.usual = smooth(w.usual, s.took)
	w.usualSize += (float64(s.size) - w.usualSize) / usualSmoothing
	w.throughput = max(w.throughput*(1-1.0/throughputMemory), float64(s.behind+s.size)/s.took.Seconds())
}

// allowed is how long a reply of a size may take before the window shrinks.
func (w *window) allowed(size float64, target time.Duration, meanRate float64) time.Duration {
	// A link with less than its share puts up with a longer queue. Without that, the slightest error in
	// idle would decide which of a sender's peers gets everything.
	share := w.bytes / w.usual.Seconds() / meanRate
	tolerance := min(max(1/math.Sqrt(share), leastTolerance), mostTolerance)
	transmission := time.Duration(size / meanRate * transmissionShare * float64(time.Second))
	excused := min(w.requestDelay, mostExcused*w.idle)
	return w.idle + excused + time.Duration(float64(target)*tolerance) + min(transmission, mostTransmission)
}

// pause is how long to ask for nothing after a lone reply, so that a window below its size is kept on average.
func (w *window) pause(s sample) time.Duration {
	return time.Duration(min(max(float64(s.size)/w.bytes-1, 0), longestPause) * float64(s.took))
}

func smooth(mean, sample time.Duration) time.Duration {
	if mean == 0 {
		return sample
	}
	return mean + (sample-mean)/usualSmoothing
}
