package change

import (
	"errors"
	"math"
	"slices"

	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/codec"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A TermsUpdate is what one node knows of the terms. It is taken from anybody, since all of it is signed.
//
//	term | links | count | count × plan | handover[32] | signatures | signatures
type TermsUpdate struct {
	// Term is the newest that the sender knows to have begun.
	Term  int
	Links []*history.Link
	// Plans are for the term after that, and may lack signatures.
	Plans []*history.Plan
	// Handover, unless it is zero, is the hash of that term's, with the signatures that the sender has.
	Handover                      [32]byte
	Signatures, Countersignatures history.Signatures
}

// TermsUpdate returns this node's, for a peer that knows the terms up to one, and reads plans up to some rules. A later
// plan would keep it from reading the rest, and so from taking part in a change that calls a switch off.
func (s *State) TermsUpdate(known int, reads wire.RulesVersion) *TermsUpdate {
	d := &TermsUpdate{Term: s.history.Newest().Number, Links: s.history.LinksAfter(known), Plans: slices.Concat(s.history.Approved, s.drafts)}
	d.Links = slices.DeleteFunc(d.Links, func(link *history.Link) bool { return link.Plan.Rules > reads })
	d.Plans = slices.DeleteFunc(d.Plans, func(p *history.Plan) bool { return p.Rules > reads })
	if c := s.closing; c != nil {
		d.Handover, d.Signatures, d.Countersignatures = c.Handover.Hash(), c.Signatures, c.Countersignatures
	}
	return d
}

// Merge takes a peer's update, up to the first thing in it that is false.
func (s *State) Merge(d *TermsUpdate) error {
	if len(d.Links) > 0 && d.Links[0].Plan.Term > s.history.Newest().Number+1 {
		return nil // the peer took this node to be further, and now hears that it is not
	}
	if err := s.extend(d.Links); err != nil || d.Term != s.history.Newest().Number {
		return err
	}
	for _, p := range d.Plans {
		if err := s.mergePlan(p); err != nil {
			return err
		}
	}
	return s.mergeHandover(d)
}

// mergePlan keeps a plan that lacks signatures only if it was installed here, so liars can fill no memory.
func (s *State) mergePlan(p *history.Plan) error {
	switch {
	case s.approved(p.ID()) != nil:
	case s.draftLike(p) >= 0:
		return s.gather(p)
	case s.history.HasEnough(p):
		if err := s.history.CheckApproved(p); err != nil {
			return err
		}
		s.approve(p)
	}
	return nil
}

func (s *State) mergeHandover(d *TermsUpdate) error {
	c := s.closing
	if c == nil || d.Handover != c.Handover.Hash() {
		return nil
	}
	signatures, signatureErr := c.Signatures.Merge(s.history.Newest().Members, c.Handover.Release(), d.Signatures)
	countersignatures, countersignatureErr := c.Countersignatures.Merge(c.Plan.Members, c.Handover.Receipt(), d.Countersignatures)
	return errors.Join(signatureErr, countersignatureErr, s.setSignatures(signatures, countersignatures))
}

// Append writes the update.
func (d *TermsUpdate) Append(b []byte) []byte {
	b = history.AppendList(history.AppendLinks(codec.Append(b, d.Term), d.Links), d.Plans, (*history.Plan).Append)
	return d.Countersignatures.Append(d.Signatures.Append(append(b, d.Handover[:]...)))
}

// ReadTermsUpdate reads what [TermsUpdate.Append] wrote.
func ReadTermsUpdate(r *codec.Reader) *TermsUpdate {
	d := &TermsUpdate{Term: r.UpTo(math.MaxInt32), Links: history.ReadLinks(r), Plans: history.ReadList(r, history.ReadPlan)}
	r.Fill(d.Handover[:])
	d.Signatures, d.Countersignatures = history.ReadSignatures(r), history.ReadSignatures(r)
	return d
}
