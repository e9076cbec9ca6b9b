package change

import (
	"context"
	"fmt"
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
	"github.com/dispersedledger/dispersedledger/controllers/internal/identity"
	"github.com/dispersedledger/dispersedledger/controllers/internal/kube"
	"github.com/dispersedledger/dispersedledger/controllers/internal/result"
	"github.com/dispersedledger/dispersedledger/controllers/internal/roster"
	"github.com/dispersedledger/dispersedledger/controllers/internal/snapshot"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/terms"
)

// takeGivenPlan does this party's part in the plan that the spec names, and in no other.
func (c *changer) takeGivenPlan(ctx context.Context) error {
	given := specs.GivenPlan(c.s.Cluster)
	if given == nil {
		return nil
	}
	plan, err := c.readPlan(ctx, given)
	if err != nil {
		return err
	}
	switch history := c.roster.History; {
	case plan.History().Term() > history.Term():
		return c.advance(ctx, plan.History())
	case plan.Term() <= history.Term() && !plan.Won(history):
		return result.Problemf("PlanLost", "another plan has begun term %d. Name the plan of term %d in spec.membership.plan", plan.Term(), history.Term())
	case plan.Term() < history.Term():
		return nil
	}
	d, isNew, err := c.draftOf(plan, given)
	if err != nil {
		return err
	}
	if err := c.seatGiven(ctx, d, given); err != nil {
		return err
	}
	if !isNew && d.Signed || c.isInForce(d) {
		return nil
	}
	if plan.Term() > c.roster.Term() {
		if c.waits = c.objectToChange(); c.waits != "" {
			return nil
		}
	}
	if isNew {
		c.roster.Drafts = append(c.roster.Drafts, d)
	}
	return c.replan(ctx)
}

func (c *changer) readPlan(ctx context.Context, given *v1alpha1.Plan) (terms.Plan, error) {
	files, err := c.k.UserFiles(ctx, given.ConfigMapName)
	if err != nil {
		return terms.Plan{}, err
	}
	if files[specs.KeyPlan] == nil {
		return terms.Plan{}, result.Problemf("PlanMissing", "there is no ConfigMap %s with the key %s", given.ConfigMapName, specs.KeyPlan)
	}
	plan, err := terms.ParsePlan(files[specs.KeyPlan])
	switch {
	case err != nil:
		return plan, result.Problemf("InvalidPlan", "ConfigMap %s: %v", given.ConfigMapName, err)
	case plan.Ledger() != c.s.Current.Ledger.Membership.ID():
		return plan, result.Problemf("InvalidPlan", "the plan in ConfigMap %s is for the ledger %.8x", given.ConfigMapName, plan.Ledger())
	case !plan.History().Agrees(c.roster.History):
		return plan, result.Problemf("InvalidPlan", "the plan in ConfigMap %s tells of other terms than this ledger has had", given.ConfigMapName)
	}
	// Once it has won, its addresses may be edited.
	if found := fmt.Sprintf("%x", plan.Fingerprint()); !plan.Won(c.roster.History) && !strings.HasPrefix(found, given.Fingerprint) {
		return plan, result.Problemf("InvalidPlan", "the plan in ConfigMap %s has the fingerprint %s, so it is another plan or was changed", given.ConfigMapName, found)
	}
	return plan, nil
}

// draftOf returns the roster's draft of a plan, or a new one that it does not have yet.
func (c *changer) draftOf(plan terms.Plan, given *v1alpha1.Plan) (d *roster.Draft, isNew bool, err error) {
	for _, d := range c.roster.Drafts {
		if d.Plan.Fingerprint() == plan.Fingerprint() {
			return d, false, nil
		}
	}
	if plan.Term() > c.roster.Term() {
		if err := plan.CheckOutranks(c.roster.Plans()...); err != nil {
			return nil, false, result.Problemf("InvalidPlan", "ConfigMap %s: %v", given.ConfigMapName, err)
		}
	}
	return &roster.Draft{Plan: roster.StoredPlan{Plan: plan}, Since: c.s.Time}, true, nil
}

