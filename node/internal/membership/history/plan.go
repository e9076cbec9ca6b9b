package history

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A Plan describes the next term. Only its signatures may be added to, and only in a copy.
type Plan struct {
	Ledger [32]byte
	// Term is the number of the one that it would begin.
	Term int
	// Outgoing is the ID of the term that it would end, and Previous the hash of the handover that began that.
	Outgoing, Previous [32]byte
	// Serial ranks the plans for one term.
	Serial  uint64
	Faults  int
	Members Members
	// Rules are those of the outgoing term, unless the plan switches to later ones.
	Rules wire.RulesVersion
	// New are the incoming members that begin on an empty disk. An outgoing member with the name of one is a leaver.
	New quorum.Set
	// Evicted are the leavers, by their outgoing places, whose batches the change does not wait for.
	Evicted quorum.Set

	// Acceptances are by the incoming keys, and Approvals by the outgoing ones.
	Acceptances, Approvals Signatures
}

// ID names the plan and its term. It leaves out addresses, so that members can move.
func (p *Plan) ID() wire.PlanID {
	return sha256.Sum256(p.appendBody([]byte("dispersedledger/terms/v1/plan\x00"), false))
}

// Fingerprint covers addresses too. It is what parties compare, and approve.
func (p *Plan) Fingerprint() [32]byte {
	return sha256.Sum256(p.appendBody([]byte("dispersedledger/terms/v1/addressed plan\x00"), true))
}

// Acceptance is what an incoming member signs once its keys are stored.
func (p *Plan) Acceptance() Statement { return statement("acceptance", p.Fingerprint()) }

// Approval is what an outgoing member signs.
func (p *Plan) Approval() Statement { return statement("approval", p.Fingerprint()) }

// Sizes returns the N and f of its term.
func (p *Plan) Sizes() quorum.Sizes { return quorum.Sizes{N: len(p.Members), F: p.Faults} }

func (p *Plan) asTerm(link *Link) *Term {
	return &Term{Number: p.Term, ID: p.ID(), Faults: p.Faults, Members: p.Members, Rules: p.Rules, Link: link}
}

// Keeps reports whether an outgoing member goes on with its disk.
func (p *Plan) Keeps(name string) bool {
	m := p.Members.Named(name)
	return m >= 0 && !p.New.Has(m)
}

// Repeats reports whether the plan has the members and keys of a term. Such a plan needs no ceremony.
func (p *Plan) Repeats(t *Term) bool {
	return p.Faults == t.Faults && p.New.Empty() && slices.EqualFunc(p.Members, t.Members, func(a, b config.Member) bool {
		return a.Name == b.Name && a.Identity.Equal(b.Identity) && a.Coin == b.Coin
	})
}

// Switches reports whether the plan has later rules than a term.
func (p *Plan) Switches(t *Term) bool { return p.Rules > t.Rules }

// Cancels reports whether the plan changes nothing about a term, and so only outranks others.
func (p *Plan) Cancels(t *Term) bool { return p.Repeats(t) && !p.Switches(t) }

// Draft returns a plan for the term after the newest. It is yet to be checked.
func (c *Chain) Draft(serial uint64, faults int, members Members) *Plan {
	outgoing := c.Newest()
	p := &Plan{
		Ledger: c.Ledger, Term: outgoing.Number + 1, Outgoing: outgoing.ID,
		Serial: serial, Faults: faults, Members: members, Rules: outgoing.Rules,
	}
	if outgoing.Link != nil {
		p.Previous = outgoing.Link.Handover.Hash()
	}
	for i, m := range members {
		if outgoing.Members.Named(m.Name) < 0 {
			p.New.Add(quorum.Member(i))
		}
	}
	return p
}

// CheckDraft fails unless a plan could follow the newest term. It looks at no signature.
func (c *Chain) CheckDraft(p *Plan) error {
	outgoing, want := c.Newest(), c.Draft(p.Serial, p.Faults, p.Members)
	knowsPrevious := outgoing.Link != nil || outgoing.Number == 0
	switch {
	case p.Ledger != c.Ledger:
		return fmt.Errorf("the plan is for the ledger %x, and this is %x", p.Ledger[:8], c.Ledger[:8])
	case p.Term != want.Term:
		return fmt.Errorf("the plan is for term %d, and the next is %d", p.Term, want.Term)
	case p.Outgoing != want.Outgoing || knowsPrevious && p.Previous != want.Previous:
		return fmt.Errorf("%w: the plan follows another term %d than this one", ErrConflict, outgoing.Number)
	case p.Serial == 0:
		return ErrNoSerial
	}
	if err := p.checkRules(outgoing); err != nil {
		return err
	}
	anyLimits := config.Limits{MaxTransactionBytes: 1, MaxBatchBytes: 1}
	if err := (config.Membership{Faults: p.Faults, Limits: anyLimits, Members: p.Members}).Validate(); err != nil {
		return err
	}
	for m := range want.New.Without(p.New).All() {
		return fmt.Errorf("%s is no member now, so it must be marked as new", p.Members[m].Name)
	}
	for m := range p.Evicted.All() {
		if int(m) >= len(outgoing.Members) || p.Keeps(outgoing.Members[m].Name) {
			return errors.New("only a member that leaves can be evicted")
		}
	}
	if p.Repeats(outgoing) {
		return nil
	}
	return c.checkFreshKeys(p)
}

