package ordering

import (
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/agreement"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// Deciding 0 takes three message delays. For a member that is down, they run beside the dispersal of the other blocks
// and not after it: the VOTE leaves with this member's own block, and the BVAL with its last Ready.
//
// The epoch must still choose N−f blocks. So all members expect the same lanes, those that an earlier epoch chose, and
// doubt none of those. A 0 is accepted only once f+1 correct members back it, and if they are all Ready for every
// expected block, each of those completes. Until then a doubted block that does come is chosen.

// Enter says that this member has proposed for an epoch.
func (o *Ordering) Enter(number wire.Epoch) {
	earlier, peers := o.precedent(number), o.env.Peers
	if earlier == nil || !o.isOpen(number) || !peers.Unguarded().Empty() ||
		!earlier.Chosen.Without(peers.Connected().Or(quorum.Only(o.env.Self))).Empty() {
		return
	}
	for j := range o.env.Members() {
		if !earlier.Chosen.Has(j) && j != o.env.Self && !o.links.Offered(j, earlier.Epoch) {
			e := o.open(number)
			e.agreements[j].Doubt(&o.output)
			o.carryOut(e, j)
		}
	}
}

// precedent returns the result that says which lanes an epoch expects, if it is in memory. That of half a window
// before has closed by the time that a member begins the epoch.
func (o *Ordering) precedent(number wire.Epoch) *wire.Result {
	return o.results.inMemory(number - min(number, (o.env.Rules.EpochWindow+1)/2))
}

// Assure lets the agreements back a 0 in each epoch whose expected blocks are sure to complete. It reports whether there was any.
func (o *Ordering) Assure() (moved bool) {
	for number := o.closed + 1; number <= o.newestEpoch; number++ {
		e, earlier := o.epochs[number], o.precedent(number)
		if e == nil || e.assured || earlier == nil || earlier.Chosen.Len() == o.env.N || !o.isReadyFor(e, earlier.Chosen) {
			continue
		}
		e.assured, moved = true, true
		for j := range o.env.Members() {
			e.agreements[j].Assure(&o.output)
			o.carryOut(e, j)
		}
	}
	return moved
}

func (o *Ordering) isReadyFor(e *epoch, lanes quorum.Set) bool {
	for j := range lanes.All() {
		if e.headers[j] == nil && !o.links.Ready(j, e.number) {
			return false
		}
	}
	return true
}

// spared returns the peers that must not hear a message yet. One that is unguarded would back a 0 on the word of N−f
// votes or f+1 BVAL. It hears those once the epoch has enough, and a VOTE also once its own has ruled that out.
func (o *Ordering) spared(e *epoch, m *wire.Agree) quorum.Set {
	switch {
	case e.votedZeroOnRest || !isOpeningZero(m.Step):
		return quorum.Set{}
	case m.Step.Kind == agreement.Vote:
		return o.env.Peers.Unguarded().Without(e.agreements[m.Proposer].Voters())
	}
	return o.env.Peers.Unguarded()
}

func isOpeningZero(m agreement.Message) bool {
	return m.Values == agreement.Zero && (m.Kind == agreement.Vote || m.Kind == agreement.BVal && m.Round == 1)
}

// repeatZeros sends some peers what they were spared in an agreement, and need be no longer.
func (o *Ordering) repeatZeros(e *epoch, j quorum.Member, peers quorum.Set) {
	if peers = peers.And(o.env.Peers.Unguarded()); peers.Empty() {
		return
	}
	for _, step := range e.agreements[j].Said() {
		if m := (&wire.Agree{Epoch: e.number, Proposer: j, Step: step}); isOpeningZero(step) {
			o.env.Out.Send(peers.And(o.env.Peers.InEpoch(e.number)).Without(o.spared(e, m)), m)
		}
	}
}
