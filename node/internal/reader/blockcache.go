package reader

import (
	"bytes"
	"slices"
	"sync"
	"unsafe"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

const (
	// leastCached is the raw length from which a block or batch is cached. A smaller one is cheap to get again.
	leastCached = 8 << 10
	// cachedPayloadBytes holds a second or so of a busy ledger, which is where most readers are.
	cachedPayloadBytes = 12 << 20
	// cachedBatchBytes holds an expanded batch for each of a dozen readers, at the default limit.
	cachedBatchBytes = 12 << 20
	// cachedOutlineBytes holds the outlines of about twenty million entries.
	cachedOutlineBytes = 4 << 20
	// outlineOverhead bounds the number of outlines, which are searched one by one.
	outlineOverhead = 4 << 10
)

// A blockCache keeps the cost of a page in proportion to the page, and not to its block. The store
// gives a block only whole, and knows digests only at its ends.
//
// Outlines are far smaller than payloads and far dearer to make, so they are kept longer: with more
// readers than the payloads have room for, a page costs a read of its block, but no hashing of it.
//
// Payloads are kept as they are stored. They may expand to many times that, so only the batches that are read do.
type blockCache struct {
	mutex    sync.Mutex
	payloads recent[*heldBlock]
	batches  recent[[]byte]
	outlines recent[*outline]
}

// A heldBlock is a delivered block in memory that never changes, so that pages may point into it.
type heldBlock struct {
	record.Block
	outline *outline
}

// find returns the block with an entry, or nil.
func (c *blockCache) find(index uint64) *heldBlock {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	return c.payloads.find(index)
}

// hold copies a block out of the store's memory, and caches it if it is large.
func (c *blockCache) hold(block *record.Block) *heldBlock {
	held, raw := &heldBlock{*block, new(outline)}, 0
	held.Payload = bytes.Clone(block.Payload)
	for _, batch := range block.Batches() {
		raw += batch.Raw
	}
	if raw < leastCached {
		return held
	}
	first, end := block.Before.Count, block.After.Count
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if other := c.payloads.find(first); other != nil {
		return other
	}
	if known := c.outlines.find(first); known != nil {
		held.outline = known
	} else {
		waypoints := int(end-first)/waypointEntries + raw/waypointBytes
		c.outlines.add(held.outline, first, end, outlineOverhead+waypoints*int(unsafe.Sizeof(waypoint{})), cachedOutlineBytes)
	}
	c.payloads.add(held, first, end, max(len(held.Payload), leastCached), cachedPayloadBytes)
	return held
}

// expand returns the transactions of the batch that begins at an index, in memory that never changes.
func (c *blockCache) expand(first uint64, batch wire.Batch) ([]byte, error) {
	if !batch.IsCompressed() || batch.Raw < leastCached {
		return batch.Expand(nil)
	}
	c.mutex.Lock()
	run := c.batches.find(first)
	c.mutex.Unlock()
	if run != nil {
		return run, nil
	}
	run, err := batch.Expand(nil)
	if err != nil {
		return nil, err
	}
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if other := c.batches.find(first); other != nil {
		return other, nil
	}
	c.batches.add(run, first, first+uint64(batch.Entries), len(run), cachedBatchBytes)
	return run, nil
}

// A recent holds values that each stand for a range of entries, and forgets the one least recently used.
type recent[V any] struct {
	items []recentItem[V] // the most recently used is last
	bytes int
}

type recentItem[V any] struct {
	value      V
	first, end uint64
	bytes      int
}

// find returns the value whose range has an index, or the zero value.
func (r *recent[V]) find(index uint64) (value V) {
	for i, item := range slices.Backward(r.items) {
		if item.first <= index && index < item.end {
			r.items = append(slices.Delete(r.items, i, i+1), item)
			return item.value
		}
	}
	return value
}

// add keeps at least two values, however large, so that a reader who catches up does not take turns
// with those at the end of the ledger.
func (r *recent[V]) add(value V, first, end uint64, bytes, capacity int) {
	r.items = append(r.items, recentItem[V]{value, first, end, bytes})
	r.bytes += bytes
	for r.bytes > capacity && len(r.items) > 2 {
		r.bytes -= r.items[0].bytes
		r.items = slices.Delete(r.items, 0, 1)
	}
}
