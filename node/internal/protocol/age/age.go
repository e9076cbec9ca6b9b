// Package age tells how old a stored record is, in a way that a wrong clock cannot make too old.
//
// A record is stamped when it is written. Stamps follow the wall clock forwards and never backwards.
// But only time that the member has watched pass counts toward an age: a step of the clock does not,
// and nor does the time while the member was down, since from within the two look the same.
package age

import (
	"slices"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/codec"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
)

const (
	// tolerance is how far the wall clock may stray between two readings before that is a step. It is
	// above a leap second, and far above what slewing does.
	tolerance = 2 * time.Second
	// maxSpans bounds the record. Beyond it spans are merged, which keeps some records a little longer.
	maxSpans = 64
)

// A Clock gives stamps and ages. It is driven by the member's steady time, which never steps.
type Clock struct {
	// spans are the stretches of stamps that were watched, oldest first. The last ends at the present stamp.
	spans      []span
	spansSaved bool
	// inherited is set while the only span is a guess from the stamps of a release that kept none.
	inherited bool

	// wall is where the wall clock should stand by now, or zero before its first reading.
	wall time.Time
}

type span struct{ from, to time.Time }

func (s span) length() time.Duration { return s.to.Sub(s.from) }

// Open reads the clock from a disk. If it has none, time is taken as watched up to its newest stamp.
func Open(disk record.Reader, newest time.Time) (*Clock, error) {
	spans, err := record.Find(disk, record.TagSpans.First(), readSpans)
	if err != nil {
		return nil, err
	}
	if spans == nil {
		origin := time.UnixMilli(0)
		return &Clock{spans: []span{{origin, later(origin, newest)}}, inherited: true}, nil
	}
	stamp, err := record.Load(disk, record.TagStamp.First(), func(r *codec.Reader) *time.Time { return new(readTime(r)) })
	if err != nil {
		return nil, err
	}
	c := &Clock{spans: *spans, spansSaved: true}
	c.current().to = *stamp
	return c, nil
}

func (c *Clock) current() *span { return &c.spans[len(c.spans)-1] }

// Now returns the stamp for a record that is written now.
func (c *Clock) Now() time.Time { return c.current().to }

// Wall returns where the wall clock stands, rounded up to a millisecond. Unlike a stamp it follows a step back, so
// a clock that was fast leaves no lasting error in it.
func (c *Clock) Wall() time.Time {
	wall := c.wall
	if wall.IsZero() {
		wall = c.Now()
	}
	return wall.Add(time.Millisecond - 1).Truncate(time.Millisecond)
}

// Ago returns the newest stamp that is sure to be of this age, or the zero time if none is.
func (c *Clock) Ago(age time.Duration) time.Time {
	for _, s := range slices.Backward(c.spans) {
		if age <= s.length() {
			return s.to.Add(-age)
		}
		age -= s.length()
	}
	return time.Time{}
}

// Pass says that so much steady time has gone by.
func (c *Clock) Pass(d time.Duration) {
	c.current().to = c.Now().Add(d)
	if !c.wall.IsZero() {
		c.wall = c.wall.Add(d)
	}
}

// Read takes a reading of the wall clock, and returns by how much that has stepped since the last, or 0.
// For the first reading, only a step back can be told from time spent down.
func (c *Clock) Read(wall time.Time) (step time.Duration) {
	wall = later(time.UnixMilli(0), wall)
	if c.wall.IsZero() {
		step = min(wall.Sub(c.Now()), 0)
	} else {
		step = wall.Sub(c.wall)
	}
	c.wall, wall = wall, wall.Truncate(time.Millisecond)
	if c.inherited && wall.Before(c.Now()) {
		// One of the two is wrong, and the earlier makes nothing too old.
		c.current().to = wall
	}
	c.inherited = false
	if wall.After(c.Now()) { // by however little, since members sign that a record was there by its stamp
		c.spans, c.spansSaved = append(c.spans, span{wall, wall}), false
		c.mergeSpans()
	}
	if step.Abs() <= tolerance {
		return 0
	}
	return step
}

// mergeSpans joins the two closest of the past spans, if there are too many. The later one moves back
// to meet the earlier, so no watched time is lost, and the stamps within it seem younger.
func (c *Clock) mergeSpans() {
	if len(c.spans) <= maxSpans {
		return
	}
	gapBefore := func(i int) time.Duration { return c.spans[i].from.Sub(c.spans[i-1].to) }
	closest := 1
	for i := 2; i < len(c.spans)-1; i++ {
		if gapBefore(i) < gapBefore(closest) {
			closest = i
		}
	}
	earlier := &c.spans[closest-1]
	earlier.to = earlier.to.Add(c.spans[closest].length())
	c.spans = slices.Delete(c.spans, closest, closest+1)
}

// Writes returns what belongs in every batch that holds a stamp. Times are Unix milliseconds.
//
//	spans   for each: from | to, where the last one's is out of date
//	stamp   the end of the last span
func (c *Clock) Writes() []record.Write {
	writes := []record.Write{{Key: record.TagStamp.First(), Value: appendTime(nil, c.Now())}}
	if c.spansSaved {
		return writes
	}
	c.spansSaved = true
	var value []byte
	for _, s := range c.spans {
		value = appendTime(appendTime(value, s.from), s.to)
	}
	return append(writes, record.Write{Key: record.TagSpans.First(), Value: value})
}

func readSpans(r *codec.Reader) *[]span {
	var spans []span
	for len(spans) == 0 || r.Len() > 0 && r.Err() == nil {
		spans = append(spans, span{readTime(r), readTime(r)})
	}
	return &spans
}

func appendTime(b []byte, t time.Time) []byte { return codec.Append(b, uint64(t.UnixMilli())) }

func readTime(r *codec.Reader) time.Time { return time.UnixMilli(int64(r.Uint())) }

func later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}
