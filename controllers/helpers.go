package controllers

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/dispersedledger/dispersedledger/controllers/internal/health"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
)

// applyHelpers writes the objects of the observers and the backup, and removes the check of a restore that is under way or done.
func (p *pass) applyHelpers(ctx context.Context) error {
	_, policy := applyOrRemove(ctx, p, p.names.HelpersPolicy(), p.ledger.HelpersPolicy(p.namespace))
	_, check := applyOrRemove[appsv1.StatefulSet](ctx, p, p.names.Helper(specs.RoleRestore), nil)
	return errors.Join(policy, check, p.applyBackup(ctx), p.applyObservers(ctx))
}

// applyHelperSet also replaces the outdated pods that are not ready. Kubernetes' rollout may wait for those for ever,
// although the change is their cure.
func (p *pass) applyHelperSet(ctx context.Context, want *appsv1.StatefulSet, readAtStart any) error {
	if err := specs.Stamp(want, readAtStart); err != nil {
		return err
	}
	set, err := apply(ctx, p, want)
	if err != nil || set.Status.ObservedGeneration < set.Generation {
		return err
	}
	for ordinal := range *want.Spec.Replicas {
		pod, _ := find[corev1.Pod](ctx, p.client, p.cluster.Namespace, fmt.Sprint(set.Name, "-", ordinal)) // the cache does not fail
		if seen := (health.Member{Pod: pod, Revision: specs.Revision(set)}); seen.Outdated() && !seen.PodReady() {
			err = cmp.Or(err, client.IgnoreNotFound(p.client.Delete(ctx, pod, client.Preconditions{UID: &pod.UID})))
		}
	}
	return err
}

func (p *pass) observeHelpers(ctx context.Context) {
	if !p.raced {
		p.note(ctx, errors.Join(p.observeBackup(ctx), p.observeObservers(ctx)))
	}
}

// observeHelper sees a pod of a role as a member's is seen, but asks it nothing.
func (p *pass) observeHelper(ctx context.Context, role specs.Role, ordinal int) (seen health.Member, err error) {
	name := p.names.HelperPod(role, ordinal)
	set, setErr := find[appsv1.StatefulSet](ctx, p.live, p.cluster.Namespace, p.names.Helper(role))
	pod, podErr := find[corev1.Pod](ctx, p.client, p.cluster.Namespace, name)
	seen = health.Member{Name: name, PodName: name, Pod: pod}
	if err := errors.Join(setErr, podErr); err != nil || set == nil {
		return seen, err
	}
	seen.Revision = specs.Revision(set)
	if pod == nil {
		seen.Trouble, err = p.whyNoPod(ctx, set)
	}
	return seen, err
}

// A helperDown says why a helper gives no report. It is failing if it is not merely starting.
type helperDown struct {
	cause   string
	failing bool
}

// askBackup returns the report of the one pod of a role, if that runs what its StatefulSet now says.
func (p *pass) askBackup(ctx context.Context, role specs.Role) (*health.BackupReport, *helperDown) {
	seen, err := p.observeHelper(ctx, role, 0)
	switch {
	case err != nil:
		return nil, &helperDown{err.Error(), true}
	case seen.Outdated():
		return nil, &helperDown{fmt.Sprintf("pod %s has yet to restart with the new settings", seen.PodName), false}
	case seen.Running() && seen.Pod.Status.PodIP != "":
		report, err := p.prober.Backup(ctx, podAddress(seen.Pod, specs.OpsPort))
		if err == nil {
			return report, nil
		}
		seen.Trouble = fmt.Sprint("it does not answer: ", err)
	}
	return nil, &helperDown{fmt.Sprintf("pod %s: %s", seen.PodName, seen.Explain()), seen.Failing(p.now())}
}

func (p *pass) setCondition(kind string, holds bool, finding health.Finding) {
	health.SetCondition(p.cluster, kind, holds, finding, p.now())
}
