package backup

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/bits"
	"slices"
	"strings"

	"github.com/transparency-dev/merkle/compact"
	"golang.org/x/mod/sumdb/tlog"

	"github.com/dispersedledger/dispersedledger/node/internal/cosign"
	"github.com/dispersedledger/dispersedledger/node/proof"
)

// beginOutline returns the tree of the leaves before an index, or nil if that cannot be had. Where no chapter has left
// it, it is the left side of the path in a node's proof of that entry.
func (w *Writer) beginOutline(ctx context.Context, node Node, index, base uint64, previous outline) (outline, error) {
	switch {
	case index <= base:
		return outline{subtrees.NewEmptyRange(0)}, nil
	case previous != nil:
		whole, err := previous.whole(nil)
		return outline{whole}, err
	}
	var failure error
	for _, asked := range w.everyNode(node) {
		frontier, err := w.frontierAt(ctx, asked, index)
		if err == nil {
			return outline{frontier}, nil
		}
		if asked == node && errors.Is(err, ErrNotAsSigned) {
			return nil, err
		}
		failure = cmp.Or(failure, err)
	}
	w.warnOnce("some entries are copied without the hashes that their proofs need", fmt.Errorf("at index %d: %w", index, failure))
	return nil, ctx.Err()
}

func (w *Writer) frontierAt(ctx context.Context, node Node, index uint64) (*compact.Range, error) {
	ctx, cancel := context.WithTimeout(ctx, callPatience)
	defer cancel()
	text, err := node.Prove(ctx, index)
	if err != nil {
		return nil, err
	}
	entry, err := proof.NewVerifier(w.edition.membership).Inclusion(text)
	if err == nil && entry.Index != index {
		err = fmt.Errorf("it proves entry %d", entry.Index)
	}
	if err != nil {
		return nil, fmt.Errorf("%w, by its proof of entry %d: %w", ErrNotAsSigned, index, err)
	}
	leaf := index - entry.Checkpoint.Base()
	head, _, _ := bytes.Cut(text, []byte("\n\n"))
	_, path, _ := bytes.Cut(head, fmt.Appendf(nil, "\n%s%d\n", cosign.IndexPrefix, leaf))
	// Above the level at which the path joins that of the last leaf, every sibling is a left one.
	joins := bits.Len64(leaf ^ (entry.Checkpoint.TreeSize - 1))
	var left [][]byte
	for level, line := range strings.SplitN(string(path), "\n", 64) {
		hash, err := tlog.ParseHash(line)
		if err != nil {
			return nil, fmt.Errorf("the node's proof of entry %d: %w", index, err)
		}
		if level >= joins || leaf>>level&1 == 1 {
			left = append(left, hash[:])
		}
	}
	slices.Reverse(left)
	return subtrees.NewRange(0, leaf, left)
}
