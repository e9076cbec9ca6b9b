package proofs

import (
	"cmp"
	"context"
	"fmt"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/dispersedledger/dispersedledger/node/internal/cosign"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/tree"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

func (p *Service) checkDelivered(count uint64) error {
	if err := p.node.Forked(); err != nil {
		return err
	}
	if have := p.node.Extent().Tip.Position.Count; count > have {
		return fmt.Errorf("%w: the ledger has %d entries here, not %d", ledger.ErrNotDelivered, have, count)
	}
	return nil
}

// Prove implements [ledger.Prover].
func (p *Service) Prove(ctx context.Context, index uint64) (ledger.Proof, error) {
	if index >= p.node.Extent().Tip.Position.Count && p.node.Signers().HasTree {
		return nil, fmt.Errorf("%w: the ledger has %d entries here, so none has the index %d", ledger.ErrNotDelivered, p.node.Extent().Tip.Position.Count, index)
	}
	s, err := p.signedForProof(ctx, index+1, index)
	if err != nil {
		return nil, err
	}
	return func() ([]byte, error) {
		leaf := index - s.Base()
		path, err := p.path(s, index, func(prover *tree.Prover) ([]tlog.Hash, error) { return prover.Inclusion(leaf) })
		return cosign.InclusionEnd(leaf, path, s.signed), err
	}, nil
}

// ProveConsistency implements [ledger.Prover].
func (p *Service) ProveConsistency(ctx context.Context, count uint64) (ledger.Proof, error) {
	s, err := p.signedForProof(ctx, max(count, p.node.Extent().Tip.Position.Count), count)
	if err != nil {
		return nil, err
	}
	return func() ([]byte, error) {
		size := count - s.Base()
		path, err := p.path(s, count, func(prover *tree.Prover) ([]tlog.Hash, error) { return prover.Consistency(size) })
		return cosign.ConsistencyText(size, path, s.signed), err
	}, nil
}

// signedForProof returns a checkpoint with so many entries, for a proof that needs those from an index on.
func (p *Service) signedForProof(ctx context.Context, count, from uint64) (*statement, error) {
	switch signers := p.node.Signers(); {
	case !signers.HasTree:
		return nil, ledger.ErrNoTree
	case from < signers.Start.Count && !p.first.HasTree:
		return nil, fmt.Errorf("%w: they begin at index %d, where the membership was first changed", ledger.ErrBeforeTree, signers.Start.Count)
	}
	if err := cmp.Or(p.checkDelivered(count), p.checkKept(from)); err != nil {
		return nil, err
	}
	return p.signedUpTo(ctx, count)
}

// checkKept fails unless all entries from an index on are here, since a proof needs their hashes.
func (p *Service) checkKept(index uint64) error {
	extent := p.node.Extent()
	if _, err := extent.KeptUpTo(index); err != nil || index >= extent.Tip.First {
		return err
	}
	return fmt.Errorf("%w here: it lies before a gap in this node's ledger, so ask another node", ledger.ErrBeforeTree)
}

// path makes the hashes of a proof that needs the entries from an index on.
func (p *Service) path(s *statement, from uint64, prove func(*tree.Prover) ([]tlog.Hash, error)) (path []tlog.Hash, err error) {
	disk, base := p.disk, s.Base()
	// Pruning shows on disk before it does in the view, and may run during the proof.
	for pruned := wire.Epoch(0); ; {
		tip, failure := record.Load(disk, record.TagTip.First(), record.ReadTip)
		switch {
		case failure != nil:
			return nil, failure
		case from < tip.First:
			return nil, &ledger.PrunedError{Index: from, First: tip.First}
		case err != nil && tip.Pruned == pruned:
			return nil, err
		}
		pruned = tip.Pruned
		prover := &tree.Prover{Disk: disk, Base: base, Whole: s.tree}
		if prover.Pruned, err = tree.After(disk, tip.Pruned, tip.First-min(tip.First, base)); err != nil {
			continue
		}
		if path, err = prove(prover); err == nil {
			return path, nil
		}
	}
}
