// Package termstest ends terms without nodes, for the tests of programs that manage members.
package termstest

import (
	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// HandOver returns the history that nodes would give once a plan has won, in a ledger with no entries. It fails
// unless the plan has all its signatures, and the keys are those of enough outgoing and incoming members.
func HandOver(planFile []byte, keys []config.Keys) ([]byte, error) {
	d, err := history.ParseDocument(planFile)
	if err != nil {
		return nil, err
	}
	outgoing := d.History.Newest()
	link := &history.Link{Plan: d.Plan, Handover: history.Handover{
		Plan: d.Plan.ID(), Epoch: outgoing.Began() + 1, LastCut: make([]wire.Number, len(outgoing.Members)),
	}}
	for _, own := range keys {
		link.Signatures = link.Signatures.With(outgoing.Members, link.Handover.Release(), own.Identity)
		link.Countersignatures = link.Countersignatures.With(d.Plan.Members, link.Handover.Receipt(), own.Identity)
	}
	longer, err := d.History.Extend([]*history.Link{link})
	if err != nil {
		return nil, err
	}
	return history.History{First: d.History.First, Chain: longer}.Marshal()
}
