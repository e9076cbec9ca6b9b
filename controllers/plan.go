package controllers

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"

	corev1 "k8s.io/api/core/v1"

	"github.com/dispersedledger/dispersedledger/controllers/internal/health"
	"github.com/dispersedledger/dispersedledger/controllers/internal/rollout"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
	"github.com/dispersedledger/dispersedledger/controllers/internal/volumes"
)

// planMembers decides which volume each member is to mount, and so which pod it should have. It writes nothing.
func (p *pass) planMembers() {
	for i, member := range p.ledger.Local {
		p.view.Local[i].Volume = p.judgeVolume(member, p.view.Local[i])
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
		if want, err := p.ledger.StatefulSet(*member); err == nil {
			seen.Revision = want.Spec.Template.Annotations[specs.AnnotationRevision]
		}
	}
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
