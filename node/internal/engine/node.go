package engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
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
	"github.com/dispersedledger/dispersedledger/node/internal/protocol"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A node is a node's stored ledger, as its readers see it. Members and observers have the same.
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
	blocks  blockCache    // what clients have read lately
	notary  notary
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
	e.measureVolume()
	return e.holds.open(e.store, e.first.Retains() && !e.home.Config.Observer)
}

// proposerOf returns the name of a block's proposer, and whether its term has one in that place.
func (e *node) proposerOf(block *record.Block) (string, bool) {
	members := e.running.Load().terms.TermOf(block.Epoch).Members
	if int(block.Proposer) >= len(members) {
		return "", false
	}
	return members[block.Proposer].Name, true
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

// isRestored reports whether an entry came from a backup, which keeps no epoch or proposer.
func (e *node) isRestored(index uint64) bool {
	start := e.home.Membership.Start
	return start != nil && index < start.Restored.Count
}

// Membership implements [ledger.Service].
func (e *node) Membership() ([]byte, error) { return e.home.Membership.Marshal() }

// History implements [ledger.Service].
func (e *node) History() ([]byte, error) { return e.gossip.Snapshot().History.Marshal() }

// followed is the node as a [replication.Source].
type followed struct{ *node }

func (f followed) Disk() record.Reader { return f.store.ForClients() }

func (f followed) Tip() record.Tip { return f.view.Load().Tip }

func (f followed) AwaitEpoch(ctx context.Context, e wire.Epoch) error {
	return f.awaitTip(ctx, func(tip *record.Tip) bool { return tip.Delivered >= e })
}

func (f followed) Cosign(e wire.Epoch) ([]byte, error) {
	run := f.running.Load()
	if run.Self == part.Nobody {
		return nil, errors.New("this node is no member")
	}
	s, err := f.statementAfter(run, e)
	if err != nil {
		return nil, fmt.Errorf("epoch %d: %w", e, err)
	}
	return s.cosign(run.identityKey), nil
}

func (f followed) Holds() []ledger.Hold { return f.holds.list() }

func (f followed) Settings() *part.Config { return &f.running.Load().Config }

func (f followed) AnswerTerms(question []byte) ([]byte, error) { return f.gossip.Answer(question) }
