package engine

import (
	"runtime"
	"sync"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/engine/mempool"
	"github.com/dispersedledger/dispersedledger/node/internal/engine/store"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/effect"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

const (
	// maxEvents bounds what the core takes between two flushes.
	maxEvents     = 256
	choreInterval = time.Second
)

// A flush is what waits for one batch of writes to be synced.
type flush struct {
	commit   store.Commit
	send     []effect.Envelope
	handover *mempool.Handover
	view     *view
}

// A driver is the state of the goroutine that owns the core.
type driver struct {
	*Engine
	// While flushes is full the driver waits, and events pile up for one larger flush: a group commit.
	flushes      chan flush
	tasks        sync.WaitGroup
	workers      chan struct{}
	wake         *time.Timer
	expiring     bool
	warnedOfKeys time.Time
	// shown is what clients see of the tip after the last flush, and owesSync whether its writes are unsynced.
	shown    record.Tip
	owesSync bool
}

func (e *Engine) loop() error {
	d := &driver{
		Engine: e, flushes: make(chan flush), workers: make(chan struct{}, max(2, runtime.GOMAXPROCS(0))),
		wake: time.NewTimer(0),
	}
	d.tasks.Go(d.release)
	err := d.drive()
	if err != nil {
		err = e.recordRefusal(err)
		e.stop(err)
	}
	close(d.flushes)
	d.tasks.Wait()
	if err != nil || e.store.Err() != nil {
		return err
	}
	return e.saveAges()
}

// drive gives the core its events until the engine stops, or the core or the store fails.
func (d *driver) drive() error {
	e := d.Engine
	chores := time.NewTicker(choreInterval)
	defer chores.Stop()
	for {
		var event func(*protocol.Core)
		select {
		case <-e.life.Done():
			return nil
		case event = <-e.inbox:
		case <-e.pool.Wake():
		case <-d.wake.C:
		case <-e.modeChanged:
			e.core.SetLowBandwidth(e.lowBandwidth.Load())
		case <-chores.C:
			e.core.Advance(time.Now())
			e.readWallClock()
			d.expiring = true
		}
		now := time.Now()
		e.core.Advance(now)
		for count := 1; event != nil; count++ {
			event(e.core)
			event = nil
			if count < maxEvents && len(e.inbox) > 0 {
				event = <-e.inbox
			}
		}
		if err := d.flush(now); err != nil {
			return err
		}
	}
}

func backlog(s *protocol.State) mempool.Backlog {
	return mempool.Backlog{Batches: s.PendingBatches, Bytes: s.PendingBytes}
}

func (d *driver) flush(now time.Time) error {
	handover := d.pool.Take(d.core.Submit)
	effects, err := d.flushCore(d.core)
	if err != nil {
		return err
	}
	f := flush{send: effects.Send, handover: handover, view: d.observe()}
	held := backlog(&f.view.State)
	if d.options.Conduct != nil {
		held = mempool.Backlog{} // a liar makes up its own batches, which have taken no room in the pool
	}
	if err := handover.Flushed(d.core.Ages().Now(), held, effects.Receipts); err != nil {
		return err
	}
	d.post(effects.SendNow)
	var expired []record.Write
	if d.expiring {
		if expired, err = d.expireKeys(now); err != nil {
			return err
		}
	}
	if err := d.write(&f, append(append(effects.Writes, handover.Writes...), expired...)); err != nil {
		return err
	}
	for _, job := range effects.Jobs {
		d.tasks.Go(func() { d.work(job) })
	}
	for _, fault := range effects.Faults {
		d.metrics.accuse(fault)
	}
	if !effects.Wake.IsZero() {
		d.wake.Reset(time.Until(effects.Wake))
	}
	d.flushes <- f
	return nil
}

// write applies a flush's writes. It syncs them, and all before them, only if anybody will learn of them.
// Notes on what peers have done are then left for the next sync, and do not hold up the votes behind them.
func (d *driver) write(f *flush, writes []record.Write) (err error) {
	shown := shownPart(f.view.Tip)
	tells := len(f.send) > 0 || f.handover.TellsClients() || shown != d.shown
	d.shown = shown
	switch {
	case tells && (len(writes) > 0 || d.owesSync):
		d.owesSync = false
		f.commit, err = d.disk.apply(writes)
	case len(writes) > 0:
		d.owesSync = true
		err = d.disk.applyUnsynced(writes)
	}
	return err
}

// shownPart leaves out of a tip what no client can see.
func shownPart(tip record.Tip) record.Tip {
	tip.Settled, tip.Paced = 0, 0
	return tip
}

// release lets out what each flush holds back, once it and all before it are synced.
func (d *driver) release() {
	var failed error
	for f := range d.flushes {
		if err := d.disk.awaitSync(f.commit); failed == nil {
			failed = err
		}
		if failed != nil {
			d.stop(failed)
			continue
		}
		d.post(f.send)
		d.publish(f.view)
		f.handover.Synced()
	}
}

func (e *Engine) post(envelopes []effect.Envelope) {
	for _, envelope := range envelopes {
		e.transport.Queue(envelope.To, envelope.Message)
	}
	if len(envelopes) > 0 {
		e.transport.Flush()
	}
}

func (d *driver) work(job effect.Job) {
	d.workers <- struct{}{}
	if d.life.Err() == nil {
		job.Run()
	}
	<-d.workers
	if d.life.Err() == nil {
		d.tell(func(c *protocol.Core) { c.Finish(job) })
	}
}

// tell hands an event to the core's goroutine.
func (e *Engine) tell(event func(*protocol.Core)) {
	select {
	case e.inbox <- event:
	case <-e.life.Done():
	}
}

// handler passes on what the transport receives.
type handler struct{ *Engine }

func (h handler) Connected(peer quorum.Member, version int) {
	h.tell(func(c *protocol.Core) {
		c.Connect(peer)
		c.SetWireVersion(peer, version)
	})
}

func (h handler) Disconnected(peer quorum.Member) {
	h.tell(func(c *protocol.Core) { c.Disconnect(peer) })
}

func (h handler) Repairing(peer quorum.Member, delay time.Duration) {
	h.tell(func(c *protocol.Core) { c.SetRepairDelay(peer, delay) })
}

func (h handler) Oversized(peer quorum.Member) {
	h.metrics.accuse(effect.Fault{Member: peer, Offence: effect.Malformed})
}

func (h handler) Frame(peer quorum.Member, class wire.Class, frame []byte) {
	inputs := h.core.Check(peer, class, frame)
	h.tell(func(c *protocol.Core) {
		for _, in := range inputs {
			c.Receive(in)
		}
	})
}
