package engine_test

import (
	"context"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
)

func TestARestoreReadsAheadOfItsDiskByBytes(t *testing.T) {
	inCluster(t, 1, delayed("5ms"), func(c *cluster) {
		const size, entries = 4 << 20, 10
		m := c.members[0]
		m.home.Membership.Limits.MaxTransactionBytes, m.home.Membership.Limits.MaxBatchBytes = size, size
		c.restoreFrom(slices.Repeat([]string{strings.Repeat("x", size)}, entries), 0)
		var read atomic.Int64
		whole := m.backup
		m.backup = func(ctx context.Context, each func(ledger.Entry) error) error {
			return whole(ctx, func(entry ledger.Entry) error {
				read.Add(int64(len(entry.Payload)))
				return each(entry)
			})
		}
		release := m.hangWrites(".seg")
		m.start()
		time.Sleep(5 * time.Second)
		// Two batches of 8 MiB, and the entry that ends the second.
		if ahead := read.Load(); ahead == 0 || ahead > 16<<20+size {
			t.Errorf("it has read %d MiB, and written nothing", ahead>>20)
		}
		release()
		c.agree(entries)
	})
}
