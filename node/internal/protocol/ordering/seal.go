package ordering

import (
	"bytes"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// countPlans returns the plan that ends the term with this epoch, if any does. It takes f+1 headers, so that a
// correct member has found the plan approved and its members ready. Of several, the lowest wins.
//
// A seal needs no barrier. Epochs close in order, so the votes in later ones decide nothing. It leaves the
// horizon alone, or those votes would look damaged after a restart.
func (o *Ordering) countPlans(chosen []*wire.Header) (seal wire.PlanID) {
	var named quorum.Tally[wire.PlanID]
	for _, h := range chosen {
		if !h.Plan.IsSet() {
			continue
		}
		count, _ := named.Add(h.Proposer, h.Plan)
		if count >= o.env.OneCorrect() && (!seal.IsSet() || bytes.Compare(h.Plan[:], seal[:]) < 0) {
			seal = h.Plan
		}
	}
	return seal
}
