// Package engine drives one protocol core at a time with a real store, transport and mempool, and offers the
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
	"github.com/dispersedledger/dispersedledger/node/internal/engine/mempool"
	"github.com/dispersedledger/dispersedledger/node/internal/engine/store"
	"github.com/dispersedledger/dispersedledger/node/internal/engine/udp"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/change"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/gossip"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol"
	"github.com/dispersedledger/dispersedledger/node/internal/replication"
	"github.com/dispersedledger/dispersedledger/node/internal/wait"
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
	// OnTerm, if set, is told the members of each term before Network is used for it, and this node's place or -1.
	OnTerm func(members []config.Member, self int) error
	// Problems, if set, returns those of the parts around the engine. It is called once a second, and must not wait.
	Problems func() []ledger.Problem
	// WallClock, if set, stands in for the host's.
	WallClock func() time.Time
	// Backup, if set, fills the first disk of a member of a restored ledger, unless that has been done.
	Backup Entries
	// BackupExpired returns the index before which that backup's entries were older than an age when it ended.
	BackupExpired func(context.Context, time.Duration) (uint64, error)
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
	node
	guests    *guestList
	followers *replication.Server
	metrics   *metrics

	// These belong to the goroutine that carries out the roles.
	driver      *driver // nil unless the role votes
	mustRestore bool    // before the core can open

	lowBandwidth atomic.Bool
	modeChanged  chan struct{}
}

// Open opens a member's data directory and its socket for peers.
func Open(home *config.Home, options Options) (*Engine, error) {
	if err := home.Validate(); err != nil {
		return nil, err
	}
	e := &Engine{modeChanged: make(chan struct{}, 1)}
	e.prepare(home, memberName(home), options, e.observation)
	var err error
	if e.store, err = store.Open(e.options.Files, home.Config.DataDir, storeIdentity(home, e.ownName), e.log); err != nil {
		return nil, err
	}
	if err := e.open(); err != nil {
		return nil, errors.Join(err, e.Close())
	}
	return e, nil
}

func memberName(home *config.Home) string {
	if self, err := home.Membership.Index(home.Keys); err == nil {
		return home.Membership.Members[self].Name
	}
	return home.Config.Name
}

func (e *Engine) open() (err error) {
	e.view.Store(&view{blank: true, seat: e.blankSeat(), next: make(chan struct{})})
	e.lowBandwidth.Store(e.home.Config.LowBandwidth)
	if err := cmp.Or(e.recallRefusal(), e.openDisk()); err != nil {
		return err
	}
	e.gossip, err = gossip.Open(gossip.Config{
		Home: &e.home, Name: e.ownName, Store: e.store, Network: e.network, Logger: e.log, Local: e.tellGossip, OnChange: e.refuseAsDue,
	})
	if err != nil {
		return err
	}
	list := cmp.Or(e.home.Config.ObserversFile, filepath.Join(filepath.Dir(e.home.Config.MembershipFile), config.ObserversFile))
	e.guests = &guestList{path: list, gossip: e.gossip}
	e.followers = replication.NewServer(followed{&e.node}, e.guests.passOf)
	if err := e.boot(); err != nil {
		return err
	}
	e.pool = mempool.New(e.life, limits(&e.home), e.disk, backlog(&e.view.Load().State))
	e.refuseAsDue(e.gossip.Snapshot())
	e.examine()
	e.metrics = newMetrics(e)
	if e.options.Metrics != nil {
		return e.options.Metrics.Register(e.metrics)
	}
	return nil
}

func (e *Engine) tellGossip(newest *history.Term, wantsHandover bool) (local change.Local, hasQuorum bool, err error) {
	v := e.view.Load()
	local = change.Local{
		Seat: v.seat, Closed: v.Tip.Closed, Delivered: v.Tip.Delivered,
		Blank: v.blank, Silent: v.Silent, LowBandwidth: e.lowBandwidth.Load(), Drained: v.drained,
	}
	if wantsHandover && v.Tip.Delivered > newest.Began() {
		local.Handover, err = change.FindHandover(e.store, len(newest.Members), v.Tip.Delivered)
	}
	return local, v.seat.Term == newest.Number && v.active() >= newest.Sizes().Quorum(), err
}

// Run takes part in the protocol until ctx ends, when it returns nil, or until the node fails. A member
// whose ledger has forked does not fail: it leaves its peers, and stays to say why it serves nothing.
func (e *Engine) Run(ctx context.Context) error {
	defer wait.Go(ctx, e.watchHealth)()

	err := e.forked()
	if err == nil {
		err = e.takePart(ctx)
	}
	if !errors.Is(err, ledger.ErrForked) {
		return err
	}
	e.stop(err)
	if err := e.closeTransport(); err != nil {
		return err
	}
	<-ctx.Done()
	return nil
}

func (e *Engine) takePart(ctx context.Context) error {
	defer context.AfterFunc(ctx, func() { e.stop(nil) })()
	s := e.running.Load()
	e.log.Info("the node is starting", "term", s.role.Newest, "nodes", s.N, "faults", s.F, "disk", e.store.DiskID(),
		"delivered", e.view.Load().Tip.Position.Count, "udpReceiveBuffer", s.receiveBuffer())
	stopped := make(chan struct{})
	go func() {
		defer close(stopped)
		if err := e.awaitBoot(); err != nil {
			e.stop(err)
			return
		}
		var tasks sync.WaitGroup
		tasks.Go(func() { e.stop(e.gossip.Run(e.life)) })
		tasks.Go(func() { e.stop(e.runRoles()) })
		tasks.Go(e.watchVolume)
		tasks.Go(e.borrowHolds)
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
	return errors.Join(e.closeTransport(), e.store.Close())
}

func (e *Engine) closeTransport() error {
	if s := e.running.Load(); s != nil && s.transport != nil {
		return s.transport.Close()
	}
	return nil
}
