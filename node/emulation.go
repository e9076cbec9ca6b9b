package node

import (
	"context"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/engine"
	"github.com/dispersedledger/dispersedledger/node/internal/engine/udp"
	"github.com/dispersedledger/dispersedledger/node/internal/lab/emulator"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/wait"
)

// lingering is how long an emulator outlives its term, for the calls that tell of the handover.
const lingering = 10 * time.Second

// An emulation is the link emulator under the engine. A network file describes the members of one term, so each
// term has an emulator of its own, and a node that is no member has none.
type emulation struct {
	udp.System // which resolves names

	options  emulator.Options
	optional bool
	changed  chan struct{}
	current  atomic.Pointer[termEmulation]

	life  context.Context
	stop  context.CancelFunc
	tasks sync.WaitGroup
}

type termEmulation struct {
	udp.Network
	status func() ledger.Network
	retire context.CancelFunc
}

func emulate(cfg *config.Config, surroundings *engine.Options) *emulation {
	e := &emulation{
		options:  emulator.Options{File: cfg.NetworkFile, Logger: surroundings.Logger, Metrics: surroundings.Metrics},
		optional: cfg.NetworkFileOptional, changed: make(chan struct{}, 1),
	}
	e.life, e.stop = context.WithCancel(context.Background())
	surroundings.Network, surroundings.NetworkChanged, surroundings.OnTerm = e, e.changed, e.beginTerm
	surroundings.NetworkStatus = func() ledger.Network { return e.current.Load().status() }
	return e
}

// beginTerm fails only for the node's first. Later, a file that does not fit the new members must not stop the ledger.
func (e *emulation) beginTerm(members []config.Member, self int) error {
	before := e.current.Load()
	if before != nil {
		before.retire()
		e.options.Metrics.Unregister(new(emulator.Emulator)) // its metrics make way for the next one's
	}
	next := &termEmulation{Network: udp.System{}, status: func() ledger.Network { return ledger.Network{} }, retire: func() {}}
	defer e.current.Store(next)
	if self < 0 {
		return nil
	}
	err := e.open(next, members, self)
	if err == nil || before == nil {
		return err
	}
	e.options.Logger.Error("nothing is emulated until the network file fits the new members, and the node is restarted", "cause", err)
	next.status = func() ledger.Network { return ledger.Network{Failure: err.Error()} }
	return nil
}

func (e *emulation) open(term *termEmulation, members []config.Member, self int) error {
	options := e.options
	options.Self = self
	for _, m := range members {
		options.Members = append(options.Members, m.Name)
	}
	var closeEmulator func()
	if e.optional {
		standby, err := emulator.OpenStandby(udp.System{}, options, e.changed)
		if err != nil {
			return err
		}
		term.Network, term.status, closeEmulator = standby, standby.Status, standby.Close
	} else {
		always, err := emulator.Open(udp.System{}, options)
		if err != nil {
			return err
		}
		term.Network, term.status, closeEmulator = always, always.Status, always.Close
	}
	var inForce context.Context
	inForce, term.retire = context.WithCancel(e.life)
	e.tasks.Go(func() {
		defer closeEmulator()
		<-inForce.Done()
		wait.For(e.life, lingering)
	})
	return nil
}

func (e *emulation) close() {
	e.stop()
	e.tasks.Wait()
}

func (e *emulation) Listen(address string) (net.PacketConn, error) {
	return e.current.Load().Listen(address)
}

func (e *emulation) Dial(ctx context.Context, peer int, address string) (net.PacketConn, net.Addr, error) {
	return e.current.Load().Dial(ctx, peer, address)
}
