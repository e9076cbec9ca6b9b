package snapshot

import (
	"fmt"
	"slices"
	"strconv"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"

	"github.com/dispersedledger/dispersedledger/controllers/internal/health"
	"github.com/dispersedledger/dispersedledger/controllers/internal/rollout"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
	"github.com/dispersedledger/dispersedledger/controllers/internal/volumes"
)

// plan decides which volume each member is to mount, and so which pod it should have.
func (s *Snapshot) plan(g Group) rollout.Moves {
	for i := range g.Ledger.Local {
		member, seen := &g.Ledger.Local[i], &g.Local[i]
		if seen.Outgoing = !g.Ledger.AreGuests && s.isOutgoing(*seen); seen.Outgoing {
			member.VolumeGeneration, seen.Cordoned = 0, false
		}
		seen.Volume = s.judgeVolume(*member, *seen, g.Sets[member.Index])
	}
	moves := rollout.PlanMoves(g.View)
	for i := range g.Ledger.Local {
		member, seen := &g.Ledger.Local[i], &g.Local[i]
		member.Volume = seen.Volume.Generation
		if slices.Contains(moves.Allowed, member.Name) {
			member.Volume, seen.Volume.Leaving = member.VolumeGeneration, true
		}
		// An invalid spec is reported elsewhere, and leaves the revision unknown.
		if want, err := g.WantedSet(*member, *seen); err == nil {
			seen.Revision = specs.Revision(want)
		}
	}
	return moves
}

// isOutgoing is whether a member is to be removed or replaced. What the spec says under its name is then for its
// successor, so it keeps its pod and its claim as they are.
func (s *Snapshot) isOutgoing(m health.Member) bool {
	if s.Cluster.Spec.Membership != nil {
		return s.IsPlannedOut(m.Index)
	}
	seat, _ := s.Roster.Seats.Named(m.Name)
	return !s.Wish().Keeps(seat)
}

// WantedSet returns the StatefulSet that a member should have.
func (g Group) WantedSet(member specs.Member, seen health.Member) (*appsv1.StatefulSet, error) {
	if have := g.Sets[member.Index]; have != nil && seen.Outgoing && specs.MountedClaim(have.Spec.Template.Spec) == seen.Volume.Claim {
		return g.Ledger.StatefulSetWith(member, *have.Spec.Template.DeepCopy()), nil
	}
	return g.Ledger.StatefulSet(member)
}

func (s *Snapshot) judgeVolume(member specs.Member, seen health.Member, set *appsv1.StatefulSet) health.Volume {
	evidence := s.VolumeEvidence(member, seen)
	current := evidence.Current()
	claim, mounted := evidence.Claims[current], evidence.Claims[evidence.Mounted]
	volume := health.Volume{
		Generation: current,
		Claim:      s.Names.Claim(member.Index, current),
		Disposable: volumes.Disposable(claim) && (evidence.Mounted != current || !evidence.Started),
		Doomed:     volumes.Doomed(claim),
		Stale:      mounted != nil && evidence.Mounted != current && evidence.States(current)[evidence.Mounted] == specs.VolumeReplaced,
	}
	if mounted != nil && mounted.Status.Phase == corev1.ClaimPending {
		volume.Unbound = fmt.Sprintf("its claim %s, of storage class %q, has no volume", mounted.Name, volumes.Class(mounted))
	}
	if member.VolumeGeneration > current && seen.HasKeys {
		wanted := evidence.Claims[member.VolumeGeneration]
		volume.Wanted = s.Names.Claim(member.Index, member.VolumeGeneration)
		volume.WantedIsStale = wanted != nil && evidence.States(current)[member.VolumeGeneration] == specs.VolumeReplaced
		volume.Staged = set != nil && specs.MountedClaim(set.Spec.Template.Spec) == volume.Wanted
	}
	return volume
}

// VolumeEvidence gathers what is known of a member's volumes.
func (s *Snapshot) VolumeEvidence(member specs.Member, seen health.Member) volumes.Evidence {
	evidence := volumes.Evidence{
		Claims:    s.Claims[member.Index],
		Recorded:  s.storedMember(member.Index).VolumeGeneration,
		Mounted:   s.mountedGeneration(seen),
		Pod:       seen.Pod,
		NoFaults:  s.Current.Faults == 0,
		Answers:   seen.Report != nil,
		Started:   seen.Report != nil && seen.Phase() != health.PhaseBlank,
		Rejoining: seen.Phase() == health.PhaseRejoining,
	}
	if secret := s.Keys[member.Index]; secret != nil {
		recorded, _ := strconv.ParseInt(string(secret.Data[specs.KeyVolumeGeneration]), 10, 32) // absent means 0
		evidence.Recorded = max(evidence.Recorded, int32(recorded))
	}
	return evidence
}

func (s *Snapshot) mountedGeneration(seen health.Member) int32 {
	if seen.Pod != nil {
		if index, generation, ok := s.Names.ParseClaim(specs.MountedClaim(seen.Pod.Spec)); ok && index == seen.Index {
			return generation
		}
	}
	return volumes.None
}
