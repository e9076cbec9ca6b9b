package backup

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"slices"

	"github.com/transparency-dev/merkle/compact"
	"golang.org/x/mod/sumdb/tlog"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
	"github.com/dispersedledger/dispersedledger/node/proof"
)

var subtrees = &compact.RangeFactory{Hash: func(left, right []byte) []byte {
	parent := tlog.NodeHash(tlog.Hash(left), tlog.Hash(right))
	return parent[:]
}}

// An outline is the Merkle tree at the end of a chapter, in parts: all leaves before the chapter, and then those of each
// segment. A part is the hashes of the fewest complete subtrees that cover it. So one segment and the outline give
// the path of any of its entries, and show that it is as the members signed it.
type outline []*compact.Range

// leavesBefore counts those of a tree that begins at a base.
func leavesBefore(index, base uint64) uint64 { return index - min(index, base) }

// partOf hashes the entries of a segment, and tells visit, unless that is nil, of every subtree within them.
func partOf(first uint64, entries []byte, base uint64, visit compact.VisitFn) *compact.Range {
	part, index := subtrees.NewEmptyRange(leavesBefore(first, base)), first
	var leaf []byte
	for payload := range wire.Transactions(entries) {
		if index++; index > base {
			leaf = append(append(leaf[:0], 0), payload...)
			hash := sha256.Sum256(leaf)
			_ = part.Append(hash[:], visit) // which fails only for a range that the library did not make
		}
	}
	return part
}

// whole joins the parts, and tells visit of every subtree that does not lie within a part's own.
func (o outline) whole(visit compact.VisitFn) (*compact.Range, error) {
	whole := subtrees.NewEmptyRange(0)
	for _, part := range o {
		for i, id := range compact.RangeNodes(part.Begin(), part.End(), nil) {
			if visit != nil {
				visit(id, part.Hashes()[i])
			}
		}
		if err := whole.AppendRange(part, visit); err != nil {
			return nil, err
		}
	}
	return whole, nil
}

func (o outline) leadsTo(c proof.Checkpoint) bool {
	whole, err := o.whole(nil)
	if err != nil || whole.End() != c.TreeSize {
		return false
	}
	root, err := whole.GetRootHash(nil)
	return err == nil && bytes.Equal(root, c.Root[:])
}

func (o outline) marshal() (parts [][]byte) {
	for _, part := range o {
		parts = append(parts, bytes.Join(part.Hashes(), nil))
	}
	return parts
}

// readOutline returns nil for a chapter that has none.
func readOutline(parts [][]byte, segments []segment, end proof.Checkpoint) (o outline, _ error) {
	if len(parts) == 0 {
		return nil, nil
	}
	errOther := errors.New("its hashes are not those that the members signed")
	if len(parts) != len(segments)+1 {
		return nil, errOther
	}
	var from uint64
	for i, hashes := range parts {
		to := end.TreeSize
		if i < len(segments) {
			to = leavesBefore(segments[i].First, end.Base())
		}
		part, err := subtrees.NewRange(from, to, slices.Collect(slices.Chunk(hashes, tlog.HashSize)))
		if err != nil || len(hashes)%tlog.HashSize != 0 {
			return nil, errOther
		}
		o, from = append(o, part), to
	}
	if !o.leadsTo(end) {
		return nil, errOther
	}
	return o, nil
}
