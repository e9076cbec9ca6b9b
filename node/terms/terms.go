// Package terms reads a ledger's changes of membership, and makes plans for the next.
//
// A term is one membership. A ledger begins in term 0, and keeps the ID of that membership for good.
package terms

import (
	"fmt"
	"io"
	"slices"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/planner"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
)

// A home's terms directory holds plans and keys in files with these endings.
const (
	PlanSuffix = history.PlanSuffix
	KeysSuffix = history.KeysSuffix
)

// A History is a ledger's terms so far. Each has been checked against the one before.
type History struct{ history history.History }

// NewHistory returns that of a ledger in its first term.
func NewHistory(first config.Membership) History { return History{history.NewHistory(first)} }

// ParseHistory checks what a node says is the history of the ledger with an ID. It may be out of date, so take
// the longest that several nodes give.
func ParseHistory(data []byte, ledger [32]byte) (History, error) {
	h, err := history.ParseHistory(data)
	if err == nil && h.Ledger != ledger {
		err = fmt.Errorf("the history is of the ledger %x, not of %x", h.Ledger[:8], ledger[:8])
	}
	return History{h}, err
}

// Marshal returns what [ParseHistory] reads, without the plans that have not won.
func (h History) Marshal() ([]byte, error) {
	return history.History{First: h.history.First, Chain: h.history.Chain}.Marshal()
}

// First returns the ledger's first membership.
func (h History) First() config.Membership { return h.history.First }

// Agrees reports whether one of two histories continues the other. Stolen keys of a past term can make two that do not.
func (h History) Agrees(other History) bool {
	_, err := h.history.Extend(other.history.LinksAfter(0))
	return err == nil && h.history.Ledger == other.history.Ledger
}

// Term returns the number of the newest.
func (h History) Term() int { return h.history.Newest().Number }

// Rules returns the version that the newest term has.
func (h History) Rules() config.RulesVersion { return h.history.Newest().Rules }

// Switched reports whether a term began with later rules than the one before. It then has the same members and keys.
func (h History) Switched(term int) bool {
	return term > 0 && h.history.Term(term).Link.Plan.Switches(h.history.Term(term-1))
}

// Members returns those of a term, and its f.
func (h History) Members(term int) (members []config.Member, faults int) {
	t := h.history.Term(term)
	return slices.Clone(t.Members), t.Faults
}

// Joined returns the term since which a member of a term has had its disk.
func (h History) Joined(term int, name string) int {
	for term > 0 && h.history.Term(term).Link.Plan.Keeps(name) {
		term--
	}
	return term
}

// Evicted reports whether a term began without waiting for the batches of a member of the one before.
func (h History) Evicted(term int, name string) bool {
	m := h.history.Term(term - 1).Members.Named(name)
	return m >= 0 && h.history.Term(term).Link.Plan.Evicted.Has(m)
}

// Approved returns the plans for the next term that the node had, the one that should win first.
func (h History) Approved() (plans []Plan) {
	for _, p := range h.history.Approved {
		plans = append(plans, Plan{history.Document{History: h.history, Plan: p}})
	}
	return plans
}

// NextSerial outranks the approved plans for the next term, and some more that the caller has approved.
func (h History) NextSerial(own ...Plan) uint64 { return h.rivals(own).Highest() + 1 }

func (h History) rivals(own []Plan) history.Rivals {
	rivals := history.Rivals{Approved: slices.Clone(h.history.Approved)}
	for _, p := range own {
		if p.Term() > h.Term() {
			rivals.Approved = append(rivals.Approved, p.document.Plan)
		}
	}
	return rivals
}

// A Change is what a plan asks for.
type Change struct {
	// Serial ranks the plans for one term. The highest wins. See [History.NextSerial].
	Serial uint64
	Faults int
	// Members must all have new keys, as [config.Generate] makes them. Or they are those of the present term, which
	// cancels the other plans.
	Members []config.Member
	// Replace names members that begin on an empty disk, although a present member has their name.
	Replace []string
	// Evict names members that leave or are replaced, and whose unordered batches the change does not wait for.
	Evict []string
	// Rules are those of the present term if this is 0. A plan that switches to later ones must keep the members and their
	// keys, and wins only once every member runs a release that has them.
	Rules config.RulesVersion
}

