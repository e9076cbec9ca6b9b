package engine

import (
	"cmp"
	"runtime"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/dispersedledger/dispersedledger/node/internal/engine/mempool"
	"github.com/dispersedledger/dispersedledger/node/internal/engine/store"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/effect"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
	"github.com/dispersedledger/dispersedledger/node/internal/wait"
)

const (
	// maxEvents bounds what the core takes between two flushes.
	maxEvents     = 256
	choreInterval = time.Second
)

// A driver is the state of the goroutine that owns the core.
type driver struct {
	engine          *Engine
	running         *roleRun
	core            *protocol.Core
	flushCore       func(*protocol.Core) (protocol.Effects, error)
	inbox           chan func(*protocol.Core)
	snapshotChanged chan struct{}

	tasks       sync.WaitGroup
	workers     chan struct{}
	wake        *time.Timer
	expiring    bool
	keysWarning rate.Sometimes
	// shown is what clients see of the tip after the last flush, and owesSync whether its writes are unsynced.
	shown    record.Tip
	owesSync bool
}

func (e *Engine) newDriver(s *roleRun, cfg protocol.Config) (d *driver, err error) {
	d = &driver{
		engine: e, running: s, flushCore: (*protocol.Core).Flush, inbox: make(chan func(*protocol.Core), 16), snapshotChanged: make(chan struct{}, 1),
		workers: make(chan struct{}, max(2, runtime.GOMAXPROCS(0))), keysWarning: rate.Sometimes{Interval: keysWarningInterval},
	}
	if conduct := e.options.Conduct; conduct != nil {
		cfg.Variant, d.flushCore = conduct.Apply, conduct.Flush
	}
	if d.core, err = protocol.Open(cfg, e.disk, time.Now()); err != nil {
		return nil, err
	}
	d.core.Advance(time.Now())
	d.readWallClock()
	d.core.SetLowBandwidth(e.lowBandwidth.Load())
	return d, nil
}

// run returns once the role is over, and all that the core has written is synced.
func (d *driver) run() error {
	d.engine.pool.SetRules(d.running.Rules.Version)
	d.wake = time.NewTimer(0)
	err := d.drive()
	if err != nil {
		err = d.engine.recordRefusal(err)
		d.engine.stop(err)
	}
	d.tasks.Wait()
	if err != nil || d.engine.store.Err() != nil {
		return cmp.Or(err, d.engine.store.Err())
	}
	return d.saveAges()
}

// notice tells the driver that gossip has a new snapshot.
func (d *driver) notice() { wait.Wake(d.snapshotChanged) }

// drive gives the core its events until the role ends, or the core or the store fails.
func (d *driver) drive() error {
	chores := time.NewTicker(choreInterval)
	defer chores.Stop()
	for {
		var event func(*protocol.Core)
		select {
		case <-d.running.life.Done():
			return nil
		case event = <-d.inbox:
		case <-d.engine.pool.Wake():
		case <-d.wake.C:
		case <-d.engine.modeChanged:
			d.core.SetLowBandwidth(d.engine.lowBandwidth.Load())
		case <-d.snapshotChanged:
			if o := d.engine.gossip.Snapshot(); d.running.suits(o) {
				d.core.SetPlans(o.Plans)
			}
		case <-chores.C:
			d.expiring = true
		}
		d.core.Advance(time.Now())
		for count := 1; event != nil; count++ {
			event(d.core)
			event = nil
			if count < maxEvents && len(d.inbox) > 0 {
				event = <-d.inbox
			}
		}
		if err := d.flush(); err != nil {
			return err
		}
	}
}

func backlog(s *protocol.State) mempool.Backlog {
	return mempool.Backlog{Batches: s.PendingBatches, Bytes: s.PendingBytes, Surplus: s.PendingSurplus}
}

