package lifecycle

import (
	"crypto/ed25519"
	"slices"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// Facts are what a node knows. All that is stored among them must be synced.
type Facts struct {
	// Name is the member's, or "" for an observer.
	Name  string
	Terms *history.Chain
	// Approved are the plans for the next term that have their signatures, and Drafts the installed ones that lack some.
	Approved, Drafts []*history.Plan
	Keys             []config.Keys

	// A Blank disk has the seat that it will get. A Silent one has replaced a lost disk, and has not rejoined.
	Blank, Silent bool
	Seat          record.Seat
	Delivered     wire.Epoch

	// Heard has the newest term that each node which answers says it knows of, by its public key.
	Heard map[string]int
	// Released is that of the step before, since members that knew of a term may fall silent again.
	Released bool
	// GaveUp is set if the member has left, and nobody has the rest of its term any more.
	GaveUp bool
}

// Identity returns the one of some keys that a name has among some members, or nil.
func Identity(name string, held []config.Keys, members history.Members) ed25519.PrivateKey {
	self := members.Named(name)
	for _, keys := range held {
		if self >= 0 && members[self].Identity.Equal(keys.Identity.Public()) {
			return keys.Identity
		}
	}
	return nil
}

func (f *Facts) plans() []*history.Plan { return slices.Concat(f.Approved, f.Drafts) }

func (f *Facts) holdsKeysIn(members history.Members) bool {
	return Identity(f.Name, f.Keys, members) != nil
}

func (f *Facts) holdsAnyKeys() bool {
	return slices.ContainsFunc(f.Terms.Terms(), func(t *history.Term) bool { return f.holdsKeysIn(t.Members) }) ||
		slices.ContainsFunc(f.plans(), func(p *history.Plan) bool { return f.holdsKeysIn(p.Members) })
}

func (f *Facts) hasRetired(keys config.Keys) bool { return f.Terms.HasRetired(f.Name, keys) }

// lastTerm returns the newest term that this disk, or else this node's keys, have been in. It is -1 for an observer,
// and for a new member whose term has not begun.
func (f *Facts) lastTerm() int {
	if f.Seat.Standing != record.Newcomer {
		return f.Seat.Term
	}
	for _, term := range slices.Backward(f.Terms.Terms()) {
		if f.holdsKeysIn(term.Members) {
			return term.Number
		}
	}
	return -1
}

// Ended returns the first term that this member is not in any more, or nil. A later member of the same name is
// another, and this disk never returns.
func (f *Facts) Ended() *history.Term {
	last := f.lastTerm()
	if last < 0 {
		return nil
	}
	for _, term := range f.Terms.Terms()[last+1:] {
		if !term.Link.Plan.Keeps(f.Name) {
			return term
		}
	}
	return nil
}

// Unaware returns the names of the newest members that are not heard to know of a term.
func (f *Facts) Unaware(term *history.Term) (names []string) {
	for _, m := range f.Terms.Newest().Members {
		if known, answers := f.Heard[string(m.Identity)]; !answers || known < term.Number {
			names = append(names, m.Name)
		}
	}
	return names
}

// mayHaveLostItsTerm is for a node whose keys are in no term that it knows of. A lost disk takes the history with it, and
// a plan's file ends before its own term. So the node is a joiner only if its plan calls it new, and after the loss of a
// disk only once somebody has answered, who would have told it of the handover.
func (f *Facts) mayHaveLostItsTerm() bool {
	isUntold := f.Silent && len(f.Heard) == 0
	return slices.ContainsFunc(f.plans(), func(p *history.Plan) bool { return f.holdsKeysIn(p.Members) && (p.Keeps(f.Name) || isUntold) })
}

// mayBeEvicted is for a member of the newest term.
func (f *Facts) mayBeEvicted() bool {
	self := f.Terms.Newest().Members.Named(f.Name)
	return slices.ContainsFunc(f.Approved, func(p *history.Plan) bool { return p.Evicted.Has(self) })
}
