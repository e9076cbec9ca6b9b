package replication

import (
	"math"
	"time"
)

const (
	// windowTime of the recent rate may be under way. It is several round trips across the world. With more, all answers
	// on a slow link would be late together, and each be fetched from every member.
	windowTime = time.Second
	// parcelsInWindow lets the members that answer sooner be asked for more.
	parcelsInWindow = 16
	// mostWindow fills a link of 100 MB/s and 150 ms, and bounds the follower's memory. leastWindow is one largest parcel.
	leastWindow, mostWindow = parcelBytes, parcelsInWindow * parcelBytes
)

// A window is how many bytes a follower asks for at once: what it has lately got in the [windowTime].
type window struct {
	recent float64
	at     time.Time
}

func (w *window) bytes() int { return min(max(int(w.recent), leastWindow), mostWindow) }

func (w *window) delivered(bytes int) {
	now := time.Now()
	w.recent, w.at = w.recent*math.Exp(-float64(now.Sub(w.at))/float64(windowTime))+float64(bytes), now
}
