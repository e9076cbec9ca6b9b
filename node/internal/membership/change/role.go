package change

import (
	"crypto/ed25519"
	"math"
	"slices"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// NoEnd is beyond every epoch.
const NoEnd wire.Epoch = math.MaxUint64

// A Duty is what writes a node's disk. It has one at a time.
type Duty uint8

// The duties.
const (
	// Vote runs the core of the newest term. If the seat is not yet in that term, it is written first.
	Vote Duty = iota
	// Leave settles the disk against the handover of its seat's term.
	Leave
	// Follow copies the ledger from the members of the newest term.
	Follow
	// Rest writes nothing. The member has retired, or lacks its keys.
	Rest
)

// A Role is what a node should do until its role is another.
type Role struct {
	Duty Duty
	// Newest is the number of that term.
	Newest int
	// Last is the epoch at which following ends.
	Last wire.Epoch
	// Retired is set if the ledger after that is not for this node. Others may skip beyond it, if it is pruned.
	Retired bool
}

// Role returns the node's, for what it has last observed.
//
// A member enters a term only with the whole ledger before it. So the core and the follower never share a disk, and
// a member that lags counts among the f until it has caught up.
func (s *State) Role() Role {
	newest, seat := s.history.Newest(), s.local.Seat
	role := Role{Duty: Follow, Newest: newest.Number, Last: newest.Began()}
	switch ended := s.ended(); {
	case seat.Standing == record.Voting && seat.Term < newest.Number:
		role.Duty = Leave
	case ended != nil:
		role.Last, role.Retired = ended.Began(), true
		if key, _ := s.IdentityKey(); s.local.Delivered >= role.Last || s.gaveUp || key == nil {
			role.Duty = Rest
		}
	case s.lastTerm() < 0:
		role.Last = NoEnd
	case s.local.Delivered < role.Last:
	case s.identityIn(newest.Members) == nil:
		role.Duty = Rest
	default:
		role.Duty = Vote
	}
	return role
}

// GiveUp says that a member which has left cannot copy the rest of its term, so that it retires without.
func (s *State) GiveUp() { s.gaveUp = true }

// lastTerm returns the newest term that this disk, or else this node's keys, have been in. It is -1 for an observer,
// and for a new member whose term has not begun.
func (s *State) lastTerm() int {
	if seat := s.local.Seat; seat.Standing != record.Newcomer {
		return seat.Term
	}
	for _, term := range slices.Backward(s.history.Terms()) {
		if s.identityIn(term.Members) != nil {
			return term.Number
		}
	}
	return -1
}

// ended returns the first term that this member is not in any more, or nil. A later member of the same name is
// another, and this disk never returns.
func (s *State) ended() *history.Term {
	last := s.lastTerm()
	if last < 0 {
		return nil
	}
	for _, term := range s.history.Terms()[last+1:] {
		if !term.Link.Plan.Keeps(s.name) {
			return term
		}
	}
	return nil
}

// Standing says whether the node is, will be or was a member.
func (s *State) Standing() ledger.Standing {
	removes := func(p *history.Plan) bool { return !p.Keeps(s.name) }
	switch ended := s.ended(); {
	case ended != nil && s.hasBegunWithoutHelp(ended):
		return ledger.StandingRetired
	case ended != nil:
		return ledger.StandingLeaving
	case s.lastTerm() < 0 && s.mayHaveLostItsTerm():
		return ledger.StandingMember
	case s.lastTerm() < 0:
		return ledger.StandingJoining
	case slices.ContainsFunc(s.history.Approved, removes):
		// Any approved plan may yet win, even one that another outranks.
		return ledger.StandingLeaving
	}
	return ledger.StandingMember
}

// mayHaveLostItsTerm is for a node whose keys are in no term that it knows of. A lost disk takes the history with it, and
// a plan's file ends before its own term. So the node is a joiner only if its plan calls it new, and after the loss of a
// disk only once somebody has answered, who would have told it of the handover.
func (s *State) mayHaveLostItsTerm() bool {
	isUntold := s.local.Silent && len(s.heard) == 0
	return slices.ContainsFunc(slices.Concat(s.history.Approved, s.drafts), func(p *history.Plan) bool {
		return s.identityIn(p.Members) != nil && (p.Keeps(s.name) || isUntold)
	})
}

// hasBegunWithoutHelp reports whether N−f of the newest members know of a term. Until then a leaver may be the only
// correct node with the complete handover, since a liar can countersign to it alone.
func (s *State) hasBegunWithoutHelp(term *history.Term) bool {
	if key, _ := s.IdentityKey(); s.done || key == nil { // it erases its keys only once it is done
		return true
	}
	s.done = len(s.unaware(term)) <= s.history.Newest().Faults
	return s.done
}

// unaware returns the newest members that are not heard to know of a term.
func (s *State) unaware(term *history.Term) (names []string) {
	for _, m := range s.history.Newest().Members {
		if h, answers := s.heard[string(m.Identity)]; !answers || h.Term < term.Number {
			names = append(names, m.Name)
		}
	}
	return names
}

// MayErase reports whether the node is done with the keys of past terms.
func (s *State) MayErase() bool {
	role := s.Role()
	if role.Retired {
		// Nothing but its keys tells a newcomer that it has retired.
		return role.Duty == Rest && s.local.Seat.Standing != record.Newcomer && s.Standing() == ledger.StandingRetired
	}
	return role.Duty != Leave && s.identityIn(s.history.Newest().Members) != nil
}

// SpentKeys returns those that the node should erase now. A member that has retired needs none of a plan that has
// lost, either.
func (s *State) SpentKeys() (spent []config.Keys) {
	if !s.MayErase() {
		return nil
	}
	for _, keys := range s.keys {
		public, _ := keys.Identity.Public().(ed25519.PublicKey)
		isIn := func(members history.Members) bool { return members.WithKey(public) >= 0 }
		if s.hasRetired(keys) || s.ended() != nil && !slices.ContainsFunc(s.circles(), isIn) {
			spent = append(spent, keys)
		}
	}
	return spent
}

func (s *State) hasRetired(keys config.Keys) bool { return s.history.HasRetired(s.name, keys) }

// lastTermOf returns the newest term that has a key, or nil.
func (s *State) lastTermOf(key ed25519.PublicKey) *history.Term {
	for _, term := range slices.Backward(s.history.Terms()) {
		if term.Members.WithKey(key) >= 0 {
			return term
		}
	}
	return nil
}

// Settings returns those of a term, given those of the first. Their Self is nobody.
func Settings(first part.Config, terms *history.Chain, number int) part.Config {
	settings := first
	settings.Self = part.Nobody
	if number == 0 {
		return settings
	}
	term := terms.Term(number)
	h := &term.Link.Handover
	settings.Sizes, settings.Cluster = term.Sizes(), term.ID
	settings.Opening = &wire.Result{Epoch: h.Epoch, Cut: wire.Cut{
		Base: h.Highest, BaseEpoch: h.Epoch, Weight: h.Weight, Lanes: make([]wire.LaneCut, len(term.Members)),
	}}
	for earlier := range number {
		settings.Earlier = append(settings.Earlier, part.Term{Last: terms.Term(earlier + 1).Began(), N: len(terms.Term(earlier).Members)})
	}
	if !first.HasTree { // the first change gives it one
		settings.Start, settings.HasTree = terms.Term(1).Link.Handover.Position, true
	}
	return settings
}

// LastCut returns a member's place in a term that has ended, and the number of its last block that the term cut.
// A later handover would tell of another lane.
func LastCut(terms *history.Chain, number int, name string) (quorum.Member, wire.Number) {
	self := terms.Term(number).Members.Named(name)
	return self, terms.Term(number + 1).Link.Handover.LastCut[self]
}
