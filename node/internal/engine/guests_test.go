package engine_test

import (
	"os"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
)

func TestASpoiledObserversFileAdmitsNobodyAndIsAProblem(t *testing.T) {
	inCluster(t, 4, delayed("5ms"), func(c *cluster) {
		o := c.newObserver()
		good, err := os.ReadFile(o.list)
		c.must(err)
		c.startAll()
		o.start()
		c.members[0].deliver("a")
		o.catchUp()
		reported := func() bool {
			status := c.members[0].Status()
			return status.Has(ledger.BadCredentials)
		}

		c.must(os.WriteFile(o.list, append(good, "  - ["...), 0o600))
		c.eventually("the member reports the file", reported)
		time.Sleep(5 * time.Second)
		c.members[0].deliver("secret")
		time.Sleep(20 * time.Second)
		if got := o.Status().Delivered; got != 1 {
			t.Errorf("the observer has %d entries", got)
		}

		c.must(os.WriteFile(o.list, good, 0o600))
		o.catchUp()
		c.eventually("the problem is gone", func() bool { return !reported() })
	})
}
