package proposing

import (
	"errors"
	"slices"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// ErrForgotten says that the ledger holds a block of this member that its disk knows nothing of.
var ErrForgotten = errors.New("the data directory is older than what this member has said, as after " +
	"a restore from a backup: if N-f other members are Active, move it aside, and the member will rejoin")

// CheckOwnBlocksKnown fails unless this member remembers making its blocks in a result. One that has lost
// its disk is not expected to.
func (p *Proposer) CheckOwnBlocksKnown(result *wire.Result) {
	if p.env.Silent() {
		return
	}
	known := p.blocks
	for i := range result.Blocks {
		ref := &result.Blocks[i]
		if ref.Proposer != p.env.Self {
			continue
		}
		if len(known) == 0 || known[0].header == nil || known[0].header.Ref != *ref {
			p.env.Out.Fail(ErrForgotten)
			return
		}
		known = known[1:]
	}
}

// CheckOwnLaneKnown is [Proposer.CheckOwnBlocksKnown] for a checkpoint, which tells only how far the lane is.
func (p *Proposer) CheckOwnLaneKnown(cut *wire.Cut) {
	lastNumber, _ := p.last()
	if !p.env.Silent() && lastNumber < cut.Lanes[p.env.Self].Number {
		p.env.Out.Fail(ErrForgotten)
	}
}

// TimeEpoch measures an epoch that closes now, if this member has a block in it.
func (p *Proposer) TimeEpoch(e wire.Epoch) {
	for _, b := range p.blocks {
		if b.ref.Epoch == e && !b.made.IsZero() {
			took := p.env.Out.Now().Sub(b.made)
			p.links.Timed(took)
			p.epochTime += took
			p.timedEpochs++
		}
	}
}

// EpochTime returns the sum of those measurements, and their number.
func (p *Proposer) EpochTime() (time.Duration, uint64) { return p.epochTime, p.timedEpochs }

// FollowCut forgets the blocks that the current cut has taken. Those that it has passed over, as at a
// barrier, will never be delivered, so their batches wait again.
func (p *Proposer) FollowCut() {
	cut, self := p.env.Cut(), p.env.Self
	for len(p.blocks) > 0 && p.blocks[0].ref.Number <= cut.Top(self) {
		b := p.blocks[0]
		p.blocks = slices.Delete(p.blocks, 0, 1)
		p.inBlocks -= len(b.batches)
		p.env.Out.Erase(record.Key(record.TagProposal, b.ref.Number))
		switch {
		case b.ref.Length == 0:
		case b.ref.Number > cut.Lanes[self].Number:
			for _, batch := range b.batches {
				p.waitingBytes += batch.cost()
			}
			p.links.Throttle.Voided(b.ref.Number)
		default:
			p.retireBatches(b)
		}
	}
}

// retireBatches replaces the batches of a block that is ordered by a note of whom to tell of its delivery.
func (p *Proposer) retireBatches(b *block) {
	env := p.env
	receipt := new(record.Receipt)
	for _, batch := range b.batches {
		receipt.Add(batch.Sequence, batch.Entries)
		p.pendingBytes -= batch.Raw
		env.Out.Erase(record.Key(record.TagPending, batch.Sequence))
	}
	p.pending = slices.Delete(p.pending, 0, len(b.batches))
	p.pendingSurplus -= b.surplus
	env.Out.ReportOrdered(receipt)
	p.links.Throttle.Ordered(b.ref.Number, env.Closed())
	if env.Closed() <= env.Pruned() {
		env.Out.ReportSkipped(receipt) // the cut is a checkpoint's
		return
	}
	env.Out.Write(receipt.Write(b.ref.Number))
}
