package mempool

import (
	"errors"
	"testing"
	"testing/synctest"

	"github.com/dispersedledger/dispersedledger/node/internal/bubble"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
)

func TestARefusalEndsTheWaitForRoom(t *testing.T) {
	bubble.Run(t, func(t *testing.T) {
		const size = 1 << 10
		pool := New(t.Context(), Limits{TransactionBytes: size, BatchBytes: size, PendingBytes: size}, nil, Backlog{Batches: 1 << 10, Bytes: 1 << 30})
		outcome := make(chan error, 1)
		go func() {
			_, err := pool.Submit(t.Context(), ledger.Batch{Payloads: [][]byte{{1}}}, true)
			outcome <- err
		}()
		synctest.Wait()
		pool.Refuse(ledger.ErrLeaving)
		pool.Refuse(nil)
		synctest.Wait()
		if len(outcome) == 0 || !errors.Is(<-outcome, ledger.ErrLeaving) {
			t.Error("the batch can still be taken")
		}
	})
}
