// Package tree keeps the RFC 6962 Merkle tree whose leaves are the ledger's entries, and makes its proofs.
//
// Leaf i is the payload of entry base+i, where the membership gives the base. The tree grows by a [Frontier],
// so extending it reads nothing. Few of its hashes are stored: those of the complete subtrees with 256 leaves
// or more, the leaves of blocks with large entries, and the frontier at the end of each epoch. A [Prover]
// works out the rest from the blocks.
package tree

import (
	"crypto/sha256"
	"math/bits"
	"slices"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

const (
	// lowestStored is the level from which hashes are stored. One lower doubles their bytes, and one higher
	// doubles what a proof must hash.
	lowestStored = 8
	// largeEntry is the mean size in a block from which its leaves are stored. So a proof hashes about 1 MiB at most.
	largeEntry = 4 << 10
)

// A Frontier is the right edge of a tree.
type Frontier struct {
	Size uint64
	// Hashes are those of the complete subtrees that make it up, the largest first: one for each bit of Size.
	Hashes []tlog.Hash
}

// Clone returns one that can grow by itself.
func (f Frontier) Clone() Frontier { return Frontier{f.Size, slices.Clone(f.Hashes)} }

// Root returns the hash of the whole tree.
func (f Frontier) Root() tlog.Hash {
	if len(f.Hashes) == 0 {
		return sha256.Sum256(nil)
	}
	root := f.Hashes[len(f.Hashes)-1]
	for _, left := range slices.Backward(f.Hashes[:len(f.Hashes)-1]) {
		root = tlog.NodeHash(left, root)
	}
	return root
}

// find returns the hash of the subtree at a level that ends after so many leaves, if it is on the frontier.
func (f Frontier) find(level int, end uint64) (hash tlog.Hash, found bool) {
	if f.Size>>level&1 == 0 || f.Size>>level<<level != end {
		return hash, false
	}
	return f.Hashes[bits.OnesCount64(end)-1], true
}

// Extend adds the entries of a block, given its runs of transactions, and returns the writes that proofs will need.
func (f *Frontier) Extend(block *record.Block, runs [][]byte) (writes []record.Write) {
	raw := 0
	for _, run := range runs {
		raw += len(run)
	}
	keepsLeaves := uint64(raw) > (block.After.Count-block.Before.Count)*largeEntry
	var hasher leafHasher
	var leaves []tlog.Hash
	for entry := range wire.Transactions(runs...) {
		leaf := hasher.hash(entry)
		if keepsLeaves {
			leaves = append(leaves, leaf)
		}
		writes = f.add(leaf, writes)
	}
	if keepsLeaves {
		writes = append(writes, record.HashesWrite(record.Key(record.TagLeaves, block.After.Count), leaves))
	}
	return writes
}

func (f *Frontier) add(hash tlog.Hash, writes []record.Write) []record.Write {
	f.Size++
	for level := 1; level <= bits.TrailingZeros64(f.Size); level++ {
		last := len(f.Hashes) - 1
		hash, f.Hashes = tlog.NodeHash(f.Hashes[last], hash), f.Hashes[:last]
		if level >= lowestStored {
			writes = append(writes, record.HashesWrite(record.SubtreeKey(f.Size, level), []tlog.Hash{hash}))
		}
	}
	f.Hashes = append(f.Hashes, hash)
	return writes
}

// A leafHasher is [tlog.RecordHash] without its allocation for each leaf.
type leafHasher struct{ buffer []byte }

func (h *leafHasher) hash(entry []byte) tlog.Hash {
	if len(entry) > largeEntry {
		return tlog.RecordHash(entry)
	}
	h.buffer = append(append(h.buffer[:0], 0), entry...)
	return sha256.Sum256(h.buffer)
}
