package controllers

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/dispersedledger/dispersedledger/controllers/internal/health"
	"github.com/dispersedledger/dispersedledger/controllers/internal/rollout"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
)

// applyShared writes the objects that serve all members.
func (p *pass) applyShared(ctx context.Context) error {
	_, peers := apply(ctx, p, p.ledger.PeerService())
	_, policy := applyOrRemove(ctx, p, p.cluster.Name, p.ledger.NetworkPolicy(p.namespace))
	return errors.Join(peers, policy, p.applyClientService(ctx), p.maintainClaims(ctx))
}

// applyMember writes a member's claim, StatefulSet and external Service. That restarts nothing.
func (p *pass) applyMember(ctx context.Context, member specs.Member, seen *health.Member, spared bool) error {
	if p.keys[member.Index] == nil {
		return nil
	}
	want, err := p.wantedSet(member, *seen)
	if err != nil {
		return err
	}
	claimErr := p.applyClaim(ctx, member, seen)
	setErr := p.applySet(ctx, *seen, want, spared)
	service, err := p.applyExternalService(ctx, member, seen.Outgoing)
	seen.ExternalAddress = p.loadBalancerAddress(service)
	return errors.Join(claimErr, setErr, err)
}

// applySet leaves the StatefulSet of a member that the rollout spares, if it is sound.
func (p *pass) applySet(ctx context.Context, seen health.Member, want *appsv1.StatefulSet, spared bool) error {
	if spared {
		have, err := findOwn[appsv1.StatefulSet](ctx, p, want.Name)
		if err != nil {
			return err
		}
		if have != nil && !unruly(have, want) && metav1.IsControlledBy(have, p.cluster) && specs.MountedClaim(have.Spec.Template.Spec) == seen.Volume.Claim {
			return nil
		}
	}
	set, err := apply(ctx, p, want)
	if err == nil {
		p.applied[seen.Index] = set
	}
	return err
}

// annotatePods tells each node its first disk, and has the kubelet refresh files that changed.
func (p *pass) annotatePods(ctx context.Context) error {
	files, err := specs.Hash(p.files)
	if err != nil {
		return err
	}
	for _, m := range p.view.Local {
		if !m.Running() || p.keys[m.Index] == nil {
			continue
		}
		pod := m.Pod.DeepCopy()
		if m.FirstDisk != "" && p.mayStart(m) {
			metav1.SetMetaDataAnnotation(&pod.ObjectMeta, specs.AnnotationFirstDisk, m.FirstDisk)
		}
		p.nudge(pod, files, m.Phase() == health.PhaseBlank)
		err = cmp.Or(err, p.patchPod(ctx, m.Pod, pod))
	}
	for _, observer := range p.observerPods(ctx) {
		pod := observer.DeepCopy()
		p.nudge(pod, files, false)
		err = cmp.Or(err, p.patchPod(ctx, observer, pod))
	}
	return err
}

// nudge changes a pod if its files have. The kubelet's own cache may have been behind the last time, so that is repeated while needed.
func (p *pass) nudge(pod *corev1.Pod, files string, waitsForFiles bool) {
	if p.filesLag || waitsForFiles || !strings.HasPrefix(pod.Annotations[specs.AnnotationFiles], files) {
		metav1.SetMetaDataAnnotation(&pod.ObjectMeta, specs.AnnotationFiles, fmt.Sprint(files, "-", p.view.Time.Truncate(busyInterval).Unix()))
	}
}

// patchPod changes the labels and annotations of this very pod. Its successor has the same name, and may
// mount another volume.
func (p *pass) patchPod(ctx context.Context, have, want *corev1.Pod) error {
	if maps.Equal(have.Annotations, want.Annotations) && maps.Equal(have.Labels, want.Labels) {
		return nil
	}
	// That puts the UID into the patch, and the API server refuses to change one.
	base := have.DeepCopy()
	base.UID = ""
	err := p.client.Patch(ctx, want, client.MergeFrom(base))
	if apierrors.IsInvalid(err) && strings.Contains(err.Error(), "metadata.uid") {
		return nil
	}
	return client.IgnoreNotFound(err)
}

// restart carries out a step of the rollout.
func (p *pass) restart(ctx context.Context, step rollout.Step) error {
	// A pod that is deleted before its StatefulSet's controller has the new template comes back as it was.
	members := slices.DeleteFunc(step.Restart, func(m health.Member) bool {
		set := p.applied[m.Index]
		return set == nil || set.Status.ObservedGeneration < set.Generation
	})
	if len(members) == 0 && len(step.Restart) > 0 {
		return nil
	}
	// The next operator must know whom to wait for, should this one stop now.
	p.cluster.Status.Restarting = step.Awaited
	if len(members) == 0 {
		return nil
	}
	if err := p.storeStatus(ctx); err != nil {
		return err
	}
	if !step.Deadline.IsZero() && p.now().After(step.Deadline) {
		return nil
	}
	for _, m := range members {
		// A pod that was taken for stopped may have started since the cache saw it.
		precondition := client.Preconditions{UID: &m.Pod.UID}
		if !m.Running() {
			precondition.ResourceVersion = &m.Pod.ResourceVersion
		}
		if err := p.client.Delete(ctx, m.Pod, precondition); err != nil {
			return client.IgnoreNotFound(err)
		}
		p.event(corev1.EventTypeNormal, "Restarting", "restarting %s, because %s", m.Name, rollout.Cause(m, &p.applied[m.Index].Spec.Template))
	}
	return nil
}
