package engine_test

import (
	"bytes"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/wan"
)

// A journal keeps a member's log.
type journal struct {
	mutex sync.Mutex
	text  bytes.Buffer
}

func (j *journal) Write(p []byte) (int, error) {
	j.mutex.Lock()
	defer j.mutex.Unlock()
	return j.text.Write(p)
}

func (j *journal) count(text string) int {
	j.mutex.Lock()
	defer j.mutex.Unlock()
	return strings.Count(j.text.String(), text)
}

// keepLogs must come before the members start.
func (c *cluster) keepLogs() {
	for _, m := range c.members {
		m.logger = slog.New(slog.NewTextHandler(&m.journal, nil))
	}
}

// reports checks that a problem is in the status, the log and the metrics, with a cause that mentions something.
func (m *member) reports(kind ledger.ProblemKind, mention string) {
	m.t.Helper()
	problems := m.Status().Problems
	i := slices.IndexFunc(problems, func(p ledger.Problem) bool { return p.Kind == kind })
	switch {
	case i < 0 || !strings.Contains(problems[i].Cause, mention) || problems[i].Advice == "":
		m.t.Errorf("node-%d reports %+v, want %s with %q", m.index, problems, kind, mention)
	case m.metric("dl_problem", string(kind)) != 1 || m.journal.count("problem="+string(kind)+" cause=") == 0:
		m.t.Errorf("node-%d has %s in its status, but not in its metrics and its log", m.index, kind)
	}
}

func (m *member) unready() string {
	status := m.Status()
	return status.Unready()
}

func (m *member) well() bool {
	return len(m.Status().Problems) == 0 && m.unready() == "" && m.metric("dl_problem") == 0
}

func (c *cluster) allBecomeWell() {
	c.t.Helper()
	c.eventually("all are well", func() bool {
		return !slices.ContainsFunc(c.members, func(m *member) bool { return m.Engine != nil && !m.well() })
	})
}

// stayWell watches the running members for a while.
func (c *cluster) stayWell(d time.Duration) {
	c.t.Helper()
	for end := time.Now().Add(d); time.Now().Before(end); time.Sleep(time.Second) {
		for _, m := range c.members {
			if m.Engine != nil && len(m.Status().Problems) > 0 {
				c.t.Fatalf("node-%d reports %+v", m.index, m.Status().Problems)
			}
		}
	}
}

func severed(pairs ...[]wan.Selector) wan.Network {
	links := delayed("5ms")
	for _, pair := range pairs {
		links.Links = append(links.Links, wan.Link{Between: pair, Impairment: wan.Impairment{Loss: "100%"}})
	}
	return links
}

func TestAnIdleLedgerIsWellAndSoIsOneWithAMemberDown(t *testing.T) {
	inCluster(t, 4, delayed("5ms"), func(c *cluster) {
		c.startAll()
		c.stayWell(time.Minute)
		c.members[3].stop()
		c.members[0].deliver("one")
		c.stayWell(time.Minute)
	})
}

func TestALedgerOverTheLongestRoundTripIsWell(t *testing.T) {
	inCluster(t, 4, delayed("1200ms"), func(c *cluster) {
		for _, m := range c.members[:3] {
			m.start()
		}
		c.allBecomeWell()
		for i := range 8 {
			c.members[i%3].accept(batch("", "far"))
			c.stayWell(7 * time.Second)
		}
		c.agree(8)
	})
}

func TestASlowLinkThatMovesIsWell(t *testing.T) {
	links := delayed("5ms")
	links.Bandwidth = "20kB/s"
	inCluster(t, 4, links, func(c *cluster) {
		c.startAll()
		c.allBecomeWell()
		// One chunk takes longer than the 30 s in which a stall is reported.
		began := time.Now()
		c.members[0].accept(batch("", incompressible(600_000)))
		for slices.ContainsFunc(c.members, func(m *member) bool { return m.Status().Delivered == 0 }) {
			c.stayWell(time.Second)
		}
		if took := time.Since(began); took < time.Minute {
			t.Errorf("the link is not slow enough to show anything: delivery took %v", took)
		}
	})
}

func TestALongBatchIntervalIsNoStall(t *testing.T) {
	inCluster(t, 1, delayed("5ms"), func(c *cluster) {
		m := c.members[0]
		m.home.Config.Batch.Interval = time.Minute
		m.start()
		m.deliver("at once")
		m.accept(batch("", "after a minute"))
		c.stayWell(90 * time.Second)
		c.agree(2)
	})
}

