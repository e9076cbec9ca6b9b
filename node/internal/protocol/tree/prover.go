package tree

import (
	"cmp"
	"fmt"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/codec"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A Prover makes one proof from the disk. Its sizes and indexes count leaves.
type Prover struct {
	Disk record.Reader
	// Base is the index of the entry that is leaf 0.
	Base uint64
	// Pruned is the tree of the entries that are gone, and Whole the tree that the proof leads to.
	Pruned, Whole Frontier

	// leaves is the run from firstLeaf on that was last worked out.
	firstLeaf uint64
	leaves    []tlog.Hash
}

// Inclusion returns the path from a leaf that is not pruned.
func (p *Prover) Inclusion(leaf uint64) (tlog.RecordProof, error) {
	return tlog.ProveRecord(int64(p.Whole.Size), int64(leaf), tlog.HashReaderFunc(p.readHashes))
}

// Consistency returns the proof that the whole tree extends a smaller one, whose last leaf is not pruned.
func (p *Prover) Consistency(size uint64) (tlog.TreeProof, error) {
	if size == 0 {
		return nil, nil
	}
	return tlog.ProveTree(int64(p.Whole.Size), int64(size), tlog.HashReaderFunc(p.readHashes))
}

func (p *Prover) readHashes(indexes []int64) (hashes []tlog.Hash, err error) {
	hashes = make([]tlog.Hash, len(indexes))
	for i, index := range indexes {
		level, n := tlog.SplitStoredHashIndex(index)
		if hashes[i], err = p.subtree(level, uint64(n+1)<<level); err != nil {
			return nil, err
		}
	}
	return hashes, nil
}

// subtree returns the hash of the complete one at a level that ends after so many leaves.
func (p *Prover) subtree(level int, end uint64) (tlog.Hash, error) {
	for _, known := range []Frontier{p.Pruned, p.Whole} {
		if hash, found := known.find(level, end); found {
			return hash, nil
		}
	}
	switch {
	case end <= p.Pruned.Size:
		return tlog.Hash{}, fmt.Errorf("the hash of the leaves before %d is pruned", end)
	case level >= lowestStored:
		stored, err := record.Load(p.Disk, record.SubtreeKey(end, level), record.ReadHashes)
		if err != nil || len(*stored) != 1 {
			return tlog.Hash{}, fmt.Errorf("%w: the hash of the leaves before %d: %w", record.ErrDamaged, end, err)
		}
		return (*stored)[0], nil
	case level == 0:
		return p.leaf(end - 1)
	}
	left, err := p.subtree(level-1, end-1<<(level-1))
	if err != nil {
		return left, err
	}
	right, err := p.subtree(level-1, end)
	return tlog.NodeHash(left, right), err
}

func (p *Prover) leaf(leaf uint64) (tlog.Hash, error) {
	if !p.has(leaf) {
		if err := p.loadLeaves(leaf); err != nil {
			return tlog.Hash{}, err
		}
	}
	if !p.has(leaf) {
		return tlog.Hash{}, fmt.Errorf("%w: entry %d is missing", record.ErrDamaged, p.Base+leaf)
	}
	return p.leaves[leaf-p.firstLeaf], nil
}

func (p *Prover) has(leaf uint64) bool {
	return leaf >= p.firstLeaf && leaf-p.firstLeaf < uint64(len(p.leaves))
}

// loadLeaves takes the leaves of the block that holds one: from their record if they have one, or else those
// in the same stored subtree from its payload.
func (p *Prover) loadLeaves(leaf uint64) error {
	index := p.Base + leaf
	end, stored, err := first(p.Disk, record.TagLeaves, index, record.ReadHashes)
	if err != nil {
		return err
	}
	if stored != nil && end-uint64(len(*stored)) <= index {
		p.firstLeaf, p.leaves = end-uint64(len(*stored))-p.Base, *stored
		return nil
	}
	_, _, err = first(p.Disk, record.TagBlock, index, func(r *codec.Reader) *record.Block {
		block := record.ReadBlock(r)
		if err := p.hashAround(leaf, block); err != nil { // while its payload is valid
			r.Fail("%v", err)
		}
		return block
	})
	return err
}

// hashAround expands only the batches that reach into the leaf's stored subtree.
func (p *Prover) hashAround(leaf uint64, block *record.Block) error {
	from := leaf >> lowestStored << lowestStored
	to := from + 1<<lowestStored
	p.firstLeaf, p.leaves = max(block.Before.Count-p.Base, from), nil
	var hasher leafHasher
	for index, batch := range block.Batches() {
		at := index - p.Base
		if at >= to || at+uint64(batch.Entries) <= from {
			continue
		}
		run, err := batch.Expand(nil)
		if err != nil {
			return err
		}
		for entry := range wire.Transactions(run) {
			if from <= at && at < to {
				p.leaves = append(p.leaves, hasher.hash(entry))
			}
			at++
		}
	}
	return nil
}

// first decodes the first record of a tag that ends after an entry, and returns where it ends. It is nil if there is none.
func first[T any](disk record.Reader, tag record.Tag, index uint64, read func(*codec.Reader) *T) (end uint64, found *T, err error) {
	var damage error
	err = disk.Scan(record.Key(tag, index+1), tag.End(), func(key, value []byte) bool {
		end = record.LastField(key)
		found, damage = record.Parse(key, value, read)
		return false
	})
	return end, found, cmp.Or(err, damage)
}
