package controllers

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	corev1 "k8s.io/api/core/v1"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
	"github.com/dispersedledger/dispersedledger/controllers/internal/health"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
	"github.com/dispersedledger/dispersedledger/node/config"
)

// errAwaited ends a pass that has nothing to do but wait, and has said in its facts for what.
var errAwaited = errors.New("waiting")

// planRestore has a pod check every byte of the backup, and then makes the plan one that goes on from it. The
// operator itself never reaches the bucket.
func (p *pass) planRestore(ctx context.Context, plan *config.Membership) error {
	wanted, ledger := p.cluster.Spec.Restore, specs.Resolve(p.cluster, *plan, p.nodeImage)
	ledger.Platform = p.platform
	_, policyErr := applyOrRemove(ctx, p, p.names.HelpersPolicy(), ledger.HelpersPolicy(p.namespace))
	_, missing, secretErr := p.s3Secret(ctx, wanted.S3Access)
	if missing != "" {
		return problemf("BackupRefused", "spec.restore: %s", missing)
	}
	if err := cmp.Or(policyErr, secretErr, p.applyWithS3(ctx, ledger.RestoreSet(), wanted.S3Access)); err != nil {
		return err
	}
	report, down := p.askBackup(ctx, specs.RoleRestore)
	switch {
	case down != nil && down.failing:
		return problemf("BackupNotChecked", "%s cannot be checked: %s", wanted.From, down.cause)
	case down != nil:
		p.facts.Rollout = health.Found("CheckingBackup", "%s is to be checked by %s", wanted.From, down.cause)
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
	p.event(corev1.EventTypeNormal, "BackupChecked", "%s gives %d entries of ledger %.16s, from index %d on", wanted.From, report.Count-report.First, report.Ledger, report.First)
	if lacks := report.Lacks(); lacks != "" {
		p.event(corev1.EventTypeWarning, "BackupIncomplete", "%s lacks %s, so the restored ledger begins at index %d", wanted.From, lacks, report.First)
	}
	return nil
}

// origin is what the members' Secrets record of the restore that made them. A membership says only where its ledger began.
func origin(restore *v1alpha1.Restore) string {
	if restore.First == nil {
		return restore.Fingerprint
	}
	return fmt.Sprint(restore.Fingerprint, " from index ", *restore.First)
}

// checkRestored refuses keys that spec.restore did not make, since nothing would be restored.
func (p *pass) checkRestored(m config.Membership) error {
	restore := p.cluster.Spec.Restore
	if restore == nil {
		return nil
	}
	var recorded string
	for _, index := range slices.Sorted(maps.Keys(p.keys)) {
		recorded = cmp.Or(recorded, string(p.keys[index].Data[specs.KeyRestoredFrom]))
	}
	// Secrets from an earlier operator or a later change have no record, so there the resource must vouch for the ledger.
	isRestored := m.Start != nil && m.Start.Restored != m.Start.Base && restore.Fingerprint != fingerprint(m)
	isKnown := cmp.Or(p.stored.Fingerprint, p.cluster.Spec.Fingerprint) == fingerprint(m)
	if recorded == origin(restore) || recorded == "" && isRestored && isKnown {
		return nil
	}
	return problemf("KeysMismatch", "spec.restore asks for a new ledger, but the Secrets of ledger %.16s, such as %s, are still here, and are not known to come from that restore. "+
		"To restore, use another name, or delete this resource, those Secrets and their claims. To go on with that ledger, remove spec.restore", fingerprint(m), p.names.Keys(0))
}

// objectToRestore says why a restore cannot make a new ledger here.
func (p *pass) objectToRestore() error {
	switch {
	case p.cluster.Spec.Restore == nil:
	case p.cluster.Spec.Fingerprint != "":
		return problemf("InvalidSpec", "spec.restore makes a new ledger with a new fingerprint, and spec.fingerprint forbids new keys. "+
			"Remove spec.fingerprint to restore from the backup, or spec.restore to wait for the Secrets of ledger %.16s", p.cluster.Spec.Fingerprint)
	case len(p.claims) > 0:
		return problemf("KeysLost", "spec.restore asks for a new ledger, but the claims of an earlier one are still here, without its keys. "+
			"To restore, use another name, or delete the claims with the label %s=%s", specs.LabelCluster, p.cluster.Name)
	}
	return nil
}

// warnOfLateStart lasts as long as spec.restore does, unless that asks for this very start.
func (p *pass) warnOfLateStart() {
	restore, start := p.cluster.Spec.Restore, p.ledger.Membership.Start
	if restore != nil && restore.First == nil && start != nil && start.Base.Count > 0 {
		p.warn("RestoredInPart", "%s began late or has a gap, so this ledger lacks the entries before index %d. Remove spec.restore to accept that", restore.From, start.Base.Count)
	}
}
