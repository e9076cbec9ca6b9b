package engine_test

import (
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
)

func TestAnObserverPrunesWhileItCopies(t *testing.T) {
	inCluster(t, 1, delayed("5ms"), func(c *cluster) {
		o, m := c.newObserver(), c.members[0]
		o.home.Config.Retention.MaxBytes = 2 << 20
		m.start()
		const entries = 24
		for range entries {
			m.deliver(incompressible(1 << 20))
		}
		o.start()
		for index := range uint64(entries) {
			c.must(o.Await(c.t.Context(), index))
			if s := o.Status(); s.Delivered-s.FirstIndex > 3 {
				c.t.Fatalf("it holds the entries from %d to %d", s.FirstIndex, s.Delivered)
			}
		}
	})
}

func TestAnObserverLeavesTheDisksReserveAndSaysSo(t *testing.T) {
	inCluster(t, 1, delayed("5ms"), func(c *cluster) {
		o, m := c.newObserver(), c.members[0]
		m.start()
		o.start()
		m.deliver("with room")
		o.catchUp()
		o.files.TestingSetDiskUsage(vfs.DiskUsage{AvailBytes: 1 << 20, TotalBytes: 1 << 30})
		m.deliver("without")
		c.awaitProblem(o, ledger.DiskNearlyFull, "copies no more")
		c.awaitProblem(o, ledger.NotFollowing, "nearly full")
		if s := o.Status(); s.Delivered != 1 || s.Stale() == "" {
			t.Errorf("%+v", s)
		}
		if c.gather(o.metrics, "dl_observer_problem", string(ledger.DiskNearlyFull)) != 1 {
			t.Error("no metric shows the problem")
		}
		c.wantEntry(o, 0, "with room")
		o.files.TestingSetDiskUsage(vfs.DiskUsage{AvailBytes: 1 << 29, TotalBytes: 1 << 30})
		o.catchUp()
		c.eventually("it is well", func() bool { return len(o.Status().Problems) == 0 })
	})
}

func TestAnIdleObserversEntriesAgeAcrossRestarts(t *testing.T) {
	inCluster(t, 1, delayed("5ms"), func(c *cluster) {
		o, m := c.newObserver(), c.members[0]
		o.home.Config.Retention.MaxAge = 80 * time.Second
		m.start()
		m.deliver("old")
		for _, first := range []uint64{0, 1} {
			o.start()
			time.Sleep(time.Minute)
			if s := o.Status(); s.FirstIndex != first {
				t.Errorf("it begins at %d, and not at %d", s.FirstIndex, first)
			}
			c.must(o.stop())
		}
	})
}

func TestAChangeThatWaitsForEverIsAProblem(t *testing.T) {
	skipUnderRaceDetector(t)
	inChangingCluster(t, 4, 5, delayed("5ms"), func(o *owner) {
		o.startPresent()
		indexes := []int{0, 1, 2, 3, 4}
		d := o.plan(indexes)
		for _, m := range o.members {
			o.install(d, m, o.members...)
		}
		o.awaitProblem(o.members[0], ledger.ChangeStuck, "node-4")
		o.members[4].start()
		o.await(d, indexes)
		o.eventually("it is well", func() bool { return len(o.members[0].Status().Problems) == 0 })
	})
}
