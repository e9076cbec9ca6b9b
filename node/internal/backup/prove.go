package backup

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/transparency-dev/merkle/compact"
	"golang.org/x/mod/sumdb/tlog"

	"github.com/dispersedledger/dispersedledger/node/internal/cosign"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
	"github.com/dispersedledger/dispersedledger/node/proof"
)

// Prove returns a proof of an entry, as a node would. It leads to the checkpoint of the entry's chapter, which has the
// earliest time that the backup can show. If that is signed in a term before the trusted one, it leads to the
// generation's end instead, and names no proposer and no client.
func (b *Backup) Prove(ctx context.Context, index uint64) ([]byte, error) {
	p, err := b.proverFrom(index, index+1)
	if err != nil {
		return nil, err
	}
	c, err := p.holding(ctx, index)
	if err != nil {
		return nil, err
	}
	n, err := p.notesOf(c, time.Time{})
	if err != nil {
		return nil, err
	}
	end, origins := c.end, n.originsOf(index)
	if end.Term < b.trusted {
		end, origins = p.run.end, nil
	}
	leaf := index - p.base
	path, err := tlog.ProveRecord(int64(end.TreeSize), int64(leaf), p.reader(ctx, index))
	if err == nil && p.payload == nil { // a tree of one leaf needs no hash
		err = p.open(ctx, c, index)
	}
	if err != nil {
		return nil, err
	}
	if tlog.CheckRecord(path, int64(end.TreeSize), end.Root, int64(leaf), tlog.RecordHash(p.payload)) != nil {
		return nil, inFile(p.store, chapterName(c.first), errUnsignedEntries)
	}
	return cosign.InclusionText(p.payload, origins.ProofEnd(index, leaf, path, p.trail.Restate([]byte(end.text), b.trusted))), nil
}

// ProveConsistency returns a proof that the end of the generation which reaches a checkpoint extends it. It fails if
// that is not so. The checkpoint need not have been checked.
func (b *Backup) ProveConsistency(ctx context.Context, earlier proof.Checkpoint) ([]byte, error) {
	if earlier.Ledger != b.Checkpoint.Ledger {
		return nil, fmt.Errorf("the earlier checkpoint is of ledger %.8x, and the backup of %.8x", earlier.Ledger, b.Checkpoint.Ledger)
	}
	p, err := b.proverFrom(earlier.Count, earlier.Count)
	if err != nil {
		return nil, err
	}
	var path tlog.TreeProof
	end, size := p.run.end, earlier.Count-p.base
	if size > 0 {
		if path, err = tlog.ProveTree(int64(end.TreeSize), int64(size), p.reader(ctx, earlier.Count)); err != nil {
			return nil, err
		}
		if tlog.CheckTree(path, int64(end.TreeSize), end.Root, int64(size), earlier.Root) != nil {
			return nil, fmt.Errorf("the backup's first %d entries are not those of the earlier checkpoint: 'dl proof check' tells whether that was changed", earlier.Count)
		}
	}
	return cosign.ConsistencyText(size, path, p.trail.Restate([]byte(end.text), b.trusted)), nil
}

// A prover gathers the hashes of one proof, from one generation.
type prover struct {
	*finder
	base uint64 // the index of the tree's first leaf
	// wanted has nil for each hash that is yet to be found.
	wanted map[compact.NodeID][]byte
	// payload is that of the entry which was opened.
	payload []byte
	// replayed is the tree before the chapter at next, where chapters have no outlines.
	replayed *compact.Range
	next     uint64
}

// proverFrom takes the newest generation that has all entries of a range, or reaches it if it is empty.
func (b *Backup) proverFrom(from, to uint64) (*prover, error) {
	for _, r := range slices.Backward(b.contents.runs) {
		switch base := r.end.Base(); {
		case from < r.first || to > r.end.Count || to < from:
		case r.end.TreeSize == 0 && r.end.Count > r.first:
			return nil, ledger.ErrNoTree
		case from < base:
			return nil, fmt.Errorf("%w: they begin at index %d", ledger.ErrBeforeTree, base)
		default:
			p := &prover{finder: b.of(r).finder(), base: base, replayed: subtrees.NewEmptyRange(0), next: r.first}
			return p, inFile(p.store, b.manifest, p.trail.CheckLast(r.end.Checkpoint))
		}
	}
	return nil, fmt.Errorf("the backup does not reach index %d: it has %v", from, b.contents.spans())
}

