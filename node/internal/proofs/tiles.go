package proofs

import (
	"errors"
	"fmt"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/tree"
)

// Tree implements [ledger.Prover].
func (p *Service) Tree() (base, leaves uint64, _ error) {
	count, signers := p.node.Extent().Tip.Position.Count, p.node.Signers()
	if !signers.HasTree {
		return 0, 0, ledger.ErrNoTree
	}
	return signers.Start.Count, signers.Leaves(count), p.node.Forked()
}

// Tile implements [ledger.Prover].
func (p *Service) Tile(t tlog.Tile) ([]byte, error) {
	base, _, err := p.Tree()
	if err != nil {
		return nil, err
	}
	first := base + uint64(t.N)<<(t.H*(t.L+1))
	if t.L == 0 {
		if err := p.checkKept(first); err != nil {
			return nil, err
		}
	}
	hashes, err := (&tree.Prover{Disk: p.disk, Base: base}).Tile(t)
	if !errors.Is(err, record.ErrDamaged) {
		return hashes, err
	}
	// Pruning shows on disk before it does in the view. And a node never had the hashes of what it has skipped.
	if tip, failure := record.Load(p.disk, record.TagTip.First(), record.ReadTip); failure == nil && first < tip.First {
		return nil, &ledger.PrunedError{Index: first, First: tip.First}
	}
	return nil, fmt.Errorf("%w: %w", ledger.ErrDamaged, err)
}
