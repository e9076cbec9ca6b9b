package mempool

import (
	"sync"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// leastCompressed is the length below which a batch has too little to repeat, and would only pay for the attempt.
const leastCompressed = 256

// scratches spare a batch that does not shrink any allocation.
var scratches = sync.Pool{New: func() any { return new([]byte) }}

// SetRules gives those of the term that batches are now accepted for. Until then they are compressed: a
// term of [wire.Rules1] can undo that, and no later one could make up for it.
func (p *Pool) SetRules(rules wire.RulesVersion) { p.leavesPlain.Store(rules == wire.Rules1) }

// compress runs on the client's goroutine, so votes never wait for it. It takes each batch alone: two may be of
// different clients, and the length of both together would tell one what the other holds.
func (p *Pool) compress(batch wire.Batch) wire.Batch {
	if batch.Raw < leastCompressed || p.leavesPlain.Load() {
		return batch
	}
	scratch, _ := scratches.Get().(*[]byte)
	defer scratches.Put(scratch)
	return batch.Compress(scratch)
}
