package proofs

import (
	"cmp"
	"context"
	"errors"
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
	if err := p.checkProvable(index+1, index); err != nil {
		return nil, err
	}
	s, err := p.signedForEntry(ctx, index)
	if err != nil {
		return nil, err
	}
	origin := p.originOf(ctx, index, s.Term)
	return func() ([]byte, error) {
		leaf := index - s.Base()
		path, err := p.path(s, index, func(prover *tree.Prover) ([]tlog.Hash, error) { return prover.Inclusion(leaf) })
		return origin.ProofEnd(index, leaf, path, s.signed), err
	}, nil
}

// signedForEntry returns the first checkpoint that holds an entry. If too few members still keep that epoch, or
// answer in time, a recent one will do, which proves a later time.
func (p *Service) signedForEntry(ctx context.Context, index uint64) (*statement, error) {
	ctx, cancel := context.WithTimeout(ctx, gatherPatience)
	defer cancel()
	half, cancelHalf := context.WithTimeout(ctx, gatherPatience/2)
	defer cancelHalf()
	s, err := p.signedEarliest(half, index+1, &p.notary.proofs)
	if errors.Is(err, ledger.ErrUnsigned) {
		return p.signedUpTo(ctx, index+1)
	}
	return s, err
}

// ProveConsistency implements [ledger.Prover].
func (p *Service) ProveConsistency(ctx context.Context, count uint64) (ledger.Proof, error) {
	newest := max(count, p.node.Extent().Tip.Position.Count)
	if err := p.checkProvable(newest, count); err != nil {
		return nil, err
	}
	s, err := p.signedUpTo(ctx, newest)
	if err != nil {
		return nil, err
	}
	return func() ([]byte, error) {
		size := count - s.Base()
		path, err := p.path(s, count, func(prover *tree.Prover) ([]tlog.Hash, error) { return prover.Consistency(size) })
		return cosign.ConsistencyText(size, path, s.signed), err
	}, nil
}

// checkProvable fails unless a proof can lead to a checkpoint with so many entries, from those at an index on.
func (p *Service) checkProvable(count, from uint64) error {
	switch signers := p.node.Signers(); {
	case !signers.HasTree:
		return ledger.ErrNoTree
	case from < signers.Start.Count && !p.first.HasTree:
		return fmt.Errorf("%w: they begin at index %d, where the membership was first changed", ledger.ErrBeforeTree, signers.Start.Count)
	}
	return cmp.Or(p.checkDelivered(count), p.checkKept(from))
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
