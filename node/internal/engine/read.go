package engine

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
)

// Await implements [ledger.Service].
func (e *shelf) Await(ctx context.Context, index uint64) error {
	return e.awaitTip(ctx, func(tip *record.Tip) bool { return tip.Position.Count > index })
}

// Read implements [ledger.Service].
func (e *shelf) Read(from uint64, maxEntries, maxBytes int) (ledger.Page, error) {
	if err := e.forked(); err != nil {
		return ledger.Page{}, err
	}
	tip := &e.view.Load().Tip
	if from < tip.First {
		return ledger.Page{}, &ledger.PrunedError{Index: from, First: tip.First}
	}
	if from >= tip.Position.Count {
		return ledger.Page{}, nil
	}
	r := reading{engine: e, next: from, end: tip.Position.Count, maxEntries: max(maxEntries, 1), room: maxBytes}
	for !r.done {
		if block := e.blocks.find(r.next); block != nil {
			r.take(block)
		} else if err := r.scan(); err != nil {
			return ledger.Page{}, err
		}
	}
	switch {
	case r.damage != nil:
		return ledger.Page{}, fmt.Errorf("%w: %w", ledger.ErrDamaged, r.damage)
	case len(r.page.Entries) == 0:
		return ledger.Page{}, e.explainGap(from)
	}
	return r.page, nil
}

// explainGap says why a delivered entry is not there. Pruning shows on disk before it does in the view.
func (e *shelf) explainGap(index uint64) error {
	tip, err := record.Load(e.store.ForClients(), record.TagTip.First(), record.ReadTip)
	if errors.Is(err, ledger.ErrBusy) {
		return err
	}
	if err == nil && index < tip.First {
		return &ledger.PrunedError{Index: index, First: tip.First}
	}
	return errors.Join(fmt.Errorf("%w: entry %d is missing", ledger.ErrDamaged, index), err)
}

// A reading fills one page.
type reading struct {
	engine     *shelf
	page       ledger.Page
	next, end  uint64 // the index to take next, and the one after the last that is delivered
	maxEntries int
	room       int
	done       bool // the page is full, or nothing more can be added to it
	damage     error
}

// scan takes blocks from the store, until the page is done or the next block is cached.
func (r *reading) scan() error {
	e, cached := r.engine, false
	err := e.store.ForClients().Scan(record.Key(record.TagBlock, r.next+1), record.Key(record.TagBlock, r.end+1), func(key, value []byte) bool {
		var block *record.Block
		block, r.damage = record.Parse(key, value, record.ReadBlock)
		if r.damage != nil || r.next < block.Before.Count || r.next >= block.After.Count {
			return false
		}
		if _, known := e.proposerOf(block); !known {
			return false
		}
		r.take(e.blocks.hold(block))
		cached = !r.done && e.blocks.find(r.next) != nil
		return !r.done && !cached
	})
	r.done = !cached
	return err
}

// take adds what it can of a block that holds the next entry.
func (r *reading) take(block *heldBlock) {
	start, ok := block.seek(r.next)
	epoch := uint64(block.Epoch)
	proposer, _ := r.engine.proposerOf(&block.Block)
	if r.engine.isRestored(r.next) {
		epoch, proposer = 0, ""
	}
	r.page.Entries = slices.Grow(r.page.Entries, int(min(uint64(r.maxEntries-len(r.page.Entries)), block.After.Count-r.next)))
	for offset := start.offset; ok && r.next < block.After.Count; {
		var tx []byte
		tx, offset, ok = block.entryAt(offset)
		if count := len(r.page.Entries); count == r.maxEntries || count > 0 && len(tx) > r.room {
			break
		}
		r.page.Entries = append(r.page.Entries, ledger.Entry{Index: r.next, Payload: tx, Epoch: epoch, Proposer: proposer})
		r.next, r.room = r.next+1, r.room-len(tx)
	}
	if !ok {
		r.done, r.damage = true, fmt.Errorf("the block that ends at index %d has too few entries", block.After.Count)
		return
	}
	end, _ := block.seek(r.next) // the entries up to there have just been read
	r.page.Digest = end.digest
	r.done = r.next < block.After.Count || r.next >= r.end || len(r.page.Entries) == r.maxEntries || r.room < 0
}

// Digest implements [ledger.Service].
func (e *shelf) Digest(count uint64) (ledger.Digest, error) {
	if err := e.forked(); err != nil {
		return ledger.Digest{}, err
	}
	switch tip := &e.view.Load().Tip; {
	case count == 0:
		return ledger.Digest{}, nil
	case count == e.first.Start.Count:
		return e.first.Start.Digest, nil
	case count == tip.Position.Count:
		return tip.Position.Digest, nil
	case count > tip.Position.Count:
		return ledger.Digest{}, fmt.Errorf("%w: the ledger has %d entries, not %d", ledger.ErrNotDelivered, tip.Position.Count, count)
	case count == tip.First:
		mark, err := record.Find(e.store.ForClients(), record.Key(record.TagMark, tip.Pruned), record.ReadMark)
		if errors.Is(err, ledger.ErrBusy) {
			return ledger.Digest{}, err
		}
		if mark != nil && err == nil {
			return mark.Position.Digest, nil
		}
	}
	page, err := e.Read(count-1, 1, 0)
	return page.Digest, err
}
