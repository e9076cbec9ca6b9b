// Package ordering agrees on which blocks enter the ledger, and in what order. It sees only headers.
//
// An epoch is N binary agreements, one on each member's block. Their outcome and the chosen headers give
// the epoch's result, which moves the cut of each lane. Many epochs run side by side. Each is closed in
// turn when its result is known, and settled once no peer needs this member's votes in it any more.
//
// Invariants:
//   - settled ≤ closed ≤ settled + EpochWindow, and epochs are held only from there to the horizon.
//   - Every vote is stored in the flush that sends it, and is kept until its epoch is settled.
//   - A result follows from the cut before it, the agreements and the headers alone, so it is the same on
//     every correct member.
//   - Nobody takes part in an epoch beyond a barrier that is not settled.
//   - Nobody closes an epoch beyond a seal.
package ordering

import (
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/agreement"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// Links lead from ordering to the other parts.
type Links struct {
	// Header returns that of a block above the cut that dispersal has found complete.
	Header func(wire.Slot) *wire.Header
	// Offered says whether a lane has offered a block for an epoch, or a later one.
	Offered func(quorum.Member, wire.Epoch) bool
	// Ready says whether this member is Ready for a lane's incomplete block of an epoch, and for all before it.
	Ready func(quorum.Member, wire.Epoch) bool
	// Link says which blocks an epoch takes beside the chosen ones.
	Link Linker
}

// An Ordering is this member's part in every epoch.
type Ordering struct {
	env   *part.Env
	links Links

	closed, settled wire.Epoch
	cut             wire.Cut // after closed, and after its barrier once that is settled
	results         results

	agreement   agreement.Config
	epochs      map[wire.Epoch]*epoch
	newestEpoch wire.Epoch // that has been opened
	unsaved     []*epoch   // spoken in since the last flush
	output      agreement.Output
	coinShares  uint64
}

// New returns one that has come so far. Call [Ordering.Restore] before anything else.
func New(env *part.Env, links Links, closed, settled wire.Epoch) *Ordering {
	return &Ordering{
		env: env, links: links, closed: closed, settled: settled,
		results: results{env: env},
		epochs:  make(map[wire.Epoch]*epoch),
		agreement: agreement.Config{
			Sizes: env.Sizes, Self: env.Self, Cluster: env.Cluster, Coin: env.Coin, RoundWindow: env.Rules.RoundWindow,
		},
	}
}

// Closed is the newest epoch whose result is applied.
func (o *Ordering) Closed() wire.Epoch { return o.closed }

// Settled is the newest epoch that needs no more help.
func (o *Ordering) Settled() wire.Epoch { return o.settled }

// Cut is the current one.
func (o *Ordering) Cut() *wire.Cut { return &o.cut }

// Horizon is the newest epoch that this member takes part in.
func (o *Ordering) Horizon() wire.Epoch {
	if o.env.Silent() {
		return 0
	}
	horizon := o.closed + o.env.Rules.EpochWindow
	if o.cut.Barrier != 0 {
		horizon = min(horizon, o.cut.Barrier)
	}
	return horizon
}

// NewestEpoch is the newest that this member has seen a vote or a complete block for.
func (o *Ordering) NewestEpoch() wire.Epoch { return o.newestEpoch }

// OpenEpochs counts those that are in memory.
func (o *Ordering) OpenEpochs() int { return len(o.epochs) }

// CoinShares counts those that this member has released since it started.
func (o *Ordering) CoinShares() uint64 { return o.coinShares }

// Decided counts the agreements of an epoch that have decided.
func (o *Ordering) Decided(number wire.Epoch) int {
	if e := o.epochs[number]; e != nil {
		return e.decided.Len()
	}
	return 0
}

// HasEnough reports whether an epoch has chosen N−f blocks, so that it needs no more.
func (o *Ordering) HasEnough(number wire.Epoch) bool {
	e := o.epochs[number]
	return e != nil && e.chosen.Len() >= o.env.Quorum()
}
