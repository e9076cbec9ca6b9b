// Package change takes one node from term to term. Like the core it is a state machine, with no network, clock
// or disk, and the node and the simulator drive the same code.
//
//	state.go       what the node's own party installs: keys, and plans with some of their signatures
//	update.go      what nodes tell each other, all of which can be checked
//	readiness.go   what they report of themselves, and so when a plan may be named
//	closing.go     the signatures that hand a sealed term over
//	contacts.go    whom it talks to, and what each may read
//	progress.go    what a change waits for
//	settings.go    a term as the core needs it
//
// After any change the driver must store the history if [State.Unsaved] says so, before it uses anything else
// that the state returns. Signatures on drafts and handovers are not stored. Each node makes its own again.
package change

import (
	"crypto/ed25519"
	"fmt"
	"slices"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/lifecycle"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A State is one node's knowledge of the terms. It is not safe for concurrent use.
type State struct {
	name    string // of the member, or "" for an observer
	keys    []config.Keys
	history history.History
	unsaved bool
	// drafts are the plans for the next term that were installed here, and still lack signatures.
	drafts []*history.Plan
	// addresses are from the installed files of terms that have begun, by the terms' IDs.
	addresses map[[32]byte]history.Members
	// closing is the link to the next term while its signatures are gathered. It exists only once the own ledger is sealed.
	closing  *history.Link
	revision uint64

	local Local
	heard map[string]hearing // by key
	// These are as in [lifecycle.Facts].
	released, gaveUp bool
}

// New goes on from a stored history.
func New(name string, past history.History) *State {
	return &State{name: name, history: past, addresses: map[[32]byte]history.Members{}, heard: map[string]hearing{}}
}

// History returns what the node knows for certain.
func (s *State) History() history.History { return s.history }

// Unsaved reports, once, that the history has changed.
func (s *State) Unsaved() bool {
	unsaved := s.unsaved
	s.unsaved = false
	return unsaved
}

// Revision grows whenever the node's update does.
func (s *State) Revision() uint64 { return s.revision }

// Decide returns the node's next step, and keeps what of that is a fact for later ones.
func (s *State) Decide() lifecycle.Step {
	step := lifecycle.Next(s.facts())
	s.released = step.Released
	return step
}

func (s *State) facts() lifecycle.Facts {
	heard := make(map[string]int, len(s.heard))
	for key, h := range s.heard {
		heard[key] = h.Term
	}
	return lifecycle.Facts{
		Name: s.name, Terms: s.history.Chain, Approved: s.history.Approved, Drafts: s.drafts, Keys: s.keys,
		Blank: s.local.Blank, Silent: s.local.Silent, Seat: s.local.Seat, Delivered: s.local.Delivered,
		Heard: heard, Released: s.released, GaveUp: s.gaveUp,
	}
}

// GiveUp says that a member which has left cannot copy the rest of its term, so that it retires without.
func (s *State) GiveUp() { s.gaveUp = true }

// SetKeys gives all the keys that the node holds, as read from where they are stored.
func (s *State) SetKeys(keys []config.Keys) {
	s.keys = keys
	s.signHandover()
}

// KeysIn returns this member's keys among some members, if it holds them.
func (s *State) KeysIn(members history.Members) (config.Keys, bool) {
	self := members.Named(s.name)
	for _, keys := range s.keys {
		if self >= 0 && members[self].Identity.Equal(keys.Identity.Public()) {
			_, err := config.Membership{Members: members}.Index(keys)
			return keys, err == nil
		}
	}
	return config.Keys{}, false
}

// identityIn is [State.KeysIn] without the costly check of the coin's share.
func (s *State) identityIn(members history.Members) ed25519.PrivateKey {
	return lifecycle.Identity(s.name, s.keys, members)
}

// Install takes a plan's file. One for a term that has begun gives that term's addresses, and one that has lost is
// passed over.
func (s *State) Install(d history.Document) error {
	if d.History.Ledger != s.history.Ledger {
		return fmt.Errorf("the plan is for the ledger %x, and this is %x", d.History.Ledger[:8], s.history.Ledger[:8])
	}
	if err := s.extend(d.History.LinksAfter(0)); err != nil {
		return err
	}
	s.addresses[d.Plan.ID()] = d.Plan.Members
	if d.Plan.Term <= s.history.Newest().Number || s.approved(d.Plan.ID()) != nil {
		return nil
	}
	if err := s.history.CheckDraft(d.Plan); err != nil {
		return err
	}
	if s.draftLike(d.Plan) < 0 {
		err := history.Rivals{Approved: s.history.Approved, Drafts: s.drafts}.CheckStep(d.Plan)
		if err != nil && s.history.CheckApproved(d.Plan) != nil {
			return err
		}
		s.drafts = append(s.drafts, d.Plan.Unsigned())
		slices.SortFunc(s.drafts, history.Rank)
		s.revision++
	}
	return s.gather(d.Plan)
}

func (s *State) draftLike(p *history.Plan) int {
	fingerprint := p.Fingerprint()
	return slices.IndexFunc(s.drafts, func(draft *history.Plan) bool { return draft.Fingerprint() == fingerprint })
}

// gather adds the signatures of a copy to its draft, which may then be approved.
func (s *State) gather(from *history.Plan) error {
	i := s.draftLike(from)
	before := s.drafts[i]
	p, err := s.history.Gather(before, from)
	if p.Acceptances.Count()+p.Approvals.Count() > before.Acceptances.Count()+before.Approvals.Count() {
		s.drafts[i] = p
		s.revision++
	}
	if s.history.HasEnough(p) {
		s.approve(p)
	}
	return err
}

// approve takes a plan whose signatures have been checked.
func (s *State) approve(p *history.Plan) {
	id := p.ID()
	s.drafts = slices.DeleteFunc(s.drafts, func(draft *history.Plan) bool { return draft.ID() == id })
	s.history.Approved = slices.SortedFunc(slices.Values(append(slices.Clip(s.history.Approved), p)), history.Rank)
	s.unsaved = true
	s.revision++
	s.signHandover()
}

func (s *State) approved(id wire.PlanID) *history.Plan {
	for _, p := range s.history.Approved {
		if p.ID() == id {
			return p
		}
	}
	return nil
}

// extend takes links, after which the plans for the terms that they begin are void.
func (s *State) extend(links []*history.Link) error {
	longer, err := s.history.Extend(links)
	if longer != s.history.Chain {
		s.history.Chain, s.history.Approved, s.drafts, s.closing = longer, nil, nil, nil
		s.unsaved = true
		s.revision++
	}
	return err
}

// Leading returns the plan that would end the term: the one that has sealed it, or the best that is approved, or
// else the best draft. It is nil if there is none.
func (s *State) Leading() *history.Plan {
	switch {
	case s.closing != nil:
		return s.closing.Plan
	case len(s.history.Approved) > 0:
		return s.history.Approved[0]
	case len(s.drafts) > 0:
		return s.drafts[0]
	}
	return nil
}
