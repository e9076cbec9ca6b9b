package engine

import (
	"cmp"
	"context"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/engine/health"
	"github.com/dispersedledger/dispersedledger/node/internal/engine/mempool"
	"github.com/dispersedledger/dispersedledger/node/internal/engine/store"
	"github.com/dispersedledger/dispersedledger/node/internal/engine/udp"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/gossip"
	"github.com/dispersedledger/dispersedledger/node/internal/proofs"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/reader"
)

// A node is what members and observers have in common.
type node struct {
	home    config.Home
	options Options
	id      [32]byte // of the first membership
	ownName string
	first   protocol.Settings // of the first term
	log     *slog.Logger
	network udp.Network
	store   *store.Store
	disk    *timedDisk
	pool    *mempool.Pool // nil at an observer
	reader  *reader.Ledger
	proofs  *proofs.Service
	holds   holds

	gossip    *gossip.Service
	addresses *addressBook

	volume     atomic.Pointer[volume]
	clockSteps atomic.Uint64
	examiner   examiner

	life    context.Context
	stop    context.CancelCauseFunc
	running atomic.Pointer[roleRun]
	view    atomic.Pointer[view]
	fork    atomic.Pointer[refusalError]
}

// prepare does what needs no disk.
func (e *node) prepare(home *config.Home, name string, options Options, observe func() *health.Observation) {
	options.Files = cmp.Or(options.Files, vfs.Default)
	if options.WallClock == nil {
		options.WallClock = time.Now
	}
	e.options, e.examiner.observe = options, observe
	e.home, e.id, e.ownName, e.first = *home, home.Membership.ID(), name, ledgerSettings(home)
	e.first.Held = e.holds.oldest
	e.log, e.network = cmp.Or(options.Logger, slog.New(slog.DiscardHandler)), cmp.Or(options.Network, udp.Network(udp.System{}))
	e.addresses = newAddressBook(home, e.log)
	e.life, e.stop = context.WithCancelCause(context.Background())
}

// openDisk follows the opening of the store.
func (e *node) openDisk() error {
	e.disk = newTimedDisk(e.store)
	e.reader = reader.New(published{e}, e.store.ForClients(), e.home.Membership.Start)
	e.proofs = proofs.New(published{e}, e.store.ForClients(), e.reader, e.ownName, &e.first)
	e.measureVolume()
	return e.holds.open(e.store, e.first.Retains() && !e.home.Config.Observer)
}

// show makes a view the current one, and returns the one before.
func (e *node) show(v *view) (before *view) {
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
func (e *node) awaitTip(ctx context.Context, suits func(*record.Tip) bool) error {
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
