//go:build e2e

package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// stopAll stops the members as the manual says to for a cold copy.
func (l ledger) stopAll() {
	l.t.Helper()
	l.pause()
	l.kubectl("scale", "statefulsets", l.selector(), "--replicas=0")
	l.awaitGone("pods")
}

// dataDir is where the test cluster's host keeps a member's first volume.
func (l ledger) dataDir(index int) string {
	l.t.Helper()
	claim := "pvc/" + l.claim(index, 0)
	l.kubectl("wait", claim, "--for=jsonpath={.status.phase}=Bound", "--timeout", patience.String())
	volume := l.kubectl("get", claim, "-o", "jsonpath={.spec.volumeName}")
	path := l.kubectl("get", "pv", volume, "-o", "jsonpath={.spec.local.path}")
	if path == "" {
		l.t.Fatalf("%s is no local volume", volume)
	}
	return filepath.Join(path, "data")
}

// copyOut returns a copy of each of four members' data.
func (l ledger) copyOut() (copies []string) {
	l.t.Helper()
	for i := range 4 {
		copies = append(copies, filepath.Join(l.t.TempDir(), "data"))
		l.must(run("", "cp", "-a", l.dataDir(i), copies[i]))
	}
	return copies
}

// copyIn replaces the data of the first members.
func (l ledger) copyIn(copies []string) {
	l.t.Helper()
	for i, from := range copies {
		to := l.dataDir(i)
		l.must("", os.RemoveAll(to))
		l.must(run("", "cp", "-a", from, to))
	}
}

// The ledger is restored in another namespace, where GitOps has created the resource before anything else.
func testColdCopy(t *testing.T) {
	needOwnCluster(t)
	l := startLedger(t, "{nodes: 4}")
	l.stopAll()
	copies, secrets, claims := l.copyOut(), l.backUp("secrets", l.selector()), l.backUp("pvc", l.selector())
	l.patch("{paused: null}")
	l.wantWhole(firstLine)
	fingerprint := l.get().Status.Fingerprint
	l.stopAll()

	restored := newNamespace(t, "restricted").newLedger(l.cluster, fmt.Sprintf("{nodes: 4, fingerprint: %q}", fingerprint))
	restored.wantText(restored.wantDegraded("KeysMissing"), "spec.fingerprint")
	restored.restore(secrets)
	restored.wantText(restored.wantDegraded("VolumesMissing"), l.claim(0, 0))
	restored.pause()
	restored.restore(claims)
	restored.copyIn(copies)
	restored.patch("{paused: null}")
	restored.wantWhole(firstLine)
}

// Three members are restored without the fourth, and go on to another ledger than it has. The rules are given,
// so that no switch races the cold copy.
func testFork(t *testing.T, nodeImage string, rules int) {
	needOwnCluster(t)
	l := startLedger(t, fmt.Sprintf("{nodes: 4, image: %q, rules: %d}", nodeImage, rules))
	l.wantEverywhere(firstLine)
	l.stopAll()
	copies := l.copyOut()
	l.patch("{paused: null}")
	l.wantWhole(firstLine)
	l.stopAll()

	l.copyIn(copies[:3])
	l.kubectl("scale", "statefulsets", "demo-0", "demo-1", "demo-2", "--replicas=1")
	for i := range 3 {
		l.awaitMember(i)
	}
	const otherLines = "another\nlonger\nhistory\n"
	l.submit(l.pod(0), otherLines)
	l.patch("{paused: null}")
	message := l.wantDegraded("Forked", "LedgersDiffer")
	l.wantText(message, "node-3")
	l.wantText(message, "raise the volumeGeneration of the rest")

	l.patch("{members: [{name: node-3, volumeGeneration: 1}]}")
	l.wantWhole(firstLine + otherLines)
}

// One member is put back to a copy from before it last spoke, and the condition's advice is followed.
func testOlderVolume(t *testing.T) {
	needOwnCluster(t)
	l := startLedger(t, "{nodes: 4}")
	l.stopAll()
	copies := l.copyOut()
	l.patch("{paused: null}")
	l.wantWhole(firstLine)
	l.stopAll()
	l.copyIn(copies[:1])
	l.patch("{paused: null}")
	l.wantText(l.wantDegraded("VolumeOutdated"), "raise the volumeGeneration of the rest")

	l.patch("{members: [{name: node-0, volumeGeneration: 1}]}")
	l.wantWhole(firstLine + "and more\n")
	l.kubectl("delete", "pvc", l.selector()+",dispersedledger.io/volume=replaced")
	if left := strings.Fields(l.kubectl("get", "pvc", "-o", "jsonpath={.items[*].metadata.name}")); len(left) != 4 || left[0] != l.claim(0, 1) {
		t.Errorf("only the claim that was left should be gone, and there are %v", left)
	}
}
