package controllers

import (
	"context"
	"errors"
	"slices"
	"time"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/dispersedledger/dispersedledger/controllers/internal/health"
	"github.com/dispersedledger/dispersedledger/controllers/internal/roster"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
)

// Guests run here, and are no members of the present term: they are joining, or have left. Each kind has a pass of
// its own, so that they count for no quorum, budget or rollout.

const (
	// leaveGrace lets a leaver's clients get their last receipts.
	leaveGrace = 20 * time.Second
	// leavePatience is how long a leaver may take to retire, once the new term can do without it.
	leavePatience = 10 * time.Minute
)

func (p *pass) observeGuests(ctx context.Context) error {
	if p.roster == nil {
		return nil
	}
	var leavers []roster.Seat
	for _, leaver := range p.roster.Leavers {
		leavers = append(leavers, leaver.Seat)
	}
	joining, leaving := *p, *p
	joining.ledger, leaving.ledger = p.ledger.Guests(p.roster.Joiners()), p.ledger.Guests(leavers)
	if err := errors.Join(joining.observe(ctx), leaving.observe(ctx)); err != nil {
		return err
	}
	joining.planMembers()
	p.joiners, p.leavers = &joining, &leaving
	return nil
}

// applyJoiners restarts an outdated one at once, since no term depends on it.
func (p *pass) applyJoiners(ctx context.Context) error {
	g := p.joiners
	if len(g.ledger.Local) == 0 || p.roster.HasUnsigned() {
		return nil
	}
	g.facts.Problems, g.filesLag = nil, p.filesLag
	err := g.applyKeys(ctx)
	g.files = p.files
	for i, member := range g.ledger.Local {
		seen := &g.view.Local[i]
		err = errors.Join(err, g.applyMember(ctx, member, seen, false))
		if set := g.applied[member.Index]; seen.Outdated() && set != nil && set.Status.ObservedGeneration >= set.Generation {
			err = errors.Join(err, client.IgnoreNotFound(p.client.Delete(ctx, seen.Pod, client.Preconditions{UID: &seen.Pod.UID})))
		}
	}
	err = errors.Join(err, g.annotatePods(ctx))
	p.facts.Problems, p.raced = append(p.facts.Problems, g.facts.Problems...), p.raced || g.raced
	return err
}

// dismissLeavers removes those that the ledger no longer needs. Their claims stay.
func (p *pass) dismissLeavers(ctx context.Context) error {
	var staying []roster.Leaver
	for i, leaver := range p.roster.Leavers {
		if !p.mayGo(p.leavers.view.Local[i], p.view.Time.Sub(leaver.Since)) {
			staying = append(staying, leaver)
		} else if err := p.dismiss(ctx, leaver); err != nil {
			return err
		}
	}
	if len(staying) == len(p.roster.Leavers) {
		return nil
	}
	p.roster.Leavers = staying
	return p.replan(ctx)
}

func (p *pass) mayGo(m health.Member, waited time.Duration) bool {
	switch {
	case waited < leaveGrace:
		return false
	case m.Phase() == health.PhaseRetired && m.Report.Standing == health.StandingRetired, p.sets[m.Index] == nil && !m.Present():
		return true
	case len(p.view.Local) == 0:
		return waited > leavePatience // nobody here can see the new term
	case !p.newTermRuns():
		return false // it may be the only one that can tell the others of the handover
	}
	return waited > leavePatience || slices.Contains([]string{health.PhaseDown, health.PhaseBlank}, m.Phase()) ||
		m.Report != nil && m.Report.Standing == health.StandingJoining
}

func (p *pass) dismiss(ctx context.Context, seat roster.Leaver) error {
	state := specs.VolumeReplaced
	if seat.Evicted {
		state = specs.VolumeEvicted
	}
	if _, err := applyOrRemove[appsv1.StatefulSet](ctx, p, p.names.Member(seat.Index), nil); err != nil {
		return err
	}
	if _, err := applyOrRemove[corev1.Service](ctx, p, p.names.External(seat.Index), nil); err != nil {
		return err
	}
	for _, claim := range p.claims[seat.Index] {
		if err := amend(ctx, p, claim, func(c *corev1.PersistentVolumeClaim) { c.Labels[specs.LabelVolume] = string(state) }); err != nil {
			return err
		}
	}
	if secret := p.keys[seat.Index]; secret != nil {
		if err := p.client.Delete(ctx, secret); client.IgnoreNotFound(err) != nil {
			return err
		}
	}
	if seat.Evicted {
		p.event(corev1.EventTypeWarning, "MemberEvicted", "%s was evicted. The claims %s-data-* may hold batches that it accepted, which `dl members stranded` lists",
			seat.Name, p.names.Member(seat.Index))
		return nil
	}
	p.event(corev1.EventTypeNormal, "MemberRemoved", "%s has left, with its pod %s and its keys. The ledger no longer needs the claims %s-data-*, which are kept",
		seat.Name, p.names.Pod(seat.Index), p.names.Member(seat.Index))
	return nil
}
