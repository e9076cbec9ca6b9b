package controllers

import (
	"bytes"
	"crypto/rand"
	"path"
	"slices"
	"strings"
	"testing"
	"time"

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

func (w *world) restored(origin string, start config.Start, missing ...health.Range) {
	w.backup = health.BackupReport{
		Ledger: origin, First: int64(start.Base.Count), Count: int64(start.Restored.Count), Missing: missing,
		Checked: &health.CheckedBackup{Start: start, MaxTransactionBytes: 1 << 20, MaxBatchBytes: 1 << 20},
	}
	w.until(v1alpha1.ConditionReady, "Ready")
}

func restoreOf(fingerprint string) v1alpha1.ClusterSpec {
	return v1alpha1.ClusterSpec{Nodes: 1, Restore: &v1alpha1.Restore{From: "s3://bucket/demo", Fingerprint: fingerprint}}
}

func TestARestoreTakesOnlyTheSecretsThatItMade(t *testing.T) {
	one, other := strings.Repeat("ab", 32), strings.Repeat("cd", 32)
	w := running(t, v1alpha1.ClusterSpec{Nodes: 1})
	w.deleteCluster()
	w.createCluster(restoreOf(one))
	w.wantMessage(w.until(v1alpha1.ConditionReady, "KeysMismatch"), "still here")
	w.remove(get[corev1.Secret](w, demo.Keys(0)))
	w.wantMessage(w.until(v1alpha1.ConditionReady, "KeysLost"), "delete the claims")

	w = newWorld(t, restoreOf(one))
	w.restored(one, config.Start{Restored: config.Position{Count: 5, Bytes: 9, Digest: [32]byte{1}}})
	w.deleteCluster()
	w.createCluster(restoreOf(other))
	w.until(v1alpha1.ConditionReady, "KeysMismatch")
	w.edit(func(s *v1alpha1.ClusterSpec) { s.Restore.Fingerprint = one })
	w.until(v1alpha1.ConditionReady, "Ready")
	w.edit(func(s *v1alpha1.ClusterSpec) { s.Restore.First = new(int64(3)) })
	w.until(v1alpha1.ConditionReady, "KeysMismatch")

	// An earlier operator recorded nothing.
	secret := get[corev1.Secret](w, demo.Keys(0))
	delete(secret.Data, specs.KeyRestoredFrom)
	w.update(secret)
	w.edit(func(s *v1alpha1.ClusterSpec) { s.Restore.First = nil })
	w.until(v1alpha1.ConditionReady, "Ready")
}

func TestARestoreThatCannotBeginSaysWhy(t *testing.T) {
	old := strings.Repeat("ab", 32)
	spec := restoreOf(old)
	spec.Fingerprint, spec.Restore.CredentialsSecretName, spec.Image = old, "s3", badImage
	w := newWorld(t, spec)
	w.wantMessage(w.until(v1alpha1.ConditionDegraded, "InvalidSpec"), "Remove spec.fingerprint")
	w.edit(func(s *v1alpha1.ClusterSpec) { s.Fingerprint = "" })
	w.wantMessage(w.until(v1alpha1.ConditionDegraded, "BackupRefused"), "no Secret s3")
	w.add(&corev1.Secret{ObjectMeta: named("s3")})
	w.wantMessage(w.until(v1alpha1.ConditionDegraded, "BackupNotChecked"), "ImagePullBackOff")
	w.edit(func(s *v1alpha1.ClusterSpec) { s.Image = "" })
	w.restored(old, config.Start{Restored: config.Position{Count: 5, Bytes: 9, Digest: [32]byte{1}}})
	w.wantNoWarning()
}

func TestARestoreNamesWhatItLeavesOut(t *testing.T) {
	old := strings.Repeat("ab", 32)
	w := newWorld(t, restoreOf(old))
	start := config.Start{Base: config.Position{Count: 40, Bytes: 90, Digest: [32]byte{1}}, Restored: config.Position{Count: 55, Bytes: 200, Digest: [32]byte{2}}}
	w.restored(old, start, health.Range{From: 0, To: 3}, health.Range{From: 20, To: 40})
	w.wantEvent("gives 15 entries")
	w.wantEvent("lacks entries 0 to 2, 20 to 39")
	w.wantMessage(w.until(v1alpha1.ConditionWarning, "RestoredInPart"), "before index 40")
}

func backedUp(t *testing.T, backup v1alpha1.Backup) *world {
	t.Helper()
	w := running(t, v1alpha1.ClusterSpec{Nodes: 4, Rules: 2, Backup: &backup, MemberSettings: v1alpha1.MemberSettings{Image: "pinned"}})
	w.backup = health.BackupReport{Ledger: w.cluster().Status.Fingerprint, Count: 10, UpToDate: w.clock}
	return w
}

func (w *world) backupVariable(name string) string {
	variables := get[corev1.Pod](w, demo.HelperPod(specs.RoleBackup, 0)).Spec.Containers[0].Env
	return variables[slices.IndexFunc(variables, func(v corev1.EnvVar) bool { return v.Name == name })].Value
}

func TestTheBackupHasEveryMemberAndATokenThatCannotWrite(t *testing.T) {
	w := backedUp(t, v1alpha1.Backup{To: "s3://bucket/demo"})
	w.wantEqual(w.backupVariable("DL_BACKUP_SERVER"), string(get[corev1.Secret](w, demo.Connection()).Data["members"]))
	served := get[corev1.Secret](w, demo.Credentials()).Data
	token := string(served[path.Base(w.backupVariable("DL_TOKEN_FILE"))])
	for list, want := range map[string]bool{"backup-tokens": true, "read-tokens": true, "tokens": false} {
		w.wantEqual([]any{list, slices.Contains(strings.Fields(string(served[list])), token)}, []any{list, want})
	}
	mounted := get[corev1.Pod](w, demo.HelperPod(specs.RoleBackup, 0)).Spec.Volumes[0].Projected.Sources[0].Secret.Items
	w.wantEqual([]any{len(mounted), mounted[0].Key, mounted[1].Key}, []any{2, specs.KeyCA, "backup-token"})
	if string(get[corev1.Secret](w, demo.ReadConnection()).Data["token"]) == token {
		t.Error("readers could hold entries")
	}
}

func TestAHoldIsReleasedOnceItsBackupIsGoneOrHasASuccessor(t *testing.T) {
	w := backedUp(t, v1alpha1.Backup{To: "s3://bucket/old"})
	old, users := health.Hold{Name: w.backupVariable("DL_BACKUP_HOLD")}, health.Hold{Name: "nightly"}
	w.holds = map[string][]health.Hold{"node-0": {old, users}, "node-1": {old}}
	w.until(v1alpha1.ConditionBackedUp, "Following")
	w.backup = health.BackupReport{Error: "there is no bucket"}
	w.edit(func(s *v1alpha1.ClusterSpec) { s.Backup.To = "s3://bucket/new" })
	w.until(v1alpha1.ConditionBackedUp, "BackupFailing")
	w.wantEqual(w.holds, map[string][]health.Hold{"node-0": {old, users}, "node-1": {old}})
	if status := w.cluster().Status.Backup; status.Index != nil || status.UpToDate != nil {
		t.Errorf("the new place is credited with %+v", status)
	}

	next := health.Hold{Name: w.backupVariable("DL_BACKUP_HOLD")}
	w.holds["node-0"] = []health.Hold{old, users, next}
	w.step()
	w.wantEqual(w.holds, map[string][]health.Hold{"node-0": {users, next}, "node-1": {old}})

	w.deadHosts[demo.Pod(1)] = true
	w.step()
	w.edit(func(s *v1alpha1.ClusterSpec) { s.Backup = nil })
	w.step()
	clear(w.deadHosts)
	w.steps(2)
	w.wantEqual(w.holds, map[string][]health.Hold{"node-0": {users}, "node-1": {}})
}

func TestTheBackupsSecretIsMissedAndItsCorrectionIsRead(t *testing.T) {
	w := backedUp(t, v1alpha1.Backup{To: "s3://bucket/demo", S3Access: v1alpha1.S3Access{CredentialsSecretName: "s3"}})
	w.wantMessage(w.until(v1alpha1.ConditionBackedUp, "BackupSecretMissing"), "no Secret s3")
	w.add(&corev1.Secret{ObjectMeta: named("s3")})
	for _, key := range []string{"mistyped", "corrected"} {
		before, secret := get[corev1.Pod](w, demo.HelperPod(specs.RoleBackup, 0)).UID, get[corev1.Secret](w, "s3")
		secret.Data = map[string][]byte{"AWS_ACCESS_KEY_ID": []byte(key)}
		w.update(secret)
		w.until(v1alpha1.ConditionBackedUp, "Following")
		if get[corev1.Pod](w, demo.HelperPod(specs.RoleBackup, 0)).UID == before {
			t.Errorf("the pod has not read the %s key", key)
		}
	}
}

func TestABackupThatStandsStillOrBeganLateSaysSo(t *testing.T) {
	w := backedUp(t, v1alpha1.Backup{To: "s3://bucket/demo"})
	w.backup.First, w.backup.Missing = 4, []health.Range{{From: 0, To: 4}}
	w.wantMessage(w.until(v1alpha1.ConditionBackedUp, "Following"), "lacks entries 0 to 3")
	w.wantEvent("BackupIncomplete: s3://bucket/demo lacks entries 0 to 3")
	w.clock = w.clock.Add(3 * time.Minute)
	w.until(v1alpha1.ConditionBackedUp, "BackupBehind")
	w.deadHosts[demo.HelperPod(specs.RoleBackup, 0)] = true
	w.wantMessage(w.until(v1alpha1.ConditionBackedUp, "BackupNotRunning"), "ImagePullBackOff")
}

func TestObserversThatDoNotServeSayWhy(t *testing.T) {
	w := running(t, v1alpha1.ClusterSpec{Nodes: 1, Observers: 2})
	w.until(v1alpha1.ConditionObserversReady, "Serving")
	w.deadHosts[demo.HelperPod(specs.RoleObserver, 1)] = true
	w.wantMessage(w.until(v1alpha1.ConditionObserversReady, "ObserversFailing"), "1 of 2 observers are ready. demo-observer-1: container node is in ImagePullBackOff")
	clear(w.deadHosts)
	w.clock = w.clock.Add(time.Hour)
	w.tweak = func(r *health.Report) {
		if r.Name == "" {
			r.Problems = []health.Problem{{Kind: "NotFollowing", Cause: "as the node says"}}
		}
	}
	w.step()
	w.wantMessage(w.until(v1alpha1.ConditionObserversReady, "ObserversFailing"), "NotFollowing: as the node says")
	w.wantCondition(v1alpha1.ConditionReady, metav1.ConditionTrue)
}

func TestABadListOfObserversAdmitsNoneOfThem(t *testing.T) {
	membership, keys, err := config.Generate(rand.Reader, config.Membership{Members: []config.Member{{Name: "near", Address: "near.example:7400"}}})
	w := newWorld(t, v1alpha1.ClusterSpec{Nodes: 1, Membership: &v1alpha1.Membership{ConfigMapName: "ledger"}})
	w.must(err)
	file := func(data []byte, err error) []byte {
		w.must(err)
		return data
	}
	files := map[string][]byte{
		config.MembershipFile: file(membership.Marshal()),
		config.ObserversFile:  file(config.Observers{{Name: "auditor", Identity: bytes.Repeat([]byte{1}, 32), Replicas: 1}}.Marshal()),
	}
	w.add(&corev1.ConfigMap{ObjectMeta: named("ledger"), BinaryData: files})
	w.add(&corev1.Secret{ObjectMeta: named("ledger-near"), Data: map[string][]byte{config.KeysFile: file(keys[0].Marshal())}})
	w.until(v1alpha1.ConditionReady, "Ready")
	w.wantEqual(get[corev1.ConfigMap](w, demo.Observers()) != nil, true)
	files[config.ObserversFile] = []byte("observers: [")
	w.update(&corev1.ConfigMap{ObjectMeta: named("ledger"), BinaryData: files})
	w.until(v1alpha1.ConditionDegraded, "InvalidMembership")
	w.wantEqual(get[corev1.ConfigMap](w, demo.Observers()) == nil, true)
}
