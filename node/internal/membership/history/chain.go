// Package history is the history of a ledger's memberships, as anybody can check it.
//
// A term is one membership. A [Plan] describes the next, and a [Handover] says where the ledger stood when that took
// over. The two with their signatures are a [Link]. From the first membership, each link is vouched for by the term
// before it. docs/protocol.md gives the reasoning.
//
// Invariant: a [Chain] holds only links that it has checked, and never changes.
package history

import (
	"crypto/ed25519"
	"errors"
	"fmt"
	"slices"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// Members are those of a term or of a plan.
type Members []config.Member

// Named returns the place of a member, or -1.
func (ms Members) Named(name string) quorum.Member {
	return quorum.Member(slices.IndexFunc(ms, func(m config.Member) bool { return m.Name == name }))
}

// WithKey returns the place of the member with an identity, or -1.
func (ms Members) WithKey(key ed25519.PublicKey) quorum.Member {
	return quorum.Member(slices.IndexFunc(ms, func(m config.Member) bool { return m.Identity.Equal(key) }))
}

// A Term is a membership that has begun.
type Term struct {
	Number int
	// ID is the first membership's, or that of the plan.
	ID      [32]byte
	Faults  int
	Members Members
	Rules   wire.RulesVersion
	// Link is what began it. It is nil in the first term of a chain.
	Link *Link
}

// Sizes returns N and f.
func (t *Term) Sizes() quorum.Sizes { return quorum.Sizes{N: len(t.Members), F: t.Faults} }

// Began is the last epoch of the terms before it.
func (t *Term) Began() wire.Epoch {
	if t.Link == nil {
		return 0
	}
	return t.Link.Handover.Epoch
}

// A Chain is a run of terms, of which the first is trusted.
type Chain struct {
	// Ledger is the ID of the ledger's first membership.
	Ledger [32]byte
	terms  []*Term
}

// New returns the chain of a ledger that has not changed.
func New(first config.Membership) *Chain {
	id := first.ID()
	return &Chain{id, []*Term{{ID: id, Faults: first.Faults, Members: first.Members, Rules: first.FirstRules()}}}
}

// Trusting returns a chain that begins with a plan's term, and knows of none before it.
func Trusting(p *Plan) *Chain { return &Chain{p.Ledger, []*Term{p.asTerm(nil)}} }

// Oldest returns the term that is trusted.
func (c *Chain) Oldest() *Term { return c.terms[0] }

// Newest returns the last term that is known to have begun.
func (c *Chain) Newest() *Term { return c.terms[len(c.terms)-1] }

// Term returns one from the oldest to the newest.
func (c *Chain) Term(number int) *Term { return c.terms[number-c.Oldest().Number] }

// UpTo returns the chain as it was when one of its terms was the newest.
func (c *Chain) UpTo(term int) *Chain {
	return &Chain{Ledger: c.Ledger, terms: slices.Clip(c.terms[:term-c.Oldest().Number+1])}
}

// Terms returns them all, and must not be changed.
func (c *Chain) Terms() []*Term { return c.terms }

// TermOf returns the term of an epoch. Those beyond the last handover are the newest's.
func (c *Chain) TermOf(e wire.Epoch) *Term {
	for _, term := range slices.Backward(c.terms[1:]) {
		if e > term.Began() {
			return term
		}
	}
	return c.Oldest()
}

// Ended returns the handover with which a term ended, or nil if the chain knows of none. Whatever that term's keys
// sign beyond it is false.
func (c *Chain) Ended(number int) *Handover {
	if number < c.Oldest().Number || number >= c.Newest().Number {
		return nil
	}
	return &c.Term(number + 1).Link.Handover
}

// has reports whether a link leads to one of the terms after the oldest, by the same handover.
func (c *Chain) has(link *Link) bool {
	ended := c.Ended(link.Plan.Term - 1)
	return ended != nil && ended.Hash() == link.Handover.Hash()
}

// LinksAfter returns those that lead from a term to the newest.
func (c *Chain) LinksAfter(number int) (links []*Link) {
	for _, term := range c.terms[1:] {
		if term.Number > number {
			links = append(links, term.Link)
		}
	}
	return links
}

// ErrConflict is wrapped when two histories of one ledger differ, which takes the keys of more than f members.
var ErrConflict = errors.New("the histories differ")

// Extend returns the chain with more links. It passes over those that it has. After an error it returns the
// chain as far as it was sound.
func (c *Chain) Extend(links []*Link) (*Chain, error) {
	for _, link := range links {
		number := link.Plan.Term
		if number <= c.Oldest().Number || c.has(link) {
			continue
		}
		// One that contradicts the chain is checked too, since anybody can make up a link that nobody has signed.
		if err := c.UpTo(min(number-1, c.Newest().Number)).checkLink(link); err != nil {
			return c, fmt.Errorf("the change to term %d: %w", number, err)
		}
		if number <= c.Newest().Number {
			return c, fmt.Errorf("%w at the beginning of term %d", ErrConflict, number)
		}
		c = &Chain{c.Ledger, append(slices.Clip(c.terms), link.Plan.asTerm(link))}
	}
	return c, nil
}