func (p *prover) visit(id compact.NodeID, hash []byte) {
	if _, isWanted := p.wanted[id]; isWanted {
		p.wanted[id] = hash
	}
}

// reader finds the hashes around an index in its segment and chapter, and each other one in the chapter where its
// subtree ends.
func (p *prover) reader(ctx context.Context, index uint64) tlog.HashReaderFunc {
	return func(indexes []int64) (hashes []tlog.Hash, _ error) {
		var ids []compact.NodeID
		p.wanted = map[compact.NodeID][]byte{}
		for _, stored := range indexes {
			level, n := tlog.SplitStoredHashIndex(stored)
			ids = append(ids, compact.NewNodeID(uint(level), uint64(n)))
			p.wanted[ids[len(ids)-1]] = nil
		}
		if err := p.gather(ctx, index, func() bool { return true }); err != nil {
			return nil, err
		}
		for _, id := range ids {
			_, end := id.Coverage()
			isLacking := func() bool { return p.wanted[id] == nil }
			if isLacking() && p.base+end > p.run.first {
				if err := p.gather(ctx, p.base+end-1, isLacking); err != nil {
					return nil, err
				}
			}
			if isLacking() {
				return nil, fmt.Errorf("%w: no chapter has the hash of the entries before index %d", ErrDamaged, p.base+end)
			}
			hashes = append(hashes, tlog.Hash(p.wanted[id]))
		}
		return hashes, nil
	}
}

// gather visits the hashes of the chapter with an index, and those within its segment if they are still needed.
func (p *prover) gather(ctx context.Context, index uint64, needsSegment func() bool) error {
	c, err := p.holding(ctx, index)
	if err != nil {
		return err
	}
	if c.outline == nil {
		err = p.replay(ctx, c)
	} else {
		_, err = c.outline.whole(p.visit)
	}
	if err != nil || !needsSegment() {
		return err
	}
	return p.open(ctx, c, index)
}

// open reads the segment with an entry. It keeps the payload if it has none yet.
func (p *prover) open(ctx context.Context, c stored, index uint64) error {
	i := len(c.segments) - 1
	for c.segments[i].First > index {
		i--
	}
	entries, err := c.segments[i].read(ctx, p.store)
	if err == nil && c.outline != nil {
		err = p.checkPart(c, i, entries, p.visit)
	}
	if err != nil {
		return err
	}
	at := c.segments[i].First
	for payload := range wire.Transactions(entries) {
		if at++; at > index && p.payload == nil {
			p.payload = append([]byte{}, payload...)
		}
	}
	return nil
}

// replay hashes every entry up to the end of a chapter, from the last outline before it or the tree's first leaf.
func (p *prover) replay(ctx context.Context, upTo stored) error {
	for p.next < upTo.end.Count {
		c, err := p.chapter(ctx, p.next)
		switch {
		case err != nil:
		case c.outline != nil:
			p.replayed, err = c.outline.whole(p.visit)
		case c.end.Count > p.base:
			err = p.rehash(ctx, c)
		}
		if err != nil {
			return err
		}
		p.next = c.end.Count
	}
	return nil
}

func (p *prover) rehash(ctx context.Context, c stored) (err error) {
	if p.replayed.End() != leavesBefore(c.first, p.base) {
		return fmt.Errorf("a proof needs the hashes of %v, which lie before this generation: an earlier release kept none, "+
			"so ask a node, or restore the ledger", Range{p.base, p.run.first})
	}
	o := outline{p.replayed}
	for _, s := range c.segments {
		entries, err := s.read(ctx, p.store)
		if err != nil {
			return err
		}
		o = append(o, partOf(s.First, entries, p.base, p.visit))
	}
	if !o.leadsTo(c.end.Checkpoint) {
		return inFile(p.store, chapterName(c.first), errUnsignedEntries)
	}
	p.replayed, err = o.whole(p.visit)
	return err
}
