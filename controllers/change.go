package controllers

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	corev1 "k8s.io/api/core/v1"

	"github.com/dispersedledger/dispersedledger/controllers/internal/health"
	"github.com/dispersedledger/dispersedledger/controllers/internal/roster"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
	"github.com/dispersedledger/dispersedledger/node/config"
)

// A change goes by steps, each of which is stored before the next: the draft with its keys, the keys in the members'
// Secrets, the signatures, and the plan in those Secrets. The nodes do the rest.

// noticeTime is how long the kubelets are nudged after a plan is made.
const noticeTime = time.Minute

// changeMembers takes the next step, and returns [errReplan] if there was one.
func (p *pass) changeMembers(ctx context.Context) error {
	if p.rosterSecret != nil {
		if err := p.storeRoster(ctx); err != nil { // it follows the deletion policy
			return err
		}
	}
	for _, d := range p.roster.Drafts {
		if !d.Signed && p.cluster.Spec.Membership == nil && !p.roster.Heeds(p.wish()) {
			p.roster.Drop(d, p.view.Time) // no node has seen it
			return p.replan(ctx)
		}
		if !d.Signed && p.mayRouteToLeaver(d) {
			return nil
		}
		if !d.Signed {
			return p.approve(ctx, d)
		}
		if d.Plan.Term() <= p.roster.Term() {
			return p.advance(ctx, p.roster.History)
		}
		p.filesLag = p.filesLag || p.view.Time.Sub(d.Since) < noticeTime
	}
	if err := p.learnTerms(ctx); err != nil {
		return err
	}
	if p.cluster.Spec.Membership != nil {
		return p.takeGivenPlan(ctx)
	}
	return p.dealPlan(ctx)
}

// wish asks for proofs unbidden where the spec names an image, for which an earlier operator left them out.
func (p *pass) wish() roster.Wish {
	spec := &p.cluster.Spec
	wish := p.roster.WishOf(spec, specs.Plan(p.cluster))
	wish.Proofs = *cmp.Or(spec.Proofs, new(specs.NamesAnImage(spec)))
	return wish
}

func (p *pass) dealPlan(ctx context.Context) error {
	wish := p.wish()
	if p.roster.Heeds(wish) {
		return nil
	}
	if p.changeWaits = p.objectToChange(); p.changeWaits != "" {
		return nil
	}
	if err := p.checkApprovers(); err != nil {
		return err
	}
	if _, err := p.roster.Deal(wish, p.names.PeerAddress, rand.Reader, p.view.Time); err != nil {
		return problemf("InvalidSpec", "%v", err)
	}
	return p.replan(ctx)
}

// objectToChange says what must be true before the first plan of a term is approved, which cannot be undone.
func (p *pass) objectToChange() string {
	if len(p.roster.Drafts) > 0 || len(p.view.Local) == 0 {
		return ""
	}
	if !p.view.Regional() && len(p.view.Up()) < p.view.Quorum() {
		return fmt.Sprintf("%d members must take part, which these do not: %s", p.view.Quorum(), strings.Join(p.view.Down(), ", "))
	}
	return ""
}

func (p *pass) checkApprovers() error {
	present, faults := p.roster.Members()
	var lacking []string
	for _, seat := range p.roster.Seats {
		if _, held := p.keysAmong(present, seat.Index, seat.Name); !held {
			lacking = append(lacking, p.names.Keys(seat.Index))
		}
	}
	if len(lacking) > faults {
		return problemf("KeysLost", "a change needs the keys of %d members, and these Secrets lack theirs: %s", len(present)-faults, strings.Join(lacking, ", "))
	}
	return nil
}

// approve delivers a draft's keys, and signs it only with what the Secrets then hold.
func (p *pass) approve(ctx context.Context, d *roster.Draft) error {
	// From the signing on, the nodes may begin the term at any time, and the leavers refuse their clients.
	if err := errors.Join(p.applyBudgets(ctx), p.markServing(ctx)); err != nil {
		return err
	}
	for _, index := range slices.Sorted(maps.Keys(d.Undelivered)) {
		if err := p.deliver(ctx, index, d.Undelivered[index]); err != nil {
			return err
		}
	}
	present, _ := p.roster.Members()
	sign := func(members []config.Member, seats roster.Seats) {
		for _, seat := range seats {
			if keys, held := p.keysAmong(members, seat.Index, seat.Name); held {
				d.Plan.Plan = d.Plan.Signed(keys)
			}
		}
	}
	change := d.Plan.Change()
	sign(present, p.roster.Seats)
	sign(change.Members, d.Seats)
	d.Undelivered, d.Signed = nil, true
	if err := p.storeRoster(ctx); err != nil {
		return err
	}
	p.event(corev1.EventTypeNormal, "PlanApproved", "signed plan %d for term %d (%.16x), with nodes: %d and faults: %d",
		change.Serial, d.Plan.Term(), d.Plan.Fingerprint(), len(change.Members), change.Faults)
	return errReplan
}

// deliver adds files to a member's Secret. It makes one for a member that is new, or has lost its keys.
func (p *pass) deliver(ctx context.Context, index int, files map[string][]byte) error {
	if secret := p.keys[index]; secret != nil {
		return amend(ctx, p, secret, func(s *corev1.Secret) {
			if s.Data == nil {
				s.Data = map[string][]byte{}
			}
			maps.Copy(s.Data, files)
		})
	}
	membershipFile, err := p.ledger.Membership.Marshal()
	if err != nil {
		return err
	}
	secret := specs.KeysSecret(p.cluster, index, nil, membershipFile)
	delete(secret.Data, config.KeysFile)
	maps.Copy(secret.Data, files)
	if err := p.create(ctx, secret); err != nil {
		return err
	}
	p.keys[index] = secret
	return nil
}

// describeChange puts the change into the status and the facts.
func (p *pass) describeChange() {
	if p.joiners == nil || p.rosterAhead {
		return
	}
	change := health.Change{Waits: p.changeWaits, Members: p.view, Joiners: p.joiners.view, Leavers: p.leavers.view}
	change.Overdue = !p.cluster.Spec.Paused &&
		slices.ContainsFunc(p.roster.Leavers, func(leaver roster.Leaver) bool { return p.view.Time.Sub(leaver.Since) > leavePatience+time.Minute })
	if d := p.roster.Best(); d != nil {
		change.Plan, change.Since, change.Evicts = &d.Plan.Plan, d.Since, p.cluster.Spec.Membership == nil
	} else if p.cluster.Spec.Paused && p.cluster.Spec.Membership == nil && !p.roster.Heeds(p.wish()) {
		change.Waits = "spec.paused is set"
	}
	p.cluster.Status.Term = max(p.stored.Term, int32(p.roster.Term()))
	p.cluster.Status.Change, p.facts.Change = change.Describe()
}
