package controllers

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
	"github.com/dispersedledger/dispersedledger/controllers/internal/health"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
	"github.com/dispersedledger/dispersedledger/controllers/internal/volumes"
)

// maintainClaims covers all claims, those that members have left too.
func (p *pass) maintainClaims(ctx context.Context) error {
	var err error
	for index, claims := range p.claims {
		var own *v1alpha1.Metadata
		if i := slices.IndexFunc(p.ledger.Local, func(m specs.Member) bool { return m.Index == index }); i >= 0 {
			own = p.ledger.Local[i].Storage.Metadata
		}
		for _, claim := range claims {
			err = cmp.Or(err, amend(ctx, p, claim, func(c *corev1.PersistentVolumeClaim) { specs.Maintain(c, p.cluster, own) }))
		}
	}
	return err
}

// markClaims records on a member's claims which of them holds its data. For a new volume this is the
// step that cannot be undone: its blank disk is told to rejoin only once it is marked.
func (p *pass) markClaims(ctx context.Context, member specs.Member, seen *health.Member) error {
	evidence := p.volumeEvidence(member, *seen)
	current := seen.Volume.Generation
	if seen.Volume.Leaving && evidence.Mounted == member.Volume && evidence.Answers {
		current = member.Volume
	}
	states := evidence.States(current)
	// Later claims go first. An operator that stops halfway must not have given up the old one for nothing.
	for _, generation := range slices.Backward(slices.Sorted(maps.Keys(states))) {
		err := amend(ctx, p, evidence.Claims[generation], func(c *corev1.PersistentVolumeClaim) {
			if state := states[generation]; state != specs.VolumeUnmarked {
				c.Labels[specs.LabelVolume] = string(state)
			}
			if seen.FirstDisk != "" {
				metav1.SetMetaDataAnnotation(&c.ObjectMeta, specs.AnnotationFirstDisk, seen.FirstDisk)
			}
		})
		if err != nil {
			return err
		}
	}
	if current != seen.Volume.Generation {
		if seen.FirstDisk != "" {
			p.event(corev1.EventTypeWarning, "VolumeReplaced", "%s has left claim %s for good, and rejoins on %s", member.Name, seen.Volume.Claim, seen.Volume.Wanted)
		}
		seen.Volume = health.Volume{Generation: current, Claim: seen.Volume.Wanted}
	}
	return nil
}

// mayStart is whether a member's pod mounts the claim that is marked as its own.
func (p *pass) mayStart(seen health.Member) bool {
	claim := p.claims[seen.Index][p.mountedGeneration(seen)]
	return claim != nil && claim.Name == seen.Volume.Claim && specs.StateOf(claim) == specs.VolumeCurrent
}

// awaitingRestore names the members that get no empty claim yet. When a ledger that has run is started
// with too few claims to go on, a restore is probably under way, and would skip any claim that exists.
func (p *pass) awaitingRestore() (names []string) {
	var claims []string
	missing := 0
	for _, m := range p.view.Local {
		if len(p.claims[m.Index]) > 0 || p.sets[m.Index] != nil {
			continue
		}
		missing++
		if m.FirstDisk != "" {
			names, claims = append(names, m.Name), append(claims, m.Volume.Claim)
		}
	}
	if missing <= p.view.Faults || len(names) == 0 {
		return nil
	}
	p.facts.Problems = append(p.facts.Problems, health.Found("VolumesMissing", "this ledger has run, and more of its claims are missing than the %d "+
		"that it tolerates. Restore the claims of all members from one cold copy. Missing: %s", p.view.Faults, strings.Join(claims, ", ")))
	return names
}

