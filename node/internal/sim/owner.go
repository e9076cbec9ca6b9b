package sim

import (
	"slices"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/lifecycle"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// These are the deeds of the parties that own a saga's hosts.

// tend makes a plan if one is wanted, and now and then outranks or cancels it.
func (s *saga) tend() {
	s.removeSpentHosts()
	switch {
	case len(s.wanted) == 0:
	case len(s.plans) == 0 && s.chance(0.3):
		s.propose(false)
	case len(s.plans) > 0 && s.chance(0.03):
		s.tally.Superseded++
		s.propose(false)
	case len(s.plans) > 0 && s.chance(0.01):
		s.keepMembers(s.truth.Newest().Rules, false)
	}
}

// keepMembers makes a plan that switches the rules, or with the present ones cancels the others.
func (s *saga) keepMembers(rules wire.RulesVersion, final bool) {
	newest := s.truth.Newest()
	p := s.truth.Draft(uint64(len(s.plans)+1), newest.Faults, newest.Members)
	p.Rules = rules
	s.install(p, nil, final)
}

// propose makes a plan for the wanted shape. A final one depends on no faulty host.
func (s *saga) propose(final bool) {
	shape, outgoing := s.wanted[0], s.hostsOf(s.truth.Newest().Members)
	if shape.Switch {
		s.keepMembers(wire.Rules2, final)
		return
	}
	var incoming, fresh []*host
	var freeNames []string
	for _, i := range s.rng.Perm(len(outgoing)) {
		h := outgoing[i]
		tolerated := !h.isFaulty() || s.faultsAmong(incoming) < (shape.N-1)/3
		if len(incoming) < shape.N && tolerated && !s.chance(shape.Replaced) {
			incoming = append(incoming, h)
		} else if s.chance(0.5) {
			freeNames = append(freeNames, h.name)
		}
	}
	for len(incoming) < shape.N {
		h := s.addHost(append(freeNames, s.freshName())[0])
		freeNames = freeNames[min(1, len(freeNames)):]
		h.lying = !final && s.liars && s.chance(0.3) && s.faultsAmong(incoming) < (shape.N-1)/3
		incoming, fresh = append(incoming, h), append(fresh, h)
	}
	s.rng.Shuffle(len(incoming), func(i, j int) { incoming[i], incoming[j] = incoming[j], incoming[i] })
	var members []config.Member
	for _, h := range incoming {
		members = append(members, h.asMember())
	}
	next, keys := s.deal(members)
	p := s.truth.Draft(uint64(len(s.plans)+1), next.Faults, next.Members)
	for i, h := range incoming {
		h.keys = append(slices.Clip(h.keys), keys[i])
		if slices.Contains(fresh, h) {
			p.New.Add(quorum.Member(i))
			h.prepareDisk(protocol.FirstBoot())
			s.after(s.upTo(20*baseDelay), h.start)
		}
	}
	for i, h := range outgoing {
		if !slices.Contains(incoming, h) && (h.isFaulty() && (final || s.chance(0.7)) || s.chance(0.3)) {
			p.Evicted.Add(quorum.Member(i))
		}
	}
	s.install(p, keys, final)
}

// install puts a plan in the homes of those that agree to it. One owner signs for all. Several parties each sign for
// their own host, and the hosts gather the rest. Up to f outgoing ones dissent, and get no file if they leave.
func (s *saga) install(p *history.Plan, keys []config.Keys, final bool) {
	outgoing, incoming := s.hostsOf(s.truth.Newest().Members), s.hostsOf(p.Members)
	unsigned := history.Document{History: s.truth, Plan: p}
	s.plans, s.dealt[p.ID()] = append(s.plans, unsigned), keys
	parties := slices.Clone(incoming)
	dissenters := s.rng.IntN(s.truth.Newest().Faults + 1)
	for _, h := range outgoing {
		switch {
		case slices.Contains(incoming, h):
		case dissenters > 0:
			dissenters--
		default:
			parties = append(parties, h)
		}
	}
	signedBy := func(hosts ...*host) history.Document {
		d := unsigned
		for _, h := range hosts {
			for _, keys := range h.keys {
				d = d.Signed(keys.Identity)
			}
		}
		return d
	}
	byAll, gathered := signedBy(parties...), !final && s.chance(0.5)
	if gathered {
		s.tally.GatheredPlans++
	}
	for _, h := range parties {
		d := byAll
		if gathered {
			d = signedBy(h)
		}
		h.documents = append(h.documents, d)
		s.after(s.upTo(10*baseDelay), h.readHome)
	}
}

// tellLaggards installs the newest plan at the observers, and the leavers that are still there, since they may know no living member.
func (s *saga) tellLaggards() {
	newest := s.truth.Newest()
	if newest.Link == nil {
		return
	}
	before, _ := history.New(s.first).Extend(s.truth.LinksAfter(0)[:newest.Number-1])
	d := history.Document{History: history.History{First: s.first, Chain: before}, Plan: newest.Link.Plan}
	for _, h := range s.hosts {
		if !h.deleted && !slices.Contains(s.hostsOf(newest.Members), h) {
			h.documents = append(h.documents, d)
			h.readHome()
		}
	}
}

// removeSpentHosts deletes, at the first moment that is allowed, the leavers that are done and the new members whose
// plan has lost.
func (s *saga) removeSpentHosts() {
	for _, h := range s.hosts {
		switch {
		case h.deleted || h.lying || h.isObserver():
			continue
		case s.hasLost(h):
		case len(h.keys) == 0 && h.seat().Standing == record.Newcomer: // it had retired and erased its keys, and was then wiped
		case h.terms != nil && s.mayDelete(h.terms.Decide()):
			s.tally.DeletedLeavers++
			s.checkRelease(h)
			h.crash()
			h.exportBatches()
		default:
			continue
		}
		h.crash()
		h.deleted = true
	}
}

// mayDelete is true of a retired member. A hasty owner does not wait until it has copied its term and erased its keys.
func (s *saga) mayDelete(step lifecycle.Step) bool {
	return step.Standing == ledger.StandingRetired || s.hasty && step.Released
}

func (s *saga) hasLost(h *host) bool {
	inTerm := slices.ContainsFunc(s.truth.Terms(), func(t *history.Term) bool { return slices.Contains(s.hostsOf(t.Members), h) })
	return !inTerm && !slices.ContainsFunc(s.plans, func(d history.Document) bool { return slices.Contains(s.hostsOf(d.Plan.Members), h) })
}
