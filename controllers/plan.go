package controllers

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"

	"github.com/dispersedledger/dispersedledger/controllers/internal/health"
	"github.com/dispersedledger/dispersedledger/controllers/internal/rollout"
	"github.com/dispersedledger/dispersedledger/controllers/internal/roster"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
	"github.com/dispersedledger/dispersedledger/controllers/internal/volumes"
)

// planMembers decides which volume each member is to mount, and so which pod it should have. It writes nothing.
func (p *pass) planMembers() {
	for i := range p.ledger.Local {
		member, seen := &p.ledger.Local[i], &p.view.Local[i]
		if seen.Outgoing = p.isOutgoing(*seen); seen.Outgoing {
			member.VolumeGeneration, seen.Cordoned = 0, false
		}
		seen.Volume = p.judgeVolume(*member, *seen)
	}
	moves := rollout.PlanMoves(p.view)
	p.facts.Move, p.facts.MoveStuck = moves.Finding, moves.Stuck
	for i := range p.ledger.Local {
		member, seen := &p.ledger.Local[i], &p.view.Local[i]
		member.Volume = seen.Volume.Generation
		if slices.Contains(moves.Allowed, member.Name) {
			member.Volume, seen.Volume.Leaving = member.VolumeGeneration, true
		}
		// An invalid spec is reported elsewhere, and leaves the revision unknown.
		if want, err := p.wantedSet(*member, *seen); err == nil {
			seen.Revision = specs.Revision(want)
		}
	}
}

// isOutgoing is whether a member is to be removed or replaced. What the spec says under its name is then for its
// successor, so it keeps its pod and its claim as they are.
func (p *pass) isOutgoing(m health.Member) bool {
	if p.ledger.AreGuests {
		return false
	}
	if p.cluster.Spec.Membership != nil {
		return p.isPlannedOut(m.Index)
	}
	seat, _ := p.roster.Seats.Named(m.Name)
	return !p.wish().Keeps(seat)
}

// isPlannedOut is whether the plan that should win does without a present member.
func (p *pass) isPlannedOut(index int) bool {
	d := p.roster.Best()
	return d != nil && !slices.ContainsFunc(d.Seats, func(seat roster.Seat) bool { return seat.Index == index })
}

// wantedSet returns the StatefulSet that a member should have.
func (p *pass) wantedSet(member specs.Member, seen health.Member) (*appsv1.StatefulSet, error) {
	if have := p.sets[member.Index]; have != nil && seen.Outgoing && specs.MountedClaim(have.Spec.Template.Spec) == seen.Volume.Claim {
		return p.ledger.StatefulSetWith(member, *have.Spec.Template.DeepCopy()), nil
	}
	return p.ledger.StatefulSet(member)
}

func (p *pass) judgeVolume(member specs.Member, seen health.Member) health.Volume {
	evidence := p.volumeEvidence(member, seen)
	current := evidence.Current()
	claim, mounted := evidence.Claims[current], evidence.Claims[evidence.Mounted]
	volume := health.Volume{
		Generation: current,
		Claim:      p.names.Claim(member.Index, current),
		Disposable: volumes.Disposable(claim) && (evidence.Mounted != current || !evidence.Started),
		Doomed:     volumes.Doomed(claim),
		Stale:      mounted != nil && evidence.Mounted != current && evidence.States(current)[evidence.Mounted] == specs.VolumeReplaced,
	}
	if mounted != nil && mounted.Status.Phase == corev1.ClaimPending {
		volume.Unbound = fmt.Sprintf("its claim %s, of storage class %q, has no volume", mounted.Name, classOf(mounted))
	}
	if member.VolumeGeneration > current && p.keys[member.Index] != nil {
		wanted, set := evidence.Claims[member.VolumeGeneration], p.sets[member.Index]
		volume.Wanted = p.names.Claim(member.Index, member.VolumeGeneration)
		volume.WantedIsStale = wanted != nil && evidence.States(current)[member.VolumeGeneration] == specs.VolumeReplaced
		volume.Staged = set != nil && specs.MountedClaim(set.Spec.Template.Spec) == volume.Wanted
	}
	return volume
}

func (p *pass) volumeEvidence(member specs.Member, seen health.Member) volumes.Evidence {
	evidence := volumes.Evidence{
		Claims:    p.claims[member.Index],
		Recorded:  p.storedMember(member.Index).VolumeGeneration,
		Mounted:   p.mountedGeneration(seen),
		Pod:       seen.Pod,
		NoFaults:  p.view.Faults == 0,
		Answers:   seen.Report != nil,
		Started:   seen.Report != nil && seen.Phase() != health.PhaseBlank,
		Rejoining: seen.Phase() == health.PhaseRejoining,
	}
	if secret := p.keys[member.Index]; secret != nil {
		recorded, _ := strconv.ParseInt(string(secret.Data[specs.KeyVolumeGeneration]), 10, 32) // absent means 0
		evidence.Recorded = max(evidence.Recorded, int32(recorded))
	}
	return evidence
}

func (p *pass) mountedGeneration(seen health.Member) int32 {
	if seen.Pod != nil {
		if index, generation, ok := p.names.ParseClaim(specs.MountedClaim(seen.Pod.Spec)); ok && index == seen.Index {
			return generation
		}
	}
	return volumes.None
}

func classOf(claim *corev1.PersistentVolumeClaim) string {
	return *cmp.Or(claim.Spec.StorageClassName, new(""))
}
