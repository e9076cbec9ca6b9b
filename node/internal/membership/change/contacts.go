package change

import (
	"crypto/ed25519"
	"slices"

	"github.com/dispersedledger/dispersedledger/node/internal/lifecycle"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// Addressed returns the members of a term, with the addresses of its installed plan if there is one.
func (s *State) Addressed(term *history.Term) history.Members {
	if members := s.addresses[term.ID]; members != nil {
		return members
	}
	return term.Members
}

// SetFirstAddresses gives those of the first term, which are in the membership file.
func (s *State) SetFirstAddresses(members history.Members) {
	s.addresses[s.history.Ledger] = members
}

// circles returns the memberships that this node deals with: the newest term's, and those of the plans.
func (s *State) circles() []history.Members {
	all := []history.Members{s.Addressed(s.history.Newest())}
	for _, p := range slices.Concat(s.history.Approved, s.drafts) {
		all = append(all, p.Members)
	}
	return all
}

// Contacts returns the addresses of the other nodes that this one exchanges updates with, each once.
func (s *State) Contacts() (addresses []string) {
	var own []string
	for _, members := range s.circles() {
		for _, m := range members {
			if s.identityIn(history.Members{m}) != nil {
				own = append(own, m.Address)
			}
			addresses = append(addresses, m.Address)
		}
	}
	slices.Sort(addresses)
	return slices.DeleteFunc(slices.Compact(addresses), func(address string) bool { return slices.Contains(own, address) })
}

// livesAt keeps a liar from speaking for others, even with their own fresh words.
func (s *State) livesAt(key ed25519.PublicKey, address string) bool {
	return slices.ContainsFunc(s.circles(), func(members history.Members) bool {
		m := members.WithKey(key)
		return m >= 0 && members[m].Address == address
	})
}

// IdentityKey returns the key that the node shows to others, and the address that goes with it. That is its key in the
// newest term that it holds one for, or else in the best plan. It is nil if there is none.
func (s *State) IdentityKey() (ed25519.PrivateKey, string) {
	var circles []history.Members
	for _, term := range slices.Backward(s.history.Terms()) {
		circles = append(circles, s.Addressed(term))
	}
	for _, members := range append(circles, s.circles()[1:]...) {
		if key := s.identityIn(members); key != nil {
			return key, members[members.Named(s.name)].Address
		}
	}
	return nil, ""
}

// Access is what the holder of a key may ask for. The zero value is nothing.
type Access struct {
	Terms bool
	// Outlines are given up to one epoch, and Blocks up to another.
	Outlines, Blocks wire.Epoch
	// Awaited is set for the key of a next member, for which a change waits.
	Awaited bool
}

// AccessOf returns that of a key which is no observer's.
func (s *State) AccessOf(key ed25519.PublicKey) Access {
	has := func(p *history.Plan) bool { return p.Members.WithKey(key) >= 0 }
	switch last, newest := s.lastTermOf(key), s.history.Newest(); {
	case last == newest:
		// It gets its own term's blocks through its session, where it is rationed. It may have to skip into that term.
		return Access{Terms: true, Outlines: lifecycle.NoEnd, Blocks: newest.Began()}
	case last != nil:
		end := s.history.Term(last.Number + 1).Began()
		return Access{Terms: true, Outlines: end, Blocks: end}
	case slices.ContainsFunc(s.history.Approved, has):
		return Access{Terms: true, Outlines: lifecycle.NoEnd, Blocks: lifecycle.NoEnd, Awaited: true}
	}
	return Access{Terms: slices.ContainsFunc(s.drafts, has)}
}

// lastTermOf returns the newest term that has a key, or nil.
func (s *State) lastTermOf(key ed25519.PublicKey) *history.Term {
	for _, term := range slices.Backward(s.history.Terms()) {
		if term.Members.WithKey(key) >= 0 {
			return term
		}
	}
	return nil
}
