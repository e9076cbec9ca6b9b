package engine_test

import (
	"slices"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
)

// entriesAt returns all that a node keeps. It checks that their times are in order, and that each is found.
func (c *cluster) entriesAt(node ledger.Service) (entries []ledger.Entry) {
	c.t.Helper()
	status := node.Status()
	var before time.Time
	for next := status.FirstIndex; next < status.Delivered; {
		page, err := node.Read(next, 100, 1<<20)
		c.must(err)
		for _, e := range page.Entries {
			if e.Time.IsZero() || e.Time.Before(before) {
				c.t.Fatalf("%s has %v for entry %d, after %v", status.Name, e.Time, e.Index, before)
			}
			if found, err := node.Find(e.Time); err != nil || !found.Reached || e.Time.After(before) != (found.Index == e.Index) {
				c.t.Fatalf("%s finds the time of entry %d at %+v: %v", status.Name, e.Index, found, err)
			}
			entries, before, next = append(entries, e), e.Time, next+1
		}
	}
	return entries
}

func (c *cluster) timesAt(node ledger.Service) (times []time.Time) {
	c.t.Helper()
	for _, e := range c.entriesAt(node) {
		times = append(times, e.Time)
	}
	return times
}

func TestAnEntryIsNeverDatedBeforeItsMembersClock(t *testing.T) {
	inCluster(t, 1, delayed("5ms"), func(c *cluster) {
		m := c.members[0]
		m.start()
		var shown []time.Time
		// The first steps are too small to be taken for such, and come between two of the member's chores.
		for i, wrongBy := range []time.Duration{0, 300 * time.Millisecond, 1500 * time.Millisecond, time.Minute, 0, 0, 0} {
			m.clockError.Store(int64(wrongBy))
			switch i {
			case 5:
				c.losePower(m)
				m.start()
			case 6:
				time.Sleep(2 * time.Minute)
			}
			before := time.Now().Add(wrongBy)
			m.deliver("x")
			after := time.Now().Add(wrongBy + time.Millisecond)
			times := c.timesAt(m)
			isHeld := i == 4 || i == 5
			if got := times[i]; got.Before(before) || got.After(after) != isHeld || !slices.EqualFunc(times[:i], shown, time.Time.Equal) {
				t.Fatalf("entry %d came between %v and %v, and the times have gone from %v to %v", i, before, after, shown, times)
			}
			shown = times
		}
	})
}

func TestAnObserverHasTheMembersTimesWhateverOneClockSays(t *testing.T) {
	for _, wrongBy := range []time.Duration{-time.Hour, time.Hour} {
		inCluster(t, 4, delayed("5ms"), func(c *cluster) {
			o := c.newObserver()
			c.members[0].clockError.Store(int64(wrongBy))
			c.startAll()
			for _, m := range c.members {
				m.deliver("one", "two")
				time.Sleep(3 * time.Second)
			}
			o.start()
			o.catchUp()
			c.must(o.stop())
			c.members[1].deliver("meanwhile")
			time.Sleep(3 * time.Second)
			o.start()
			c.agree(9)
			o.catchUp()
			want := c.timesAt(c.members[1])
			for i, got := range c.timesAt(o) {
				if got.Sub(want[i]).Abs() > 500*time.Millisecond {
					t.Errorf("with one clock wrong by %v, entry %d has %v, and %v at a member", wrongBy, i, got, want[i])
				}
			}
		})
	}
}

func TestMembersThatJoinLaterShowAndProveTheFirstTimes(t *testing.T) {
	skipUnderRaceDetector(t)
	inChangingCluster(t, 1, 2, delayed("5ms"), func(o *owner) {
		o.startPresent()
		first, joiner := o.members[0], o.members[1]
		for range 3 {
			first.deliver("before")
			time.Sleep(5 * time.Second)
		}
		want := o.timesAt(first)
		o.change([]int{1})
		first.retire()
		joiner.deliver("after")
		if got := o.timesAt(joiner); !slices.EqualFunc(got[:3], want, time.Time.Equal) {
			t.Errorf("the times were %v, and are %v", want, got)
		}
		proven, err := o.verifier().Inclusion(o.proofOf(joiner, 1))
		o.must(err)
		if late := proven.ExistedBy.Sub(want[1]); late < 0 || late > 2*time.Second {
			t.Errorf("an entry of %v existed by %v", want[1], proven.ExistedBy)
		}
	})
}
