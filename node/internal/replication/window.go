package replication

import (
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/flow"
)

// These are all that is tuned in a follower. Its other times follow from them, or from what a member allows itself.
const (
	// windowTime of the recent rate may be under way. It is several round trips across the world. With more, all answers
	// on a slow link would be late together, and each be fetched from every member.
	windowTime = time.Second
	// parcelsInWindow lets the members that answer sooner be asked for more.
	parcelsInWindow = 16
	// headGap spaces the questions for heads, so that a busy ledger is copied in runs of some size.
	headGap = 20 * time.Millisecond
)

const (
	// mostWindow fills a link of 100 MB/s and 150 ms, and bounds the follower's memory. leastWindow is one largest parcel.
	leastWindow, mostWindow = parcelBytes, parcelsInWindow * parcelBytes
	// leastPatience is how long one member has to answer before another is asked too, and the pause after any failure.
	// With less, jitter would have parcels fetched twice. So a liar can hold the follower up for half of its window.
	leastPatience = windowTime / 2
	// longestSilence is more than a member allows itself for one piece of an answer.
	longestSilence = 2 * stallTimeout
	// A member that has failed, or been overtaken, is asked last for a time that doubles from two windows to longestShun.
	longestShun = 2 * longestSilence
)

// A window is how many bytes a follower asks for at once: what it has lately got in the [windowTime].
type window struct{ delivered flow.Meter }

func (w *window) bytes() int { return min(max(int(w.delivered.Bytes()), leastWindow), mostWindow) }
