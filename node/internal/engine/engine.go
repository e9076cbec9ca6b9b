// Package engine drives one protocol core with a real store, transport and mempool, and offers the
// result as a [ledger.Service]. An [Observer] offers the same without a core.
package engine

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/engine/follow"
	"github.com/dispersedledger/dispersedledger/node/internal/engine/mempool"
	"github.com/dispersedledger/dispersedledger/node/internal/engine/store"
	"github.com/dispersedledger/dispersedledger/node/internal/engine/transport"
	"github.com/dispersedledger/dispersedledger/node/internal/engine/udp"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol"
)

// Options are an engine's surroundings. The zero value is the real machine, with no log or metrics.
type Options struct {
	Logger  *slog.Logger
	Metrics prometheus.Registerer
	Files   vfs.FS
	Network udp.Network
	// NetworkChanged, if set, signals when the sockets from Network must be replaced.
	NetworkChanged <-chan struct{}
	// NetworkStatus, if set, says how Network is emulated.
	NetworkStatus func() ledger.Network
	// WallClock, if set, stands in for the host's.
	WallClock func() time.Time
	// Backup, if set, fills the first disk of a member of a restored ledger, unless that has been done.
	Backup Entries
	// Conduct, if set, makes the member a liar. Only the benchmark sets it.
	Conduct Conduct
}

// A Conduct changes a core's decisions, and stands in for its flush.
type Conduct interface {
	Apply(*protocol.Seams)
	Flush(*protocol.Core) (protocol.Effects, error)
}

// An Engine is one member.
type Engine struct {
	shelf
	options   Options
	log       *slog.Logger
	limits    mempool.Limits
	disk      *timedDisk
	transport *transport.Transport
	pool      *mempool.Pool
	metrics   *metrics

	core        *protocol.Core // nil while the disk is blank
	mustRestore bool           // before the core can open
	flushCore   func(*protocol.Core) (protocol.Effects, error)
	inbox       chan func(*protocol.Core)

	lowBandwidth atomic.Bool
	modeChanged  chan struct{}
	volume       atomic.Pointer[volume]
	clockSteps   atomic.Uint64

	examiner examiner
	problems atomic.Pointer[[]ledger.Problem]
}

// Open opens a member's data directory and its socket for peers.
func Open(home *config.Home, options Options) (*Engine, error) {
	if err := home.Validate(); err != nil {
		return nil, err
	}
	options.Files = cmp.Or(options.Files, vfs.Default)
	options.Network = cmp.Or(options.Network, udp.Network(udp.System{}))
	if options.WallClock == nil {
		options.WallClock = time.Now
	}
	e := &Engine{
		options: options, log: cmp.Or(options.Logger, slog.New(slog.DiscardHandler)),
		inbox: make(chan func(*protocol.Core), 16), modeChanged: make(chan struct{}, 1),
	}
	e.home, e.id = *home, home.Membership.ID()
	var err error
	if e.protocol, err = CoreConfig(home); err != nil {
		return nil, err
	}
	e.flushCore = (*protocol.Core).Flush
	if options.Conduct != nil {
		e.protocol.Variant, e.flushCore = options.Conduct.Apply, options.Conduct.Flush
	}
	e.limits, e.ownName = limits(home), e.name(e.protocol.Self)
	if e.store, err = store.Open(options.Files, home.Config.DataDir, storeIdentity(home, e.ownName), e.log); err != nil {
		return nil, err
	}
	e.view.Store(&view{next: make(chan struct{})})
	e.lowBandwidth.Store(home.Config.LowBandwidth)
	e.disk = newTimedDisk(e.store)
	if err = e.recallRefusal(); err == nil {
		err = e.boot()
	}
	if err == nil {
		e.transport, err = transport.Listen(e.transportConfig())
	}
	if err != nil {
		return nil, errors.Join(err, e.store.Close())
	}
	e.life, e.stop = context.WithCancelCause(context.Background())
	e.openNotary(e.transport.Follow)
	e.pool = mempool.New(e.life, e.limits, e.disk, backlog(&e.view.Load().State))
	e.measureVolume()
	e.examine()
	e.metrics = newMetrics(e)
	if options.Metrics != nil {
		if err := options.Metrics.Register(e.metrics); err != nil {
			return nil, errors.Join(err, e.Close())
		}
	}
	return e, nil
}

func (e *Engine) transportConfig() transport.Config {
	list := cmp.Or(e.home.Config.ObserversFile, filepath.Join(filepath.Dir(e.home.Config.MembershipFile), config.ObserversFile))
	guests := &guestList{path: list, members: e.home.Membership.Members, log: e.log}
	return transport.Config{
		Self: e.protocol.Self, Key: e.home.Keys.Identity, Cluster: e.protocol.Cluster, Members: transportMembers(&e.home),
		Followers:     follow.NewServer(&e.protocol.Settings, followed{&e.shelf}, guests.replicas),
		Address:       newAddressBook(&e.home, e.log).lookUp,
		Listen:        cmp.Or(e.home.Config.PeerListen, e.home.Membership.Members[e.protocol.Self].Address),
		Network:       e.options.Network,
		Reopen:        e.options.NetworkChanged,
		MaxBlockBytes: e.protocol.Rules.MaxBlockBytes,
		Logger:        e.log,
	}
}

// Run takes part in the protocol until ctx ends, when it returns nil, or until the node fails. A member
// whose ledger has forked does not fail: it leaves its peers, and stays to say why it serves nothing.
func (e *Engine) Run(ctx context.Context) error {
	ctx, cancel := context.WithCancel(ctx)
	var watching sync.WaitGroup
	defer watching.Wait()
	defer cancel()
	watching.Go(func() { e.watchHealth(ctx) })

	err := e.forked()
	if err == nil {
		err = e.takePart(ctx)
	}
	if !errors.Is(err, ledger.ErrForked) {
		return err
	}
	e.stop(err)
	if err := e.transport.Close(); err != nil {
		return err
	}
	<-ctx.Done()
	return nil
}

func (e *Engine) takePart(ctx context.Context) error {
	defer context.AfterFunc(ctx, func() { e.stop(nil) })()
	e.log.Info("the node is starting", "nodes", e.protocol.N, "faults", e.protocol.F, "disk", e.store.DiskID(),
		"delivered", e.view.Load().Tip.Position.Count, "udpReceiveBuffer", e.transport.ReceiveBuffer())
	stopped := make(chan struct{})
	go func() {
		defer close(stopped)
		if err := e.awaitBoot(); err != nil {
			e.stop(err)
			return
		}
		var tasks sync.WaitGroup
		tasks.Go(func() { e.stop(e.transport.Run(e.life, handler{e})) })
		tasks.Go(func() { e.stop(e.loop()) })
		tasks.Go(e.watchVolume)
		tasks.Wait()
	}()
	select {
	case <-e.life.Done():
	case <-e.store.Failed():
		e.stop(e.store.Err())
	}
	// After a failure, a write may be stalled for good behind a flush that cannot succeed.
	select {
	case <-stopped:
	case <-e.store.Failed():
		select {
		case <-stopped:
		case <-time.After(time.Second):
			e.store.Abandon()
		}
		return e.store.Err()
	}
	if err := context.Cause(e.life); !errors.Is(err, context.Canceled) {
		return err
	}
	return nil
}

// Close releases the socket and the data directory. Call it after Run, and every other call, has returned.
func (e *Engine) Close() error {
	e.stop(nil)
	return errors.Join(e.transport.Close(), e.store.Close())
}
