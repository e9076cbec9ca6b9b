//go:build e2e

package e2e

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
)

const firstLine = "hello\n"

// startLedger returns a ready ledger in a namespace of its own, which holds firstLine.
func startLedger(t *testing.T, spec string) ledger {
	t.Helper()
	l := newNamespace(t, "restricted").newLedger("demo", spec)
	l.awaitReady()
	l.submit(l.pod(0), firstLine)
	return l
}

// wantWhole waits until the ledger is ready, and checks that it holds these lines and takes another.
func (l ledger) wantWhole(lines string) {
	l.t.Helper()
	l.awaitReady()
	l.submit(l.pod(0), "and more\n")
	l.wantEverywhere(lines + "and more\n")
}

func (l ledger) selector() string { return "--selector=dispersedledger.io/cluster=" + l.cluster }

func (l ledger) claim(index, generation int) string {
	return fmt.Sprintf("%s-%d-data-%d", l.cluster, index, generation)
}

func (l ledger) wantMounted(generations ...int) {
	l.t.Helper()
	for i, generation := range generations {
		l.wantText(l.kubectl("get", "pod", l.pod(i), "-o", "jsonpath={..claimName}"), l.claim(i, generation))
	}
}

// wantSamePods fails if disturb restarts anything.
func (l ledger) wantSamePods(disturb func()) {
	l.t.Helper()
	before := l.incarnations()
	disturb()
	if after := l.incarnations(); !slices.Equal(before, after) {
		l.t.Errorf("the pods %v became %v", before, after)
	}
}

func (l ledger) pause() {
	l.t.Helper()
	l.patch("{paused: true}")
	l.kubectl("wait", "dlc/"+l.cluster, `--for=jsonpath={.status.conditions[?(@.type=="Progressing")].reason}=Paused`, "--timeout", patience.String())
}

// backUp returns objects as a backup tool restores them: with nothing that Kubernetes or a volume's binding added.
func (l ledger) backUp(args ...string) string {
	l.t.Helper()
	var list struct{ Items []map[string]json.RawMessage }
	l.must("", json.Unmarshal([]byte(l.kubectl(append([]string{"get", "-o", "json"}, args...)...)), &list))
	var documents []byte
	for _, item := range list.Items {
		var meta metav1.ObjectMeta
		var claim corev1.PersistentVolumeClaimSpec
		l.must("", json.Unmarshal(item["metadata"], &meta))
		restored := map[string]any{"apiVersion": "v1", "kind": item["kind"], "metadata": metav1.ObjectMeta{Name: meta.Name, Labels: meta.Labels}}
		if item["spec"] == nil {
			restored["data"] = item["data"]
		} else {
			l.must("", json.Unmarshal(item["spec"], &claim))
			claim.VolumeName = ""
			restored["spec"] = claim
		}
		document, err := json.Marshal(restored)
		l.must("", err)
		documents = append(documents, document...)
	}
	return string(documents)
}

func (l ledger) restore(backup string) {
	l.t.Helper()
	l.must(l.try(backup, "create", "-f", "-"))
}

// All claims are deleted under running pods, and the condition's advice is followed.
func testDoomedVolumes(t *testing.T) {
	l := startLedger(t, "{nodes: 4}")
	l.wantSamePods(func() {
		l.kubectl("delete", "pvc", "--all", "--wait=false")
		l.patch("{tuning: {logLevel: warn}}")
		l.wantText(l.wantDegraded("VolumesDoomed"), l.claim(3, 0))
		l.kubectl("wait", "pdb/"+l.cluster, "--for=jsonpath={.status.disruptionsAllowed}=0", "--timeout", patience.String())
		l.wantText(fmt.Sprint(l.evict(1)), "disruption budget")
	})
	l.keepsReady(3, []string{l.name}, func() {
		l.patch("{members: [{name: node-0, volumeGeneration: 1}, {name: node-1, volumeGeneration: 1}, " +
			"{name: node-2, volumeGeneration: 1}, {name: node-3, volumeGeneration: 1}]}")
		l.wantWhole(firstLine)
	})
	l.wantMounted(1, 1, 1, 1)
}

