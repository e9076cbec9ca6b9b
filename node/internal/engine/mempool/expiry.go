package mempool

import (
	"bytes"
	"slices"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/age"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
)

// These bound the keys that one call counts and forgets, since it holds up the protocol.
const (
	countBatch  = 8192
	expiryBatch = 1024
)

// keyOverhead is what a remembered key takes on disk, beside two copies of itself.
const keyOverhead = 80

func keyWeight(key []byte) uint64 { return keyOverhead + 2*uint64(len(key)) }

// Two cursors move through the keys of delivered batches, in the order of their stamps. The first counts
// them, and the second follows it and forgets them. So no total is stored, and none can be wrong.
type cursors struct {
	counted, expired []byte
}

func newCursors() cursors {
	first := expiryKey(time.Time{}, 0)
	return cursors{first, first}
}

// KeyBytes returns what the keys of delivered batches take on disk, as far as they have been counted.
func (p *Pool) KeyBytes() uint64 { return p.keyBytes.Load() }

// Expire returns the writes that forget some of the keys whose time is up, and whether there is more to do.
func (p *Pool) Expire(ages *age.Clock) (writes []record.Write, more bool, err error) {
	c, total := &p.cursors, p.keyBytes.Load()
	// Keys may still come with the present second as their stamp, so that is left for later.
	moreToCount, err := p.sweep(&c.counted, expiryKey(ages.Now(), 0), countBatch, func(_, key []byte) { total += keyWeight(key) })
	if err != nil {
		return nil, false, err
	}
	end := expiryKey(ages.Ago(p.limits.KeepKeys), 0)
	if bytes.Compare(c.counted, end) < 0 {
		end = c.counted
	}
	moreToExpire, err := p.sweep(&c.expired, end, expiryBatch, func(at, key []byte) {
		writes = append(writes, record.Write{Key: slices.Clone(at)}, record.Write{Key: entryKey(string(key))})
		if mayHaveOwner(string(key)) {
			writes = append(writes, record.Write{Key: ownerKey(string(key))})
		}
		total -= keyWeight(key)
	})
	p.keyBytes.Store(total)
	return writes, moreToCount || moreToExpire, err
}

// sweep visits up to limit records from a cursor toward end, and moves the cursor past them.
func (p *Pool) sweep(cursor *[]byte, end []byte, limit int, visit func(at, key []byte)) (more bool, err error) {
	if bytes.Compare(*cursor, end) >= 0 {
		return false, nil
	}
	next := end
	err = p.disk.Scan(*cursor, end, func(at, key []byte) bool {
		if limit == 0 {
			next, more = slices.Clone(at), true
			return false
		}
		limit--
		visit(at, key)
		return true
	})
	*cursor = next
	return more, err
}
