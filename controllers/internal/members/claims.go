package members

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/api/resource"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
	"github.com/dispersedledger/dispersedledger/controllers/internal/health"
	"github.com/dispersedledger/dispersedledger/controllers/internal/kube"
	"github.com/dispersedledger/dispersedledger/controllers/internal/result"
	"github.com/dispersedledger/dispersedledger/controllers/internal/snapshot"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
	"github.com/dispersedledger/dispersedledger/controllers/internal/volumes"
)

// MaintainClaims covers all claims, those that members have left too.
func MaintainClaims(ctx context.Context, k *kube.Client, s *snapshot.Snapshot) error {
	var err error
	for index, claims := range s.Claims {
		var own *v1alpha1.Metadata
		if i := slices.IndexFunc(s.Current.Ledger.Local, func(m specs.Member) bool { return m.Index == index }); i >= 0 {
			own = s.Current.Ledger.Local[i].Storage.Metadata
		}
		for _, claim := range claims {
			err = cmp.Or(err, kube.Amend(ctx, k, claim, func(c *corev1.PersistentVolumeClaim) { specs.Maintain(c, s.Cluster, own) }))
		}
	}
	return err
}

// awaitingRestore names the members that get no empty claim yet. When a ledger that has run is started
// with too few claims to go on, a restore is probably under way, and would skip any claim that exists.
func awaitingRestore(s *snapshot.Snapshot, g snapshot.Group, found *result.Result) (names []string) {
	var claims []string
	missing := 0
	for _, m := range g.Local {
		if len(s.Claims[m.Index]) > 0 || g.Sets[m.Index] != nil {
			continue
		}
		missing++
		if m.FirstDisk != "" {
			names, claims = append(names, m.Name), append(claims, m.Volume.Claim)
		}
	}
	if missing <= g.Faults || len(names) == 0 {
		return nil
	}
	found.Problems = append(found.Problems, health.Found("VolumesMissing", "this ledger has run, and more of its claims are missing than the %d "+
		"that it tolerates. Restore the claims of all members from one cold copy. Missing: %s", g.Faults, strings.Join(claims, ", ")))
	return names
}

func applyClaim(ctx context.Context, k *kube.Client, s *snapshot.Snapshot, g snapshot.Group, found *result.Result, member specs.Member, seen health.Member) error {
	want, have := g.Ledger.Claim(member), s.Claims[member.Index][member.Volume]
	size := member.VolumeSize()
	switch {
	case have == nil:
		if _, err := kube.FindOwn[corev1.PersistentVolumeClaim](ctx, k, want.Name); err != nil {
			return err
		}
		err := k.Create(ctx, want)
		if err == nil && seen.FirstDisk != "" && !seen.Volume.Leaving {
			k.Event(corev1.EventTypeWarning, "VolumeReplaced", "%s gets a new claim %s, and must rejoin if that is empty", member.Name, want.Name)
		}
		return err
	case have.DeletionTimestamp != nil, seen.Outgoing:
	case volumes.NeverBound(have) && asksOtherwise(have, want):
		// Neither class nor size can be edited. The precondition fails if it has been bound meanwhile.
		if err := k.API.Delete(ctx, have, client.Preconditions{UID: &have.UID, ResourceVersion: &have.ResourceVersion}); err != nil {
			return client.IgnoreNotFound(err)
		}
		k.Event(corev1.EventTypeNormal, "ClaimRemade", "claim %s never had a volume, and is made again as the spec asks", have.Name)
	case have.Status.Phase == corev1.ClaimBound && size.Cmp(*have.Status.Capacity.Storage()) > 0:
		return grow(ctx, k, found, have, size)
	}
	return nil
}

func asksOtherwise(have, want *corev1.PersistentVolumeClaim) bool {
	otherClass := volumes.Class(have) != volumes.Class(want)
	if want.Spec.StorageClassName == nil {
		otherClass = have.Annotations[specs.AnnotationClassChosen] != ""
	}
	return otherClass || !have.Spec.Resources.Requests.Storage().Equal(*want.Spec.Resources.Requests.Storage())
}

// CheckClasses reports the claims that cannot follow the spec's class, unless they are about to be left.
func CheckClasses(s *snapshot.Snapshot, g snapshot.Group) error {
	var differing []string
	for i, member := range g.Ledger.Local {
		claim, class := s.Claims[member.Index][member.Volume], member.Storage.StorageClassName
		isLeft := g.Local[i].Volume.Wanted != "" || g.Local[i].Outgoing
		if claim != nil && class != nil && volumes.Class(claim) != *class && !volumes.NeverBound(claim) && !isLeft {
			differing = append(differing, fmt.Sprintf("claim %s is of class %q, not %q", claim.Name, volumes.Class(claim), *class))
		}
	}
	if len(differing) == 0 {
		return nil
	}
	advice := "Put storage.storageClassName back"
	if g.Faults > 0 {
		advice += ", or raise these members' volumeGeneration to move them"
	}
	return result.Problemf("StorageClassDiffers", "a bound claim cannot change its class. %s: %s", advice, strings.Join(differing, "; "))
}

// grow asks for a larger volume, and follows what becomes of that.
func grow(ctx context.Context, k *kube.Client, found *result.Result, claim *corev1.PersistentVolumeClaim, size *resource.Quantity) error {
	if size.Cmp(*claim.Spec.Resources.Requests.Storage()) > 0 {
		err := kube.Amend(ctx, k, claim, func(c *corev1.PersistentVolumeClaim) { c.Spec.Resources.Requests[corev1.ResourceStorage] = *size })
		if apierrors.IsForbidden(err) || apierrors.IsInvalid(err) {
			return result.Problemf("VolumeCannotGrow", "%v", err)
		}
		if err != nil {
			return err
		}
		k.Event(corev1.EventTypeNormal, "VolumeGrowing", "asked for claim %s to grow to %s", claim.Name, size)
	}
	var news string
	for _, condition := range claim.Status.Conditions {
		switch condition.Type {
		case corev1.PersistentVolumeClaimControllerResizeError, corev1.PersistentVolumeClaimNodeResizeError:
			return result.Problemf("VolumeCannotGrow", "claim %s: %s", claim.Name, condition.Message)
		case corev1.PersistentVolumeClaimFileSystemResizePending:
			news = condition.Message
		default:
		}
	}
	growth := health.Found("VolumeGrowing", "claim %s has %s of %s. %s", claim.Name, claim.Status.Capacity.Storage(), size, news)
	growth.Message = strings.TrimSuffix(growth.Message, ". ")
	found.Growth = cmp.Or(found.Growth, growth)
	return nil
}