func testNoFaultToSpare(t *testing.T) {
	l := startLedger(t, "{nodes: 2}")
	l.wantSamePods(func() {
		l.patch("{members: [{name: node-1, volumeGeneration: 1}]}")
		l.wantText(l.wantDegraded("VolumeChangeRefused"), "stop for good")
		l.patch("{members: null}")
		l.awaitReady()
	})

	t.Log("A claim is deleted, and saved as the manual says.")
	claim := "pvc/" + l.claim(1, 0)
	volume := "pv/" + l.kubectl("get", claim, "-o", "jsonpath={.spec.volumeName}")
	l.kubectl("delete", claim, "--wait=false")
	l.wantText(l.wantDegraded("VolumesDoomed"), "Save a claim")
	l.kubectl("patch", volume, "-p", "spec: {persistentVolumeReclaimPolicy: Retain}")
	l.pause()
	l.kubectl("delete", "pod", l.pod(1))
	l.kubectl("wait", volume, "--for=jsonpath={.status.phase}=Released", "--timeout", patience.String())
	l.kubectl("patch", volume, "-p", "spec: {claimRef: {uid: null, resourceVersion: null}}")
	l.patch("{paused: null}")
	l.wantWhole(firstLine)
}

// The claim and its pod are both gone before anybody notices, and the volume is brought back as the manual says.
func testLostVolume(t *testing.T) {
	l := startLedger(t, "{nodes: 2}")
	claim := "pvc/" + l.claim(1, 0)
	volume := "pv/" + l.kubectl("get", claim, "-o", "jsonpath={.spec.volumeName}")
	l.kubectl("patch", volume, "-p", "spec: {persistentVolumeReclaimPolicy: Retain}")
	l.kubectl("delete", claim, "--wait=false")
	l.kubectl("delete", "pod", l.pod(1))
	l.wantText(l.wantDegraded("TooManyDisksLost"), "Bring back a lost volume")

	l.pause()
	l.kubectl("delete", claim, "--wait=false")
	l.kubectl("delete", "pod", l.pod(1))
	l.kubectl("wait", claim, "--for=delete", "--timeout", patience.String())
	l.kubectl("patch", volume, "-p", "spec: {claimRef: {uid: null, resourceVersion: null}}")
	l.patch("{paused: null}")
	l.wantWhole(firstLine)
}

func testStorageClassTypo(t *testing.T) {
	needOwnCluster(t) // for the name of its class
	l := newNamespace(t, "restricted").newLedger("demo", "{nodes: 1, storage: {storageClassName: locl}}")
	l.wantText(l.wantDegraded("MembersDown"), `claim demo-0-data-0, of storage class "locl"`)
	l.patch("{storage: {storageClassName: local}}")
	l.awaitReady()
	l.wantSamePods(func() {
		l.patch("{storage: {storageClassName: fast}}")
		l.wantText(l.wantDegraded("StorageClassDiffers"), `claim demo-0-data-0 is of class "local", not "fast"`)
	})
}

func TestSlowSafety(t *testing.T) {
	operator := newOperator(t)
	tests := map[string]func(*testing.T){
		"MovesWhileAMemberIsDown": testMovesWhileAMemberIsDown, "LostVolume": testLostVolume, "NoQuorum": testNoQuorum,
		"RolloutRestart": testRolloutRestart, "ColdCopy": testColdCopy, "OlderVolume": testOlderVolume,
		"StaleSecret": func(t *testing.T) { testStaleSecret(t, operator.in(t)) },
		"Fork":        func(t *testing.T) { testFork(t, image, 2) },
	}
	for _, release := range releases(t) {
		if release.isSupported() {
			tests["ForkOf"+release.name] = func(t *testing.T) { testFork(t, release.image(), 1) }
		}
	}
	runTogether(t, "Ledgers", tests)
	// These disturb the operator itself.
	t.Run("Blind", func(t *testing.T) { testBlindOperator(t, operator.in(t)) })
	t.Run("TwoOperators", func(t *testing.T) { testTwoOperators(t, operator.in(t)) })
}

