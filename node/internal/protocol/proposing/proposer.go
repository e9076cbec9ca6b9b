// Package proposing turns the batches that this member accepts into the blocks of its lane.
//
// A batch is written once, when it is submitted. It waits until the rules in when.go call for a block, a
// job encodes that block, and the block goes on to dispersal. The proposer keeps its own copy only for
// the cases in which the block must be made again: a restart, or a cut that passes over it.
//
// Invariants:
//   - Each client's batches enter blocks in the order of submission, and each is in at most one block that can be cut.
//   - The blocks have consecutive numbers from the lane's cut on, and rising epochs.
//   - A block's header is stored in the flush that first sends it, so no restart can make another.
package proposing

import (
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/admission"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/avid"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// Links lead from the proposer to the other parts.
type Links struct {
	// Room is admission's limit on the next block.
	Room func(admission.Demand) admission.Room
	// Throttle is told what becomes of each block.
	Throttle *admission.Throttle
	// Schedule picks the epoch of the next block.
	Schedule Schedule
	// HasEnough reports whether an epoch has chosen N−f blocks, and so would gain nothing from another.
	HasEnough func(wire.Epoch) bool
	// Entered counts the members that have offered a block for an epoch, or for a later one.
	Entered func(wire.Epoch) int
	// Timed is told how long each epoch took from this member's block on.
	Timed func(time.Duration)
	// AnyUncut reports whether complete blocks, of any lane, wait for an epoch to cut them.
	AnyUncut func() bool
	// Observe, Notices and Plan give the rest of a header.
	Observe func(wire.Epoch) []wire.Number
	Notices func() []wire.Notice
	Plan    func() wire.PlanID
	// Disperse takes each block once it is ready. The encoding and payload of an empty one are nil.
	Disperse func(header *wire.Header, encoding *avid.Encoding, payload []byte)
}

// A Proposer owns this member's batches until they are cut.
type Proposer struct {
	env   *part.Env
	links Links

	next record.Sequence
	// pending holds every batch that is not yet cut. The first inBlocks of them are in blocks, and the rest in turn.
	pending        []*batch
	turns          turns
	inBlocks       int
	pendingBytes   int // raw
	pendingSurplus int
	waitingBytes   int // the cost of the batches that are in no block

	blocks     []*block // not yet cut
	lastBlock  time.Time
	paidUpTo   wire.Epoch // by peers' full blocks
	lightEpoch wire.Epoch // of the last block with a light batch

	epochTime   time.Duration
	timedEpochs uint64
}

// New returns a proposer with nothing pending, whose next batch gets a sequence.
func New(env *part.Env, links Links, next record.Sequence) *Proposer {
	return &Proposer{env: env, links: links, next: next, turns: newTurns()}
}

// Submit stores a batch, and queues it for a block.
func (p *Proposer) Submit(submitted wire.Batch) record.Sequence {
	b := p.admit(record.Pending{Sequence: p.next, Batch: submitted})
	p.enqueue(b)
	p.next++
	p.env.Out.Write(b.Write(p.env.Rules.Version))
	return b.Sequence
}

// admit counts a batch, which must then be put among the pending ones.
func (p *Proposer) admit(pending record.Pending) *batch {
	b, err := newBatch(pending, p.env.Rules.Version)
	p.env.Out.Fail(err)
	p.pendingBytes += b.Raw
	p.pendingSurplus += b.surplus()
	p.waitingBytes += b.cost()
	return b
}

// Step hands on the blocks that are encoded, or else makes the next one if it is called for. It reports
// whether it did either.
func (p *Proposer) Step() bool {
	return p.handOnEncoded() || p.proposeIfCalledFor()
}

// NextSequence is that of the next batch to be submitted.
func (p *Proposer) NextSequence() record.Sequence { return p.next }

// Pending returns what has been submitted and is not yet cut, in raw bytes.
func (p *Proposer) Pending() (batches, bytes int) { return len(p.pending), p.pendingBytes }

// Waiting returns the cost of the batches that are in no block.
func (p *Proposer) Waiting() int { return p.waitingBytes }

// PendingSurplus returns the sum of the pending batches' [admission.Surplus].
func (p *Proposer) PendingSurplus() int { return p.pendingSurplus }

// Oldest returns the first pending batch, of which there must be one, and its block if it is in one.
func (p *Proposer) Oldest() (record.Sequence, *wire.Ref) {
	for _, b := range p.blocks {
		if b.ref.Length > 0 {
			return p.pending[0].Sequence, &b.ref
		}
	}
	return p.pending[0].Sequence, nil
}

// last returns the number and the epoch of this member's newest block.
func (p *Proposer) last() (wire.Number, wire.Epoch) {
	if len(p.blocks) > 0 {
		ref := &p.blocks[len(p.blocks)-1].ref
		return ref.Number, ref.Epoch
	}
	return p.env.Cut().Top(p.env.Self), p.env.Cut().TopEpoch(p.env.Self)
}
