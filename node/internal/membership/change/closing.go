package change

import (
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// FindHandover returns the one with which a ledger ends, or nil if its last epoch is not sealed. The epoch must be
// durably delivered, and have so many lanes.
func FindHandover(disk record.Reader, lanes int, delivered wire.Epoch) (*history.Handover, error) {
	checkpoint, err := record.FindCheckpoint(disk, lanes, delivered)
	if checkpoint == nil || err != nil || !checkpoint.Result.Cut.Seal.IsSet() {
		return nil, err
	}
	return new(history.HandoverAt(checkpoint)), nil
}

// signHandover signs, with whichever keys this node holds, the handover at which its own ledger ends. A member
// thus vouches only for what it has on disk, and the two kinds of signature need no round each.
func (s *State) signHandover() {
	if h := s.local.Handover; s.closing == nil && h != nil {
		if p := s.approved(h.Plan); p != nil {
			s.closing = &history.Link{Plan: p, Handover: *h}
		}
	}
	c, outgoing := s.closing, s.history.Newest().Members
	if c == nil {
		return
	}
	signatures, countersignatures := c.Signatures, c.Countersignatures
	if key := s.identityIn(outgoing); key != nil {
		signatures = signatures.With(outgoing, c.Handover.Release(), key)
	}
	if key := s.identityIn(c.Plan.Members); key != nil {
		countersignatures = countersignatures.With(c.Plan.Members, c.Handover.Receipt(), key)
	}
	_ = s.setSignatures(signatures, countersignatures) // they, and all that they sign, have been checked
}

// setSignatures begins the next term if they are enough.
func (s *State) setSignatures(signatures, countersignatures history.Signatures) error {
	c := s.closing
	if signatures.Count()+countersignatures.Count() > c.Signatures.Count()+c.Countersignatures.Count() {
		s.revision++
	}
	c.Signatures, c.Countersignatures = signatures, countersignatures
	if !s.history.Completes(c) {
		return nil
	}
	return s.extend([]*history.Link{c})
}