func testMovesWhileAMemberIsDown(t *testing.T) {
	l := startLedger(t, "{nodes: 4}")
	const down = `{name: node-0, pod: {nodeSelector: {gone: "yes"}}}`
	l.patch("{members: [" + down + "]}")
	l.wantDegraded("RolloutStalled")
	l.patch("{members: [" + down + ", {name: node-1, volumeGeneration: 1}, {name: node-2, volumeGeneration: 1}]}")
	l.wantText(l.wantDegraded("RolloutStalled"), "Also VolumeChangeWaiting: node-1 stays on claim demo-1-data-0")
	// Their hosts restart.
	l.kubectl("delete", "pod", l.pod(1), l.pod(2))
	l.awaitMember(1)
	l.awaitMember(2)
	l.patch("{members: null}")
	l.awaitReady()

	t.Log("A move to a volume that never comes is undone too.")
	l.patch("{members: [{name: node-3, volumeGeneration: 1, storage: {storageClassName: missing}}]}")
	l.wantText(l.wantDegraded("RolloutStalled"), l.claim(3, 1))
	l.patch("{members: null}")
	l.wantWhole(firstLine)
	l.wantMounted(0, 0, 0, 0)
}

func testStaleSecret(t *testing.T, operator namespace) {
	l := startLedger(t, "{nodes: 4}")
	backup := l.backUp("secrets", "--field-selector=metadata.name=demo-2-keys")
	l.patch("{members: [{name: node-2, volumeGeneration: 1}]}")
	l.awaitReady()
	l.patch("{members: null}")
	l.wantSamePods(func() {
		l.kubectl("delete", "secret", "demo-2-keys")
		l.wantDegraded("KeysLost")
		l.wantText(operator.operatorMetrics(), fmt.Sprintf(`dl_operator_degraded{ledger="demo",namespace=%q,reason="KeysLost"} 1`, l.name))
		l.restore(backup)
		l.awaitReady()
	})

	t.Log("The StatefulSet is rolled back to the old volume, and the operator rolls it forward.")
	l.kubectl("rollout", "undo", "statefulset/demo-2")
	l.kubectl("wait", "statefulset/demo-2", "--for=jsonpath={..claimName}="+l.claim(2, 1), "--timeout", patience.String())

	t.Log("The status is lost as well.")
	l.kubectl("delete", "dlc", l.cluster)
	l.awaitGone("pods")
	l.kubectl("delete", "secret", "demo-2-keys")
	l.restore(backup)
	l.newLedger(l.cluster, "{nodes: 4}").wantWhole(firstLine)
	l.wantMounted(0, 0, 1, 0)
}

func testNoQuorum(t *testing.T) {
	l := startLedger(t, "{nodes: 4}")
	l.startClient()
	l.wantSamePods(func() {
		l.patch("{network: {method: Emulator, partitions: [{members: [0, 1]}]}}")
		l.await(v1alpha1.ConditionQuorum, "NoQuorum")
		l.kubectl("wait", "pods", l.selector(), "--for=condition=Ready=false", "--timeout", patience.String())
		l.wantText(fmt.Sprint(l.evict(1)), "disruption budget")
		l.wantText(l.must(l.dl("client", "", "tail")), firstLine)
		l.patch("{network: null}")
		l.wantWhole(firstLine)
	})
}

func testRolloutRestart(t *testing.T) {
	l := startLedger(t, "{nodes: 4}")
	l.startClient()
	before := l.incarnations()
	lines := l.underLoad("restart", func() {
		l.keepsReady(3, []string{l.name}, func() {
			l.kubectl("rollout", "restart", "statefulsets", l.selector())
			l.eventually(func() error {
				if slices.ContainsFunc(l.incarnations(), func(pod string) bool { return slices.Contains(before, pod) }) {
					return fmt.Errorf("some of %v still run", before)
				}
				return nil
			})
			l.awaitReady()
		})
	})
	l.wantWhole(firstLine + lines)
	if events := l.kubectl("events", "--for", "dlc/"+l.cluster); strings.Count(events, "because a restart was asked for") != 4 {
		t.Errorf("want one restart of each member:\n%s", events)
	}
}
