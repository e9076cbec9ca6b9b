package mempool

import (
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/admission"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
)

// batchOverhead is what a batch counts beside its bytes, so that tiny ones cannot be endless.
const batchOverhead = 512

// A Backlog is what the protocol holds and has not yet ordered. Its bytes are raw.
type Backlog struct {
	Batches, Bytes int
	// Surplus is the sum of the batches' [admission.Surplus].
	Surplus int
}

// A scale says how much of a pool's room batches take. Tiny transactions count as the bytes that take as long to
// deliver. Otherwise a full pool of them would keep every other client waiting for minutes.
//
// Invariant: every valid batch weighs the capacity at most.
type scale struct {
	capacity     int64
	surplusEntry int64 // the weight of one
}

func newScale(limits Limits) scale {
	longest := int64(limits.PayloadBytes() + batchOverhead)
	capacity := max(limits.PendingBytes, longest)
	return scale{capacity: capacity, surplusEntry: min(part.BytesForEntry, (capacity-longest)/ledger.MaxBatchEntries)}
}

func (s scale) weigh(b Backlog) int64 {
	return int64(b.Bytes) + int64(b.Batches)*batchOverhead + int64(b.Surplus)*s.surplusEntry
}

func (s scale) weighBatch(t *ticket) int64 {
	return s.weigh(Backlog{Batches: 1, Bytes: t.batch.Raw, Surplus: admission.Surplus(t.batch.Entries, t.batch.Raw)})
}
