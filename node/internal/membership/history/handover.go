package history

import (
	"crypto/sha256"
	"errors"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A Handover is where the ledger stood after the last epoch of a term. It follows from that epoch's checkpoint alone.
type Handover struct {
	// Plan has sealed the term, and names both it and the next.
	Plan     wire.PlanID
	Epoch    wire.Epoch
	Position wire.Position
	Weight   uint64
	Frontier []tlog.Hash
	// LastCut is the number of each outgoing lane's last block in the ledger, or 0 if it has none in the term. A
	// barrier may have passed over higher ones, which are void.
	LastCut []wire.Number
	// Highest is the number above which the next term's lanes begin.
	Highest wire.Number
}

// HandoverAt returns that of a sealed epoch.
func HandoverAt(checkpoint *wire.Checkpoint) Handover {
	cut := &checkpoint.Result.Cut
	h := Handover{
		Plan: cut.Seal, Epoch: checkpoint.Result.Epoch, Position: checkpoint.Position, Weight: cut.Weight,
		Frontier: checkpoint.Frontier, Highest: cut.Base,
	}
	for _, lane := range cut.Lanes {
		h.LastCut, h.Highest = append(h.LastCut, lane.Number), max(h.Highest, lane.Number)
	}
	return h
}

// Hash names the handover.
func (h *Handover) Hash() [32]byte {
	return sha256.Sum256(h.append([]byte("dispersedledger/terms/v1/handover\x00")))
}

// Release is what an outgoing member signs once it has durably delivered the last epoch.
func (h *Handover) Release() Statement { return statement("release", h.Hash()) }

// Receipt is what an incoming member signs once it has.
func (h *Handover) Receipt() Statement { return statement("receipt", h.Hash()) }

// A Link leads from one term to the next.
type Link struct {
	Plan     *Plan
	Handover Handover
	// f+1 outgoing Signatures make the handover true. N−f incoming Countersignatures show that f+1 correct members
	// of the next term hold the ledger, so that the outgoing ones are no longer needed.
	Signatures, Countersignatures Signatures
}

// Completes reports whether a link for the next term has enough signatures. It checks none.
func (c *Chain) Completes(link *Link) bool {
	return link.Signatures.Count() >= c.Newest().Sizes().OneCorrect() && link.Countersignatures.Count() >= link.Plan.Sizes().Quorum()
}

func (c *Chain) checkLink(link *Link) error {
	outgoing, p, h := c.Newest(), link.Plan, &link.Handover
	if p.Term != outgoing.Number+1 {
		return errors.New("the changes before it are missing")
	}
	if err := link.Signatures.check("signatures", outgoing.Members, h.Release(), outgoing.Sizes().OneCorrect()); err != nil {
		return err
	}
	if h.Plan != p.ID() || len(h.LastCut) != len(outgoing.Members) || h.Epoch <= outgoing.Began() {
		return errors.New("its handover does not belong to its plan")
	}
	if err := c.CheckApproved(p); err != nil {
		return err
	}
	return link.Countersignatures.check("countersignatures", p.Members, h.Receipt(), p.Sizes().Quorum())
}
