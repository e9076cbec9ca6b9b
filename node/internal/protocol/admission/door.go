package admission

import (
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

const (
	// bytesForEntry is what an entry costs to deliver, as so many bytes of payload. A block with more
	// entries than that allows for is made up for by a rest.
	bytesForEntry = 32
	// entryTime is about what a slow processor takes over one entry, for the digest and the tree. The rest is N
	// times as long, so that no lane takes more than its share of the time. With less, a liar could take more.
	// More would hold back correct members with very small transactions.
	entryTime = 700 * time.Nanosecond
	// forgivenRest spares the usual blocks of small transactions any wait.
	forgivenRest = 100 * time.Millisecond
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
	rivals    *Rivals
	retention *Retention
	// By lane: when its rest for many entries ends, when it may next add to a long run of old blocks, and when
	// it may next exceed its share for an epoch's sake.
	restEnds, nextOldBlock, nextNeededBlock []time.Time
}

// NewDoor returns one at which no lane rests.
func NewDoor(env *part.Env, budgets *Budgets, share *Share, rivals *Rivals, retention *Retention) *Door {
	return &Door{
		env: env, budgets: budgets, share: share, rivals: rivals, retention: retention,
		restEnds: make([]time.Time, env.N), nextOldBlock: make([]time.Time, env.N), nextNeededBlock: make([]time.Time, env.N),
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
	if !d.env.Out.Due(d.restEnds[h.Proposer].Add(-forgivenRest)) {
		return false
	}
	owed := d.budgets.Owed(h.Proposer)
	if owed+lane.UnderWay <= d.rivals.ShareOf(h.Proposer) {
		return true
	}
	if !lane.IsNext || owed > 0 {
		return false
	}
	// One block may be larger than the share, so a lane may have that if it has nothing else under way.
	isAlone := lane.UnderWay == part.Charge(h.Length)
	return isAlone && !d.rivals.takesTooMuch(h.Proposer) || d.takeTurnIfNeeded(h)
}

// takeTurnIfNeeded lets a block beyond its lane's share in if epochs have stopped, and the next may need it.
// A lane's uncut blocks may fill its share, and only an epoch can cut them. It is one block at a time, or a
// liar could use each hiccup to let in all that it has waiting.
func (d *Door) takeTurnIfNeeded(h *wire.Header) bool {
	env := d.env
	if h.Epoch > env.Closed()+1 || !d.share.epochsHaveStopped() || !env.Out.Due(d.nextNeededBlock[h.Proposer]) {
		return false
	}
	d.nextNeededBlock[h.Proposer] = env.Out.Now().Add(d.share.blockTime())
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

// OnDelivered takes the number of entries in a block, which nobody knows before it is retrieved.
func (d *Door) OnDelivered(ref *wire.Ref, entries int) {
	excess := entries - ref.Length/bytesForEntry
	if excess <= 0 {
		return
	}
	restEnds := &d.restEnds[ref.Proposer]
	if now := d.env.Out.Now(); restEnds.Before(now) {
		*restEnds = now
	}
	*restEnds = restEnds.Add(time.Duration(excess*d.env.N) * entryTime)
}
