package protocol

import (
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/admission"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A Wait is work that a member has in hand. The core only describes it: how long it may stand still
// before that is a stall is for the driver to say, and changes nothing that the member does.
type Wait struct {
	For Awaited
	// Progress changes when the work comes closer to its end, and cannot keep changing unless it ends.
	Progress [3]uint64
}

// Waits has one for each kind of work, since any of them can stall while the others move. When a member
// waits for nothing, all that it has accepted is delivered, or is held only for the batch interval.
type Waits [4]Wait

// OrderingWait is the index in [Waits] of the wait for the next epoch.
const OrderingWait = 0

// Awaited is what a [Wait] is for.
type Awaited uint8

// What a member can wait for.
const (
	Nothing Awaited = iota
	// Votes are needed to close an epoch that has begun.
	Votes
	// Results are of epochs that f+1 members have closed.
	Results
	// Readmission is the barrier after which a member that lost its disk may speak.
	Readmission
	// Chunks are of a block that fewer than f+1 members have delivered.
	Chunks
	// DeliveredChunks are of a block that f+1 members have delivered.
	DeliveredChunks
	// Deliverers are f+1 members that deliver what is ordered.
	Deliverers
	// Pruning needs N−f members to deliver, before retention leaves room for more.
	Pruning
	// Acknowledgements complete the dispersal of this member's own block.
	Acknowledgements
	// Linking orders this member's own block, which is complete.
	Linking
	// Followers are f peers that close the epochs that this member has.
	Followers
	// Verdicts are those of 2f+1 members on a bad upload, which end this member's recovery.
	Verdicts
	// Handover is the signatures that let the next term begin.
	Handover
)

// linkingEpochs is how many epochs after its own still count as progress for a complete block.
const linkingEpochs = 4

func (c *Core) findWaits() Waits {
	return Waits{OrderingWait: c.orderingWait(), c.deliveryWait(), c.proposalWait(), c.peersWait()}
}

func (c *Core) orderingWait() Wait {
	closed := c.ordering.Closed()
	progress := [3]uint64{uint64(closed), uint64(c.ordering.Decided(closed + 1))}
	switch {
	case c.env.Sealed():
		return Wait{Handover, progress}
	case c.peers.Claims().ClosedByOneCorrect > closed:
		return Wait{Results, progress}
	case c.env.Silent():
		return Wait{Readmission, progress}
	case c.env.Begun() > closed || c.ordering.Cut().Barrier != 0:
		return Wait{Votes, progress}
	}
	return Wait{}
}

func (c *Core) deliveryWait() Wait {
	delivered := c.delivery.Epoch()
	progress := [3]uint64{uint64(delivered), uint64(c.delivery.Blocks())}
	switch {
	case c.fetcher.Paused() && c.budgets.AnyOwed():
		return Wait{Deliverers, [3]uint64{uint64(c.budgets.Paced())}}
	case c.fetcher.Paused() || delivered == c.ordering.Closed():
		return Wait{}
	case c.peers.Claims().DeliveredByOneCorrect > delivered:
		return Wait{DeliveredChunks, progress}
	}
	return Wait{Chunks, progress}
}

// proposalWait follows the oldest batch that was accepted here and is not yet cut.
func (c *Core) proposalWait() Wait {
	if batches, _ := c.proposer.Pending(); batches == 0 || c.env.Silent() || c.results.FarBehind() || c.env.Sealed() {
		return Wait{} // in the last three cases the batch waits for ordering
	}
	sequence, block := c.proposer.Oldest()
	wait := func(awaited Awaited, step uint64) Wait {
		return Wait{awaited, [3]uint64{uint64(sequence), uint64(awaited), step}}
	}
	complete := c.dispersal.Complete(c.env.Self)
	switch {
	case block != nil && block.Number <= complete:
		return wait(Linking, uint64(min(c.ordering.Closed(), block.Epoch+linkingEpochs)))
	case block != nil || c.proposer.LaneIsFull():
		return wait(Acknowledgements, uint64(complete))
	}
	switch room := c.proposer.Room(); {
	case room.OpensWith == admission.Pruning:
		return wait(Pruning, uint64(c.retention.Stable()))
	case room.OpensWith == admission.OthersDelivering && c.proposer.Fitting(room) == 0:
		return wait(Deliverers, uint64(c.budgets.Paced()))
	}
	return Wait{} // it waits for the batch interval, or else for ordering or delivery
}

func (c *Core) peersWait() Wait {
	claims := c.peers.Claims()
	wait := func(awaited Awaited, reached wire.Epoch) Wait { return Wait{awaited, [3]uint64{uint64(reached)}} }
	switch {
	case claims.ClosedByOneCorrect < c.ordering.Closed():
		return wait(Followers, claims.ClosedByOneCorrect)
	case c.rejoiner.Recovering() && !c.rejoiner.MustRetrieve():
		return wait(Verdicts, claims.DeliveredByAmplifying)
	}
	return Wait{}
}
