package server

import (
	"fmt"
	"sync"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
)

// respitePerEntry is about five times what an entry takes to decode from JSON, the dearer codec.
const respitePerEntry = time.Microsecond

var errRespite = fmt.Errorf("%w: it has just refused other batches (mempool.maxBytes), so try again", ledger.ErrFull)

// A respite is a time in which a client's large calls are refused without being decoded. A batch of many tiny entries costs
// little room and much decoding, so a flood of them would otherwise take the processor that empties the mempool.
type respite struct {
	mu    sync.Mutex
	until time.Time
}

// extend makes up for a number of entries that were decoded in vain.
func (r *respite) extend(entries int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	now := time.Now()
	left := max(r.until.Sub(now), 0) + time.Duration(entries)*respitePerEntry
	r.until = now.Add(min(left, refusedLinger))
}

func (r *respite) lasts() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return time.Now().Before(r.until)
}
