package engine_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
)

func retainBytes(c *cluster) {
	for _, m := range c.members {
		m.home.Config.Retention.MaxBytes = 100_000
	}
	c.startAll()
}

var tenKB = strings.Repeat("x", 10_000)

func TestRetentionBySizeAndStartingFromACheckpoint(t *testing.T) {
	inCluster(t, 4, delayed("5ms"), func(c *cluster) {
		retainBytes(c)
		m, late := c.members[0], c.members[3]
		late.SetLowBandwidth(true)
		late.accept(batch("key", "passed over"))
		c.eventually("it is delivered", func() bool { return m.Status().Delivered == 1 })
		late.stop()
		for range 30 {
			m.deliver(tenKB)
		}
		time.Sleep(2 * time.Second)
		first := m.Status().FirstIndex
		if kept := len(m.texts()); kept < 8 || kept > 10 || int(first)+kept != 31 {
			t.Errorf("it keeps %d entries from %d on", kept, first)
		}
		var pruned *ledger.PrunedError
		if _, err := m.Read(first-1, 1, 1); !errors.As(err, &pruned) || !strings.Contains(err.Error(), fmt.Sprint("index is ", first)) {
			t.Errorf("reading before the first index gives %v", err)
		}

		late.start()
		c.agree(31)
		if _, err := late.accept(batch("key", "passed over")).Delivered(c.t.Context()); !errors.Is(err, ledger.ErrIndexLost) {
			t.Errorf("a retry of a batch before the checkpoint gives %v", err)
		}
		late.deliver("its own")
		c.agree(32)
		if late.Status().FirstIndex == 0 || len(late.texts()) < 2 {
			t.Errorf("after the checkpoint: %+v", late.Status())
		}
	})
}

func TestRetentionByAge(t *testing.T) {
	inCluster(t, 1, delayed("5ms"), func(c *cluster) {
		m := c.members[0]
		m.home.Config.Retention.MaxAge = 80 * time.Second
		m.start()
		m.deliver("old")
		time.Sleep(50 * time.Second)
		m.deliver("new")
		for _, want := range []string{"old new", "new", ""} {
			time.Sleep(20 * time.Second)
			if strings.Join(m.texts(), " ") != want {
				t.Errorf("it keeps %q, want %q", m.texts(), want)
			}
			time.Sleep(20 * time.Second)
		}
		m.stop()
		m.start()
		if m.deliver("next") != 2 {
			t.Error("the indexes do not go on")
		}
	})
}

// retainBesideTwoThatDoNotDeliver puts two members in low-bandwidth mode. They have no retention, and so see no need to help.
func retainBesideTwoThatDoNotDeliver(c *cluster) {
	retainBytes(c)
	for _, m := range c.members[2:] {
		m.stop()
		m.home.Config.LowBandwidth, m.home.Config.Retention.MaxBytes = true, 0
		m.start()
	}
}

func TestALowBandwidthMemberDeliversWhenPruningNeedsIt(t *testing.T) {
	inCluster(t, 4, delayed("5ms"), func(c *cluster) {
		c.members[2].home.Config.LowBandwidth = true
		retainBytes(c)
		c.members[3].stop()
		for range 50 {
			c.members[0].deliver(tenKB)
		}
		// A new member prunes only once it has heard its peers' holds.
		c.eventually("something is pruned", func() bool { return c.members[0].Status().FirstIndex > 0 })
	})
}

func TestWhatCannotBePrunedStopsAdmission(t *testing.T) {
	inCluster(t, 4, delayed("5ms"), func(c *cluster) {
		retainBesideTwoThatDoNotDeliver(c)
		m := c.members[0]
		for range 20 {
			m.accept(batch("", tenKB))
			time.Sleep(200 * time.Millisecond)
		}
		time.Sleep(10 * time.Second)
		if m.Status().FirstIndex != 0 || m.Status().Delivered > 15 {
			t.Errorf("with only two members delivering: %+v", m.Status())
		}
		c.members[2].SetLowBandwidth(false)
		c.eventually("the rest is delivered", func() bool { return m.Status().Delivered == 20 })
	})
}
