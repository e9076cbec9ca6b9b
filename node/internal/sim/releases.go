package sim

import (
	"slices"

	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// These are the releases that a saga's hosts run, around a switch of the rules.

// reads returns the latest rules whose plans the host's release can read.
func (h *host) reads() wire.RulesVersion {
	if h.old {
		return wire.Rules1
	}
	return wire.NewestRules
}

func (h *host) upgrade() {
	h.old = false
	h.saga.tally.Upgrades++
	h.restart()
}

// rollBack gives a member the old release, unless its data's format refuses that. One that has lost its disk has lost
// that refusal too, and would go on counting among the f.
func (h *host) rollBack() {
	switch {
	case h.isObserver() || h.everWiped || h.saga.truth.Newest().Members.Named(h.name) < 0:
	case h.stored.LatestRules() > wire.Rules1:
		h.saga.tally.RefusedRollbacks++
	default:
		h.old = true
		h.restart()
	}
}

// readyForSwitch has the owner do what a switch waits for.
func (s *saga) readyForSwitch() {
	for _, h := range s.hosts {
		if h.old {
			h.upgrade()
		}
	}
	for _, h := range s.hostsOf(s.truth.Newest().Members) {
		if h.asleep {
			h.asleep = false
			h.start()
		}
	}
}

// lullLaggard may put a member to sleep that has reported for a switch, and not yet heard that it has happened.
func (s *saga) lullLaggard(term *history.Term) {
	hosts := s.hostsOf(term.Members)
	i := slices.IndexFunc(hosts, func(h *host) bool { return !h.isFaulty() && h.stored.Newest().Number < term.Number && s.mayFail(h) })
	if i >= 0 && s.crashes {
		hosts[i].crash()
		hosts[i].asleep = true
		s.tally.SleptThroughASwitch++
	}
}

// checkNamed holds a correct member to naming only plans that all their correct members can run.
func (s *saga) checkNamed(by *host, p *history.Plan) {
	for _, h := range s.hostsOf(p.Members) {
		if h.reads() < p.Rules {
			s.failf("inclusion: %s names a plan that would leave %s behind", by.address, h.address)
		}
	}
}
