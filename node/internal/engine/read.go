package engine

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// Await implements [ledger.Service].
func (e *node) Await(ctx context.Context, index uint64) error {
	return e.awaitTip(ctx, func(tip *record.Tip) bool { return tip.Position.Count > index })
}

// Read implements [ledger.Service].
func (e *node) Read(from uint64, maxEntries, maxBytes int) (ledger.Page, error) {
	if err := e.forked(); err != nil {
		return ledger.Page{}, err
	}
	v := e.view.Load()
	end, err := keptUpTo(from, &v.Tip, v.Kept.Remnants)
	if err != nil || from >= end {
		return ledger.Page{}, err
	}
	r := reading{engine: e, next: from, end: end, maxEntries: max(maxEntries, 1), room: maxBytes}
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
		return ledger.Page{}, e.explainMissing(from)
	}
	return r.page, nil
}

// keptUpTo returns where the run of entries that holds an index ends, unless the entry is pruned or was skipped.
func keptUpTo(index uint64, tip *record.Tip, remnants []record.Remnant) (end uint64, _ error) {
	first, end := tip.First, tip.Position.Count
	if i := slices.IndexFunc(remnants, func(r record.Remnant) bool { return index < r.End }); i >= 0 {
		first, end = remnants[i].First, remnants[i].End
	}
	if index < first {
		return 0, &ledger.PrunedError{Index: index, First: first}
	}
	return end, nil
}

// explainMissing says why a delivered entry is not there. Pruning shows on disk before it does in the view.
func (e *node) explainMissing(index uint64) error {
	disk := e.store.ForClients()
	var remnants []record.Remnant
	tip, err := record.Load(disk, record.TagTip.First(), record.ReadTip)
	if err == nil {
		remnants, err = record.LoadRemnants(disk, tip.Pruned)
	}
	if err == nil {
		_, err = keptUpTo(index, tip, remnants)
	}
	if _, pruned := errors.AsType[*ledger.PrunedError](err); pruned || errors.Is(err, ledger.ErrBusy) {
		return err
	}
	return errors.Join(fmt.Errorf("%w: entry %d is missing", ledger.ErrDamaged, index), err)
}

// A reading fills one page.
type reading struct {
	engine     *node
	page       ledger.Page
	next, end  uint64 // the index to take next, and the one after the last of its run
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
func (e *node) Digest(count uint64) (ledger.Digest, error) {
	if err := e.forked(); err != nil {
		return ledger.Digest{}, err
	}
	v := e.view.Load()
	switch tip := &v.Tip; {
	case count == 0:
		return ledger.Digest{}, nil
	case count == e.first.Start.Count:
		return e.first.Start.Digest, nil
	case count == tip.Position.Count:
		return tip.Position.Digest, nil
	case count > tip.Position.Count:
		return ledger.Digest{}, fmt.Errorf("%w: the ledger has %d entries, not %d", ledger.ErrNotDelivered, tip.Position.Count, count)
	}
	if pruned, begins := v.runBeginningAt(count); begins {
		mark, err := record.Find(e.store.ForClients(), record.Key(record.TagMark, pruned), record.ReadMark)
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

// runBeginningAt returns the epoch after which a run of kept entries begins with an index, if one does.
func (v *view) runBeginningAt(index uint64) (_ wire.Epoch, begins bool) {
	for _, r := range v.Kept.Remnants {
		if r.First == index {
			return r.Pruned, true
		}
	}
	return v.Tip.Pruned, index == v.Tip.First
}

// firstIndex is that of the oldest entry that is kept.
func (v *view) firstIndex() uint64 {
	if remnants := v.Kept.Remnants; len(remnants) > 0 {
		return remnants[0].First
	}
	return v.Tip.First
}

func (v *view) gaps() (gaps []ledger.Gap) {
	for _, r := range v.Kept.Remnants {
		if r.End < r.Next {
			gaps = append(gaps, ledger.Gap{From: r.End, To: r.Next})
		}
	}
	return gaps
}
