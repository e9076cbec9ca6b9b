package protocol

import (
	"slices"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/admission"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// Plans are what the core needs to know of the approved plans for the next term.
type Plans struct {
	// Stored are on this member's disk.
	Stored []wire.PlanID
	// Named, if it is set, is one of them, for which all is ready. The member puts it in its headers.
	Named wire.PlanID
	// Joining is set while the best of them waits for new members to catch up. The slowest has Copied so far.
	Joining bool
	Copied  wire.Epoch
}

// SetPlans replaces those that the core knows of, which at first are none.
func (c *Core) SetPlans(plans Plans) {
	c.plans = plans
	c.laggards.SetJoiner(plans.Joining, plans.Copied)
}

// admit puts off a header until its plan is stored here. So f+1 correct members hold any plan that can seal the
// term, and a liar cannot get an invented one into a complete block.
func (c *Core) admit(h *wire.Header, lane admission.Lane) bool {
	if h.Plan.IsSet() && !slices.Contains(c.plans.Stored, h.Plan) {
		return false
	}
	return c.seams.Admit(h, lane)
}
