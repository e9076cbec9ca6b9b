package protocol

import (
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// Flush draws the consequences of the events so far, and returns all effects since the last flush.
// After an error the core must not be used, and nothing more may be stored or sent.
func (c *Core) Flush() (Effects, error) {
	// Reads of the disk do not see this flush's writes. So what relies on every result, mark and receipt
	// being there comes first, before any more are made.
	c.ordering.TrimResults()
	if checkpoint := c.hunt.Take(); checkpoint != nil {
		c.skipTo(checkpoint) // which writes a mark that pruning would miss
	} else {
		c.pruner.Prune()
	}
	c.out.FinishJobs()

	for moved := true; moved && c.out.Err() == nil; {
		moved = c.step()
	}

	// Questions and news come once nothing moves any more, so that none is out of date when it leaves.
	c.dispersal.AskForHeaders()
	c.hunt.Ask()
	c.results.Ask()
	c.fetcher.Ask()
	c.server.Start()
	c.peers.Announce()
	c.comparer.Ask()
	c.waits = c.findWaits()

	c.save()
	return c.out.Take(), c.out.Err()
}

// step does the first thing that can be done, and reports whether there was any. Each can make an earlier
// one possible again, so the list is taken from its top every time.
func (c *Core) step() bool {
	// Epochs come first, since they move the cut and the windows that everything else goes by.
	return c.closeEpoch() || c.settle() ||
		// The end of a recovery can pause retrieval, and then nothing more should be delivered.
		c.rejoiner.FinishRecovery(c.wantsLowBandwidth) || c.applyMode() ||
		// Delivery can release votes and budgets.
		c.delivery.Step() || c.seams.VoteLater() || c.releaseLaneBudgets() || c.dispersal.AcknowledgeDeferred() ||
		c.ordering.Assure() ||
		// Proposing comes last, so that a block gets the newest epoch, the newest V and all the room there is.
		c.proposer.Step()
}

// closeEpoch applies the next epoch's result, if this member has worked it out or been told it.
func (c *Core) closeEpoch() bool {
	result := c.ordering.Conclude()
	if result != nil {
		c.results.KeptUp()
	} else {
		result = c.results.Next()
	}
	if result == nil {
		return false
	}
	if c.ordering.AtBarrier() {
		c.settleUpTo(c.ordering.Closed()) // nobody correct closes an epoch beyond a barrier that is not settled
	}
	c.proposer.CheckOwnBlocksKnown(result)
	c.proposer.TimeEpoch(result.Epoch)
	c.ordering.Close(result)
	c.budgets.Charge(result)
	c.results.OnClosed()
	c.followCut()
	c.share.OnClosed(result)
	c.laggards.OnClosed()
	c.throttle.SetYielding(c.laggards.Yield())
	c.settle() // first, since an epoch that is settled needs no more votes
	c.ordering.Learn(result)
	return true
}

// followCut tells the parts that the cut has moved.
func (c *Core) followCut() {
	c.proposer.FollowCut()
	c.fetcher.FollowCut()
	c.rejoiner.FollowCut() // before dispersal, since the end of silence opens the horizon
	c.dispersal.FollowCut()
}

// settle forgets the epochs in which no peer needs this member's help, and reports whether there were any.
func (c *Core) settle() bool {
	upTo := c.ordering.Settleable()
	if upTo <= c.ordering.Settled() {
		return false
	}
	c.settleUpTo(upTo)
	return true
}

func (c *Core) settleUpTo(e wire.Epoch) {
	c.dispersal.ForgetUpTo(c.ordering.Settle(e))
	if c.ordering.CrossSettledBarrier() {
		c.followCut()
	}
}

// applyMode pauses or resumes retrieval, and reports whether it did.
func (c *Core) applyMode() bool {
	awaited := c.rejoiner.MustRetrieve() || c.retention.NeedsEveryDeliverer() || c.env.Sealed()
	paused := c.wantsLowBandwidth && !awaited
	if paused == c.fetcher.Paused() {
		return false
	}
	c.fetcher.Restart(paused)
	c.delivery.Abandon()
	return true
}

// releaseLaneBudgets lets more be dispersed for what f+1 members have delivered, and reports whether they have.
func (c *Core) releaseLaneBudgets() bool {
	released, moved := c.budgets.Release()
	if !moved {
		return false
	}
	c.throttle.Delivered(c.budgets.Paced())
	c.share.OnDelivered(released)
	return true
}

// skipTo restarts the ledger at a checkpoint. The member may have ordered beyond it, or be far short of it.
func (c *Core) skipTo(checkpoint *wire.Checkpoint) {
	result := checkpoint.Result
	c.pruner.SkipTo(checkpoint, c.delivery.Epoch(), c.delivery.Position().Count)
	c.delivery.SkipTo(checkpoint)
	c.fetcher.Restart(c.fetcher.Paused())
	if result.Epoch > c.ordering.Closed() {
		c.proposer.CheckOwnLaneKnown(&result.Cut)
		c.ordering.Close(result)
		c.results.OnSkipped()
		c.followCut()
	}
	if result.Epoch > c.ordering.Settled() {
		c.settleUpTo(result.Epoch)
	}
}

// save writes down what has been said, once for each flush, so that it is synced before it is sent.
func (c *Core) save() {
	c.dispersal.Save()
	c.ordering.Save()
	if tip := c.tip(); tip != c.storedTip {
		c.storedTip = tip
		c.out.Write(tip.Write())
		c.pruner.LookAgainSoon()
	}
	if c.out.HasWrites() { // the clock alone is no reason to write, or an idle ledger would
		c.out.Write(c.env.Ages.Writes()...)
	}
}