// isInForce is whether a draft would only repeat the present term.
func (c *changer) isInForce(d *roster.Draft) bool {
	return c.roster.Plan != nil && c.roster.Plan.Fingerprint() == d.Plan.Fingerprint() && len(d.Undelivered) == 0
}

// seatGiven gives each of a plan's local members a seat, and the keys that its Secret lacks. It changes the draft
// only if all of them can have that.
func (c *changer) seatGiven(ctx context.Context, d *roster.Draft, given *v1alpha1.Plan) error {
	change, begun := d.Plan.Change(), d.Plan.Term() == c.roster.Term()
	isMember := func(members []config.Member, name string) bool {
		return slices.ContainsFunc(members, func(m config.Member) bool { return m.Name == name })
	}
	outgoing, _ := d.Plan.History().Members(d.Plan.Term() - 1)
	hasDisk := func(name string) bool {
		return begun || isMember(outgoing, name) && !slices.Contains(change.Replace, name)
	}
	for _, seat := range c.roster.Seats {
		if isMember(change.Members, seat.Name) && hasDisk(seat.Name) && !slices.Contains(given.Local, seat.Name) {
			return result.Problemf("InvalidPlan", "%s runs here and keeps its disk, so spec.membership.plan.local must name it. "+
				"To move it, the plan must replace it", seat.Name)
		}
	}
	for _, seat := range d.Seats {
		if !slices.Contains(given.Local, seat.Name) {
			return result.Problemf("InvalidPlan", "%s has been started here for this plan, and must not run anywhere else with the same keys. "+
				"Put it back in spec.membership.plan.local, or cancel the plan and make another", seat.Name)
		}
	}
	next := roster.Draft{Plan: d.Plan, Seats: slices.Clone(d.Seats), Since: d.Since, Signed: d.Signed}
	for _, name := range given.Local {
		if !isMember(change.Members, name) {
			return result.Problemf("InvalidPlan", "spec.membership.plan.local names %q, which is no member of the plan", name)
		}
		if err := c.seatOne(ctx, &next, given.ConfigMapName+"-"+name, name, hasDisk(name)); err != nil {
			return err
		}
	}
	*d = next
	return nil
}

func (c *changer) seatOne(ctx context.Context, d *roster.Draft, sourceName, name string, hasDisk bool) error {
	members := d.Plan.Change().Members
	seat, seated := d.Seats.Named(name)
	if present, isPresent := c.roster.Seats.Named(name); !seated && isPresent && hasDisk {
		seat, seated, d.Seats = present, true, append(d.Seats, present)
	}
	if _, held := snapshot.KeysIn(c.s.Keys[seat.Index], members, name); seated && held {
		return nil
	}
	source, err := kube.FindLive[corev1.Secret](ctx, c.k, sourceName)
	if err != nil {
		return err
	}
	if source == nil {
		return result.Problemf("KeysMissing", "there is no Secret %s with the keys that %s has in the plan", sourceName, name)
	}
	keys, found := snapshot.KeysOf(members, name, source.Data[config.KeysFile])
	if !found {
		return result.Problemf("KeysMismatch", "%s in Secret %s does not hold the keys that %s has in the plan", config.KeysFile, sourceName, name)
	}
	if !seated {
		seat = c.roster.SeatForNew(name, 0)
		d.Seats = append(d.Seats, seat)
	}
	if err := d.Give(seat, keys); err != nil {
		return err
	}
	if firstDisk := source.Data[specs.KeyFirstDisk]; !seated && (hasDisk || firstDisk != nil) {
		d.Undelivered[seat.Index][specs.KeyFirstDisk] = []byte(identity.UnknownDisk) // it may have voted elsewhere
	}
	return nil
}
