package backup

import (
	"time"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/codec"
)

// mostTimesBytes keeps a chapter readable that could not be ended in time. Its later entries go without.
const mostTimesBytes = 8 << 20

// A stretch is a run of entries with one epoch and one time. Both are the word of the node that they were copied from.
//
//	count | epoch | time in Unix milliseconds, or 0 if the node gave none
type stretch struct {
	end    uint64 // the index after it
	epoch  uint64
	millis int64
}

// A timeline writes the stretches of a chapter.
type timeline struct {
	closed []byte
	first  uint64 // of the open one
	open   stretch
	// newest keeps the times from going backwards where another node takes over.
	newest int64
}

func millisOf(entry *ledgerv1.Entry) int64 {
	if entry.GetTime() == nil {
		return 0
	}
	return max(entry.GetTime().AsTime().UnixMilli(), 0)
}

func (t *timeline) add(entry *ledgerv1.Entry) {
	millis := millisOf(entry)
	if millis > 0 {
		millis = max(millis, t.newest)
		t.newest = millis
	}
	if entry.GetEpoch() != t.open.epoch || millis != t.open.millis {
		t.close()
	}
	t.open = stretch{t.open.end + 1, entry.GetEpoch(), millis}
}

func (t *timeline) close() []byte {
	if t.open.end > t.first && len(t.closed) < mostTimesBytes {
		t.closed = codec.Append(codec.Append(codec.Append(t.closed, t.open.end-t.first), t.open.epoch), uint64(t.open.millis))
	}
	t.first = t.open.end
	return t.closed
}

// A period is what signed checkpoints say of when some entries were delivered.
type period struct{ from, to time.Time }

// periodOf returns that of a checkpoint's last epoch.
func (p place) periodOf(c signed) period {
	earliest, latest := p.trail.SignedBetween([]byte(c.text))
	return period{earliest, latest}
}

// stretches returns those of all the chapter's entries. No time lies before the one before it, or outside a period.
// Entries that have none get the period's end, which is a bound, and untimed tells which those are.
func (c stored) stretches(within period) (all []stretch, untimed []Range, _ error) {
	floor, ceiling := within.from.UnixMilli(), within.to.UnixMilli()
	r := codec.NewReader(c.times)
	for next := c.first; next < c.end.Count; {
		s := stretch{end: c.end.Count}
		if r.Len() > 0 {
			count := r.Uint()
			if s.epoch, s.millis = r.Uint(), int64(r.Uint()); count == 0 || count > c.end.Count-next || r.Err() != nil {
				return nil, nil, errOtherTimes
			}
			s.end = next + count
		}
		if s.millis <= 0 {
			untimed, s.millis = append(untimed, Range{next, s.end}), ceiling
		}
		floor = min(max(s.millis, floor), ceiling)
		all, next = append(all, stretch{s.end, s.epoch, floor}), s.end
	}
	if r.Close() != nil {
		return nil, nil, errOtherTimes
	}
	return all, without(untimed, nil), nil
}

// lastTime is that of the chapter's last entry, by its own word and signatures alone.
func (c stored) lastTime() time.Time {
	all, _, err := c.stretches(period{to: c.signed.to})
	if err != nil || len(all) == 0 {
		return c.signed.to
	}
	return time.UnixMilli(all[len(all)-1].millis)
}
