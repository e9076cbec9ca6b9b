package controllers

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
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
)

func (p *pass) applyBackup(ctx context.Context) error {
	wanted := p.cluster.Spec.Backup
	if wanted == nil {
		_, err := applyOrRemove[appsv1.StatefulSet](ctx, p, p.names.Helper(specs.RoleBackup), nil)
		return errors.Join(err, p.releaseHolds(ctx))
	}
	return errors.Join(p.applyWithS3(ctx, p.ledger.BackupSet(), wanted.S3Access), p.releaseHolds(ctx))
}

// applyWithS3 restarts a helper whenever its Secret changes, since a pod reads its variables only as it starts.
func (p *pass) applyWithS3(ctx context.Context, set *appsv1.StatefulSet, access v1alpha1.S3Access) error {
	secret, _, err := p.s3Secret(ctx, access)
	if err != nil {
		return err
	}
	var content []any
	if secret != nil {
		content = []any{secret.UID, secret.Data} // the UID keeps those who see the pod from guessing at the rest
	}
	return p.applyHelperSet(ctx, set, content)
}

// s3Secret returns the one that a spec names, or else says that it is missing. It returns neither if none is named.
func (p *pass) s3Secret(ctx context.Context, access v1alpha1.S3Access) (secret *corev1.Secret, missing string, err error) {
	if access.CredentialsSecretName == "" {
		return nil, "", nil
	}
	secret, err = find[corev1.Secret](ctx, p.live, p.cluster.Namespace, access.CredentialsSecretName)
	if secret == nil && err == nil {
		missing = fmt.Sprintf("there is no Secret %s, which credentialsSecretName names", access.CredentialsSecretName)
	}
	return secret, missing, err
}

// releaseHolds frees what the members keep for a backup that the spec no longer has. It goes by what they report, so it
// needs no memory, and catches a member that was down. If the place has changed, a member first gets the new hold, so
// that nothing is pruned which neither place has.
func (p *pass) releaseHolds(ctx context.Context) (err error) {
	wanted := specs.HoldName(p.cluster.Spec.Backup)
	for _, m := range p.view.Local {
		// The backup does not ask a member in low-bandwidth mode.
		if m.Report == nil || wanted != "" && !m.LowBandwidth && !slices.Contains(m.Report.Holds, health.Hold{Name: wanted}) {
			continue
		}
		for _, hold := range m.Report.Holds {
			if hold.Name == wanted || !strings.HasPrefix(hold.Name, specs.HoldPrefix) {
				continue
			}
			if failure := p.prober.Release(ctx, podAddress(m.Pod, specs.ClientPort), p.clientAccess(ctx), hold.Name); failure != nil {
				err = cmp.Or(err, problemf("HoldNotReleased", "%s keeps entries for a backup that the spec no longer has: %v", m.Name, failure))
				continue
			}
			p.event(corev1.EventTypeNormal, "HoldReleased", "%s no longer keeps entries for the earlier backup %s", m.Name, hold.Name)
		}
	}
	return err
}

// observeBackup keeps what the status knew while the backup's pod does not tell.
func (p *pass) observeBackup(ctx context.Context) error {
	wanted, status := p.cluster.Spec.Backup, &p.cluster.Status
	if wanted == nil {
		status.Backup = nil
		meta.RemoveStatusCondition(&status.Conditions, v1alpha1.ConditionBackedUp)
		return nil
	}
	// What was known of another place says nothing of this one.
	if hold := specs.HoldName(wanted); status.Backup == nil || cmp.Or(status.Backup.Hold, hold) != hold {
		status.Backup = new(v1alpha1.BackupStatus)
	}
	status.Backup.Hold = specs.HoldName(wanted)
	_, missing, err := p.s3Secret(ctx, wanted.S3Access)
	if missing != "" {
		p.setCondition(v1alpha1.ConditionBackedUp, false, health.Found("BackupSecretMissing", "%s", missing))
		return nil
	}
	report, down := p.askBackup(ctx, specs.RoleBackup)
	if down == nil && cmp.Or(report.Hold, status.Backup.Hold) != status.Backup.Hold {
		down = &helperDown{cause: "the backup still runs for an earlier place"}
	}
	if down != nil {
		p.setCondition(v1alpha1.ConditionBackedUp, false, health.Found("BackupNotRunning", "%s", down.cause))
		return err
	}
	if report.Ledger == status.Fingerprint {
		p.recordExtent(report)
	}
	if !report.UpToDate.IsZero() {
		status.Backup.UpToDate = new(metav1.NewTime(report.UpToDate).Rfc3339Copy())
	}
	interval, _ := time.ParseDuration(string(wanted.Interval)) // admission has checked it
	sound, finding := report.Judge(p.now(), interval)
	p.setCondition(v1alpha1.ConditionBackedUp, sound, finding)
	return err
}

// recordExtent puts into the status what the backup has, and tells once of each change in what it lacks.
func (p *pass) recordExtent(report *health.BackupReport) {
	status := p.cluster.Status.Backup
	status.FirstIndex, status.Index = report.First, nil
	if report.Count > 0 {
		status.Index = new(report.Count - 1)
	}
	lacks := report.Lacks()
	if lacks != "" && lacks != status.Missing {
		p.event(corev1.EventTypeWarning, "BackupIncomplete", "%s lacks %s, and a restore would begin at index %d", p.cluster.Spec.Backup.To, lacks, report.First)
	}
	status.Missing = lacks
}
