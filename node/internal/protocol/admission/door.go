package admission

import (
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A Lane is what dispersal knows of a lane, when a block asks to join it.
type Lane struct {
	// UnderWay is the charge for the block, and for the others above the cut that are acknowledged here or complete.
	UnderWay int
	// IsNext is whether every block before it is complete.
	IsNext bool
}

// A Door decides when this member acknowledges a block. It only ever puts that off.
//
// Invariant: if nothing else moves, the door opens in the end for each block that the next epoch needs.
// What is ordered gets delivered without any further epoch, and that empties the budgets and makes room
// under retention. The rest is a matter of time.
type Door struct {
	env       *part.Env
	budgets   *Budgets
	share     *Share
	throttle  *Throttle
	strain    *Strain
	retention *Retention
	rests     *Rests
	// By lane: when it may next add to a long run of old blocks, and when it may next exceed its share for an epoch's sake.
	nextOldBlock, nextNeededBlock []time.Time
}

// NewDoor returns one that has let nothing in.
func NewDoor(env *part.Env, budgets *Budgets, throttle *Throttle, strain *Strain, retention *Retention, rests *Rests) *Door {
	return &Door{
		env: env, budgets: budgets, share: throttle.share, throttle: throttle, strain: strain, retention: retention, rests: rests,
		nextOldBlock: make([]time.Time, env.N), nextNeededBlock: make([]time.Time, env.N),
	}
}

// Admit reports whether a block may be acknowledged now. If not, ask again in each flush.
func (d *Door) Admit(h *wire.Header, lane Lane) bool {
	if !d.isTurnOfOld(h, lane) || h.Length > 0 && !d.takeRoom(h, lane) {
		return false
	}
	if d.isOld(h) {
		d.nextOldBlock[h.Proposer] = d.env.Out.Now().Add(part.Patience)
	}
	return true
}

func (d *Door) takeRoom(h *wire.Header, lane Lane) bool {
	if lane.UnderWay > d.budgets.Left(h.Proposer) || d.retention.IsFull() {
		return false
	}
	if !d.rests.isOver(h.Proposer) {
		return false
	}
	owed := d.budgets.Owed(h.Proposer)
	// One block may be larger than the share, so a lane may have that if it has nothing else under way.
	isAlone := lane.IsNext && owed == 0 && lane.UnderWay == part.Charge(part.Cost(&h.Ref))
	if (isAlone || owed+lane.UnderWay <= d.shareOf(h.Proposer)) && !d.strain.crowdsOut(h.Proposer) {
		return true
	}
	return lane.IsNext && owed == 0 && d.takeTurnIfNeeded(h)
}

// shareOf returns what a lane may have under way. Liars count among the f+1 that pace the ledger, so they could drive it at the
// speed of the one fastest correct member. A lane that stands out therefore gets only half, which builds no backlog for this
// member's own clients to wait behind.
func (d *Door) shareOf(lane quorum.Member) int {
	share := tolerance * d.share.window.Bytes
	if d.share.hasClients() && d.share.overUsual(lane) > tolerance {
		share /= 2
	}
	return max(int(share), d.throttle.leastUnderWay())
}

// takeTurnIfNeeded lets a block beyond its lane's share in if epochs have stopped, and the next may need it.
// A lane's uncut blocks may fill its share, and only an epoch can cut them. It is one block at a time, or a
// liar could use each hiccup to let in all that it has waiting.
func (d *Door) takeTurnIfNeeded(h *wire.Header) bool {
	env := d.env
	if h.Epoch > env.Closed()+1 || !d.share.epochsHaveStopped() || !env.Out.Due(d.nextNeededBlock[h.Proposer]) {
		return false
	}
	d.nextNeededBlock[h.Proposer] = env.Out.Now().Add(d.share.patience())
	return true
}

// isOld reports whether a block is for a closed epoch, and beyond what one epoch can cut.
func (d *Door) isOld(h *wire.Header) bool {
	env := d.env
	return h.Epoch <= env.Closed() && h.Number > env.Cut().Top(h.Proposer)+env.Rules.CutStep
}

// isTurnOfOld rations the old blocks. A lane that has let many epochs pass could otherwise fill them faster
// than they are cut, and memory with them.
func (d *Door) isTurnOfOld(h *wire.Header, lane Lane) bool {
	return !d.isOld(h) || lane.IsNext && d.env.Out.Due(d.nextOldBlock[h.Proposer])
}
