package avid

import (
	"crypto/sha256"
	"math/bits"
)

// A Hash is a SHA-256 digest.
type Hash [sha256.Size]byte

// The first byte of what is hashed keeps a leaf from passing as an inner node.
const (
	leafPrefix  = 0
	innerPrefix = 1
)

// hashLeaf binds a chunk to its index.
func hashLeaf(index int, chunk []byte) (sum Hash) {
	h := sha256.New()
	h.Write([]byte{leafPrefix, byte(index)})
	h.Write(chunk)
	h.Sum(sum[:0])
	return sum
}

func hashInner(left, right Hash) Hash {
	var b [1 + 2*sha256.Size]byte
	b[0] = innerPrefix
	copy(b[1:], left[:])
	copy(b[1+sha256.Size:], right[:])
	return sha256.Sum256(b[:])
}

// depth is the length of every proof in a tree of n leaves.
func depth(n int) int { return bits.Len(uint(n - 1)) }

// A tree is a complete binary tree in heap order: the root is at 1, and the leaves fill the second
// half, followed by zero hashes up to a power of two.
type tree []Hash

func newTree(leaves []Hash) tree {
	width := 1 << depth(len(leaves))
	t := make(tree, 2*width)
	copy(t[width:], leaves)
	for i := width - 1; i > 0; i-- {
		t[i] = hashInner(t[2*i], t[2*i+1])
	}
	return t
}

func (t tree) root() Hash { return t[1] }

// proof lists the siblings on the way from a leaf to the root.
func (t tree) proof(index int) []Hash {
	proof := make([]Hash, 0, depth(len(t)/2))
	for i := len(t)/2 + index; i > 1; i /= 2 {
		proof = append(proof, t[i^1])
	}
	return proof
}

// climb returns the root that a proof leads to.
func climb(index int, leaf Hash, proof []Hash) Hash {
	for _, sibling := range proof {
		if index%2 == 0 {
			leaf = hashInner(leaf, sibling)
		} else {
			leaf = hashInner(sibling, leaf)
		}
		index /= 2
	}
	return leaf
}
