package controllers

import (
	"slices"
	"strings"
	"testing"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	networkingv1 "k8s.io/api/networking/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
	"github.com/dispersedledger/dispersedledger/controllers/internal/health"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
	"github.com/dispersedledger/dispersedledger/node/config"
)

func (w *world) membership() config.Membership {
	membership, err := config.ParseMembership(get[corev1.Secret](w, demo.Keys(0)).Data[config.MembershipFile])
	w.must(err)
	return membership
}

func TestHelpersComeAndGoAndAreNeverTakenForMembers(t *testing.T) {
	w := running(t, v1alpha1.ClusterSpec{Nodes: 4, NetworkPolicy: new(v1alpha1.NetworkPolicy)})
	members := w.podUIDs()
	w.edit(func(s *v1alpha1.ClusterSpec) { s.Observers, s.Backup = 2, &v1alpha1.Backup{To: "s3://bucket/demo"} })
	w.steps(10)
	selector := labels.SelectorFromSet(specs.Selector(w.cluster()))
	if pods := slices.DeleteFunc(w.pods(), func(p corev1.Pod) bool { return !selector.Matches(labels.Set(p.Labels)) }); len(pods) != 4 || pods[0].UID != members[0] {
		t.Errorf("%d pods count as members, or one has restarted", len(pods))
	}
	listed, err := config.ParseObservers([]byte(get[corev1.ConfigMap](w, demo.Observers()).Data[config.ObserversFile]))
	w.must(err)
	keys, err := config.ParseObserverKeys(get[corev1.Secret](w, demo.ObserverKeys()).Data[config.KeysFile])
	if err != nil || !listed[0].Identity.Equal(keys.Identity.Public()) || listed[0].Replicas != 2 {
		t.Errorf("the members admit %+v: %v", listed, err)
	}
	readOnly, served := get[corev1.Secret](w, demo.ReadConnection()).Data, get[corev1.Secret](w, demo.Credentials()).Data
	if token := string(readOnly["token"]); !strings.Contains(string(served["read-tokens"]), token) || strings.Contains(string(served["tokens"]), token) ||
		!strings.HasPrefix(string(readOnly["server"]), demo.Read()) {
		t.Errorf("readers are given %q", readOnly)
	}
	writes := w.writes
	if w.reconcile(); w.writes != writes {
		t.Errorf("a pass with nothing to do writes %d times", w.writes-writes)
	}

	w.edit(func(s *v1alpha1.ClusterSpec) { s.Observers, s.Backup = 0, nil })
	w.reconcile()
	if get[appsv1.StatefulSet](w, demo.Helper(specs.RoleObserver)) != nil || get[appsv1.StatefulSet](w, demo.Helper(specs.RoleBackup)) != nil ||
		get[corev1.ConfigMap](w, demo.Observers()) != nil || get[networkingv1.NetworkPolicy](w, demo.HelpersPolicy()) != nil || w.cluster().Status.Backup != nil {
		t.Error("something of the helpers is left")
	}
}

func TestTheStatusKeepsTheBackupsIndexAndAgeWhileItFails(t *testing.T) {
	w := running(t, v1alpha1.ClusterSpec{Nodes: 4, Backup: &v1alpha1.Backup{To: "s3://bucket/demo"}})
	w.backup = health.BackupReport{Ledger: w.cluster().Status.Fingerprint, Count: 10, UpToDate: w.clock}
	upToDate := metav1.NewTime(w.clock)
	w.until(v1alpha1.ConditionBackedUp, "Following")
	w.backup = health.BackupReport{Error: "there is no bucket"}
	w.wantMessage(w.until(v1alpha1.ConditionBackedUp, "BackupFailing"), "there is no bucket")
	if got := w.cluster().Status.Backup; *got.Index != 9 || !got.UpToDate.Equal(&upToDate) || backupMetricsOf(w.cluster()).entries != 10 {
		t.Errorf("%+v", got)
	}
	w.wantCondition(v1alpha1.ConditionReady, metav1.ConditionTrue)
	w.backup = health.BackupReport{Ledger: w.cluster().Status.Fingerprint, First: 20, Count: 30, Gaps: 1, UpToDate: w.clock}
	w.wantMessage(w.until(v1alpha1.ConditionBackedUp, "BackupHasGap"), "index 20")
}

func TestNoKeysAreMadeUntilTheBackupIsChecked(t *testing.T) {
	old := strings.Repeat("ab", 32)
	w := newWorld(t, v1alpha1.ClusterSpec{Nodes: 4, Restore: &v1alpha1.Restore{From: "s3://bucket/demo", Fingerprint: old}})
	w.until(v1alpha1.ConditionProgressing, "CheckingBackup")
	w.backup.Error = "segments/0: the backup is damaged"
	w.wantMessage(w.until(v1alpha1.ConditionReady, "BackupRefused"), "segments/0")
	if get[corev1.Secret](w, demo.Keys(0)) != nil {
		t.Fatal("keys were made")
	}
	start := config.Start{Restored: config.Position{Count: 5, Bytes: 9, Digest: [32]byte{1}}}
	w.backup = health.BackupReport{Ledger: old, Count: 5, Checked: &health.CheckedBackup{Start: start, MaxTransactionBytes: 2 << 20, MaxBatchBytes: 2 << 20}}
	// Each member has epochs as soon as it has restored, which must not make the others look like lost disks.
	w.tweak = func(r *health.Report) { r.Epoch, r.Delivered = 1, 5 }
	w.deadHosts[demo.Pod(2)], w.deadHosts[demo.Pod(3)] = true, true
	w.steps(10)
	clear(w.deadHosts)
	w.until(v1alpha1.ConditionReady, "Ready")
	if m := w.membership(); *m.Start != start || m.Limits.MaxTransactionBytes != 2<<20 || get[appsv1.StatefulSet](w, demo.Helper(specs.RoleRestore)) != nil {
		t.Errorf("the membership has %+v and %+v, or the check still runs", m.Start, m.Limits)
	}
}

func TestARestoreOverTheOldLedgersSecretsIsRefused(t *testing.T) {
	w := running(t, v1alpha1.ClusterSpec{Nodes: 4})
	old := w.cluster().Status.Fingerprint
	w.deleteCluster()
	w.reconcile()
	w.createCluster(v1alpha1.ClusterSpec{Nodes: 4, Restore: &v1alpha1.Restore{From: "s3://bucket/demo", Fingerprint: old}})
	w.wantMessage(w.until(v1alpha1.ConditionReady, "KeysMismatch"), "still here")
}

func TestANamedImageGetsNothingThatAnOlderReleaseWouldRefuse(t *testing.T) {
	for _, proofs := range []*bool{nil, new(true)} {
		w := running(t, v1alpha1.ClusterSpec{Nodes: 1, Proofs: proofs, MemberSettings: v1alpha1.MemberSettings{Image: "pinned"}})
		hasTree, hasReadTokens := w.membership().Start != nil, strings.Contains(w.pods()[0].Annotations[specs.AnnotationConfig], "readTokenFile")
		if want := proofs != nil; hasTree != want || hasReadTokens != want {
			t.Errorf("with proofs set: %v, it has a tree: %v, and read tokens: %v", want, hasTree, hasReadTokens)
		}
	}
}
