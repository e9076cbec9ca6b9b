package engine_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/wan"
)

// outgrow delivers until some members have pruned beyond an index, and returns the ledger's length.
func (m *member) outgrow(index uint64, pruners ...*member) int {
	m.eventually("they have pruned", func() bool {
		m.deliver(tenKB)
		time.Sleep(600 * time.Millisecond)
		return !slices.ContainsFunc(pruners, func(p *member) bool { return p.Status().FirstIndex <= index })
	})
	return int(m.Status().Delivered)
}

func (c *cluster) awaitProblem(node ledger.Service, kind ledger.ProblemKind, cause string) {
	c.t.Helper()
	c.eventually(fmt.Sprintf("a node has the problem %s, because %q", kind, cause), func() bool {
		return slices.ContainsFunc(node.Status().Problems, func(p ledger.Problem) bool { return p.Kind == kind && strings.Contains(p.Cause, cause) })
	})
}

func (c *cluster) wantEntry(node ledger.Service, index uint64, text string) {
	c.t.Helper()
	if page, err := node.Read(index, 1, 1); err != nil || len(page.Entries) != 1 || string(page.Entries[0].Payload) != text {
		c.t.Fatalf("entry %d is not there: %v", index, err)
	}
}

func TestANodeKeepsItsHistoryWhenItsPeersHavePrunedWhatFollows(t *testing.T) {
	inCluster(t, 4, delayed("5ms"), func(c *cluster) {
		o, m, keeper := c.newObserver(), c.members[0], c.members[3]
		for _, m := range c.members[:3] {
			m.home.Config.Retention.MaxBytes = 100_000
		}
		c.startAll()
		o.start()
		large := incompressible(60_000) // for a file of its own
		var kept []uint64
		for range 2 {
			kept = append(kept, m.deliver(large))
			c.agree(int(m.Status().Delivered))
			o.catchUp()
			keeper.stop()
			c.must(o.stop())
			length := m.outgrow(m.Status().Delivered+3, c.members[:3]...)
			keeper.start()
			o.start()
			c.agree(length)
			o.catchUp()
		}
		c.losePower(keeper)
		keeper.start()
		for _, node := range []ledger.Service{keeper, o} {
			s := node.Status()
			if s.FirstIndex != 0 || len(s.Gaps) != 2 {
				c.t.Fatalf("%+v", s)
			}
			for i, gap := range s.Gaps {
				c.wantEntry(node, kept[i], large)
				c.wantEntry(node, gap.To, tenKB)
				_, err := node.Read(gap.From, 1, 1)
				if pruned, ok := errors.AsType[*ledger.PrunedError](err); !ok || pruned.First != gap.To || gap.From != kept[i]+1 {
					t.Errorf("reading in the gap %v gives %v", gap, err)
				}
				if _, err := node.Digest(gap.To); err != nil {
					t.Error(err)
				}
			}
			if page, err := node.Read(0, 100, 1<<20); err != nil || len(page.Entries) != 1 {
				t.Errorf("a page runs over a gap: %d entries, %v", len(page.Entries), err)
			}
			c.awaitProblem(node, ledger.HistoryGap, fmt.Sprint("entries 1 to ", s.Gaps[0].To-1))
		}

		keeper.stop()
		keeper.home.Config.Retention.MaxBytes = 100_000
		keeper.start()
		c.eventually("its own retention ends the gaps", func() bool { s := keeper.Status(); return len(s.Gaps) == 0 && len(s.Problems) == 0 })
		if texts := keeper.texts(); len(texts) < 8 || len(texts) > 10 {
			t.Errorf("it keeps %d entries", len(texts))
		}
	})
}