// Propose returns a plan for the next term, with no signatures.
func (h History) Propose(c Change) (Plan, error) {
	p, err := h.history.Propose(c.Serial, c.Faults, c.Members, c.Replace, c.Evict)
	if err == nil {
		p, err = h.history.WithRules(p, c.Rules)
	}
	return Plan{history.Document{History: h.history, Plan: p}}, err
}

// A Wish is a [Change] whose serial, and whose keys unless it keeps them, are yet to be chosen.
type Wish struct {
	Faults         int
	Members        []config.Member
	Replace, Evict []string
	// KeepKeys takes the members with the keys that they have. Otherwise only their names and addresses count.
	KeepKeys bool
	// Rules are as in a [Change].
	Rules config.RulesVersion
}

// Next returns a plan for a wish, with no signatures, and the new keys of its members in their order. It outranks the
// approved plans for the next term, and some more that the caller has approved.
func (h History) Next(random io.Reader, w Wish, own ...Plan) (Plan, []config.Keys, error) {
	p, keys, err := planner.Next(random, h.history.Chain, h.rivals(own), planner.Wish(w))
	return Plan{history.Document{History: h.history, Plan: p}}, keys, err
}

// A Plan describes the next term.
type Plan struct{ document history.Document }

// ParsePlan reads and checks a plan's file.
func ParsePlan(file []byte) (Plan, error) {
	d, err := history.ParseDocument(file)
	return Plan{d}, err
}

// Marshal returns the plan's file.
func (p Plan) Marshal() ([]byte, error) { return p.document.Marshal() }

// FileNames returns the names that the plan, and a member's keys for it, have in a home's terms directory.
func (p Plan) FileNames() (plan, keys string) {
	stem := p.document.Plan.FileStem()
	return stem + history.PlanSuffix, stem + history.KeysSuffix
}

// History returns the terms before the plan's.
func (p Plan) History() History { return History{p.document.History} }

// Term returns the number of the one that the plan would begin.
func (p Plan) Term() int { return p.document.Plan.Term }

// Moved returns a plan that has won, with its members at other addresses. They must be in its order.
func (p Plan) Moved(members []config.Member) Plan {
	moved := p.document.Plan.Unsigned()
	moved.Members = slices.Clone(moved.Members)
	for i := range min(len(members), len(moved.Members)) {
		moved.Members[i].Address = members[i].Address
	}
	if moved.Fingerprint() == p.Fingerprint() {
		return p
	}
	return Plan{history.Document{History: p.document.History, Plan: moved}}
}

// Ledger returns the ID of the ledger's first membership.
func (p Plan) Ledger() [32]byte { return p.document.Plan.Ledger }

// Fingerprint covers all of the plan but its signatures.
func (p Plan) Fingerprint() [32]byte { return p.document.Plan.Fingerprint() }

// Change returns what the plan asks for.
func (p Plan) Change() Change {
	plan, outgoing := p.document.Plan, p.document.History.Newest().Members
	c := Change{Serial: plan.Serial, Faults: plan.Faults, Members: slices.Clone(plan.Members)}
	if plan.Switches(p.document.History.Newest()) {
		c.Rules = plan.Rules
	}
	for i, m := range outgoing {
		if plan.Members.Named(m.Name) >= 0 && !plan.Keeps(m.Name) {
			c.Replace = append(c.Replace, m.Name)
		}
		if plan.Evicted.Has(quorum.Member(i)) {
			c.Evict = append(c.Evict, m.Name)
		}
	}
	return c
}

// CheckOutranks fails unless the plan would win against those that the caller has approved, with a serial that is
// low enough for another to cancel it. Approve no plan of somebody else's that fails.
func (p Plan) CheckOutranks(own ...Plan) error {
	return p.History().rivals(own).CheckOutranks(p.document.Plan)
}

// Won reports whether the plan has begun a term of a history.
func (p Plan) Won(in History) bool {
	plan := p.document.Plan
	return plan.Term <= in.Term() && in.history.Term(plan.Term).ID == plan.ID()
}

// Signed returns the plan with a member's approval if these are its present keys, and with its acceptance if they
// are its next ones. Sign with those only once they are stored.
func (p Plan) Signed(keys config.Keys) Plan { return Plan{p.document.Signed(keys.Identity)} }
