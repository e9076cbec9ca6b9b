package engine_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
)

func TestAFullMempoolPushesBackAndDropsNothing(t *testing.T) {
	inCluster(t, 4, delayed("1ms"), func(c *cluster) {
		m, text := c.members[0], strings.Repeat("x", 300<<10)
		m.home.Config.Mempool.MaxBytes = 2 << 20
		m.start()
		for i := range 6 {
			m.accept(batch(fmt.Sprint(i), text))
		}
		c.losePower(m)
		m.start()
		if _, err := m.Submit(c.t.Context(), batch("", text), false); !errors.Is(err, ledger.ErrFull) {
			t.Errorf("a seventh batch got %v", err)
		}
		ctx, cancel := context.WithTimeout(c.t.Context(), time.Second)
		defer cancel()
		if _, err := m.Submit(ctx, batch("", text), true); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("a waiting batch got %v", err)
		}
		retry, err := m.Submit(c.t.Context(), batch("5", text), false)
		c.must(err)
		c.startAll()
		if last, retried := m.deliver(text), m.indexOf(retry); last != 6 || retried != 5 {
			t.Errorf("the indexes are %d and %d", retried, last)
		}
		c.agree(7)
	})
}

func TestASmallBatchDoesNotQueueBehindManyLargeOnes(t *testing.T) {
	skipUnderRaceDetector(t)
	inCluster(t, 4, delayed("1ms"), func(c *cluster) {
		const large = 30
		m, text := c.members[0], strings.Repeat("x", 300<<10)
		m.home.Config.Mempool.MaxBytes = 2 << 20
		m.start()
		var submitting sync.WaitGroup
		for range large {
			submitting.Go(func() { m.accept(batch("", text)) })
		}
		time.Sleep(time.Second)
		submitting.Go(func() {
			if index := m.deliver("small"); index > large/2 {
				t.Errorf("it has waited for %d large ones", index)
			}
		})
		time.Sleep(time.Second)
		c.startAll()
		submitting.Wait()
	})
}

func emptyTransactions() ledger.Batch {
	return ledger.Batch{Payloads: make([][]byte, ledger.MaxBatchEntries)}
}

// fill submits a batch until the mempool is full, and returns how often it was accepted.
func (m *member) fill(b ledger.Batch) (accepted int) {
	m.t.Helper()
	for ; ; accepted++ {
		ticket, err := m.Submit(m.t.Context(), b, false)
		if errors.Is(err, ledger.ErrFull) {
			return accepted
		}
		m.must(err)
		m.must(ticket.Accepted(m.t.Context()))
	}
}

func TestTinyTransactionsFillTheMempoolByTheirNumber(t *testing.T) {
	inCluster(t, 4, delayed("1ms"), func(c *cluster) {
		const fitting = 3 // at 32 bytes for each entry, and a little for each batch
		m := c.members[0]
		m.home.Config.Mempool.MaxBytes = 2 << 20
		m.start()
		if got := m.fill(emptyTransactions()); got != fitting {
			t.Fatalf("%d batches were accepted", got)
		}
		c.losePower(m)
		m.start()
		if got := m.fill(emptyTransactions()); got != 0 {
			t.Fatalf("%d more were accepted after a restart", got)
		}
		c.startAll()
		m.deliver("last")
		for _, other := range c.members[1:] {
			c.losePower(other)
		}
		if got := m.fill(emptyTransactions()); got != fitting {
			t.Errorf("%d were accepted once the first had been ordered", got)
		}
	})
}

func TestTheSmallestMempoolTakesEveryValidBatch(t *testing.T) {
	inCluster(t, 1, delayed("1ms"), func(c *cluster) {
		m := c.members[0]
		m.home.Membership.Limits = config.Limits{MaxTransactionBytes: 1 << 10, MaxBatchBytes: 1 << 10}
		m.home.Config.Mempool.MaxBytes = 1 << 10
		m.start()
		m.indexOf(m.accept(emptyTransactions()))
		if index := m.deliver(strings.Repeat("x", 1<<10)); index != ledger.MaxBatchEntries {
			t.Errorf("the last transaction has the index %d", index)
		}
	})
}

func TestABacklogBeyondTheMempoolIsKeptAndDoesNotEnlargeIt(t *testing.T) {
	inCluster(t, 4, delayed("1ms"), func(c *cluster) {
		m, large := c.members[0], batch("", strings.Repeat("x", 300<<10))
		m.home.Config.Mempool.MaxBytes = 4 << 20
		m.start()
		backlog := m.fill(large)
		c.losePower(m)
		m.home.Config.Mempool.MaxBytes = 2 << 20
		m.start()
		if got := m.fill(large); got != 0 {
			t.Fatalf("%d were accepted on top of the backlog", got)
		}
		c.startAll()
		if index := m.deliver("last"); index != uint64(backlog) {
			t.Errorf("%d of %d batches were delivered", index, backlog)
		}
		for _, other := range c.members[1:] {
			c.losePower(other)
		}
		if got := m.fill(large); got != 6 {
			t.Errorf("the mempool now holds %d", got)
		}
	})
}