// flush carries out the effects of the events so far, and returns once they are synced and told. Events pile up
// meanwhile, and all share the next sync. Going on during the sync would give the first of them a sync to
// itself, and make the others wait for that one too.
func (d *driver) flush() error {
	batches := d.engine.pool.Take(d.core.Submit)
	// The clock is read after all that the flush can deliver has come, so no entry is dated before it was made.
	d.core.Advance(time.Now())
	d.readWallClock()
	effects, err := d.flushCore(d.core)
	if err != nil {
		return err
	}
	view := d.observe()
	view.drained = batches.Last && view.PendingBatches == 0
	held := backlog(&view.State)
	if d.engine.options.Conduct != nil {
		held = mempool.Backlog{} // a liar makes up its own batches, which have taken no room in the pool
	}
	if err := batches.Flushed(d.core.Ages().Now(), held, &effects); err != nil {
		return err
	}
	d.post(effects.SendNow)
	var expired []record.Write
	if d.expiring {
		if expired, err = d.expireKeys(); err != nil {
			return err
		}
	}
	writes := append(append(effects.Writes, batches.Writes...), expired...)
	commit, err := d.write(writes, view.Tip, len(effects.Send) > 0 || batches.TellsClients())
	if err != nil {
		return err
	}
	for _, job := range effects.Jobs {
		d.tasks.Go(func() { d.work(job) })
	}
	for _, fault := range effects.Faults {
		d.engine.metrics.accuse(d.running.name(fault.Member), fault.Offence)
	}
	if !effects.Wake.IsZero() {
		d.wake.Reset(time.Until(effects.Wake))
	}

	if err := d.engine.disk.awaitSync(commit); err != nil {
		return err
	}
	d.post(effects.Send)
	d.engine.publish(view)
	batches.Synced()
	return nil
}

// write applies a flush's writes. It syncs them, and all before them, only if anybody will learn of them.
// Notes on what peers have done are then left for the next sync, and do not hold up the votes behind them.
func (d *driver) write(writes []record.Write, tip record.Tip, speaks bool) (store.Commit, error) {
	shown := shownPart(tip)
	tells := speaks || shown != d.shown
	d.shown = shown
	switch {
	case tells && (len(writes) > 0 || d.owesSync):
		d.owesSync = false
		return d.engine.disk.apply(writes)
	case len(writes) > 0:
		d.owesSync = true
		return store.Commit{}, d.engine.disk.applyUnsynced(writes)
	}
	return store.Commit{}, nil
}

// shownPart leaves out of a tip what no client can see.
func shownPart(tip record.Tip) record.Tip {
	tip.Settled, tip.Paced = 0, 0
	return tip
}

func (d *driver) post(envelopes []effect.Envelope) {
	for _, envelope := range envelopes {
		d.running.transport.Queue(envelope.To, envelope.Message)
	}
	if len(envelopes) > 0 {
		d.running.transport.Flush()
	}
}

func (d *driver) work(job effect.Job) {
	d.workers <- struct{}{}
	if d.running.life.Err() == nil {
		job.Run()
	}
	<-d.workers
	if d.running.life.Err() == nil {
		d.tell(func(c *protocol.Core) { c.Finish(job) })
	}
}

// tell hands an event to the core's goroutine.
func (d *driver) tell(event func(*protocol.Core)) {
	select {
	case d.inbox <- event:
	case <-d.running.life.Done():
	}
}

// sessions passes on what the transport receives.
type sessions struct{ *driver }

func (h sessions) Connected(peer quorum.Member) {
	version, roundTrip := h.running.transport.Version(peer), h.running.transport.RoundTrip(peer)
	h.tell(func(c *protocol.Core) {
		c.Connect(peer, version)
		c.SetRoundTrip(peer, roundTrip)
	})
}

func (h sessions) Disconnected(peer quorum.Member) {
	h.tell(func(c *protocol.Core) { c.Disconnect(peer) })
}

func (h sessions) Repairing(peer quorum.Member, delay time.Duration) {
	h.tell(func(c *protocol.Core) { c.SetRepairDelay(peer, delay) })
}

func (h sessions) Oversized(peer quorum.Member) {
	h.engine.metrics.accuse(h.running.name(peer), effect.Malformed)
}

func (h sessions) Frame(peer quorum.Member, class wire.Class, frame []byte) {
	inputs := h.core.Check(peer, class, frame)
	requestDelay := h.running.transport.RequestDelay(peer)
	h.tell(func(c *protocol.Core) {
		c.SetRequestDelay(peer, requestDelay)
		for _, in := range inputs {
			c.Receive(in)
		}
	})
}
