package engine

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

func (e *node) checkDelivered(count uint64) error {
	if err := e.forked(); err != nil {
		return err
	}
	if have := e.view.Load().Tip.Position.Count; count > have {
		return fmt.Errorf("%w: the ledger has %d entries here, not %d", ledger.ErrNotDelivered, have, count)
	}
	return nil
}

// Prove implements [ledger.Service].
func (e *node) Prove(ctx context.Context, index uint64) (ledger.Proof, error) {
	if index >= e.view.Load().Tip.Position.Count && e.running.Load().HasTree {
		return nil, fmt.Errorf("%w: the ledger has %d entries here, so none has the index %d", ledger.ErrNotDelivered, e.view.Load().Tip.Position.Count, index)
	}
	s, err := e.signedForProof(ctx, index+1, index)
	if err != nil {
		return nil, err
	}
	return func() ([]byte, error) {
		leaf := index - s.Base()
		path, err := e.path(s, index, func(p *tree.Prover) ([]tlog.Hash, error) { return p.Inclusion(leaf) })
		return cosign.InclusionEnd(leaf, path, s.signed), err
	}, nil
}

// ProveConsistency implements [ledger.Service].
func (e *node) ProveConsistency(ctx context.Context, count uint64) (ledger.Proof, error) {
	s, err := e.signedForProof(ctx, max(count, e.view.Load().Tip.Position.Count), count)
	if err != nil {
		return nil, err
	}
	return func() ([]byte, error) {
		size := count - s.Base()
		path, err := e.path(s, count, func(p *tree.Prover) ([]tlog.Hash, error) { return p.Consistency(size) })
		return cosign.ConsistencyText(size, path, s.signed), err
	}, nil
}

// signedForProof returns a checkpoint with so many entries, for a proof that needs those from an index on.
func (e *node) signedForProof(ctx context.Context, count, from uint64) (*statement, error) {
	switch run := e.running.Load(); {
	case !run.HasTree:
		return nil, ledger.ErrNoTree
	case from < run.Start.Count && !e.first.HasTree:
		return nil, fmt.Errorf("%w: they begin at index %d, where the membership was first changed", ledger.ErrBeforeTree, run.Start.Count)
	}
	if err := cmp.Or(e.checkDelivered(count), e.checkKept(from)); err != nil {
		return nil, err
	}
	return e.signedUpTo(ctx, count)
}

// checkKept fails unless all entries from an index on are here, since a proof needs their hashes.
func (e *node) checkKept(index uint64) error {
	v := e.view.Load()
	if _, err := keptUpTo(index, &v.Tip, v.Kept.Remnants); err != nil || index >= v.Tip.First {
		return err
	}
	return fmt.Errorf("%w here: it lies before a gap in this node's ledger, so ask another node", ledger.ErrBeforeTree)
}

// path makes the hashes of a proof that needs the entries from an index on.
func (e *node) path(s *statement, from uint64, prove func(*tree.Prover) ([]tlog.Hash, error)) (path []tlog.Hash, err error) {
	disk, base := e.store.ForClients(), s.Base()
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
		p := &tree.Prover{Disk: disk, Base: base, Whole: s.tree}
		if p.Pruned, err = tree.After(disk, tip.Pruned, tip.First-min(tip.First, base)); err != nil {
			continue
		}
		if path, err = prove(p); err == nil {
			return path, nil
		}
	}
}
