package controllers

import (
	"cmp"
	"context"
	"strings"

	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/api/resource"

	"github.com/dispersedledger/dispersedledger/controllers/internal/health"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
)

// applyDeletionPolicy covers all claims, those that members have left too.
func (p *pass) applyDeletionPolicy(ctx context.Context) error {
	var claims corev1.PersistentVolumeClaimList
	err := p.listOwn(ctx, p.client, &claims)
	for i := range claims.Items {
		err = cmp.Or(err, amend(ctx, p, &claims.Items[i], func(*corev1.PersistentVolumeClaim) {}))
	}
	return err
}

func (p *pass) applyClaim(ctx context.Context, member specs.Member, seen *health.Member) error {
	want := p.ledger.Claim(member)
	have, err := findOwn[corev1.PersistentVolumeClaim](ctx, p, want.Name)
	if err != nil {
		return err
	}
	if have == nil {
		if err = p.create(ctx, want); err == nil && seen.FirstDisk != "" {
			p.event(corev1.EventTypeWarning, "VolumeReplaced", "%s gets the empty claim %s, and will rejoin from its peers", member.Name, want.Name)
		}
		return err
	}
	// Only a bound claim can grow.
	if size := want.Spec.Resources.Requests.Storage(); have.Status.Phase == corev1.ClaimBound && size.Cmp(*have.Status.Capacity.Storage()) > 0 {
		return p.grow(ctx, have, size)
	}
	return nil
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
