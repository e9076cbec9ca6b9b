package controllers

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
	"github.com/dispersedledger/dispersedledger/controllers/internal/health"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
	"github.com/dispersedledger/dispersedledger/node/config"
)

// applyHelpers writes the objects of the observers and the backup, and removes the check of a restore that is under way or done.
func (p *pass) applyHelpers(ctx context.Context) error {
	_, policy := applyOrRemove(ctx, p, p.names.HelpersPolicy(), p.ledger.HelpersPolicy(p.namespace))
	_, backup := applyOrRemove(ctx, p, p.names.Helper(specs.RoleBackup), p.ledger.BackupSet())
	_, check := applyOrRemove[appsv1.StatefulSet](ctx, p, p.names.Helper(specs.RoleRestore), nil)
	return errors.Join(policy, backup, check, p.applyObservers(ctx))
}

// askHelper returns the report of the one pod of a role, if that runs what its StatefulSet now says. Otherwise it says why not.
func (p *pass) askHelper(ctx context.Context, role specs.Role) (*health.BackupReport, error) {
	name := p.names.HelperPod(role, 0)
	set, setErr := find[appsv1.StatefulSet](ctx, p.live, p.cluster.Namespace, p.names.Helper(role))
	pod, podErr := find[corev1.Pod](ctx, p.client, p.cluster.Namespace, name)
	if err := errors.Join(setErr, podErr); err != nil {
		return nil, err
	}
	if set != nil && pod == nil {
		if why, _ := p.whyNoPod(ctx, set); why != "" {
			return nil, fmt.Errorf("pod %s is refused: %s", name, why)
		}
	}
	isCurrent := set != nil && pod != nil && set.Status.ObservedGeneration >= set.Generation && pod.DeletionTimestamp == nil &&
		pod.Labels[appsv1.StatefulSetRevisionLabel] == set.Status.UpdateRevision
	if !isCurrent || pod.Status.PodIP == "" {
		return nil, fmt.Errorf("pod %s is not running yet", name)
	}
	report, err := p.prober.Backup(ctx, podAddress(pod, specs.OpsPort))
	if err != nil {
		return nil, fmt.Errorf("pod %s does not answer: %w", name, err)
	}
	return report, nil
}

// observeBackup keeps what the status knew while the backup's pod does not tell.
func (p *pass) observeBackup(ctx context.Context) {
	status := &p.cluster.Status
	if p.cluster.Spec.Backup == nil {
		status.Backup = nil
		meta.RemoveStatusCondition(&status.Conditions, v1alpha1.ConditionBackedUp)
		return
	}
	status.Backup = cmp.Or(status.Backup, new(v1alpha1.BackupStatus))
	report, err := p.askHelper(ctx, specs.RoleBackup)
	if err != nil {
		p.setCondition(v1alpha1.ConditionBackedUp, false, health.Found("BackupNotRunning", "%v", err))
		return
	}
	if report.Ledger == status.Fingerprint {
		status.Backup.FirstIndex, status.Backup.Index = report.First, nil
		if report.Count > 0 {
			status.Backup.Index = new(report.Count - 1)
		}
	}
	if !report.UpToDate.IsZero() {
		status.Backup.UpToDate = new(metav1.NewTime(report.UpToDate).Rfc3339Copy())
	}
	sound, finding := report.Judge()
	p.setCondition(v1alpha1.ConditionBackedUp, sound, finding)
}

func (p *pass) setCondition(kind string, holds bool, finding health.Finding) {
	value := metav1.ConditionFalse
	if holds {
		value = metav1.ConditionTrue
	}
	meta.SetStatusCondition(&p.cluster.Status.Conditions, metav1.Condition{
		Type: kind, Status: value, Reason: finding.Reason, Message: finding.Message,
		ObservedGeneration: p.cluster.Generation, LastTransitionTime: metav1.NewTime(p.now()),
	})
}

// errAwaited ends a pass that has nothing to do but wait, and has said in its facts for what.
var errAwaited = errors.New("waiting")

// planRestore has a pod check every byte of the backup, and then makes the plan one that goes on from it. The
// operator itself never reaches the bucket.
func (p *pass) planRestore(ctx context.Context, plan *config.Membership) error {
	ledger := specs.Resolve(p.cluster, *plan, p.nodeImage)
	ledger.Platform = p.platform
	_, policyErr := applyOrRemove(ctx, p, p.names.HelpersPolicy(), ledger.HelpersPolicy(p.namespace))
	if _, err := apply(ctx, p, ledger.RestoreSet()); err != nil || policyErr != nil {
		return errors.Join(err, policyErr)
	}
	wanted := p.cluster.Spec.Restore
	report, err := p.askHelper(ctx, specs.RoleRestore)
	switch {
	case err != nil:
		p.facts.Rollout = health.Found("CheckingBackup", "%s is to be checked, and %v", wanted.From, err)
		return errAwaited
	case report.Error != "":
		return problemf("BackupRefused", "%s", report.Error)
	case report.Checked == nil || report.Ledger != wanted.Fingerprint:
		p.facts.Rollout = health.Found("CheckingBackup", "every byte of %s is being checked", wanted.From)
		return errAwaited
	}
	old, limits := report.Checked, &plan.Limits
	if p.cluster.Spec.Limits == nil {
		limits.MaxTransactionBytes, limits.MaxBatchBytes = config.Size(old.MaxTransactionBytes), config.Size(old.MaxBatchBytes)
	}
	limits.MaxTransactionBytes = cmp.Or(limits.MaxTransactionBytes, config.Size(old.MaxTransactionBytes))
	if int64(limits.MaxTransactionBytes) < old.MaxTransactionBytes {
		return problemf("InvalidSpec", "spec.limits.maxTransactionSize is below the backup's, which is %s", config.Size(old.MaxTransactionBytes))
	}
	plan.Start = &old.Start
	p.event(corev1.EventTypeNormal, "BackupChecked", "%s is whole, with %d entries of ledger %.16s", wanted.From, report.Count, report.Ledger)
	return nil
}
