// Package protocol is DispersedLedger as a state machine. Events go in through the methods of [Core], and
// [Core.Flush] returns what to store, send and compute. It has no network, clock, goroutine or global, and
// its only I/O is to read the disk that it is given. The node and the simulator drive the same code.
//
// A transaction passes through the parts in this order. Each is a package, and owns its state.
//
//	proposing   puts it in a block, as far as admission allows
//	dispersal   spreads the block's chunks, and finds it complete
//	ordering    agrees on an epoch whose result cuts the block
//	retrieval   gets the block from the chunks, which the peers' serving hands out
//	delivery    appends it to the ledger
//	pruning     deletes the chunks, and in time the block
//
// Beside them, peers knows the other members, catchup and rejoin bring back one that has missed something
// or lost its disk, and comparison notices a fork. The core only passes events and results between the
// parts: open.go joins them, events.go hands out what comes in, and flush.go moves everything on.
// docs/protocol.md gives the reasoning.
package protocol

import (
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/admission"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/catchup"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/comparison"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/delivery"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/dispersal"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/effect"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/ordering"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/peers"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/proposing"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/pruning"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/rejoin"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/retrieval"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/serving"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A Core is one member. Only [Core.Check] and [Core.CheckMessage] are safe for concurrent use.
type Core struct {
	env   part.Env
	out   effect.Outbox
	seams Seams

	budgets   *admission.Budgets
	throttle  *admission.Throttle
	share     *admission.Share
	strain    *admission.Strain
	laggards  *admission.Laggards
	retention *admission.Retention
	rests     *admission.Rests
	door      *admission.Door
	gate      *admission.Gate
	proposer  *proposing.Proposer
	dispersal *dispersal.Dispersal
	ordering  *ordering.Ordering
	fetcher   *retrieval.Fetcher
	delivery  *delivery.Delivery
	pruner    *pruning.Pruner

	peers    *peers.Table
	server   *serving.Server
	results  *catchup.Results
	hunt     *catchup.Hunt
	rejoiner *rejoin.Rejoiner
	comparer *comparison.Comparer

	// wantsLowBandwidth is the mode that was asked for. The member retrieves in spite of it while it recovers,
	// while pruning cannot do without it, and once the term is sealed.
	wantsLowBandwidth bool
	plans             Plans
	storedTip         record.Tip
	waits             Waits
}

// Config describes one member.
type Config struct {
	Settings
	// Variant, if it is set, makes the core something other than DispersedLedger.
	Variant func(*Seams)
}

// A driver needs these of the parts.
type (
	// Settings are the member's place in the cluster, and its tuning.
	Settings = part.Config
	// Effects is what a flush asks of the driver.
	Effects = effect.Effects
	// A ForkError ends a member whose ledger f+1 peers contradict.
	ForkError = comparison.ForkError
)

// ErrForgotten ends a member whose disk is older than what it has said.
var ErrForgotten = proposing.ErrForgotten

// tip gathers how far the parts have come, which is stored as one record.
func (c *Core) tip() record.Tip {
	return record.Tip{
		Next:      c.proposer.NextSequence(),
		Paced:     c.budgets.Paced(),
		Closed:    c.ordering.Closed(),
		Settled:   c.ordering.Settled(),
		Delivered: c.delivery.Epoch(),
		Offset:    c.delivery.Blocks(),
		Position:  c.delivery.Position(),
		Pruned:    c.pruner.Pruned(),
		First:     c.pruner.First(),
		Nonce:     c.rejoiner.Nonce(),
		Rejoined:  c.rejoiner.Rejoined(),
	}
}

// progress is the [part.Progress] of a core. It leads each question to the part that owns the answer.
type progress struct{ core *Core }

func (p progress) Complete(lane quorum.Member) wire.Number { return p.core.dispersal.Complete(lane) }
func (p progress) Closed() wire.Epoch                      { return p.core.ordering.Closed() }
func (p progress) Settled() wire.Epoch                     { return p.core.ordering.Settled() }
func (p progress) Horizon() wire.Epoch                     { return p.core.ordering.Horizon() }
func (p progress) Cut() *wire.Cut                          { return p.core.ordering.Cut() }
func (p progress) Result(e wire.Epoch) *wire.Result        { return p.core.ordering.Result(e) }
func (p progress) LowBandwidth() bool                      { return p.core.fetcher.Paused() }
func (p progress) Delivered() wire.Epoch                   { return p.core.delivery.Epoch() }
func (p progress) DeliveredBlocks() int                    { return p.core.delivery.Blocks() }
func (p progress) Paced() wire.Epoch                       { return p.core.budgets.Paced() }
func (p progress) Pruned() wire.Epoch                      { return p.core.pruner.Pruned() }
func (p progress) Nonce() wire.Nonce                       { return p.core.rejoiner.Nonce() }

func (p progress) Begun() wire.Epoch {
	return max(p.core.dispersal.NewestEpoch(), p.core.ordering.NewestEpoch())
}
