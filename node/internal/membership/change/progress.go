package change

import (
	"fmt"
	"slices"
	"strings"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/lifecycle"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// Change describes the one that is under way, or is nil. Each stage says what it waits for, the root cause first.
func (s *State) Change() *ledger.Change {
	p := s.Leading()
	if p == nil {
		return nil
	}
	own, _ := s.Reports()
	outgoing, change := s.history.Newest(), changeFor(p)
	switch c := s.closing; {
	case c != nil:
		change.Stage = ledger.StageHandingOver
		change.Waits = slices.Concat(
			lacking("signatures on the handover", c.Signatures, outgoing.Members, outgoing.Sizes().OneCorrect()),
			s.lackingHolders(own))
		change.Lag = s.lag(c.Plan, own, func(hearing) wire.Epoch { return c.Handover.Epoch })
		return change
	case len(s.history.Approved) == 0:
		change.Stage, change.Waits = ledger.StageApproving, s.lackingConsent(p)
	default:
		change.Stage, change.Waits = ledger.StagePreparing, s.obstacles(p)
		change.Lag = s.lag(p, own, hearing.due)
		if len(change.Waits) == 0 {
			change.Stage, change.Waits = ledger.StageSealing, []string{s.whyUnsealed()}
		}
		if len(s.drafts) > 0 && history.Rank(s.drafts[0], p) < 0 {
			change.Waits = append(change.Waits,
				fmt.Sprintf("plan %d would outrank this one, and has %s", s.drafts[0].Serial, strings.Join(s.lackingConsent(s.drafts[0]), "; ")))
		}
	}
	change.Waits = append(s.lackingQuorum(own), change.Waits...)
	return change
}

// lag sums how far the next members that answer are from the epoch that each should have.
func (s *State) lag(p *history.Plan, own []Report, due func(hearing) wire.Epoch) (sum uint64) {
	for _, m := range p.Members {
		if h, answers := s.hearingOf(m.Identity, own); answers {
			sum += uint64(due(h) - min(due(h), h.Delivered))
		}
	}
	return sum
}

func changeFor(p *history.Plan) *ledger.Change {
	return &ledger.Change{Serial: p.Serial, Fingerprint: fmt.Sprintf("%x", p.Fingerprint()), Nodes: len(p.Members), Faults: p.Faults, Rules: int(p.Rules)}
}

// Parting describes the change that has removed this member, for as long as it is still needed or has its keys. It is
// nil before and after.
func (s *State) Parting(step lifecycle.Step) *ledger.Change {
	facts := s.facts()
	ended := facts.Ended()
	if ended == nil || step.Standing != ledger.StandingLeaving {
		return nil
	}
	change, newest := changeFor(ended.Link.Plan), s.history.Newest()
	change.Stage = ledger.StageHandingOver
	if unaware := facts.Unaware(ended); !step.Released {
		change.Waits = append(change.Waits, fmt.Sprintf("this member has left, and is needed until %d members know of term %d: it does not hear so from %s",
			newest.Sizes().Quorum(), ended.Number, strings.Join(unaware, ", ")))
	}
	if action := step.Role.Action; action != lifecycle.Rest && action != lifecycle.Sit {
		change.Lag = uint64(ended.Began() - min(ended.Began(), s.local.Delivered))
		change.Waits = append(change.Waits, fmt.Sprintf("this member has left, and copies the rest of its term from the next members: it has epoch %d of %d",
			s.local.Delivered, ended.Began()))
	}
	if len(change.Waits) == 0 {
		change.Waits = []string{"this member has left, and is erasing its keys"}
	}
	return change
}

// lackingQuorum explains most other waits, whether the members are down, or this node is cut off or not admitted.
func (s *State) lackingQuorum(own []Report) []string {
	outgoing := s.history.Newest()
	var absent []string
	for _, m := range outgoing.Members {
		if h, answers := s.hearingOf(m.Identity, own); !answers || h.Hindrance == LostDisk {
			absent = append(absent, m.Name)
		}
	}
	if len(absent) <= outgoing.Faults {
		return nil
	}
	return []string{fmt.Sprintf("the change needs %d present members, and this node hears from %d: not from %s, which may be down, out of reach, or rejoining, or may not know its key",
		outgoing.Sizes().Quorum(), len(outgoing.Members)-len(absent), strings.Join(absent, ", "))}
}

func (s *State) lackingConsent(p *history.Plan) []string {
	acceptances, approvals := s.history.Needs(p)
	return append(
		lacking("approvals", p.Approvals, s.history.Newest().Members, approvals),
		lacking("acceptances", p.Acceptances, p.Members, acceptances)...)
}

func (s *State) whyUnsealed() string {
	if s.local.LowBandwidth {
		return "this member is in low-bandwidth mode, so it will not deliver the term's last epoch"
	}
	return fmt.Sprintf("%d present members must each find the next ones ready, and the last epoch must be delivered: the status of the others says what they lack",
		s.history.Newest().Sizes().OneCorrect())
}

func (s *State) lackingHolders(own []Report) []string {
	c, p := s.closing, s.closing.Plan
	waits := lacking("members that hold the whole ledger", c.Countersignatures, p.Members, p.Sizes().Quorum())
	if waits == nil {
		return nil
	}
	for _, name := range c.Countersignatures.Missing(p.Members) {
		switch h, answers := s.hearingOf(p.Members[p.Members.Named(name)].Identity, own); {
		case !answers:
			waits = append(waits, name+" does not answer with its new keys")
		case h.Hindrance != Unhindered:
			waits = append(waits, name+" "+hindrances[h.Hindrance])
		case h.Delivered < c.Handover.Epoch:
			waits = append(waits, fmt.Sprintf("%s is %d epochs behind", name, c.Handover.Epoch-h.Delivered))
		}
	}
	return waits
}

func lacking(what string, signatures history.Signatures, members history.Members, needed int) []string {
	if signatures.Count() >= needed {
		return nil
	}
	return []string{fmt.Sprintf("%d of %d %s, and none from %s", signatures.Count(), needed, what, strings.Join(signatures.Missing(members), ", "))}
}