func TestNothingIsPrunedBeforeEveryHoldHasPassedIt(t *testing.T) {
	inCluster(t, 1, delayed("5ms"), func(c *cluster) {
		o, m := c.newObserver(), c.members[0]
		retainBytes(c)
		o.home.Config.Retention = m.home.Config.Retention
		o.start()
		nodes := func() []ledger.Service { return []ledger.Service{m, o} }
		wantFirst := func(least, most uint64) {
			c.t.Helper()
			time.Sleep(3 * time.Second)
			for i, node := range nodes() {
				if first := node.Status().FirstIndex; first < least || first > most {
					c.t.Fatalf("node %d begins at %d, and not from %d to %d", i, first, least, most)
				}
			}
		}
		hold := func(h ledger.Hold) {
			for _, node := range nodes() {
				c.must(node.Hold(c.t.Context(), h))
			}
		}
		hold(ledger.Hold{Name: "slow", Index: 3})
		hold(ledger.Hold{Name: "once", Index: 12, Lease: 10 * time.Minute})
		c.losePower(m)
		c.must(o.stop())
		m.start()
		o.start()
		for range 40 {
			m.deliver(tenKB)
		}
		o.catchUp()
		wantFirst(3, 3)
		for _, node := range nodes() {
			c.awaitProblem(node, ledger.BackupStalled, "slow has not got past index 3")
		}
		hold(ledger.Hold{Name: "slow", Index: 20})
		wantFirst(12, 12)
		time.Sleep(10 * time.Minute)
		wantFirst(20, 20)
		for _, node := range nodes() {
			c.must(node.Release(c.t.Context(), "slow"))
			if err := node.Release(c.t.Context(), "slow"); !errors.Is(err, ledger.ErrNoHold) {
				t.Errorf("a second release gives %v", err)
			}
		}
		wantFirst(30, 32)
		if s := m.Status(); len(s.Problems)+len(s.Holds) > 0 {
			t.Errorf("%+v", s)
		}
	})
}

func TestHoldsAreBoundedAndARepeatedOneWritesNothing(t *testing.T) {
	inCluster(t, 1, delayed("5ms"), func(c *cluster) {
		m := c.members[0]
		m.start()
		for i := range ledger.MaxHolds {
			c.must(m.Hold(c.t.Context(), ledger.Hold{Name: fmt.Sprint(i)}))
		}
		for _, name := range []string{"one-more", "", "--help", "a b"} {
			if err := m.Hold(c.t.Context(), ledger.Hold{Name: name}); !errors.Is(err, ledger.ErrBadHold) {
				t.Errorf("%q gives %v", name, err)
			}
		}
		time.Sleep(time.Minute)
		before := m.writes.Load()
		c.must(m.Hold(c.t.Context(), ledger.Hold{Name: "0"}))
		if writes := m.writes.Load() - before; writes > 0 {
			t.Errorf("%d writes", writes)
		}
	})
}

// outliveASleeper replaces node-2 and node-3 while node-1 sleeps. It wakes once another member is down, so the ledger needs it.
func (o *owner) outliveASleeper(down int) {
	o.t.Helper()
	o.change([]int{0, 1, 4, 5})
	o.members[2].retire()
	o.members[3].retire()
	o.members[down].stop()
	o.members[1].start()
	o.members[4].deliver("after")
	o.agree(int(o.members[4].Status().Delivered))
}

func (o *owner) retainWithASleeper() {
	for _, m := range o.members {
		m.home.Config.Retention.MaxBytes = 300_000
	}
	o.startPresent()
	o.members[1].stop()
}

func TestASleeperSkipsToWhereNewMembersHaveSkipped(t *testing.T) {
	inChangingCluster(t, 4, 6, delayed("10ms"), func(o *owner) {
		o.retainWithASleeper()
		o.members[0].outgrow(0, o.members[0])
		o.outliveASleeper(0)
	})
}

func TestASleeperCatchesUpFromMembersWhoseLedgersBeginApart(t *testing.T) {
	links := delayed("10ms") // node-4 hears the leavers first
	links.Links = []wan.Link{{Between: []wan.Selector{"0", "4"}, Impairment: wan.Impairment{Delay: "50ms"}}}
	inChangingCluster(t, 4, 6, delayed("10ms"), func(o *owner) {
		o.rewire(links)
		o.retainWithASleeper()
		o.must(o.members[0].Hold(o.t.Context(), ledger.Hold{Name: "all"}))
		o.members[0].outgrow(0, o.members[2:4]...)
		o.outliveASleeper(5)
	})
}

