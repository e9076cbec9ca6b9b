// Package avid is the coding half of AVID-M: it cuts a payload into N chunks under one Merkle root,
// and rebuilds it from any N−2f of them, with the same verdict whichever they are.
package avid

import (
	"errors"
	"fmt"
	"slices"

	"github.com/klauspost/reedsolomon"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
)

// ErrBadUploader says that the chunks under a root are not the encoding of any payload.
var ErrBadUploader = errors.New("the chunks are not the encoding of one payload")

// maxCachedMembers is the largest N for which the library may cache inverted matrices. It keeps one
// for each subset of chunks that it has seen, and never evicts.
const maxCachedMembers = 16

// A Chunk is one member's share of a payload, with the proof that ties it to a root.
type Chunk struct {
	Data  []byte
	Proof []Hash
}

// A Piece is a chunk whose proof has been checked. Only [Coder.Verify] and [Encoding.Piece] make one.
type Piece struct {
	chunk Chunk
	index int
	leaf  Hash
}

// Chunk returns the data and the proof.
func (p *Piece) Chunk() Chunk { return p.chunk }

// Holder returns the member whose share this is.
func (p *Piece) Holder() quorum.Member { return quorum.Member(p.index) }

// An Encoding is all N chunks of a payload.
type Encoding struct {
	shards [][]byte
	tree   tree
}

// Commit builds the Merkle tree over shards, whatever they hold.
func Commit(shards [][]byte) *Encoding {
	leaves := make([]Hash, len(shards))
	for i, shard := range shards {
		leaves[i] = hashLeaf(i, shard)
	}
	return &Encoding{shards, newTree(leaves)}
}

// Root is the commitment to all chunks.
func (e *Encoding) Root() Hash { return e.tree.root() }

// Piece returns one member's share.
func (e *Encoding) Piece(holder quorum.Member) *Piece {
	i := int(holder)
	return &Piece{Chunk{e.shards[i], e.tree.proof(i)}, i, e.tree[len(e.tree)/2+i]}
}

// A Coder encodes and decodes for one cluster. It is safe for concurrent use.
type Coder struct {
	n, k int
	code reedsolomon.Encoder // nil when f is 0, and there is no parity
}

// NewCoder returns the systematic (N−2f, N) code.
func NewCoder(sizes quorum.Sizes) (*Coder, error) {
	c := &Coder{n: sizes.N, k: sizes.Chunks()}
	if c.k == c.n {
		return c, nil
	}
	var err error
	c.code, err = reedsolomon.New(c.k, c.n-c.k,
		reedsolomon.WithMaxGoroutines(1), reedsolomon.WithInversionCache(c.n <= maxCachedMembers))
	return c, err
}

// ChunkSize is the size of each chunk of a payload of this length.
func (c *Coder) ChunkSize(length int) int { return (length + c.k - 1) / c.k }

// Encode encodes the concatenation of parts, which must not be empty. It also returns that payload,
// which shares its memory with the chunks.
func (c *Coder) Encode(parts ...[]byte) (*Encoding, []byte, error) {
	length := 0
	for _, part := range parts {
		length += len(part)
	}
	size := c.ChunkSize(length)
	buf := make([]byte, 0, c.n*size)
	for _, part := range parts {
		buf = append(buf, part...)
	}
	if length == 0 {
		return nil, nil, errors.New("an empty payload has no chunks")
	}
	shards := slices.Collect(slices.Chunk(buf[:c.n*size], size))
	if c.code != nil {
		if err := c.code.Encode(shards); err != nil {
			return nil, nil, err
		}
	}
	return Commit(shards), buf[:length:length], nil
}

// Verify returns the chunk as a piece if its proof shows it to be holder's under root, or else nil.
func (c *Coder) Verify(root Hash, holder quorum.Member, chunk Chunk) *Piece {
	index := int(holder)
	if index < 0 || index >= c.n || len(chunk.Proof) != depth(c.n) {
		return nil
	}
	leaf := hashLeaf(index, chunk.Data)
	if climb(index, leaf, chunk.Proof) != root {
		return nil
	}
	return &Piece{chunk, index, leaf}
}

// Decode rebuilds a payload from exactly N−2f distinct pieces under root. It encodes the result
// again, and returns [ErrBadUploader] unless that gives root.
func (c *Coder) Decode(root Hash, length int, pieces []*Piece) ([]byte, error) {
	if len(pieces) != c.k || length <= 0 {
		return nil, fmt.Errorf("cannot decode %d bytes from %d chunks: it takes %d", length, len(pieces), c.k)
	}
	size := c.ChunkSize(length)
	data := make([]byte, c.k*size)
	shards := make([][]byte, c.n)
	for i := range c.k {
		shards[i] = data[i*size : i*size : (i+1)*size] // empty means missing, and is filled in place
	}
	leaves := make([]Hash, c.n)
	var given quorum.Set
	for _, p := range pieces {
		if len(p.chunk.Data) != size {
			return nil, ErrBadUploader
		}
		if p.index < c.k {
			shards[p.index] = append(shards[p.index][:0], p.chunk.Data...)
		} else {
			shards[p.index] = p.chunk.Data
		}
		leaves[p.index] = p.leaf
		given.Add(p.Holder())
	}
	if given.Len() != c.k {
		return nil, errors.New("cannot decode from a chunk that is given twice")
	}
	if c.code != nil {
		if err := c.code.Reconstruct(shards); err != nil {
			return nil, err
		}
	}
	// Exactly one codeword runs through k chunks, so encoding again would give those k as they are.
	for i, shard := range shards {
		if !given.Has(quorum.Member(i)) {
			leaves[i] = hashLeaf(i, shard)
		}
	}
	if newTree(leaves).root() != root {
		return nil, ErrBadUploader
	}
	if slices.ContainsFunc(data[length:], func(b byte) bool { return b != 0 }) {
		return nil, ErrBadUploader
	}
	return data[:length], nil
}
