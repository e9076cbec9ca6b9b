package change

import (
	"context"
	"slices"
	"time"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/dispersedledger/dispersedledger/controllers/internal/health"
	"github.com/dispersedledger/dispersedledger/controllers/internal/identity"
	"github.com/dispersedledger/dispersedledger/controllers/internal/kube"
	"github.com/dispersedledger/dispersedledger/controllers/internal/result"
	"github.com/dispersedledger/dispersedledger/controllers/internal/roster"
	"github.com/dispersedledger/dispersedledger/controllers/internal/snapshot"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
)

const (
	// leaveGrace lets a leaver's clients get their last receipts.
	leaveGrace = 20 * time.Second
	// leavePatience is how long a leaver may take to retire, once the new term can do without it.
	leavePatience = 10 * time.Minute
)

// DismissLeavers removes those that the ledger no longer needs. Their claims stay.
func DismissLeavers(ctx context.Context, k *kube.Client, s *snapshot.Snapshot) (found result.Result) {
	next := s.Roster.Clone()
	next.Leavers = nil
	for i, leaver := range s.Roster.Leavers {
		if !mayGo(s, s.Leaving.Local[i], s.Time.Sub(leaver.Since)) {
			next.Leavers = append(next.Leavers, leaver)
		} else if err := dismiss(ctx, k, s, leaver); err != nil {
			found.Note(err)
			return found
		}
	}
	if len(next.Leavers) < len(s.Roster.Leavers) {
		_, err := identity.StoreRoster(ctx, k, s.RosterSecret, next)
		if found.Note(err); err == nil {
			found.Verdict = result.Replan
		}
	}
	return found
}

func mayGo(s *snapshot.Snapshot, m health.Member, waited time.Duration) bool {
	switch {
	case waited < leaveGrace:
		return false
	case m.Phase() == health.PhaseRetired && m.Report.Standing == health.StandingRetired, s.Leaving.Sets[m.Index] == nil && !m.Present():
		return true
	case len(s.Current.Local) == 0:
		return waited > leavePatience // nobody here can see the new term
	case !s.NewTermRuns():
		return false // it may be the only one that can tell the others of the handover
	}
	return waited > leavePatience || slices.Contains([]string{health.PhaseDown, health.PhaseBlank}, m.Phase()) ||
		m.Report != nil && m.Report.Standing == health.StandingJoining
}

func dismiss(ctx context.Context, k *kube.Client, s *snapshot.Snapshot, seat roster.Leaver) error {
	state := specs.VolumeReplaced
	if seat.Evicted {
		state = specs.VolumeEvicted
	}
	if _, err := kube.ApplyOrRemove[appsv1.StatefulSet](ctx, k, s.Names.Member(seat.Index), nil); err != nil {
		return err
	}
	if _, err := kube.ApplyOrRemove[corev1.Service](ctx, k, s.Names.External(seat.Index), nil); err != nil {
		return err
	}
	for _, claim := range s.Claims[seat.Index] {
		if err := kube.Amend(ctx, k, claim, func(c *corev1.PersistentVolumeClaim) { c.Labels[specs.LabelVolume] = string(state) }); err != nil {
			return err
		}
	}
	if secret := s.Keys[seat.Index]; secret != nil {
		if err := k.API.Delete(ctx, secret); client.IgnoreNotFound(err) != nil {
			return err
		}
	}
	if seat.Evicted {
		k.Event(corev1.EventTypeWarning, "MemberEvicted", "%s was evicted. The claims %s-data-* may hold batches that it accepted, which `dl members stranded` lists",
			seat.Name, s.Names.Member(seat.Index))
		return nil
	}
	k.Event(corev1.EventTypeNormal, "MemberRemoved", "%s has left, with its pod %s and its keys. The ledger no longer needs the claims %s-data-*, which are kept",
		seat.Name, s.Names.Pod(seat.Index), s.Names.Member(seat.Index))
	return nil
}
