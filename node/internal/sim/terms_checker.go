package sim

import (
	"slices"

	"github.com/dispersedledger/dispersedledger/node/internal/membership/change"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/codec"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// These are the promises that span terms.

// trueHandover returns a term's, once a correct member has delivered its last epoch.
func (s *saga) trueHandover(term int) *history.Handover {
	for _, h := range s.hosts {
		if term >= len(s.worlds) || h.lying || s.worlds[term].checker.sealed == 0 {
			continue
		}
		w := s.worlds[term]
		if handover, _ := change.FindHandover(h.disk, w.cfg.N, w.checker.sealed); handover != nil {
			return handover
		}
	}
	return nil
}

// checkHistory holds what a host stores against the owners' plans and the one ledger.
func (s *saga) checkHistory(h *host) {
	if h.lying {
		return
	}
	for _, p := range h.stored.Approved {
		if _, made := s.dealt[p.ID()]; !made {
			s.failf("authority: %s stores a plan that the owners never made", h.address)
		}
	}
	before := s.truth.Newest().Number
	longer, err := s.truth.Extend(h.stored.LinksAfter(0))
	if err != nil {
		s.failf("agreement: the history of %s: %v", h.address, err)
		return
	}
	s.truth.Chain = longer
	for _, term := range longer.Terms()[before+1:] {
		s.checkLink(term)
		s.beginTerm(term)
	}
}

func (s *saga) checkLink(term *history.Term) {
	handover, outgoing := &term.Link.Handover, s.worlds[term.Number-1]
	sealed := outgoing.checker.sealed
	if sealed == 0 || handover.Epoch != sealed || handover.Position != s.transcript.marks[sealed] ||
		handover.Plan != wire.ReadResult(codec.NewReader(s.transcript.results[sealed]), outgoing.cfg.N).Cut.Seal {
		s.failf("agreement: term %d begins with a handover that is not the ledger's: %+v", term.Number, handover)
	}
	if !s.named[handover.Plan] {
		s.failf("authority: no correct member has named the plan of term %d", term.Number)
	}
	holders := 0
	for _, h := range s.hostsOf(term.Members) {
		if h.lying || h.rejoining || h.tip().Delivered >= sealed {
			holders++
		}
	}
	if holders < term.Sizes().Quorum() {
		s.failf("redundancy: term %d begins while only %d of its members can hold the ledger", term.Number, holders)
	}
}

// checkRelease fails if a leaver may be deleted before a quorum of some later term can have known that it has left.
func (s *saga) checkRelease(leaver *host) {
	terms, ended := s.truth.Terms(), 0
	for _, term := range terms {
		if slices.Contains(s.hostsOf(term.Members), leaver) {
			ended = term.Number + 1
		}
	}
	isUnaware := func(h *host) bool {
		return !h.lying && !h.everWiped && (h.stored.Chain == nil || h.stored.Newest().Number < ended)
	}
	isAware := func(term *history.Term) bool {
		return len(slices.DeleteFunc(s.hostsOf(term.Members), isUnaware)) >= term.Sizes().Quorum()
	}
	if !slices.ContainsFunc(terms[ended:], isAware) {
		s.failf("redundancy: %s may go while too few next members know of term %d", leaver.address, ended)
	}
}

// exportBatches lists what a leaver has accepted and the ledger lacks, as its owner would before deleting it.
func (h *host) exportBatches() {
	seat, terms := h.seat(), h.saga.truth.Chain
	if seat.Standing == record.Newcomer {
		return
	}
	uncut, err := record.LoadPending(h.disk, wire.MaxBlockBytes)
	if seat.Standing == record.Voting {
		_, uncut, err = change.Leave(h.disk, h.settings(), terms, seat.Term, h.name)
	}
	if err != nil {
		h.failf("%s cannot list its batches: %v", h.address, err)
	}
	for _, batch := range uncut {
		h.stranded = append(h.stranded, h.account.bySequence[batch.Sequence])
	}
	h.saga.tally.StrandedBatches += len(uncut)
	last := slices.IndexFunc(terms.Terms()[seat.Term+1:], func(t *history.Term) bool { return !t.Link.Plan.Keeps(h.name) }) + seat.Term
	evicted := terms.Term(last + 1).Link.Plan.Evicted.Has(terms.Term(last).Members.Named(h.name))
	if len(uncut) > 0 && !evicted && !h.everWiped {
		h.failf("validity: %s was to drain, and is left with %d batches", h.address, len(uncut))
	}
}

func (s *saga) checkAtRest() {
	for _, h := range s.hosts {
		for _, batch := range s.transcript.submissions {
			if batch.member == h.account && batch.owed && batch.delivered == slices.Contains(h.stranded, batch) {
				s.failf("validity: %s accepted %q, and it is both or neither of delivered and listed: %t", h.address, batch.words[0], batch.delivered)
			}
		}
		if h.terms != nil && !h.lying && len(h.terms.Decide().Erase) > 0 {
			s.failf("erasure: %s keeps retired keys", h.address)
		}
	}
}
