package engine

import (
	"cmp"
	"context"
	"fmt"
	"sync/atomic"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/engine/store"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A shelf is a node's stored ledger, as its readers see it. Members and observers have the same.
type shelf struct {
	home     config.Home
	id       [32]byte // of the membership
	ownName  string
	protocol protocol.Config
	store    *store.Store
	blocks   blockCache // what clients have read lately
	notary   notary

	life context.Context
	stop context.CancelCauseFunc

	view atomic.Pointer[view]
	fork atomic.Pointer[refusalError]
}

func (e *shelf) name(m quorum.Member) string { return e.home.Membership.Members[m].Name }

// show makes a view the current one, and returns the one before.
func (e *shelf) show(v *view) (before *view) {
	before = e.view.Load()
	v.next = before.next
	if v.Tip.Position.Count != before.Tip.Position.Count || v.Tip.Delivered != before.Tip.Delivered {
		v.next = make(chan struct{})
		defer close(before.next)
	}
	e.view.Store(v)
	return before
}

// awaitTip returns once the tip suits.
func (e *shelf) awaitTip(ctx context.Context, suits func(*record.Tip) bool) error {
	if err := e.forked(); err != nil {
		return err
	}
	for v := e.view.Load(); !suits(&v.Tip); v = e.view.Load() {
		select {
		case <-v.next:
		case <-ctx.Done():
			return ctx.Err()
		case <-e.life.Done():
			return cmp.Or(e.forked(), ledger.ErrStopped)
		}
	}
	return nil
}

// isRestored reports whether an entry came from a backup, which keeps no epoch or proposer.
func (e *shelf) isRestored(index uint64) bool {
	start := e.home.Membership.Start
	return start != nil && index < start.Restored.Count
}

// Membership implements [ledger.Service].
func (e *shelf) Membership() ([]byte, error) { return e.home.Membership.Marshal() }

// followed is the shelf as a [follow.Source].
type followed struct{ *shelf }

func (f followed) Disk() record.Reader { return f.store.ForClients() }

func (f followed) Tip() record.Tip { return f.view.Load().Tip }

func (f followed) AwaitEpoch(ctx context.Context, e wire.Epoch) error {
	return f.awaitTip(ctx, func(tip *record.Tip) bool { return tip.Delivered >= e })
}

func (f followed) Cosign(e wire.Epoch) ([]byte, error) {
	s, err := f.statementAfter(e)
	if err != nil {
		return nil, fmt.Errorf("epoch %d: %w", e, err)
	}
	return f.cosign(s), nil
}
