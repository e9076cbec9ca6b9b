// Package lifecycle decides what a node does next. Members, observers and the simulator's hosts gather their [Facts],
// call [Next], and carry out the [Step]. It has no I/O, clock or state.
//
// A member's disk passes through these actions, and each term that keeps the member leads from Leave back to Follow:
//
//	Wait → Follow → Sit → Vote → Leave → Follow → Rest
//
// A member enters a term only with the whole ledger before it. So the core and the follower never share a disk, and
// a member that lags counts among the f until it has caught up. An observer only follows.
package lifecycle

import (
	"math"
	"slices"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// NoEnd is beyond every epoch.
const NoEnd wire.Epoch = math.MaxUint64

// An Action is what writes a node's disk. It has one at a time.
type Action uint8

// The actions.
const (
	// Wait leaves a blank disk alone, until it is known whether it is the member's first.
	Wait Action = iota
	// Follow copies the ledger from the members of the newest term.
	Follow
	// Sit writes the step's seat, and syncs it.
	Sit
	// Vote runs the core of the newest term.
	Vote
	// Leave settles the disk against the handover of its seat's term.
	Leave
	// Rest writes nothing. The member has retired, or lacks its keys.
	Rest
)

// A Role is the part of a step that a node keeps running until it is another.
type Role struct {
	Action Action
	// Newest is the number of that term.
	Newest int
	// Last is the epoch at which following ends.
	Last wire.Epoch
	// Retired is set if the ledger after that is not for this node. Others may skip beyond it, if it is pruned.
	Retired bool
}

// A Step is all that follows from some facts.
type Step struct {
	Role Role
	// Seat is the one to write, if the action is [Sit].
	Seat record.Seat
	// Standing is empty at an observer. It is Retired only once the node may be stopped.
	Standing ledger.Standing
	// Refusal, unless it is nil, is the answer to new batches, which the member could not get ordered.
	Refusal error
	// GivesNotice is set if the refusal may begin a little later, since no plan can end the term before the member has drained.
	GivesNotice bool
	// Restless is set if the node has reason to call its contacts. So has a member without a quorum, which its
	// driver knows. Any quorum of a sealed term includes a correct member that has the plan, and so is restless.
	Restless bool
	// Released is set once N−f of the newest members know that this one has left. Until then it may be the only correct
	// node with the complete handover, since a liar can countersign to it alone.
	Released bool
	// MayErase is set if the node is done with the keys of past terms, and Erase has those of them that it holds.
	MayErase bool
	Erase    []config.Keys
}

// Next returns what a node should do now.
func Next(f Facts) Step {
	ended := f.Ended()
	var s Step
	s.Role, s.Seat = f.role(ended)
	s.Released = ended != nil && (f.Released || len(f.Unaware(ended)) <= f.Terms.Newest().Faults)
	// It erases its keys only once it is released, so without any it has been.
	isNeeded := !s.Released && f.holdsAnyKeys()
	if s.Role.Retired {
		// It calls until it is done, even if nobody needs it: those that it copies from change with each term, and so do their keys.
		isDone := s.Role.Action == Rest && !isNeeded
		s.Restless, s.MayErase = !isDone, isDone
	} else {
		s.Restless = s.Role.Action != Vote || len(f.plans()) > 0
		s.MayErase = s.Role.Action != Leave && s.Role.Action != Wait && f.holdsKeysIn(f.Terms.Newest().Members)
	}
	if s.MayErase {
		s.Erase = f.spentKeys(ended != nil)
	}
	switch s.Standing = f.standing(ended != nil, isNeeded); s.Standing {
	case ledger.StandingJoining:
		s.Refusal = ledger.ErrJoining
	case ledger.StandingLeaving, ledger.StandingRetired:
		s.Refusal, s.GivesNotice = ledger.ErrLeaving, s.Role.Action == Vote && !f.mayBeEvicted()
	default:
	}
	return s
}

func (f *Facts) role(ended *history.Term) (role Role, seat record.Seat) {
	newest := f.Terms.Newest()
	role = Role{Action: Follow, Newest: newest.Number, Last: newest.Began()}
	switch voting := (record.Seat{Standing: record.Voting, Term: newest.Number}); {
	case f.Seat.Standing == record.Voting && f.Seat.Term < newest.Number:
		role.Action = Leave
	case ended != nil:
		role.Last, role.Retired = ended.Began(), true
		switch {
		case f.Delivered < role.Last && !f.GaveUp && f.holdsAnyKeys():
		case f.Seat.Standing == record.Newcomer:
			// It never voted on this disk, which must tell that it has retired once the keys no longer do.
			role.Action, seat = Sit, record.Seat{Standing: record.Left, Term: ended.Number - 1}
		default:
			role.Action = Rest
		}
	case f.lastTerm() < 0:
		role.Last = NoEnd
	case f.Delivered < role.Last:
	case !f.holdsKeysIn(newest.Members):
		role.Action = Rest
	case f.Seat != voting:
		role.Action, seat = Sit, voting
	default:
		role.Action = Vote
	}
	if f.Blank {
		role.Action, seat = Wait, record.Seat{}
	}
	return role, seat
}

func (f *Facts) standing(hasEnded, isNeeded bool) ledger.Standing {
	removes := func(p *history.Plan) bool { return !p.Keeps(f.Name) }
	switch {
	case f.Name == "":
		return ""
	case hasEnded && (isNeeded || slices.ContainsFunc(f.Keys, f.hasRetired)):
		return ledger.StandingLeaving
	case hasEnded:
		return ledger.StandingRetired
	case f.lastTerm() < 0 && f.mayHaveLostItsTerm():
		return ledger.StandingMember
	case f.lastTerm() < 0:
		return ledger.StandingJoining
	case slices.ContainsFunc(f.Approved, removes):
		// Any approved plan may yet win, even one that another outranks.
		return ledger.StandingLeaving
	}
	return ledger.StandingMember
}

// spentKeys are those of past terms. A member that has left needs none of a plan that has lost, either.
func (f *Facts) spentKeys(hasEnded bool) (spent []config.Keys) {
	for _, keys := range f.Keys {
		isIn := func(p *history.Plan) bool { return Identity(f.Name, []config.Keys{keys}, p.Members) != nil }
		isInUse := Identity(f.Name, []config.Keys{keys}, f.Terms.Newest().Members) != nil || slices.ContainsFunc(f.plans(), isIn)
		if f.hasRetired(keys) || hasEnded && !isInUse {
			spent = append(spent, keys)
		}
	}
	return spent
}
