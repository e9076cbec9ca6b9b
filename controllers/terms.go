package controllers

import (
	"context"
	"errors"
	"maps"
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"

	"github.com/dispersedledger/dispersedledger/controllers/internal/health"
	"github.com/dispersedledger/dispersedledger/controllers/internal/roster"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/terms"
)

// errReplan ends a pass that has changed the roster, since all that it planned went by the old one.
var errReplan = errors.New("the roster has changed")

// loadRoster leaves p.roster nil if none is stored, as none is before the first change.
func (p *pass) loadRoster(ctx context.Context) (err error) {
	if p.rosterSecret, err = p.findDurable(ctx, p.names.Terms()); p.rosterSecret == nil || err != nil {
		return err
	}
	stored, err := roster.Parse(p.rosterSecret.Data[specs.KeyRoster])
	if err != nil {
		return problemf("TermsDamaged", "%s in Secret %s: %v. Restore it from a backup", specs.KeyRoster, p.rosterSecret.Name, err)
	}
	p.roster = stored
	return nil
}

// firstRoster is for a ledger that has none stored. A resource that is created with a plan has no part in the first term.
func (p *pass) firstRoster(first config.Membership) *roster.Roster {
	return roster.New(first, func(index int, name string) bool {
		if specs.GivenPlan(p.cluster) != nil {
			return p.keys[index] != nil || len(p.claims[index]) > 0
		}
		return specs.RunsHere(p.cluster, name)
	})
}

// checkRoster refuses to go by one that is older than the members' Secrets, or of another ledger.
func (p *pass) checkRoster(first config.Membership) error {
	if own := p.roster.History.First(); own.ID() != first.ID() {
		return problemf("KeysMismatch", "Secret %s is of ledger %.16s, and the keys are those of %.16s", p.names.Terms(), fingerprint(own), fingerprint(first))
	}
	newest := int(p.stored.Term)
	for _, secret := range p.keys {
		for name, file := range secret.Data {
			if !strings.HasSuffix(name, terms.PlanSuffix) || p.knowsPlanFile(name) {
				continue
			}
			if plan, err := terms.ParsePlan(file); err == nil {
				newest = max(newest, plan.Term())
			}
		}
	}
	if newest > p.roster.Term() {
		return problemf("TermsLost", "Secret %s, which records the changes of membership, is missing or out of date: it lacks a plan for term %d. "+
			"Restore it from a backup. Until then nothing is changed", p.names.Terms(), newest)
	}
	return nil
}

func (p *pass) knowsPlanFile(name string) bool {
	isIts := func(plan *roster.StoredPlan) bool {
		own, _ := plan.FileNames()
		return own == name
	}
	return p.roster.Plan != nil && isIts(p.roster.Plan) || slices.ContainsFunc(p.roster.Drafts, func(d *roster.Draft) bool { return isIts(&d.Plan) })
}

// storeRoster fails if the stored one has changed since it was read.
func (p *pass) storeRoster(ctx context.Context) (err error) {
	defer func() { p.rosterAhead = err != nil }()
	want, err := specs.RosterSecret(p.cluster, p.roster)
	if err != nil {
		return err
	}
	if p.rosterSecret == nil {
		if err = p.create(ctx, want); err == nil {
			p.rosterSecret = want
		}
		return err
	}
	return amend(ctx, p, p.rosterSecret, func(s *corev1.Secret) {
		s.Data = want.Data
		specs.Maintain(s, p.cluster, p.cluster.Spec.SecretMetadata)
	})
}

// replan stores the roster, and ends the pass.
func (p *pass) replan(ctx context.Context) error {
	if err := p.storeRoster(ctx); err != nil {
		return err
	}
	return errReplan
}

// learnTerms asks the nodes that speak of a later term to prove it.
func (p *pass) learnTerms(ctx context.Context) error {
	for _, m := range slices.Concat(p.view.Local, p.joiners.view.Local, p.leavers.view.Local) {
		if m.Report == nil || m.Report.Term <= p.roster.Term() {
			continue
		}
		history, err := p.historyOf(ctx, m)
		if err != nil {
			p.warn("HistoryRefused", "%s speaks of term %d, and does not prove it: %v", m.Name, m.Report.Term, err)
			continue
		}
		return p.advance(ctx, history)
	}
	return nil
}

func (p *pass) historyOf(ctx context.Context, m health.Member) (terms.History, error) {
	data, err := p.prober.History(ctx, podAddress(m.Pod, specs.OpsPort))
	if err != nil {
		return terms.History{}, err
	}
	history, err := terms.ParseHistory(data, p.ledger.Membership.ID())
	if err == nil && (history.Term() <= p.roster.Term() || !history.Agrees(p.roster.History)) {
		err = errors.New("its history does not continue the known one")
	}
	return history, err
}

func (p *pass) advance(ctx context.Context, history terms.History) error {
	begun := history.Term() > p.roster.Term()
	p.roster.Advance(history, p.view.Time)
	err := p.replan(ctx)
	if members, faults := p.roster.Members(); begun && errors.Is(err, errReplan) {
		p.event(corev1.EventTypeNormal, "TermBegun", "term %d has begun, with nodes: %d and faults: %d", history.Term(), len(members), faults)
	}
	return err
}

// keysAmong returns a seat's keys as a member of some term or plan, if its Secret has them.
func (p *pass) keysAmong(members []config.Member, index int, name string) (config.Keys, bool) {
	secret := p.keys[index]
	if secret == nil {
		return config.Keys{}, false
	}
	for _, file := range slices.Sorted(maps.Keys(secret.Data)) {
		if !isKeysFile(file) {
			continue
		}
		if keys, found := keysOf(members, name, secret.Data[file]); found {
			return keys, true
		}
	}
	return config.Keys{}, false
}

func isKeysFile(name string) bool {
	return name == config.KeysFile || strings.HasSuffix(name, terms.KeysSuffix)
}

// keysOf reads a file, and reports whether it has the keys of one of some members.
func keysOf(members []config.Member, name string, file []byte) (config.Keys, bool) {
	keys, err := config.ParseKeys(file)
	if err != nil {
		return keys, false
	}
	place, err := config.Membership{Members: members}.Index(keys)
	return keys, err == nil && members[place].Name == name
}

// liveMembers returns those of the present term and of all drafts, whose keys are all still needed.
func (p *pass) liveMembers() [][]config.Member {
	present, _ := p.roster.Members()
	all := [][]config.Member{present}
	for _, d := range p.roster.Drafts {
		all = append(all, d.Plan.Change().Members)
	}
	return all
}

// eraseSpent removes the plans that are over from a member's Secret, and the keys that they leave no use for.
func (p *pass) eraseSpent(secret *corev1.Secret, name string, wanted map[string][]byte) {
	live := p.liveMembers()
	maps.DeleteFunc(secret.Data, func(file string, content []byte) bool {
		if isKeysFile(file) {
			return !slices.ContainsFunc(live, func(members []config.Member) bool { _, found := keysOf(members, name, content); return found })
		}
		return strings.HasSuffix(file, terms.PlanSuffix) && wanted[file] == nil
	})
}

// newTermRuns is whether N−f members vote in the present term, so that nothing of an earlier one is needed.
func (p *pass) newTermRuns() bool {
	return len(p.view.Up()) >= p.view.Quorum() &&
		!slices.ContainsFunc(p.view.Local, func(m health.Member) bool { return m.TakesPart() && m.Report.Term < p.roster.Term() })
}
