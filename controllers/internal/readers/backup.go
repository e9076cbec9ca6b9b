package readers

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
	"github.com/dispersedledger/dispersedledger/controllers/internal/health"
	"github.com/dispersedledger/dispersedledger/controllers/internal/kube"
	"github.com/dispersedledger/dispersedledger/controllers/internal/result"
	"github.com/dispersedledger/dispersedledger/controllers/internal/snapshot"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
)

func applyBackup(ctx context.Context, k *kube.Client, s *snapshot.Snapshot) error {
	wanted := s.Cluster.Spec.Backup
	if wanted == nil {
		_, err := kube.ApplyOrRemove[appsv1.StatefulSet](ctx, k, s.Names.Helper(specs.RoleBackup), nil)
		return errors.Join(err, releaseHolds(ctx, k, s))
	}
	return errors.Join(applyWithS3(ctx, k, s.Current.Ledger.BackupSet(), wanted.S3Access), releaseHolds(ctx, k, s))
}

// CheckBackup has a pod check the backup that spec.restore names. It returns the report once the backup has passed,
// and until then its progress or an error.
func CheckBackup(ctx context.Context, k *kube.Client, ledger specs.Ledger) (_ *health.BackupReport, progress health.Finding, _ error) {
	wanted := k.Cluster.Spec.Restore
	_, policyErr := kube.ApplyOrRemove(ctx, k, k.Names.HelpersPolicy(), ledger.HelpersPolicy(k.Operator))
	_, missing, secretErr := s3Secret(ctx, k, wanted.S3Access)
	if missing != "" {
		return nil, progress, result.Problemf("BackupRefused", "spec.restore: %s", missing)
	}
	if err := cmp.Or(policyErr, secretErr, applyWithS3(ctx, k, ledger.RestoreSet(), wanted.S3Access)); err != nil {
		return nil, progress, err
	}
	report, down := askBackup(ctx, k, specs.RoleRestore)
	switch {
	case down != nil && down.failing:
		return nil, progress, result.Problemf("BackupNotChecked", "%s cannot be checked: %s", wanted.From, down.cause)
	case down != nil:
		return nil, health.Found("CheckingBackup", "%s is to be checked by %s", wanted.From, down.cause), nil
	case report.Error != "":
		return nil, progress, result.Problemf("BackupRefused", "%s", report.Error)
	case report.Checked == nil || report.Ledger != wanted.Fingerprint:
		return nil, health.Found("CheckingBackup", "every byte of %s is being checked", wanted.From), nil
	}
	return report, progress, nil
}

// applyWithS3 restarts a helper whenever its Secret changes, since a pod reads its variables only as it starts.
func applyWithS3(ctx context.Context, k *kube.Client, set *appsv1.StatefulSet, bucket v1alpha1.S3Access) error {
	secret, _, err := s3Secret(ctx, k, bucket)
	if err != nil {
		return err
	}
	var content []any
	if secret != nil {
		content = []any{secret.UID, secret.Data} // the UID keeps those who see the pod from guessing at the rest
	}
	return applyHelperSet(ctx, k, set, content)
}

// s3Secret returns the one that a spec names, or else says that it is missing. It returns neither if none is named.
func s3Secret(ctx context.Context, k *kube.Client, bucket v1alpha1.S3Access) (secret *corev1.Secret, missing string, err error) {
	if bucket.CredentialsSecretName == "" {
		return nil, "", nil
	}
	secret, err = kube.FindLive[corev1.Secret](ctx, k, bucket.CredentialsSecretName)
	if secret == nil && err == nil {
		missing = fmt.Sprintf("there is no Secret %s, which credentialsSecretName names", bucket.CredentialsSecretName)
	}
	return secret, missing, err
}

// releaseHolds frees what the members keep for a backup that the spec no longer has. It goes by what they report, so it
// needs no memory, and catches a member that was down. If the place has changed, a member first gets the new hold, so
// that nothing is pruned which neither place has.
func releaseHolds(ctx context.Context, k *kube.Client, s *snapshot.Snapshot) (err error) {
	wanted := specs.HoldName(s.Cluster.Spec.Backup)
	for _, m := range s.Current.Local {
		// The backup does not ask a member in low-bandwidth mode.
		if m.Report == nil || wanted != "" && !m.LowBandwidth && !slices.Contains(m.Report.Holds, health.Hold{Name: wanted}) {
			continue
		}
		for _, hold := range m.Report.Holds {
			if hold.Name == wanted || !strings.HasPrefix(hold.Name, specs.HoldPrefix) {
				continue
			}
			if failure := k.Nodes.Release(ctx, kube.Address(m.Pod, specs.ClientPort), k.ClientAccess(ctx), hold.Name); failure != nil {
				err = cmp.Or(err, result.Problemf("HoldNotReleased", "%s keeps entries for a backup that the spec no longer has: %v", m.Name, failure))
				continue
			}
			k.Event(corev1.EventTypeNormal, "HoldReleased", "%s no longer keeps entries for the earlier backup %s", m.Name, hold.Name)
		}
	}
	return err
}

// describeBackup keeps what the status knew while the backup's pod does not tell.
func describeBackup(ctx context.Context, k *kube.Client, cluster *v1alpha1.DispersedLedgerCluster) error {
	wanted, status := cluster.Spec.Backup, &cluster.Status
	if wanted == nil {
		status.Backup = nil
		meta.RemoveStatusCondition(&status.Conditions, v1alpha1.ConditionBackedUp)
		return nil
	}
	backedUp := func(holds bool, f health.Finding) {
		health.SetCondition(cluster, v1alpha1.ConditionBackedUp, holds, f, k.Now())
	}
	// What was known of another place says nothing of this one.
	if hold := specs.HoldName(wanted); status.Backup == nil || cmp.Or(status.Backup.Hold, hold) != hold {
		status.Backup = new(v1alpha1.BackupStatus)
	}
	status.Backup.Hold = specs.HoldName(wanted)
	_, missing, err := s3Secret(ctx, k, wanted.S3Access)
	if missing != "" {
		backedUp(false, health.Found("BackupSecretMissing", "%s", missing))
		return nil
	}
	report, down := askBackup(ctx, k, specs.RoleBackup)
	if down == nil && cmp.Or(report.Hold, status.Backup.Hold) != status.Backup.Hold {
		down = &helperDown{cause: "the backup still runs for an earlier place"}
	}
	if down != nil {
		backedUp(false, health.Found("BackupNotRunning", "%s", down.cause))
		return err
	}
	if report.Ledger == status.Fingerprint {
		recordExtent(k, status.Backup, report)
	}
	if !report.UpToDate.IsZero() {
		status.Backup.UpToDate = new(metav1.NewTime(report.UpToDate).Rfc3339Copy())
	}
	interval, _ := time.ParseDuration(string(wanted.Interval)) // admission has checked it
	sound, finding := report.Judge(k.Now(), interval)
	backedUp(sound, finding)
	return err
}

// recordExtent puts into the status what the backup has, and tells once of each change in what it lacks.
func recordExtent(k *kube.Client, status *v1alpha1.BackupStatus, report *health.BackupReport) {
	status.FirstIndex, status.Index = report.First, nil
	if report.Count > 0 {
		status.Index = new(report.Count - 1)
	}
	lacks := report.Lacks()
	if lacks != "" && lacks != status.Missing {
		k.Event(corev1.EventTypeWarning, "BackupIncomplete", "%s lacks %s, and a restore would begin at index %d", k.Cluster.Spec.Backup.To, lacks, report.First)
	}
	status.Missing = lacks
}
