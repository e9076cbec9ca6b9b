package homes

import (
	"crypto/rand"
	"fmt"
	"slices"
	"strings"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/planner"
)

// Approve does one party's part in a plan that several have agreed on. The keys are those of its incoming members,
// unless its homes have them already.
func (p *Party) Approve(d history.Document, keys []config.Keys) (Outcome, error) {
	if err := p.Learn(d.History); err != nil {
		return Outcome{}, fmt.Errorf("the plan does not fit the homes: %w", err)
	}
	if err := p.History.CheckDraft(d.Plan); err != nil {
		return Outcome{}, err
	}
	if _, err := p.History.Gather(d.Plan.Unsigned(), d.Plan); err != nil {
		return Outcome{}, err
	}
	if err := p.Rivals().CheckOutranks(d.Plan); err != nil {
		return Outcome{}, err
	}
	takesPart := len(keys) > 0
	for _, m := range d.Plan.Members {
		h := p.named(m.Name)
		given := slices.ContainsFunc(keys, func(k config.Keys) bool { return m.Identity.Equal(k.Identity.Public()) })
		if h != nil && d.Plan.Keeps(m.Name) && !given && p.homeOf(m) == nil {
			return Outcome{}, fmt.Errorf("%s goes on as a member, and its new keys are not given: name the ceremony's directory with --keys", m.Name)
		}
	}
	for _, m := range slices.Concat(p.History.Newest().Members, d.Plan.Members) {
		takesPart = takesPart || p.homeOf(m) != nil
	}
	if !takesPart {
		return Outcome{}, fmt.Errorf("%s has the keys of no member of term %d, or of the plan", p.Dir, p.History.Newest().Number)
	}
	return p.approve(d, keys)
}

// Change deals the keys for a wish, and approves its plan. If that has been done, it sees to it that every home has the plan.
func (p *Party) Change(wish planner.Wish) (Outcome, error) {
	if err := p.checkQuorum(); err != nil {
		return Outcome{}, err
	}
	plan, keys, err := planner.Next(rand.Reader, p.History.Chain, p.Rivals(), wish)
	if err != nil {
		return Outcome{}, err
	}
	if pending := p.Pending(); len(pending) > 0 && p.canResume(pending[0], plan) {
		return p.resume(pending[0])
	}
	return p.approve(history.Document{History: p.History, Plan: plan}, keys)
}

func (p *Party) resume(plan *history.Plan) (Outcome, error) {
	outcome, err := p.approve(history.Document{History: p.History, Plan: plan}, nil)
	outcome.Resumed = true
	return outcome, err
}

func (p *Party) canResume(earlier, wanted *history.Plan) bool {
	alike := func(a, b config.Member) bool { return a.Name == b.Name && a.Address == b.Address && p.homeOf(a) != nil }
	if newest := p.History.Newest(); earlier.Repeats(newest) || wanted.Repeats(newest) {
		return earlier.Switches(newest) && earlier.Rules == wanted.Rules
	}
	return earlier.Faults == wanted.Faults && earlier.New == wanted.New && earlier.Evicted == wanted.Evicted &&
		slices.EqualFunc(earlier.Members, wanted.Members, alike)
}

// Cancel outranks every plan with one that keeps the members and their keys.
func (p *Party) Cancel() (Outcome, error) {
	pending, newest := p.Pending(), p.History.Newest()
	if len(pending) == 0 {
		return Outcome{}, fmt.Errorf("no change is under way: the ledger is in term %d", newest.Number)
	}
	if err := p.checkQuorum(); err != nil {
		return Outcome{}, err
	}
	plan, resumed := pending[0], pending[0].Cancels(newest)
	if !resumed {
		var err error
		same := planner.Wish{Faults: newest.Faults, Members: p.Members(), KeepKeys: true}
		if plan, _, err = planner.Next(rand.Reader, p.History.Chain, p.Rivals(), same); err != nil {
			return Outcome{}, err
		}
	}
	outcome, err := p.approve(history.Document{History: p.History, Plan: plan}, nil)
	outcome.Resumed = resumed
	for _, m := range newest.Members {
		if p.homeOf(m) == nil {
			outcome.Homeless = append(outcome.Homeless, m.Name)
		}
	}
	return outcome, err
}

// checkQuorum fails unless the party can approve by itself. A home that was moved aside counts only in the run that moved it.
func (p *Party) checkQuorum() error {
	newest := p.History.Newest()
	var missing []string
	for _, m := range newest.Members {
		if p.homeOf(m) == nil {
			missing = append(missing, m.Name)
		}
	}
	if len(missing) > newest.Faults {
		if i := slices.IndexFunc(missing, func(name string) bool { return p.closed[name] != nil }); i >= 0 {
			return p.closed[missing[i]]
		}
		return fmt.Errorf("a change needs the keys of %d of the %d members, and %s lacks those of %s: where other parties hold them, use 'dl members propose'",
			newest.Sizes().Quorum(), len(newest.Members), p.Dir, strings.Join(missing, ", "))
	}
	return nil
}

// CheckReplaceable fails if replacing some members would stop the ledger. A member that is replaced under its own
// name must stop first, and the term can end only while N−f run.
func (p *Party) CheckReplaceable(names []string) error {
	if newest := p.History.Newest(); len(names) > newest.Faults {
		return fmt.Errorf("a member stops while it is replaced, and the ledger goes on without at most %d, not %d: replace fewer at a time, or grow the ledger first",
			newest.Faults, len(names))
	}
	return nil
}
