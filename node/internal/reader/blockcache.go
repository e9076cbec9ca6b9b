package reader

import (
	"bytes"
	"slices"
	"sort"
	"sync"
	"unsafe"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/codec"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

const (
	// largeBlock is the payload from which a block is cached. A smaller one is cheap to read again.
	largeBlock = 8 << 10
	// cachedPayloadBytes holds a second or so of a busy ledger, which is where most readers are.
	cachedPayloadBytes = 12 << 20
	// cachedOutlineBytes holds the outlines of about twenty million entries.
	cachedOutlineBytes = 4 << 20
	// outlineOverhead bounds the number of outlines, which are searched one by one.
	outlineOverhead = 4 << 10

	// A waypoint follows the last after this many entries or bytes. That bounds what a page walks and
	// hashes beyond its own entries.
	waypointEntries = 256
	waypointBytes   = 16 << 10
)

// A blockCache keeps the cost of a page in proportion to the page, and not to its block. The store
// gives a block only whole, and knows digests only at its ends.
//
// Outlines are far smaller than payloads and far dearer to make, so they are kept longer: with more
// readers than the payloads have room for, a page costs a read of its block, but no hashing of it.
type blockCache struct {
	mutex    sync.Mutex
	payloads recent[*heldBlock]
	outlines recent[*outline]
}

// A heldBlock is a delivered block in memory that never changes, so that pages may point into it.
// It is expanded: its payload is one run of transactions, whatever rules it came under.
type heldBlock struct {
	record.Block
	clients []clientRun
	outline *outline
}

// A clientRun says whose the entries are from an index on. Those before the first run are nobody's.
type clientRun struct {
	first  uint64
	client string
}

func newHeldBlock(block *record.Block) (*heldBlock, error) {
	runs, err := block.Expand()
	if err != nil {
		return nil, err
	}
	held := &heldBlock{Block: *block, outline: new(outline)}
	held.Payload, held.Rules = bytes.Join(runs, nil), wire.Rules1
	last := ""
	for first, batch := range block.Batches() {
		if batch.Client != last {
			held.clients, last = append(held.clients, clientRun{first, batch.Client}), batch.Client
		}
	}
	return held, nil
}

func (b *heldBlock) clientOf(index uint64) string {
	if begun := sort.Search(len(b.clients), func(i int) bool { return b.clients[i].first > index }); begun > 0 {
		return b.clients[begun-1].client
	}
	return ""
}

// find returns the block with an entry, or nil.
func (c *blockCache) find(index uint64) *heldBlock {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	return c.payloads.find(index)
}

// hold copies a block out of the store's memory, and caches it if it is large.
func (c *blockCache) hold(block *record.Block) (*heldBlock, error) {
	held, err := newHeldBlock(block)
	if err != nil {
		return nil, err
	}
	size := len(held.Payload) + len(held.clients)*(int(unsafe.Sizeof(clientRun{}))+wire.MaxClientBytes)
	if size < largeBlock {
		return held, nil
	}
	first, end := block.Before.Count, block.After.Count
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if other := c.payloads.find(first); other != nil {
		return other, nil
	}
	if known := c.outlines.find(first); known != nil {
		held.outline = known
	} else {
		waypoints := int(end-first)/waypointEntries + len(held.Payload)/waypointBytes
		c.outlines.add(held.outline, first, end, outlineOverhead+waypoints*int(unsafe.Sizeof(waypoint{})), cachedOutlineBytes)
	}
	c.payloads.add(held, first, end, size, cachedPayloadBytes)
	return held, nil
}

// An outline is the waypoints of one block, as far as any reader has needed them.
type outline struct {
	mutex     sync.Mutex
	waypoints []waypoint
}

// A waypoint is a place between two entries of a block.
type waypoint struct {
	count  uint64 // of the ledger's entries before it
	offset int    // in the payload
	digest ledger.Digest
}

// entryAt returns the transaction at an offset of the payload, and the offset of the next. It reports
// false if there is none, which only damage can cause within the block's count.
func (b *heldBlock) entryAt(offset int) (tx []byte, next int, ok bool) {
	r := codec.NewReader(b.Payload[offset:])
	tx = r.Bytes()
	return tx[:len(tx):len(tx)], len(b.Payload) - r.Len(), r.Err() == nil
}

// seek returns the place after count entries of the ledger, which must lie within the block.
func (b *heldBlock) seek(count uint64) (at waypoint, ok bool) {
	at = waypoint{count: b.Before.Count, digest: b.Before.Digest}
	switch count {
	case b.Before.Count:
		return at, true
	case b.After.Count:
		return waypoint{count, len(b.Payload), b.After.Digest}, true
	}
	o := b.outline
	o.mutex.Lock()
	defer o.mutex.Unlock()
	passed := sort.Search(len(o.waypoints), func(i int) bool { return o.waypoints[i].count > count })
	if passed > 0 {
		at = o.waypoints[passed-1]
	}
	chain := ledger.Chain{Digest: at.digest}
	for last := at; at.count < count; {
		tx, next, ok := b.entryAt(at.offset)
		if !ok {
			return at, false
		}
		chain.Add(tx)
		at = waypoint{at.count + 1, next, chain.Digest}
		// Between two known waypoints this is never true, so only the newest is ever followed by another.
		if at.count-last.count >= waypointEntries || at.offset-last.offset >= waypointBytes {
			o.waypoints, last = append(o.waypoints, at), at
		}
	}
	return at, true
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
