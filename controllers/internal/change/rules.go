package change

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/dispersedledger/dispersedledger/controllers/internal/health"
	"github.com/dispersedledger/dispersedledger/controllers/internal/readers"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
)

// reasonOldRules is that of the warning while a switch is due, and no plan for it is under way.
const reasonOldRules = "OldRules"

// switchIsDue lets any other change come first.
func (c *changer) switchIsDue() bool {
	return c.roster.History.Rules() < specs.Rules(&c.s.Cluster.Spec) && len(c.roster.Drafts) == 0 && len(c.roster.Leavers) == 0
}

// maySwitch reports whether to make the plan now. The members would wait for one another anyway. But they know nothing of
// observers and backups, and from the plan on none of them can go back to an older image.
func (c *changer) maySwitch(ctx context.Context) (bool, error) {
	spec, members := &c.s.Cluster.Spec, c.s.Current.Local
	isRollingOut := slices.ContainsFunc(members, health.Member.Outdated)
	if !c.switchIsDue() || isRollingOut {
		return false, nil
	}
	rules := specs.Rules(spec)
	causes, err := readers.UnfitFor(ctx, c.k, rules)
	for _, m := range members {
		if why := cmp.Or(m.WhyUnfitFor(rules), whyBehind(m)); why != "" {
			causes = append(causes, why)
		}
	}
	if spec.Proofs != nil && !*spec.Proofs && !c.roster.HasProofs() {
		causes = append(causes, "spec.proofs is false, and the switch would add them")
	}
	if len(causes) > 0 {
		c.found.Warn(reasonOldRules, "the switch to version %d of the rules waits: %s. To do without it, set spec.rules to %d",
			rules, strings.Join(causes, "; "), c.roster.History.Rules())
	}
	return err == nil && len(causes) == 0 && !slices.ContainsFunc(members, func(m health.Member) bool { return !m.TakesPart() }), err
}

// whyBehind is empty if a member has about the whole ledger. Any other would not vote in the next term until it has
// copied the rest, and more than f of those would hold the switch up when there is no way back.
func whyBehind(m health.Member) string {
	switch {
	case m.LowBandwidth || m.Report != nil && m.Report.LowBandwidth:
		return m.Name + " is in low-bandwidth mode"
	case m.Report != nil && m.Report.Lags():
		return m.Name + " has yet to catch up"
	}
	return ""
}

// adviseParties is for a ledger whose keys the operator does not make, and so cannot switch.
func (c *changer) adviseParties() {
	if c.switchIsDue() {
		c.found.Warn(reasonOldRules, "a switch to version %d of the rules is due. Once all regions and readers are upgraded, propose it with "+
			"keep and rules: %[1]d in one spec.membership.propose, and approve that in each region. To do without it, set spec.rules to %d",
			specs.Rules(&c.s.Cluster.Spec), c.roster.History.Rules())
	}
}