// checkRules keeps a switch apart from other changes. It waits for every member, and they must not: they are the cure for
// a member that is gone. It has no leavers either, which would have to read the plan and yet be asked for no report.
func (p *Plan) checkRules(outgoing *Term) error {
	switch {
	case p.Rules < outgoing.Rules:
		return fmt.Errorf("rules: term %d has version %d, and a ledger never goes back to %d", outgoing.Number, outgoing.Rules, p.Rules)
	case p.Switches(outgoing) && !p.Repeats(outgoing):
		return errors.New("rules: a plan that switches them must keep the members and their keys")
	}
	return config.CheckRules(p.Rules)
}

// checkFreshKeys keeps keys that leak one at a time, in different terms, from adding up to f+1 of one.
func (c *Chain) checkFreshKeys(p *Plan) error {
	owners := make(map[[32]byte]string, 2*len(p.Members))
	for _, m := range p.Members {
		owners[[32]byte(m.Identity)], owners[m.Coin] = m.Name, m.Name
	}
	for _, term := range c.terms {
		for _, old := range term.Members {
			if name := cmp.Or(owners[[32]byte(old.Identity)], owners[old.Coin]); name != "" {
				return fmt.Errorf("%s has a key that was used in term %d: a change gives every member new keys", name, term.Number)
			}
		}
	}
	return nil
}

// Needs returns how many acceptances and approvals a plan for the next term must have.
func (c *Chain) Needs(p *Plan) (acceptances, approvals int) {
	if !p.Repeats(c.Newest()) {
		acceptances = len(p.Members)
	}
	return acceptances, c.Newest().Sizes().Quorum()
}

// CheckApproved is [Chain.CheckDraft], and fails too unless the plan has all the signatures that it needs.
func (c *Chain) CheckApproved(p *Plan) error {
	acceptances, approvals := c.Needs(p)
	// Approvals come first, since the rest is work that anybody could ask for.
	if err := p.Approvals.check("approvals", c.Newest().Members, p.Approval(), approvals); err != nil {
		return err
	}
	if err := c.CheckDraft(p); err != nil {
		return err
	}
	return p.Acceptances.check("acceptances", p.Members, p.Acceptance(), acceptances)
}

// Propose returns a plan for the term after the newest, whose shape it has checked. Those to replace begin on an
// empty disk, although an outgoing member has their name. It keeps the rules.
func (c *Chain) Propose(serial uint64, faults int, members Members, replace, evict []string) (*Plan, error) {
	if len(members) > quorum.MaxMembers {
		return nil, fmt.Errorf("members: a cluster has 1 to %d, not %d", quorum.MaxMembers, len(members))
	}
	if serial > lastSerial {
		return nil, fmt.Errorf("serial: %d would leave no room to cancel the plan", serial)
	}
	p, outgoing := c.Draft(serial, faults, members), c.Newest()
	for _, name := range replace {
		if members.Named(name) < 0 {
			return nil, fmt.Errorf("%q cannot be replaced, since it is not among the next members", name)
		}
		p.New.Add(members.Named(name))
	}
	for _, name := range evict {
		if outgoing.Members.Named(name) < 0 || p.Keeps(name) {
			return nil, fmt.Errorf("%q cannot be evicted, since it is no member of term %d that leaves or is replaced", name, outgoing.Number)
		}
		p.Evicted.Add(outgoing.Members.Named(name))
	}
	return p, c.CheckDraft(p)
}

// WithRules returns an unsigned plan for the next term with another version of the rules, or with its own for 0.
func (c *Chain) WithRules(p *Plan, rules wire.RulesVersion) (*Plan, error) {
	p = p.Unsigned()
	p.Rules = cmp.Or(rules, p.Rules)
	return p, c.CheckDraft(p)
}