// Within a term, node-2 has lost its disk and begun at a checkpoint, and only node-0 keeps what node-1 has missed.
func TestAMemberCatchesUpFromPeersWhoseLedgersBeginApart(t *testing.T) {
	inCluster(t, 7, delayed("5ms"), func(c *cluster) {
		retainBytes(c)
		m, sleeper := c.members[0], c.members[1]
		for _, holder := range []*member{m, c.members[5]} {
			c.must(holder.Hold(c.t.Context(), ledger.Hold{Name: "all"}))
		}
		m.deliver("before")
		c.agree(1)
		sleeper.stop()
		length := m.outgrow(5, c.members[2], c.members[3], c.members[4], c.members[6])
		for _, wiped := range c.members[2:4] {
			wiped.stop()
			wiped.wipe()
			wiped.start()
			c.agree(length)
			c.eventually("it is active", func() bool { return wiped.Status().Phase == ledger.PhaseActive })
		}
		c.members[4].stop()
		c.members[6].stop()
		sleeper.start()
		m.deliver("after")
		c.agree(length + 1)
	})
}

// The liar claims to have pruned a true epoch, and vouches for nothing before it.
func TestOneLiarCannotMakeAnObserverSkip(t *testing.T) {
	skipUnderRaceDetector(t)
	for name, retains := range map[string]bool{"beside one correct member": false, "with retention, beside two": true} {
		t.Run(name, func(t *testing.T) {
			inCluster(t, 4, delayed("5ms"), func(c *cluster) {
				o := c.newObserver()
				c.startAll()
				for range 10 {
					c.members[0].deliver("true")
				}
				c.agree(10)
				time.Sleep(time.Second)
				c.forgeAs(c.members[3], func(tip *record.Tip) { tip.Pruned = 5 }, func(key, value []byte) []byte {
					if record.Tag(key[0]) == record.TagMark && record.LastField(key) < 5 {
						return nil
					}
					return value
				})
				c.members[2].stop()
				if retains {
					o.home.Config.Retention.MaxBytes = 1 << 30
					o.start()
				} else {
					c.members[1].stop()
					o.start()
					c.awaitProblem(o, ledger.NotFollowing, "could not copy epoch 1")
					time.Sleep(2 * time.Minute)
					c.members[1].start()
				}
				o.catchUp()
				c.wantEntry(o, 0, "true")
			})
		})
	}
}

func TestAHoldOutlivesEveryDiskAndMemberThatHadIt(t *testing.T) {
	inChangingCluster(t, 4, 8, delayed("5ms"), func(o *owner) {
		for _, m := range o.members {
			m.home.Config.Retention.MaxBytes = 100_000
		}
		o.startPresent()
		for _, m := range o.present {
			o.must(m.Hold(o.t.Context(), ledger.Hold{Name: "down", Index: 1}))
		}
		for range 20 {
			o.members[0].deliver(tenKB)
		}
		for _, m := range o.present[1:] {
			m.stop()
			m.wipe()
			m.start()
			o.agree(20)
			o.eventually("it is active", func() bool { return m.Status().Phase == ledger.PhaseActive })
			time.Sleep(10 * time.Second)
		}
		leavers := o.present
		o.change([]int{4, 5, 6, 7})
		for _, m := range leavers {
			m.retire()
		}
		for _, m := range o.present {
			o.awaitProblem(m, ledger.BackupStalled, "down has not got past index 1")
			o.wantEntry(m, 1, tenKB)
		}

		// The backup comes back, and knows only two of them.
		last := o.members[7]
		for _, m := range o.present[:2] {
			o.must(m.Hold(o.t.Context(), ledger.Hold{Name: "down", Index: 5}))
		}
		o.eventually("the others follow", func() bool { return last.Status().FirstIndex == 5 })
		for _, m := range o.present[:2] {
			o.must(m.Release(o.t.Context(), "down"))
		}
		o.eventually("the hold has ended", func() bool { s := last.Status(); return len(s.Holds) == 0 && s.FirstIndex > 5 })
	})
}

func TestALiarCannotLendAHold(t *testing.T) {
	inCluster(t, 4, delayed("5ms"), func(c *cluster) {
		retainBytes(c)
		m := c.members[0]
		m.outgrow(0, m)
		m.stop()
		c.must(m.files.Remove("data/holds.json"))
		c.forgeAs(c.members[3], func(*record.Tip) {}, func(_, value []byte) []byte { return value })
		m.start()
		m.outgrow(m.Status().Delivered, m)
		if holds := m.Status().Holds; len(holds) > 0 {
			t.Errorf("it has the holds %v", holds)
		}
	})
}
