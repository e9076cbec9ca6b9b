package engine

import (
	"context"
	"slices"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/engine/transport"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/delivery"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
	"github.com/dispersedledger/dispersedledger/node/internal/reader"
	"github.com/dispersedledger/dispersedledger/node/internal/wait"
)

// A view is the node's state as of a write that is synced. Clients see nothing newer.
type view struct {
	protocol.State
	blank bool
	seat  record.Seat
	// These are set only while a core runs.
	peers   []protocol.PeerState
	drained bool

	next chan struct{} // closed when a view with more entries or epochs is published
}

func (d *driver) observe() *view {
	v := &view{State: d.core.State(), seat: record.Seat{Standing: record.Voting, Term: d.running.role.Newest}, peers: make([]protocol.PeerState, d.running.N)}
	for m := range d.running.Members() {
		v.peers[m] = d.core.Peer(m)
	}
	return v
}

func (e *node) publish(v *view) {
	before := e.show(v)
	if phase := v.phase(); phase != before.phase() && !e.home.Config.Observer {
		e.log.Info("the member's phase has changed", "phase", phase, "epoch", v.Tip.Closed)
	}
	if before.peers != nil && !slices.EqualFunc(before.peers, v.peers, func(a, b protocol.PeerState) bool { return a.Differs == b.Differs }) {
		e.examine() // a member must not look well for the rest of the interval
	}
	if v.Tip.First > before.Tip.Position.Count {
		e.log.Warn("the members no longer keep what this node lacks, so it goes on from a checkpoint", "missingFrom", before.Tip.Position.Count, "nextIndex", v.Tip.First)
	}
	mayEndATerm := v.Seal.IsSet() || v.peers == nil && !e.home.Config.Observer
	if mayEndATerm && v.Tip.Delivered != before.Tip.Delivered || v.drained != before.drained {
		e.gossip.Nudge()
	}
}

func (v *view) extent() reader.Extent { return reader.Extent{Tip: v.Tip, Remnants: v.Kept.Remnants} }

func (v *view) phase() ledger.Phase {
	switch {
	case v.blank:
		return ledger.PhaseBlank
	case v.peers == nil && !v.Silent:
		return ledger.PhaseCatchingUp
	}
	return v.Phase()
}

// active counts the members that this one knows to be voting, itself included.
func (v *view) active() (count int) {
	if v.peers != nil && !v.Silent {
		count++
	}
	for _, p := range v.peers {
		if p.Connected && p.Active {
			count++
		}
	}
	return count
}

// peer returns what another member last reported, which is nothing while no core runs.
func (v *view) peer(m quorum.Member) protocol.PeerState {
	if int(m) >= len(v.peers) {
		return protocol.PeerState{}
	}
	return v.peers[m]
}

// Status implements [ledger.Service].
func (e *Engine) Status() ledger.Status {
	s := e.status(e.running.Load(), e.view.Load())
	s.Problems = *e.examiner.problems.Load()
	return s
}

// status has all but the problems, which are worked out from it.
func (e *Engine) status(run *roleRun, v *view) ledger.Status {
	s := e.statusOfLedger(run, v)
	s.Phase, s.Quorum, s.LowBandwidth = v.phase(), v.active() >= run.Quorum(), e.lowBandwidth.Load()
	s.PendingBytes = uint64(v.PendingBytes)
	switch {
	case run.follower != nil:
		s.Peers, s.Quorum = e.describeSources(run)
		return s
	case run.role.Retired:
		if s.Standing == ledger.StandingRetired {
			s.Phase = ledger.PhaseRetired
		}
		return s
	}
	fork := e.fork.Load()
	if fork != nil {
		s.Phase, s.Quorum = ledger.PhaseHalted, false
	}
	for m := range run.Members() {
		if m == run.Self {
			continue
		}
		p, link := v.peer(m), run.link(m)
		if fork != nil {
			// The view is from before the member left its peers.
			p.Connected, p.Active, p.Differs, link = false, false, fork.names(run.name(m)), transport.Link{}
		}
		s.Peers = append(s.Peers, ledger.Peer{
			Name: run.name(m), Connected: p.Connected, Active: p.Active, Epoch: uint64(p.Closed), DeliveredEpoch: uint64(p.Delivered),
			Address: link.Address, LastError: link.LastError, Advice: link.Advice, Differs: p.Differs,
		})
	}
	if e.options.NetworkStatus != nil {
		s.Network = e.options.NetworkStatus()
	}
	return s
}

// Submit implements [ledger.Service].
func (e *Engine) Submit(ctx context.Context, batch ledger.Batch, wait bool) (ledger.Ticket, error) {
	if err := e.forked(); err != nil {
		return nil, err
	}
	refusal := e.volume.Load().refusal
	if refusal == nil {
		return e.pool.Submit(ctx, batch, wait)
	}
	// A retry needs no room, and its client must not be left to think that the batch was refused.
	if first, err := e.pool.Recall(batch); first != nil || err != nil {
		return first, err
	}
	return nil, refusal
}

// SetLowBandwidth implements [ledger.Service].
func (e *Engine) SetLowBandwidth(on bool) {
	if e.lowBandwidth.Swap(on) != on {
		e.log.Info("low-bandwidth mode has been switched", "on", on)
	}
	wait.Wake(e.modeChanged)
}

// Counters are totals since the term began or the engine was opened.
type Counters struct {
	// EpochTime and TimedEpochs are as in [protocol.State].
	EpochTime   time.Duration
	TimedEpochs uint64
	Received    [wire.Classes]uint64 // the bytes of frames
	Volume      delivery.Volume
}

// Counters returns them as they are now.
func (e *Engine) Counters() Counters {
	v := e.view.Load()
	c := Counters{EpochTime: v.EpochTime, TimedEpochs: v.TimedEpochs, Volume: v.Volume}
	for class := range c.Received {
		c.Received[class] = e.running.Load().transport.Received[class].Load()
	}
	return c
}
