package reader

import (
	"sort"
	"strings"
	"sync"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/codec"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A waypoint follows the last after this many entries or bytes. That bounds what a page walks and
// hashes beyond its own entries.
const (
	waypointEntries = 256
	waypointBytes   = 16 << 10
)

// An outline is the waypoints of one block, as far as any reader has needed them.
type outline struct {
	mutex     sync.Mutex
	waypoints []waypoint
}

// A waypoint is a position with the ledger's digest there.
type waypoint struct {
	position
	digest ledger.Digest
}

// A position is before an entry of a block.
type position struct {
	index       uint64
	batchIndex  uint64 // of the first entry of its batch
	batchOffset int    // of that batch in the payload
	offset      int    // of the entry in the expanded batch
}

// A cursor walks the entries of a block, and expands a batch only when it reads from it.
type cursor struct {
	cache *blockCache
	block *heldBlock
	position

	// These are of the batch that was last read from. The run is nil once the position has left it.
	batch    wire.Batch
	client   string
	batchEnd int
	run      []byte
}

// next returns the entry at the position, and moves on. Within the block's count, only damage makes it fail.
func (c *cursor) next() ([]byte, error) {
	if c.run == nil {
		if err := c.openBatch(); err != nil {
			return nil, err
		}
	}
	r := codec.NewReader(c.run[c.offset:])
	tx := r.Bytes()
	c.index, c.offset = c.index+1, len(c.run)-r.Len()
	if c.index == c.batchIndex+uint64(c.batch.Entries) {
		c.position, c.run = position{c.index, c.index, c.batchEnd, 0}, nil
	}
	return tx[:len(tx):len(tx)], r.Err()
}

func (c *cursor) openBatch() (err error) {
	b := c.block
	c.batch, c.batchEnd = wire.NewBatch(b.Payload, int(b.After.Count-b.Before.Count)), len(b.Payload)
	if b.Rules >= wire.Rules2 {
		r := codec.NewReader(b.Payload[c.batchOffset:])
		if c.batch = wire.ReadBatch(r); r.Err() != nil {
			return r.Err()
		}
		c.batchEnd -= r.Len()
	}
	c.client = strings.ToValidUTF8(c.batch.Client, "?") // a liar's may be any bytes
	c.run, err = c.cache.expand(c.batchIndex, c.batch)
	return err
}

// seek returns a cursor before an entry of a block, and the digest there.
func (c *blockCache) seek(b *heldBlock, index uint64) (cursor, ledger.Digest, error) {
	last := waypoint{position{index: b.Before.Count, batchIndex: b.Before.Count}, b.Before.Digest}
	if index == last.index {
		return cursor{cache: c, block: b, position: last.position}, last.digest, nil
	}
	o := b.outline
	o.mutex.Lock()
	defer o.mutex.Unlock()
	if passed := sort.Search(len(o.waypoints), func(i int) bool { return o.waypoints[i].index > index }); passed > 0 {
		last = o.waypoints[passed-1]
	}
	at, chain := cursor{cache: c, block: b, position: last.position}, ledger.Chain{Digest: last.digest}
	for walked := 0; at.index < index; {
		tx, err := at.next()
		if err != nil {
			return at, ledger.Digest{}, err
		}
		chain.Add(tx)
		// Between two known waypoints this is never true, so only the newest is ever followed by another.
		if walked += len(tx); at.index-last.index >= waypointEntries || walked >= waypointBytes {
			last, walked = waypoint{at.position, chain.Digest}, 0
			o.waypoints = append(o.waypoints, last)
		}
	}
	return at, chain.Digest, nil
}
