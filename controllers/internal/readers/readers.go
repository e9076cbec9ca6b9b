// Package readers runs the pods that only read a ledger: its backup, its observers, and the check before a restore.
//
// They are no part of the snapshot, but are asked once their StatefulSets are as wanted, so that no outdated pod is believed.
package readers

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
	"github.com/dispersedledger/dispersedledger/controllers/internal/health"
	"github.com/dispersedledger/dispersedledger/controllers/internal/kube"
	"github.com/dispersedledger/dispersedledger/controllers/internal/result"
	"github.com/dispersedledger/dispersedledger/controllers/internal/snapshot"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
	"github.com/dispersedledger/dispersedledger/node/config"
)

// Reconcile writes the objects of the observers and the backup, and removes the check of a restore. It returns the
// observers' status, which [Describe] completes.
func Reconcile(ctx context.Context, k *kube.Client, s *snapshot.Snapshot) (_ *v1alpha1.ObserversStatus, found result.Result) {
	_, policyErr := kube.ApplyOrRemove(ctx, k, s.Names.HelpersPolicy(), s.Current.Ledger.HelpersPolicy(k.Operator))
	_, checkErr := kube.ApplyOrRemove[appsv1.StatefulSet](ctx, k, s.Names.Helper(specs.RoleRestore), nil)
	backupErr := applyBackup(ctx, k, s)
	observers, err := applyObservers(ctx, k, s, &found)
	found.Note(errors.Join(policyErr, checkErr, backupErr, err))
	return observers, found
}

// Describe asks the backup and the observers, and writes what they say into a cluster's status.
func Describe(ctx context.Context, k *kube.Client, cluster *v1alpha1.DispersedLedgerCluster) error {
	return errors.Join(describeBackup(ctx, k, cluster), describeObservers(ctx, k, cluster))
}

// UnfitFor says which of the observers and the backup are not known to run a version of the rules.
func UnfitFor(ctx context.Context, k *kube.Client, rules config.RulesVersion) (causes []string, _ error) {
	observers, err := askObservers(ctx, k)
	for _, m := range observers {
		if why := m.WhyUnfitFor(rules); why != "" {
			causes = append(causes, why)
		}
	}
	if k.Cluster.Spec.Backup == nil {
		return causes, err
	}
	switch report, down := askBackup(ctx, k, specs.RoleBackup); {
	case down != nil:
		causes = append(causes, down.cause)
	case report.NewestRules < rules:
		causes = append(causes, k.Names.HelperPod(specs.RoleBackup, 0)+" runs an older release")
	}
	return causes, err
}

// applyHelperSet also replaces the outdated pods that are not ready. Kubernetes' rollout may wait for those for ever,
// although the change is their cure.
func applyHelperSet(ctx context.Context, k *kube.Client, want *appsv1.StatefulSet, readAtStart any) error {
	if err := specs.Stamp(want, readAtStart); err != nil {
		return err
	}
	set, err := kube.Apply(ctx, k, want)
	if err != nil || set.Status.ObservedGeneration < set.Generation {
		return err
	}
	for ordinal := range *want.Spec.Replicas {
		pod, _ := kube.Find[corev1.Pod](ctx, k, fmt.Sprint(set.Name, "-", ordinal)) // the cache does not fail
		if seen := (health.Member{Pod: pod, Revision: specs.Revision(set)}); seen.Outdated() && !seen.PodReady() {
			err = cmp.Or(err, k.DeletePod(ctx, pod))
		}
	}
	return err
}

// observeHelper sees a pod of a role as a member's is seen, but asks it nothing.
func observeHelper(ctx context.Context, k *kube.Client, role specs.Role, ordinal int) (seen health.Member, err error) {
	name := k.Names.HelperPod(role, ordinal)
	set, setErr := kube.FindLive[appsv1.StatefulSet](ctx, k, k.Names.Helper(role))
	pod, podErr := kube.Find[corev1.Pod](ctx, k, name)
	seen = health.Member{Name: name, PodName: name, Pod: pod}
	if err := errors.Join(setErr, podErr); err != nil || set == nil {
		return seen, err
	}
	seen.Revision = specs.Revision(set)
	if pod == nil {
		seen.Trouble, err = k.WhyNoPod(ctx, set)
	}
	return seen, err
}

// A helperDown says why a helper gives no report. It is failing if it is not merely starting.
type helperDown struct {
	cause   string
	failing bool
}

// askBackup returns the report of the one pod of a role, if that runs what its StatefulSet now says.
func askBackup(ctx context.Context, k *kube.Client, role specs.Role) (*health.BackupReport, *helperDown) {
	seen, err := observeHelper(ctx, k, role, 0)
	switch {
	case err != nil:
		return nil, &helperDown{err.Error(), true}
	case seen.Outdated():
		return nil, &helperDown{fmt.Sprintf("pod %s has yet to restart with the new settings", seen.PodName), false}
	case seen.Running() && seen.Pod.Status.PodIP != "":
		report, err := k.Nodes.Backup(ctx, kube.Address(seen.Pod, specs.OpsPort))
		if err == nil {
			return report, nil
		}
		seen.Trouble = fmt.Sprint("it does not answer: ", err)
	}
	return nil, &helperDown{fmt.Sprintf("pod %s: %s", seen.PodName, seen.Explain()), seen.Failing(k.Now())}
}
