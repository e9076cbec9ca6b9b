package proposing

import (
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/admission"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A member proposes for one of two reasons: its own batches are due, or an epoch needs its block.
//
// The second keeps the ledger live. An epoch closes only with N−f blocks, so once anybody has begun one,
// every correct member joins it, with an empty block if it has nothing to say. A block that misses its
// epoch is cut only by a later one, so a member also begins an epoch while such a block waits, and while
// a barrier waits to be reached. When none of that holds nobody proposes, and an idle ledger writes nothing.

func (p *Proposer) proposeIfCalledFor() bool {
	if p.env.Silent() || p.env.Sealed() || p.LaneIsFull() {
		return false
	}
	lastNumber, lastEpoch := p.last()
	turn := p.links.Schedule(lastEpoch, p.waitingBytes > 0)
	if turn.Epoch == 0 || turn.Epoch > p.env.Horizon() {
		return false
	}
	room := p.Room()
	calledFor := p.isNeededIn(turn.Epoch, lastEpoch) || turn.MayBegin && p.isDue(room, lastEpoch)
	if calledFor {
		p.makeBlock(lastNumber+1, turn.Epoch, p.Fitting(room))
	}
	return calledFor
}

// LaneIsFull reports whether the next block would lie beyond this member's own window.
func (p *Proposer) LaneIsFull() bool {
	lastNumber, _ := p.last()
	return lastNumber >= p.laneLimit()
}

func (p *Proposer) laneLimit() wire.Number {
	return p.env.Complete(p.env.Self) + p.env.Rules.LaneWindow
}

// isNeededIn reports whether the ledger needs a block from this member in an epoch, even an empty one.
func (p *Proposer) isNeededIn(epoch, lastEpoch wire.Epoch) bool {
	env := p.env
	isOver := epoch <= max(env.Closed(), env.Peers.Claims().ClosedByOneCorrect)
	if isOver || p.links.HasEnough(epoch) {
		return false
	}
	barrierWaits := env.Cut().Barrier != 0
	// While this member's last epoch is open, that one may yet cut the blocks that wait.
	blocksWait := lastEpoch <= env.Closed() && p.links.AnyUncut()
	return barrierWaits || blocksWait || epoch <= env.Begun() && p.mayJoin(epoch)
}

// joinsInInterval is how many epochs a member joins in a batch interval on one peer's word. With 1, it would
// often be late for a correct peer's. More is how many times the usual votes a liar can cause.
const joinsInInterval = 2

// mayJoin rations the epochs that only a liar may have begun, since each costs all members N² votes. The
// ledger needs only the next one to close. The others must be a correct member's, be paid for with a full
// block, or wait.
func (p *Proposer) mayJoin(epoch wire.Epoch) bool {
	env := p.env
	return epoch == env.Closed()+1 || epoch <= p.paidUpTo || p.links.Entered(epoch) >= env.OneCorrect() ||
		env.Out.Due(p.lastBlock.Add(env.BatchInterval/joinsInInterval))
}

// OnAcknowledged takes a peer's block. A full one pays for one more epoch, since a correct member with much
// to send does not wait for the interval. Votes take room on the links, so only its length pays.
func (p *Proposer) OnAcknowledged(ref *wire.Ref) {
	_, lastEpoch := p.last()
	if next := max(p.paidUpTo, lastEpoch) + 1; ref.Length >= p.env.BatchBytes && ref.Epoch >= next {
		p.paidUpTo = next
	}
}

// isDue is Nagle's rule: a batch leaves at once if this member's last epoch has closed. Behind an open one
// it waits for enough bytes to join it, or for the batch interval. With no batch to send,
// a peer's request to rejoin or a plan is reason enough, since those count only in a header.
func (p *Proposer) isDue(room admission.Room, lastEpoch wire.Epoch) bool {
	env := p.env
	intervalEnds := p.lastBlock.Add(env.BatchInterval)
	if p.Fitting(room) == 0 {
		return lastEpoch <= env.Closed() && p.hasNews() && env.Out.Due(intervalEnds)
	}
	// Quiet clients wait only behind their own epochs. A flood always has one open.
	passes := p.pending[p.inBlocks].isLight && p.lightEpoch <= env.Closed()
	return passes || lastEpoch <= env.Closed() || min(p.waitingBytes, room.Soft) >= env.BatchBytes || env.Out.Due(intervalEnds)
}

func (p *Proposer) hasNews() bool { return len(p.links.Notices()) > 0 || p.links.Plan().IsSet() }

// Room returns what admission allows the next block.
func (p *Proposer) Room() admission.Room {
	p.links.Throttle.SetShared(p.turns.isShared(p.env.Out.Now()))
	demand := admission.Demand{WaitingBytes: p.waitingBytes}
	for _, b := range p.blocks {
		demand.UnderWay += part.Charge(part.Cost(&b.ref))
		demand.Surplus += b.surplus
	}
	return p.links.Room(demand)
}

// Fitting counts the waiting batches that a block with so much room can take.
func (p *Proposer) Fitting(room admission.Room) (count int) {
	ref, surplus := wire.Ref{}, 0
	for _, b := range p.pending[p.inBlocks:] {
		passes := b.isLight && part.Cost(&ref)+b.cost() <= lightBytes
		if part.Cost(&ref) >= room.Soft && !passes {
			break
		}
		b.addTo(&ref)
		surplus += b.surplus()
		if part.Cost(&ref) > room.Hard || surplus > room.Surplus || !p.env.Rules.Allows(&ref) {
			break
		}
		count++
	}
	return count
}

// A Turn is where this member's next block goes.
type Turn struct {
	// Epoch is 0 if the member must wait.
	Epoch wire.Epoch
	// MayBegin is whether it may be the first to enter that epoch.
	MayBegin bool
}

// A Schedule returns the next turn, given the epoch of the last block and whether batches are waiting.
type Schedule func(last wire.Epoch, hasBatches bool) Turn

// Pipelined returns the schedule in which many epochs run side by side.
func Pipelined(env *part.Env, hasEnough func(wire.Epoch) bool) Schedule {
	return func(last wire.Epoch, hasBatches bool) Turn {
		closed, horizon := env.Closed(), env.Horizon()
		// A member begins epochs only in the first half of its window, so that a peer that is a little
		// behind can still join them.
		lastToBegin := min(horizon, closed+(env.Rules.EpochWindow+1)/2)
		// One that is far behind proposes for an epoch that is over, and relies on linking. That is of no
		// use for an empty block.
		over := env.Peers.Claims().ClosedByOneCorrect
		next := max(last, closed, min(over, lastToBegin-1)) + 1
		for next < horizon && (hasEnough(next) || next <= over && !hasBatches) {
			next++
		}
		return Turn{Epoch: next, MayBegin: next <= lastToBegin}
	}
}
