package sim

import (
	"crypto/ed25519"
	"slices"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/membership/change"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/codec"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// gossip exchanges updates with some of the host's contacts.
func (h *host) gossip() {
	contacts := h.terms.Contacts()
	for range min(len(contacts), 2) {
		h.call(contacts[h.rng.IntN(len(contacts))])
	}
}

func (h *host) gossipDelay() time.Duration { return h.worlds[0].network.delay(-1) }

func (h *host) call(address string) {
	terms, peer := h.terms, h.saga.hostAt(address)
	key, negotiated := h.identityKey(), peer.reads()
	question := terms.TermsUpdate(terms.History().Newest().Number-1, negotiated)
	if h.lying {
		question = h.falsify(peer, question)
	}
	h.after(h.gossipDelay(), func() {
		var answer *change.TermsUpdate
		var reports []change.Report
		// A question is written for one connection, which a peer that has gone back to an older release no longer has.
		if peer.reads() >= negotiated {
			answer, reports = peer.answer(h, key, question)
		}
		h.after(h.gossipDelay(), func() {
			if h.terms == terms && (answer == nil || h.merge(peer, answer)) {
				terms.Hear(address, reports)
			}
		})
	})
}

func (h *host) identityKey() ed25519.PublicKey {
	if h.terms == nil {
		return nil
	}
	private, _ := h.terms.IdentityKey()
	if private == nil {
		return nil
	}
	public, _ := private.Public().(ed25519.PublicKey)
	return public
}

func (h *host) answer(caller *host, key ed25519.PublicKey, question *change.TermsUpdate) (*change.TermsUpdate, []change.Report) {
	if h.identityKey() == nil || h.chance(h.saga.gossipLoss) || !h.accessOf(caller, key).Terms || !h.merge(caller, question) {
		return nil, nil
	}
	answer := h.terms.TermsUpdate(question.Term, caller.reads())
	reports, _ := h.terms.Reports()
	if h.lying {
		return h.falsify(caller, answer), h.falseReports(reports)
	}
	return answer, reports
}

// merge takes an update, now and then by way of its bytes. It reports whether the host still runs.
func (h *host) merge(from *host, d *change.TermsUpdate) bool {
	if h.chance(0.05) {
		d = change.ReadTermsUpdate(codec.NewReader(d.Append(nil)))
	}
	if slices.ContainsFunc(d.Plans, func(p *history.Plan) bool { return p.Rules > h.reads() }) {
		if !from.lying {
			h.failf("accuracy: %s cannot read the update of %s", h.address, from.address)
		}
		return true
	}
	revision := h.terms.Revision()
	if err := h.terms.Merge(d); err != nil && !from.lying {
		h.failf("accuracy: %s refuses the update of %s: %v", h.address, from.address, err)
	}
	return h.terms.Revision() == revision || h.save()
}

// lie is a liar's step. It has no ledger, and signs the true handover as soon as anybody has delivered it. It erases no
// keys, and goes on calling with them when they have retired.
func (h *host) lie() {
	newest := h.terms.History().Newest()
	local := change.Local{Seat: record.Seat{Term: newest.Number}, Delivered: 1 << 40, Drained: true}
	local.Handover = h.saga.trueHandover(newest.Number)
	h.terms.Observe(local)
	h.terms.Unsaved()
	if h.chance(0.2) {
		h.gossip()
	}
	if !h.saga.resting {
		h.poke()
	}
}

// falseReports mostly say that all is ready and known, which tempts the others to go on too soon.
func (h *host) falseReports(reports []change.Report) []change.Report {
	for i := range reports {
		reports[i].Hindrance, reports[i].Term = change.Unhindered, 1<<20
		if h.chance(0.1) {
			reports[i].Term, reports[i].Delivered = 0, 0
		}
	}
	return reports
}

// falsify picks among a liar's tricks, for one that it tells of the terms.
func (h *host) falsify(caller *host, d *change.TermsUpdate) *change.TermsUpdate {
	newest := h.terms.History().Newest()
	isLeaver := newest.Members.WithKey(caller.identityKey()) < 0
	if p := h.terms.Leading(); p != nil {
		isLeaver = !p.Keeps(caller.name)
	}
	switch {
	case h.saga.favoursLeavers && !isLeaver:
		d.Links, d.Signatures, d.Countersignatures = nil, nil, nil
	case h.chance(0.1):
		d.Term = h.rng.IntN(newest.Number + 3)
	case len(d.Links) > 0 && h.chance(0.3):
		// It passes off another end of the ledger, with the true signatures or with its own alone.
		forged := *d.Links[0]
		forged.Handover.Position.Count++
		if h.chance(0.5) {
			forged.Signatures, forged.Countersignatures = nil, nil
			for _, keys := range h.keys {
				forged.Signatures = forged.Signatures.With(h.terms.History().Term(forged.Plan.Term-1).Members, forged.Handover.Release(), keys.Identity)
				forged.Countersignatures = forged.Countersignatures.With(forged.Plan.Members, forged.Handover.Receipt(), keys.Identity)
			}
		}
		d.Links = []*history.Link{&forged}
	case len(d.Plans) > 0 && h.chance(0.1):
		// It passes off a switch as a plan that keeps the rules, or the other way round.
		forged := *d.Plans[0]
		forged.Rules = wire.Rules1 + wire.Rules2 - forged.Rules
		d.Plans = append(slices.Clone(d.Plans), &forged)
	case len(d.Plans) > 0 && h.chance(0.3):
		// It outranks the true plan with a copy that only it and retired keys have approved, or that has the true one's signatures.
		forged := history.Document{History: h.terms.History(), Plan: new(*d.Plans[0])}
		forged.Plan.Serial += 100
		if h.chance(0.5) {
			forged.Plan = forged.Plan.Unsigned()
			forged.Plan.Approvals = h.approveWithRetiredKeys(forged.Plan)
			for _, keys := range slices.Concat(h.keys, h.saga.dealt[d.Plans[0].ID()]) {
				forged = forged.Signed(keys.Identity)
			}
		}
		d.Plans = append(slices.Clone(d.Plans), forged.Plan)
	}
	return d
}

// approveWithRetiredKeys signs with all the keys of the term before a plan's outgoing one, as their thief could.
func (h *host) approveWithRetiredKeys(p *history.Plan) (approvals history.Signatures) {
	if p.Term < 2 {
		return nil
	}
	past, outgoing := h.saga.truth.Term(p.Term-2), h.saga.truth.Term(p.Term-1)
	for _, keys := range h.saga.dealt[past.ID] {
		if !outgoing.Link.Plan.Repeats(past) && len(past.Members) == len(outgoing.Members) {
			approvals = approvals.With(past.Members, p.Approval(), keys.Identity)
		}
	}
	return approvals
}
