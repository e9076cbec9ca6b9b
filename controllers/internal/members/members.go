// Package members runs the members' pods: their claims, StatefulSets, disruption budgets and restarts.
package members

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/dispersedledger/dispersedledger/controllers/internal/access"
	"github.com/dispersedledger/dispersedledger/controllers/internal/health"
	"github.com/dispersedledger/dispersedledger/controllers/internal/kube"
	"github.com/dispersedledger/dispersedledger/controllers/internal/result"
	"github.com/dispersedledger/dispersedledger/controllers/internal/rollout"
	"github.com/dispersedledger/dispersedledger/controllers/internal/snapshot"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
	"github.com/dispersedledger/dispersedledger/controllers/internal/status"
)

// Applied is a group once its objects have been written.
type Applied struct {
	health.View
	// sets holds the StatefulSets that have the wanted template, so not those that the rollout spares.
	sets map[int]*appsv1.StatefulSet
}

// Reconcile writes the claim, StatefulSet and external Service of each of a group's members that has its keys, and
// tells the pods what has changed. That restarts no member of the term. An outdated joiner is restarted at once, since
// no term depends on it.
func Reconcile(ctx context.Context, k *kube.Client, s *snapshot.Snapshot, g snapshot.Group, step rollout.Step, files result.Files) (_ Applied, found result.Result) {
	g = g.Clone()
	applied := Applied{g.View, map[int]*appsv1.StatefulSet{}}
	var awaited []string
	var observers []*corev1.Pod
	if !g.Ledger.AreGuests {
		awaited, observers = awaitingRestore(s, g, &found), s.ReadyObservers
		found.Note(CheckClasses(s, g))
	}
	for i, member := range g.Ledger.Local {
		seen := &g.Local[i]
		if !seen.HasKeys || slices.Contains(awaited, member.Name) {
			continue
		}
		want, err := g.WantedSet(member, *seen)
		if err != nil {
			found.Note(err)
			continue
		}
		claimErr := applyClaim(ctx, k, s, g, &found, member, *seen)
		set, setErr := applySet(ctx, k, *seen, want, step.Spares(*seen, s.Time))
		service, serviceErr := access.Expose(ctx, k, g, member, seen.Outgoing)
		address, warnings := access.OutsideAddress(service)
		applied.sets[member.Index], seen.ExternalAddress, found.Warnings = set, address, append(found.Warnings, warnings...)
		found.Note(errors.Join(claimErr, setErr, serviceErr))
		if g.Ledger.AreGuests && seen.Outdated() && applied.isInForce(*seen) {
			found.Note(k.DeletePod(ctx, seen.Pod))
		}
	}
	found.Note(annotatePods(ctx, k, g, observers, files))
	return applied, found
}

// isInForce is whether a StatefulSet's controller has the new template. A pod that is deleted before that comes back as it was.
func (a Applied) isInForce(m health.Member) bool {
	set := a.sets[m.Index]
	return set != nil && set.Status.ObservedGeneration >= set.Generation
}

// applySet leaves the StatefulSet of a member that the rollout spares, if it is sound, and then returns none.
func applySet(ctx context.Context, k *kube.Client, seen health.Member, want *appsv1.StatefulSet, spared bool) (*appsv1.StatefulSet, error) {
	if spared {
		have, err := kube.FindOwn[appsv1.StatefulSet](ctx, k, want.Name)
		isSound := have != nil && !kube.Unruly(have, want) && metav1.IsControlledBy(have, k.Cluster) &&
			specs.MountedClaim(have.Spec.Template.Spec) == seen.Volume.Claim
		if err != nil || isSound {
			return nil, err
		}
	}
	return kube.Apply(ctx, k, want)
}

// annotatePods tells each node its first disk, and has the kubelet refresh files that changed.
func annotatePods(ctx context.Context, k *kube.Client, g snapshot.Group, observers []*corev1.Pod, files result.Files) error {
	hash, err := specs.Hash(files.Contents)
	if err != nil {
		return err
	}
	// The kubelet's own cache may have been behind the last time, so a nudge is repeated while needed.
	nudge := func(pod *corev1.Pod, waitsForFiles bool) *corev1.Pod {
		pod = pod.DeepCopy()
		if files.Lag || waitsForFiles || !strings.HasPrefix(pod.Annotations[specs.AnnotationFiles], hash) {
			metav1.SetMetaDataAnnotation(&pod.ObjectMeta, specs.AnnotationFiles, fmt.Sprint(hash, "-", g.Time.Truncate(result.BusyInterval).Unix()))
		}
		return pod
	}
	for _, m := range g.Local {
		if !m.Running() || !m.HasKeys {
			continue
		}
		pod := nudge(m.Pod, m.Phase() == health.PhaseBlank)
		if m.FirstDisk != "" && m.Volume.Marked {
			metav1.SetMetaDataAnnotation(&pod.ObjectMeta, specs.AnnotationFirstDisk, m.FirstDisk)
		}
		err = cmp.Or(err, k.PatchPod(ctx, m.Pod, pod))
	}
	for _, observer := range observers {
		err = cmp.Or(err, k.PatchPod(ctx, observer, nudge(observer, false)))
	}
	return err
}

// Restart carries out a step of the rollout.
func Restart(ctx context.Context, k *kube.Client, draft *status.Draft, applied Applied, step rollout.Step) error {
	members := slices.DeleteFunc(slices.Clone(step.Restart), func(m health.Member) bool { return !applied.isInForce(m) })
	if len(members) == 0 && len(step.Restart) > 0 {
		return nil
	}
	// The next operator must know whom to wait for, should this one stop now.
	draft.Cluster.Status.Restarting = step.Awaited
	if len(members) == 0 {
		return nil
	}
	if err := draft.Store(ctx); err != nil {
		return err
	}
	if !step.Deadline.IsZero() && k.Now().After(step.Deadline) {
		return nil
	}
	for _, m := range members {
		// A pod that was taken for stopped may have started since the cache saw it.
		precondition := client.Preconditions{UID: &m.Pod.UID}
		if !m.Running() {
			precondition.ResourceVersion = &m.Pod.ResourceVersion
		}
		if err := k.API.Delete(ctx, m.Pod, precondition); err != nil {
			return client.IgnoreNotFound(err)
		}
		k.Event(corev1.EventTypeNormal, "Restarting", "restarting %s, because %s", m.Name, rollout.Cause(m, &applied.sets[m.Index].Spec.Template))
	}
	return nil
}