func TestLinksThatLeaveNoConnectedQuorumAreReported(t *testing.T) {
	inCluster(t, 4, severed([]wan.Selector{"0", "3"}, []wan.Selector{"1", "2"}), func(c *cluster) {
		c.keepLogs()
		c.startAll()
		c.allBecomeWell()
		c.members[0].accept(batch("", "stuck"))
		time.Sleep(29 * time.Second)
		for _, m := range c.members {
			m.reports(ledger.Stalled, fmt.Sprint("no connection to node-", 3-m.index))
			// No member would serve a client better, so none is taken out of service.
			if m.unready() != "" || m.journal.count(string(ledger.MemberStuck)) > 0 {
				t.Errorf("node-%d has blamed itself: %s", m.index, m.unready())
			}
		}
		c.rewire(delayed("5ms"), c.members[0], c.members[3])
		c.agree(1)
		c.allBecomeWell()
		if c.members[1].journal.count("a problem is over") == 0 {
			t.Error("the log does not say that the stall is over")
		}
	})
}

func TestAHungDiskIsReported(t *testing.T) {
	for name, files := range map[string]string{"the log": ".log", "a segment": ".seg"} {
		t.Run(name, func(t *testing.T) {
			inCluster(t, 4, delayed("5ms"), func(c *cluster) {
				c.keepLogs()
				c.startAll()
				m := c.members[3]
				m.deliver(incompressible(len(longText)))
				release := m.hangWrites(files)
				c.members[0].deliver(incompressible(len(longText)))
				time.Sleep(29 * time.Second)
				m.reports(ledger.DiskStalled, "the disk has not answered")
				if m.unready() == "" || m.metric("dl_disk_wait_seconds") < 25 || !c.members[0].well() {
					t.Errorf("it has waited for %v s, and is unready for %q", m.metric("dl_disk_wait_seconds"), m.unready())
				}
				release()
				c.agree(2)
				c.allBecomeWell()
				if m.metric("dl_sync_seconds") == 0 {
					t.Error("no sync was timed")
				}
			})
		})
	}
}

func TestAMemberThatAloneIsStuckGoesUnready(t *testing.T) {
	skipUnderRaceDetector(t)
	inCluster(t, 7, severed([]wan.Selector{"6", "0-1"}), func(c *cluster) {
		c.keepLogs()
		c.startAll()
		c.allBecomeWell()
		// Node-6 reaches four others, which makes a quorum. But one of those takes nothing in any more.
		release := c.members[5].hangWrites(".log")
		defer release()
		c.members[6].accept(batch("", "stuck"))
		for range 29 {
			c.members[0].deliver("moves")
			time.Sleep(850 * time.Millisecond)
		}
		c.members[6].reports(ledger.MemberStuck, "")
		if c.members[6].unready() == "" || !c.members[0].well() {
			t.Errorf("the stuck member is ready, or another has %+v", c.members[0].Status().Problems)
		}
	})
}

func TestWhatHoldsUpDeliveryIsNamed(t *testing.T) {
	t.Run("nobody retrieves", func(t *testing.T) {
		inCluster(t, 4, delayed("5ms"), func(c *cluster) {
			c.keepLogs()
			for _, m := range c.members {
				m.home.Config.LowBandwidth = true
			}
			c.startAll()
			c.members[0].accept(batch("", "ordered"))
			time.Sleep(29 * time.Second)
			c.members[0].reports(ledger.Stalled, "fewer than 2 members have delivered")
		})
	})
	t.Run("retention is full", func(t *testing.T) {
		inCluster(t, 4, delayed("5ms"), func(c *cluster) {
			c.keepLogs()
			retainBesideTwoThatDoNotDeliver(c)
			for range 20 {
				c.members[0].accept(batch("", tenKB))
				time.Sleep(200 * time.Millisecond)
			}
			time.Sleep(25 * time.Second)
			c.members[0].reports(ledger.Stalled, "retention has left no room")
		})
	})
}

func TestTooManyLostDisksAreReported(t *testing.T) {
	inCluster(t, 4, delayed("5ms"), func(c *cluster) {
		c.keepLogs()
		c.startAll()
		c.members[0].deliver("one")
		for _, m := range c.members[2:] {
			m.stop()
			m.wipe()
		}
		time.Sleep(15 * time.Second)
		c.members[0].reports(ledger.NoQuorum, "no connection to node-2, node-3")
		c.startAll()
		time.Sleep(15 * time.Second)
		for _, m := range c.members {
			m.reports(ledger.CannotRejoin, "node-2, node-3")
		}
	})
}
