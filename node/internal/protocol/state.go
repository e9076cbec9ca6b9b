package protocol

import (
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/delivery"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/pruning"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// State is a snapshot of a member, for status and metrics.
type State struct {
	Tip  record.Tip
	Kept pruning.Kept
	// Silent is set while the member rejoins, and Behind while it catches up or makes good a lost disk.
	Silent, Behind bool
	LowBandwidth   bool
	// Seal is set once the closed epoch is the last of the term.
	Seal wire.PlanID
	// These have been submitted here and are not yet cut. The bytes are raw.
	PendingBatches, PendingBytes int
	// PendingSurplus is how many entries those batches have beyond what their bytes pay for.
	PendingSurplus int
	// Volume is that of the blocks that the member has delivered since it started.
	Volume delivery.Volume
	// CoinTosses counts the coin shares that the member has released since it started.
	CoinTosses uint64
	// EpochTime is the sum, over the TimedEpochs that it has proposed in since it started, of the time
	// from its block until the epoch closed.
	EpochTime   time.Duration
	TimedEpochs uint64
	// Open counts the epochs, slots and blocks that the member holds in memory. Retrieving are the blocks.
	Open, Retrieving int
	Waits            Waits
}

// Phase says how far the member takes part. One that has lost its disk counts among the f until it is active.
func (s *State) Phase() ledger.Phase {
	switch {
	case s.Silent:
		return ledger.PhaseRejoining
	case s.Behind:
		return ledger.PhaseCatchingUp
	}
	return ledger.PhaseActive
}

// State describes the member as of the last flush.
func (c *Core) State() State {
	s := State{
		Tip:          c.tip(),
		Kept:         c.pruner.Kept(),
		Silent:       c.env.Silent(),
		Behind:       c.results.FarBehind() || c.rejoiner.Recovering(),
		LowBandwidth: c.fetcher.Paused(),
		Seal:         c.ordering.Cut().Seal,
		Volume:       c.delivery.Volume(),
		CoinTosses:   c.ordering.CoinShares(),
		Open:         c.ordering.OpenEpochs() + c.dispersal.OpenSlots() + c.fetcher.Open(),
		Retrieving:   c.fetcher.Open(),
		Waits:        c.waits,
	}
	s.PendingBatches, s.PendingBytes = c.proposer.Pending()
	s.PendingSurplus = c.proposer.PendingSurplus()
	s.EpochTime, s.TimedEpochs = c.proposer.EpochTime()
	return s
}

// PeerState is what a peer last reported.
type PeerState struct {
	Connected bool
	// An active peer votes. One that is rejoining has lost its disk, and asks to.
	Active, Rejoining bool
	// Differs is set if its ledger was not this member's when they were last compared.
	Differs           bool
	Closed, Delivered wire.Epoch
}

// Peer returns what another member last reported.
func (c *Core) Peer(m quorum.Member) PeerState {
	p := c.peers.Peer(m)
	return PeerState{
		Connected: c.peers.Connected().Has(m), Active: p.Horizon > 0, Rejoining: p.Nonce != 0,
		Differs: c.comparer.Differs(m), Closed: p.Closed, Delivered: p.Delivered,
	}
}
