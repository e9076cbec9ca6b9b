// Package reader serves a node's stored entries, and their digests, to clients. It writes nothing.
package reader

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A Node is the member or observer whose disk is read.
type Node interface {
	// Extent is the newest that clients may see. The disk may hold more, or have pruned more.
	Extent() Extent
	// Terms reach at least as far as that.
	Terms() *history.Chain
	// Forked returns an error if the node must serve nothing.
	Forked() error
}

// A Ledger is safe for concurrent use.
type Ledger struct {
	node   Node
	disk   record.Reader
	start  config.Start
	blocks blockCache // what clients have read lately
}

// New returns the ledger on a disk. Its start is that of the first membership, and may be nil.
func New(node Node, disk record.Reader, start *config.Start) *Ledger {
	return &Ledger{node: node, disk: disk, start: *cmp.Or(start, new(config.Start))}
}

// proposerOf returns the name of a block's proposer, and whether its term has one in that place.
func (l *Ledger) proposerOf(block *record.Block) (string, bool) {
	members := l.node.Terms().TermOf(block.Epoch).Members
	if int(block.Proposer) >= len(members) {
		return "", false
	}
	return members[block.Proposer].Name, true
}

// Read implements [ledger.Service].
func (l *Ledger) Read(from uint64, maxEntries, maxBytes int) (ledger.Page, error) {
	if err := l.node.Forked(); err != nil {
		return ledger.Page{}, err
	}
	extent := l.node.Extent()
	end, err := extent.KeptUpTo(from)
	if err != nil || from >= end {
		return ledger.Page{}, err
	}
	r := reading{ledger: l, next: from, end: end, maxEntries: max(maxEntries, 1), room: maxBytes}
	for !r.done {
		if block := l.blocks.find(r.next); block != nil {
			r.take(block)
		} else if err := r.scan(); err != nil {
			return ledger.Page{}, err
		}
	}
	switch {
	case r.damage != nil:
		return ledger.Page{}, fmt.Errorf("%w: %w", ledger.ErrDamaged, r.damage)
	case len(r.page.Entries) == 0:
		return ledger.Page{}, l.explainMissing(from)
	}
	if err := l.date(r.page.Entries, r.epoch); err != nil {
		return ledger.Page{}, err
	}
	return r.page, nil
}

// explainMissing says why a delivered entry is not there. Pruning shows on disk before it does in the view.
func (l *Ledger) explainMissing(index uint64) error {
	var remnants []record.Remnant
	tip, err := record.Load(l.disk, record.TagTip.First(), record.ReadTip)
	if err == nil {
		remnants, err = record.LoadRemnants(l.disk, tip.Pruned)
	}
	if err == nil {
		_, err = (&Extent{*tip, remnants}).KeptUpTo(index)
	}
	if _, pruned := errors.AsType[*ledger.PrunedError](err); pruned || errors.Is(err, ledger.ErrBusy) {
		return err
	}
	return errors.Join(fmt.Errorf("%w: entry %d is missing", ledger.ErrDamaged, index), err)
}

// A reading fills one page.
type reading struct {
	ledger     *Ledger
	page       ledger.Page
	epoch      wire.Epoch // of the first entry's block
	next, end  uint64     // the index to take next, and the one after the last of its run
	maxEntries int
	room       int
	done       bool // the page is full, or nothing more can be added to it
	damage     error
}

// scan takes blocks from the store, until the page is done or the next block is cached.
func (r *reading) scan() error {
	l, cached := r.ledger, false
	err := l.disk.Scan(record.Key(record.TagBlock, r.next+1), record.Key(record.TagBlock, r.end+1), func(key, value []byte) bool {
		var block *record.Block
		block, r.damage = record.Parse(key, value, record.ReadBlock)
		if r.damage != nil || r.next < block.Before.Count || r.next >= block.After.Count {
			return false
		}
		if _, known := l.proposerOf(block); !known {
			return false
		}
		r.take(l.blocks.hold(block))
		cached = !r.done && l.blocks.find(r.next) != nil
		return !r.done && !cached
	})
	r.done = !cached
	return err
}

// take adds what it can of a block that holds the next entry.
func (r *reading) take(block *heldBlock) {
	if err := r.addEntries(block); err != nil {
		r.done, r.damage = true, fmt.Errorf("the block that ends at index %d: %w", block.After.Count, err)
		return
	}
	r.done = r.next < block.After.Count || r.next >= r.end || len(r.page.Entries) == r.maxEntries || r.room < 0
}

func (r *reading) addEntries(block *heldBlock) error {
	at, _, err := r.ledger.blocks.seek(block, r.next)
	if err != nil {
		return err
	}
	if len(r.page.Entries) == 0 {
		r.epoch = block.Epoch
	}
	epoch := uint64(block.Epoch)
	proposer, _ := r.ledger.proposerOf(&block.Block)
	isRestored := r.next < r.ledger.start.Restored.Count
	r.page.Entries = slices.Grow(r.page.Entries, int(min(uint64(r.maxEntries-len(r.page.Entries)), block.After.Count-r.next)))
	for r.next < block.After.Count && len(r.page.Entries) < r.maxEntries {
		continues := block.Rules >= wire.Rules2 && at.index > at.batchIndex
		tx, err := at.next()
		if err != nil {
			return err
		}
		if len(r.page.Entries) > 0 && len(tx) > r.room {
			break
		}
		if isRestored { // its block and its batch are not those that it was first in
			epoch, proposer, continues = 0, at.batch.Proposer, false
		}
		r.page.Entries = append(r.page.Entries, ledger.Entry{
			Index: r.next, Payload: tx, Epoch: epoch, Proposer: proposer, Client: at.client, ContinuesBatch: continues,
		})
		r.next, r.room = r.next+1, r.room-len(tx)
	}
	if r.page.Digest = block.After.Digest; r.next < block.After.Count {
		_, r.page.Digest, err = r.ledger.blocks.seek(block, r.next)
	}
	return err
}

// Digest implements [ledger.Service].
func (l *Ledger) Digest(count uint64) (ledger.Digest, error) {
	if err := l.node.Forked(); err != nil {
		return ledger.Digest{}, err
	}
	extent := l.node.Extent()
	switch tip := &extent.Tip; {
	case count == 0:
		return ledger.Digest{}, nil
	case count == l.start.Base.Count:
		return l.start.Base.Digest, nil
	case count == tip.Position.Count:
		return tip.Position.Digest, nil
	case count > tip.Position.Count:
		return ledger.Digest{}, fmt.Errorf("%w: the ledger has %d entries, not %d", ledger.ErrNotDelivered, tip.Position.Count, count)
	}
	if pruned, begins := extent.runBeginningAt(count); begins {
		mark, err := record.Find(l.disk, record.Key(record.TagMark, pruned), record.ReadMark)
		if errors.Is(err, ledger.ErrBusy) {
			return ledger.Digest{}, err
		}
		if mark != nil && err == nil {
			return mark.Position.Digest, nil
		}
	}
	page, err := l.Read(count-1, 1, 0)
	return page.Digest, err
}