func (p *pass) applyClaim(ctx context.Context, member specs.Member, seen *health.Member) error {
	want, have := p.ledger.Claim(member), p.claims[member.Index][member.Volume]
	size := member.VolumeSize()
	switch {
	case have == nil:
		if _, err := findOwn[corev1.PersistentVolumeClaim](ctx, p, want.Name); err != nil {
			return err
		}
		err := p.create(ctx, want)
		if err == nil && seen.FirstDisk != "" && !seen.Volume.Leaving {
			p.event(corev1.EventTypeWarning, "VolumeReplaced", "%s gets a new claim %s, and must rejoin if that is empty", member.Name, want.Name)
		}
		return err
	case have.DeletionTimestamp != nil, seen.Outgoing:
	case volumes.NeverBound(have) && asksOtherwise(have, want):
		// Neither class nor size can be edited. The precondition fails if it has been bound meanwhile.
		if err := p.client.Delete(ctx, have, client.Preconditions{UID: &have.UID, ResourceVersion: &have.ResourceVersion}); err != nil {
			return client.IgnoreNotFound(err)
		}
		p.event(corev1.EventTypeNormal, "ClaimRemade", "claim %s never had a volume, and is made again as the spec asks", have.Name)
	case have.Status.Phase == corev1.ClaimBound && size.Cmp(*have.Status.Capacity.Storage()) > 0:
		return p.grow(ctx, have, size)
	}
	return nil
}

func asksOtherwise(have, want *corev1.PersistentVolumeClaim) bool {
	otherClass := classOf(have) != classOf(want)
	if want.Spec.StorageClassName == nil {
		otherClass = have.Annotations[specs.AnnotationClassChosen] != ""
	}
	return otherClass || !have.Spec.Resources.Requests.Storage().Equal(*want.Spec.Resources.Requests.Storage())
}

// checkClasses reports the claims that cannot follow the spec's class, unless they are about to be left.
func (p *pass) checkClasses() error {
	var differing []string
	for i, member := range p.ledger.Local {
		claim, class := p.claims[member.Index][member.Volume], member.Storage.StorageClassName
		isLeft := p.view.Local[i].Volume.Wanted != "" || p.view.Local[i].Outgoing
		if claim != nil && class != nil && classOf(claim) != *class && !volumes.NeverBound(claim) && !isLeft {
			differing = append(differing, fmt.Sprintf("claim %s is of class %q, not %q", claim.Name, classOf(claim), *class))
		}
	}
	if len(differing) == 0 {
		return nil
	}
	advice := "Put storage.storageClassName back"
	if p.view.Faults > 0 {
		advice += ", or raise these members' volumeGeneration to move them"
	}
	return problemf("StorageClassDiffers", "a bound claim cannot change its class. %s: %s", advice, strings.Join(differing, "; "))
}

// grow asks for a larger volume, and follows what becomes of that.
func (p *pass) grow(ctx context.Context, claim *corev1.PersistentVolumeClaim, size *resource.Quantity) error {
	if size.Cmp(*claim.Spec.Resources.Requests.Storage()) > 0 {
		err := amend(ctx, p, claim, func(c *corev1.PersistentVolumeClaim) { c.Spec.Resources.Requests[corev1.ResourceStorage] = *size })
		if apierrors.IsForbidden(err) || apierrors.IsInvalid(err) {
			return problemf("VolumeCannotGrow", "%v", err)
		}
		if err != nil {
			return err
		}
		p.event(corev1.EventTypeNormal, "VolumeGrowing", "asked for claim %s to grow to %s", claim.Name, size)
	}
	var news string
	for _, condition := range claim.Status.Conditions {
		switch condition.Type {
		case corev1.PersistentVolumeClaimControllerResizeError, corev1.PersistentVolumeClaimNodeResizeError:
			return problemf("VolumeCannotGrow", "claim %s: %s", claim.Name, condition.Message)
		case corev1.PersistentVolumeClaimFileSystemResizePending:
			news = condition.Message
		default:
		}
	}
	growth := health.Found("VolumeGrowing", "claim %s has %s of %s. %s", claim.Name, claim.Status.Capacity.Storage(), size, news)
	growth.Message = strings.TrimSuffix(growth.Message, ". ")
	p.facts.Growth = cmp.Or(p.facts.Growth, growth)
	return nil
}
