package delivery

import (
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
)

// dates is how far the entries have times. An epoch's mark would come too late for that, since clients see
// each block as it is delivered.
type dates struct {
	end    uint64
	newest time.Time
	// given are the times of entries to come that were first delivered elsewhere.
	given []record.Dated
}

// DateBy gives the times of the entries that follow, in order. Only their ends count. The wall clock's
// stands in for any that is later, or is not given.
func (d *Delivery) DateBy(runs []record.Dated) { d.dates.given = runs }

func (d *Delivery) restoreDates() error {
	disk, count := d.env.Disk, d.position.Count
	d.dates.end = count
	if count == d.env.Start.Count {
		return nil
	}
	last, err := record.Find(disk, record.Key(record.TagTime, count), record.ReadDated)
	if last != nil || err != nil {
		if err == nil {
			d.dates.newest = last.Time
		}
		return err
	}
	// An earlier release has delivered the newest entries. Those after its last mark have no bound yet.
	d.dates.end = d.env.Start.Count
	mark, err := record.Find(disk, record.Key(record.TagMark, d.epoch), record.ReadMark)
	if mark != nil && err == nil {
		d.dates.end, d.dates.newest = mark.Position.Count, mark.Time
	}
	return err
}

// date gives a time to each delivered entry that has none. After a step back of the clock, that stands still until
// the clock has caught up.
func (d *Delivery) date() {
	for s := &d.dates; s.end < d.position.Count; {
		for len(s.given) > 0 && s.given[0].End <= s.end {
			s.given = s.given[1:]
		}
		run := record.Dated{First: s.end, End: d.position.Count, Time: d.env.Ages.Wall()}
		if len(s.given) > 0 {
			run.End = min(run.End, s.given[0].End)
			// One wrong clock elsewhere must not be the time of all that follows.
			if t := s.given[0].Time; !t.IsZero() && t.Before(run.Time) {
				run.Time = t
			}
		}
		if run.Time.Before(s.newest) {
			run.Time = s.newest
		}
		d.env.Out.Write(run.Write())
		s.end, s.newest = run.End, run.Time
	}
}

// skipDates carries the newest time to the end of a gap, where a restart looks for it.
func (d *Delivery) skipDates() {
	if s, count := &d.dates, d.position.Count; s.end < count {
		d.env.Out.Write((&record.Dated{First: count, End: count, Time: s.newest}).Write())
		s.end = count
	}
}
