package engine

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// Await implements [ledger.Service].
func (e *Engine) Await(ctx context.Context, index uint64) error {
	for v := e.view.Load(); v.Tip.Position.Count <= index; v = e.view.Load() {
		select {
		case <-v.next:
		case <-ctx.Done():
			return ctx.Err()
		case <-e.life.Done():
			return ledger.ErrStopped
		}
	}
	return nil
}

// Read implements [ledger.Service].
func (e *Engine) Read(from uint64, maxEntries, maxBytes int) (ledger.Page, error) {
	tip := &e.view.Load().Tip
	if from < tip.First {
		return ledger.Page{}, &ledger.PrunedError{Index: from, First: tip.First}
	}
	if from >= tip.Position.Count {
		return ledger.Page{}, nil
	}
	r := reading{engine: e, next: from, maxEntries: max(maxEntries, 1), room: maxBytes}
	var damage error
	err := e.store.Scan(record.Key(record.TagBlock, from+1), record.Key(record.TagBlock, tip.Position.Count+1), func(key, value []byte) bool {
		var block *record.Block
		block, damage = record.Parse(key, value, record.ReadBlock)
		return damage == nil && block.Before.Count <= r.next && int(block.Proposer) < e.protocol.N && r.take(block)
	})
	switch {
	case err != nil:
		return ledger.Page{}, err
	case damage != nil:
		return ledger.Page{}, fmt.Errorf("%w: %w", ledger.ErrDamaged, damage)
	case len(r.page.Entries) == 0:
		return ledger.Page{}, e.explainGap(from)
	}
	return r.page, nil
}

// explainGap says why a delivered entry is not there. Pruning shows on disk before it does in the view.
func (e *Engine) explainGap(index uint64) error {
	tip, err := record.Load(e.store, record.TagTip.First(), record.ReadTip)
	if err == nil && index < tip.First {
		return &ledger.PrunedError{Index: index, First: tip.First}
	}
	return errors.Join(fmt.Errorf("%w: entry %d is missing", ledger.ErrDamaged, index), err)
}

// A reading fills one page.
type reading struct {
	engine     *Engine
	page       ledger.Page
	next       uint64
	maxEntries int
	room       int
}

// take adds what it can of a block, and reports whether the page has room for more.
func (r *reading) take(block *record.Block) bool {
	index, first := block.Before.Count, len(r.page.Entries)
	for tx := range wire.Transactions(block.Payload) {
		if index++; index <= r.next {
			continue
		}
		if count := len(r.page.Entries); count == r.maxEntries || count > 0 && len(tx) > r.room {
			break
		}
		r.page.Entries = append(r.page.Entries, ledger.Entry{
			Index: r.next, Payload: tx, Epoch: uint64(block.Epoch), Proposer: r.engine.name(block.Proposer),
		})
		r.next, r.room = r.next+1, r.room-len(tx)
	}
	if taken := r.page.Entries[first:]; len(taken) > 0 {
		detach(taken)
		r.page.Digest = digestWithin(block, r.next)
	}
	return r.next == block.After.Count && len(r.page.Entries) < r.maxEntries
}

// detach copies payloads out of the store's memory, into one allocation.
func detach(entries []ledger.Entry) {
	payloads := make([][]byte, len(entries))
	for i := range entries {
		payloads[i] = entries[i].Payload
	}
	all := bytes.Join(payloads, nil)
	for i, p := range payloads {
		entries[i].Payload, all = all[:len(p):len(p)], all[len(p):]
	}
}

// digestWithin returns the digest of the first count entries, the last of which is in the block.
func digestWithin(block *record.Block, count uint64) ledger.Digest {
	if count == block.After.Count {
		return block.After.Digest
	}
	chain, index := ledger.Chain{Digest: block.Before.Digest}, block.Before.Count
	for tx := range wire.Transactions(block.Payload) {
		if index++; index > count {
			break
		}
		chain.Add(tx)
	}
	return chain.Digest
}

// Digest implements [ledger.Service].
func (e *Engine) Digest(count uint64) (ledger.Digest, error) {
	switch tip := &e.view.Load().Tip; {
	case count == 0:
		return ledger.Digest{}, nil
	case count == tip.Position.Count:
		return tip.Position.Digest, nil
	case count > tip.Position.Count:
		return ledger.Digest{}, fmt.Errorf("%w: the ledger has %d entries, not %d", ledger.ErrNotDelivered, tip.Position.Count, count)
	case count == tip.First:
		if mark, err := record.Find(e.store, record.Key(record.TagMark, tip.Pruned), record.ReadMark); mark != nil && err == nil {
			return mark.Position.Digest, nil
		}
	}
	page, err := e.Read(count-1, 1, 0)
	return page.Digest, err
}
