package change

import (
	"crypto/ed25519"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A ready member's ledger may lag by nearEpochs, or by what was closed during the last nearHearings. With less, a
// busy ledger would never find all ready at once. More adds to the pause, which lasts until they have caught up.
//
// No number of epochs would do by itself: a member that copies is always some round trips behind, and a ledger
// in one site closes hundreds of epochs in that time. Each hearing takes a round trip too.
const nearEpochs, nearHearings = 16, 4

// Local is how this node stands, as far as that is synced.
type Local struct {
	Seat              record.Seat
	Closed, Delivered wire.Epoch
	// Blank and Silent are as in [lifecycle.Facts].
	Blank, Silent, LowBandwidth bool
	// Drained is set if the member had no batch uncut, at a time when it was refusing new ones.
	Drained bool
	// Handover is set if the ledger ends with a sealed epoch.
	Handover *history.Handover
}

// Observe takes how this node stands.
func (s *State) Observe(local Local) {
	s.local = local
	s.signHandover()
}

// A Report is what a member says of itself, under one of its keys. It counts only while the member answers, since
// a plan must not be sealed for members that were ready long ago.
type Report struct {
	Key ed25519.PublicKey
	// Term is the newest that it knows to have begun, and Plan the approved one that the rest is about.
	Term      int
	Plan      wire.PlanID
	Delivered wire.Epoch
	Hindrance Hindrance
	Drained   bool
}

// A Hindrance keeps a member from being ready for the next term.
type Hindrance uint8

// The hindrances.
const (
	Unhindered Hindrance = iota
	LostDisk
	NotRetrieving
	Unconnected
	LastHindrance = Unconnected
)

var hindrances = [...]string{
	LostDisk:      "has lost its disk, and has not rejoined",
	NotRetrieving: "is in low-bandwidth mode",
	Unconnected:   "does not reach a quorum of the next members",
}

// A hearing is the last report under a key.
type hearing struct {
	Report
	address string
	// closed is the newest epoch that was closed here at this hearing, and at each one before it.
	closed [1 + nearHearings]wire.Epoch
}

// firstHearing returns one with no past, so that the member is measured against what is closed now.
func (s *State) firstHearing(r Report, address string) hearing {
	h, closed := hearing{Report: r, address: address}, s.closed()
	for i := range h.closed {
		h.closed[i] = closed
	}
	return h
}

// closed returns the newest epoch that this node knows to be closed. One that does not vote has only what it has
// copied, so it goes by what f+1 members say that they have delivered.
func (s *State) closed() wire.Epoch {
	newest := s.history.Newest()
	if s.local.Seat == (record.Seat{Standing: record.Voting, Term: newest.Number}) {
		return s.local.Closed
	}
	claims := make([]wire.Epoch, len(newest.Members))
	for i, m := range newest.Members {
		claims[i] = s.heard[string(m.Identity)].Delivered
	}
	slices.Sort(claims)
	return max(s.local.Closed, claims[len(claims)-1-newest.Faults])
}

// lags reports whether the member's ledger is too far behind. Its report is newer than the hearing before, and may be
// older than this one.
func (h hearing) lags() bool {
	return h.Delivered+nearEpochs < h.closed[1] && h.Delivered < h.closed[nearHearings]
}

// due is the epoch that a member which lags is measured against, and else 0.
func (h hearing) due() wire.Epoch {
	if h.lags() {
		return h.closed[1]
	}
	return 0
}

// Reports returns this node's, each with the key that it is under.
func (s *State) Reports() (reports []Report, keys []ed25519.PrivateKey) {
	newest := s.history.Newest()
	r := Report{Term: newest.Number, Delivered: s.local.Delivered}
	keys = append(keys, s.identityIn(newest.Members))
	if len(s.history.Approved) > 0 {
		p := s.history.Approved[0]
		r.Plan, r.Hindrance = p.ID(), s.hindrance(p)
		r.Drained = s.local.Drained && s.local.Seat == record.Seat{Standing: record.Voting, Term: newest.Number}
		if !p.Repeats(newest) {
			keys = append(keys, s.identityIn(p.Members))
		}
	}
	var held []ed25519.PrivateKey
	for _, key := range keys {
		if key != nil {
			r.Key, _ = key.Public().(ed25519.PublicKey)
			reports, held = append(reports, r), append(held, key)
		}
	}
	return reports, held
}

func (s *State) hindrance(p *history.Plan) Hindrance {
	reached := 0
	for _, m := range p.Members {
		if _, answers := s.heard[string(m.Identity)]; answers || m.Name == s.name {
			reached++
		}
	}
	switch {
	case s.local.Silent:
		return LostDisk
	case s.local.LowBandwidth:
		return NotRetrieving
	case reached < p.Sizes().Quorum():
		return Unconnected
	}
	return Unhindered
}

// Hear replaces the reports from an address, which are none if it does not answer. Each must be fresh, and be
// proven to come from the holder of its key.
func (s *State) Hear(address string, reports []Report) {
	fresh := map[string]hearing{}
	for _, r := range reports {
		if !s.livesAt(r.Key, address) {
			continue
		}
		h := s.firstHearing(r, address)
		if before, known := s.heard[string(r.Key)]; known {
			copy(h.closed[1:], before.closed[:])
		}
		fresh[string(r.Key)] = h
	}
	maps.DeleteFunc(s.heard, func(_ string, h hearing) bool { return h.address == address })
	maps.Copy(s.heard, fresh)
}

// hearingOf returns the last word under a key, which may be this node's own.
func (s *State) hearingOf(key ed25519.PublicKey, own []Report) (hearing, bool) {
	for _, r := range own {
		if r.Key.Equal(key) {
			return s.firstHearing(r, ""), true
		}
	}
	h, known := s.heard[string(key)]
	return h, known
}

// Plans returns what the core of the newest term should know.
func (s *State) Plans() (plans protocol.Plans) {
	for _, p := range s.history.Approved {
		plans.Stored = append(plans.Stored, p.ID())
	}
	if len(plans.Stored) == 0 {
		return plans
	}
	// A member names the best plan whether or not its own party has approved it. Otherwise a scheduler could
	// always choose the dissenters' headers.
	best := s.history.Approved[0]
	if len(s.obstacles(best)) == 0 {
		plans.Named = best.ID()
	}
	for i := range best.New.All() {
		if h, answers := s.heard[string(best.Members[i].Identity)]; answers && h.lags() && (!plans.Joining || h.Delivered < plans.Copied) {
			plans.Joining, plans.Copied = true, h.Delivered
		}
	}
	return plans
}

// obstacles says what keeps an approved plan from being named.
func (s *State) obstacles(p *history.Plan) (all []string) {
	own, _ := s.Reports()
	id, outgoing := p.ID(), s.history.Newest()
	var continuing []string
	for i, m := range p.Members {
		switch why := s.whyUnready(m, id, own); {
		case why == "":
		case p.New.Has(quorum.Member(i)):
			all = append(all, fmt.Sprintf("the new member %s %s", m.Name, why))
		default:
			continuing = append(continuing, m.Name+" "+why)
		}
	}
	if len(all)+len(continuing) > p.Faults {
		all = append(all, continuing...)
	}
	if p.Switches(outgoing) {
		all = append(all, s.lackingSupport(p, own)...)
	}
	for i, m := range outgoing.Members {
		if p.Evicted.Has(quorum.Member(i)) {
			continue
		}
		switch h, answers := s.hearingOf(m.Identity, own); {
		case p.Keeps(m.Name):
		case !answers:
			all = append(all, fmt.Sprintf("the leaving member %s does not answer: start it, or evict it", m.Name))
		case h.Plan != id || !h.Drained:
			all = append(all, fmt.Sprintf("the leaving member %s has yet to report that all its batches are ordered", m.Name))
		}
	}
	return all
}

// lackingSupport names the members that may be unable to run a plan's rules. Only a release that can is able to store the
// plan, and its data then keeps older ones out. So a report of the plan is proof, but each must give its own: N−f could
// include f liars, and leave f correct members behind.
func (s *State) lackingSupport(p *history.Plan, own []Report) []string {
	id := p.ID()
	var lacking []string
	for _, m := range p.Members {
		if h, answers := s.hearingOf(m.Identity, own); !answers || h.Plan != id {
			lacking = append(lacking, m.Name)
		}
	}
	if len(lacking) == 0 {
		return nil
	}
	return []string{fmt.Sprintf("every member must run a release that has version %d of the rules, and these do not say so: %s. Start or upgrade them, or cancel the plan",
		p.Rules, strings.Join(lacking, ", "))}
}

func (s *State) whyUnready(m config.Member, plan wire.PlanID, own []Report) string {
	h, answers := s.hearingOf(m.Identity, own)
	present := s.history.Newest().Members
	if i := present.Named(m.Name); !answers && i >= 0 && s.approved(plan).Keeps(m.Name) {
		// Under its present key it may say why it does not use the next.
		if h, answers = s.hearingOf(present[i].Identity, own); answers && h.Plan == plan {
			return "does not answer with its new keys, though it does with its present ones: they are not in its home, or its next address is wrong"
		}
	}
	switch {
	case !answers:
		return "does not answer with its new keys, at " + m.Address
	case h.Plan != plan:
		return "has not stored this plan"
	case h.Hindrance != Unhindered:
		return hindrances[h.Hindrance]
	case h.lags():
		return fmt.Sprintf("is %d epochs behind", h.closed[1]-h.Delivered)
	}
	return ""
}
