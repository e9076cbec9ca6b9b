//go:build e2e

package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
)

func TestOperator(t *testing.T) {
	operator := newOperator(t)
	t.Run("Admission", testAdmission)
	t.Run("Spreading", testSpreading)
	t.Run("Shaped", testShaped) // alone, since it bounds a latency
	runTogether(t, "DayTwo", map[string]func(*testing.T){
		"HelmWaits": testHelmWaits, "SharedCluster": testSharedCluster, "DoomedVolumes": testDoomedVolumes,
		"NoFaultToSpare": testNoFaultToSpare, "StorageClassTypo": testStorageClassTypo,
	})
	runTogether(t, "Ledgers", map[string]func(*testing.T){
		"QuickStart": testQuickStart, "Emulated": testEmulated,
		"BackupAndRestore": func(t *testing.T) { testBackupAndRestore(t, operator.in(t)) },
	})
	operator.wantAlertedMetrics()
	if !operator.may("get", "secrets") || operator.may("list", "secrets") || operator.may("watch", "secrets") {
		t.Error("the operator must be able to get a Secret, and not to cache them")
	}
	if logs := operator.kubectl("logs", "deployment/operator"); strings.Contains(logs, "is forbidden: User") {
		t.Errorf("the operator lacks a right:\n%s", logs)
	}
}

// runTogether is for tests that mostly wait, and so can share the time. It returns when all have ended.
func runTogether(t *testing.T, group string, tests map[string]func(*testing.T)) {
	t.Run(group, func(t *testing.T) {
		for name, test := range tests {
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				test(t)
			})
		}
	})
}

func testAdmission(t *testing.T) {
	n := newNamespace(t, "restricted")
	for cluster, want := range map[string]string{
		manifest("a", "{nodes: 0}"):                                   "greater than or equal to 1",
		manifest("a", "{nodes: 257}"):                                 "less than or equal to 256",
		manifest("a", "{nodes: 6, faults: 2}"):                        "at least 3 * faults + 1",
		manifest("a", "{nodes: 4, network: {bandwidth: 10M}}"):        "10MB/s (bytes) or 10Mbit/s (bits)",
		manifest("a", "{nodes: 4, network: {latency: 10ms}}"):         "unknown field",
		manifest("a", "{nodes: 4, retention: {maxAge: forever}}"):     "spec.retention.maxAge",
		manifest("a", "{nodes: 4, backup: {to: /var/backups}}"):       "spec.backup.to",
		manifest(strings.Repeat("a", 44), "{nodes: 4, observers: 1}"): "at most 43 characters",
		manifest("a.b", "{nodes: 4}"):                                 "no dots",
		manifest(strings.Repeat("a", 49), "{nodes: 4}"):               "at most 48 characters",
	} {
		_, err := n.try("---\n"+cluster, "create", "--dry-run=server", "-f", "-")
		n.wantText(fmt.Sprint(err), want)
	}
	n.kubectl("create", "--dry-run=server", "-f", root+"/config/samples")

	l := n.newLedger("fixed", "{nodes: 7, paused: true}")
	for change, want := range map[string]string{
		"{protocol: HB}":                      "protocol is immutable",
		"{faults: 3}":                         "at least 3 * faults + 1",
		"{limits: {maxTransactionSize: 2Mi}}": "limits are immutable",
	} {
		_, err := l.tryPatch(change)
		n.wantText(fmt.Sprint(err), want)
	}
	l.patch("{nodes: 4, faults: 0}")
}

// followReadme runs the README's commands that come after installing the operator.
func (n namespace) followReadme() string {
	script := fmt.Sprintf("cd %s\nkubectl() { command kubectl --context %s --namespace %s \"$@\"; }\n", root, kubeContext, n.name)
	_, block, _ := strings.Cut(readFile(n.t, "README.md"), "\nhelm install ")
	block, _, _ = strings.Cut(block, "```")
	_, block, _ = strings.Cut(block, "\n")
	return n.must(run("", "bash", "-eo", "pipefail", "-c", script+block))
}

func testQuickStart(t *testing.T) {
	l := ledger{newNamespace(t, "restricted"), "demo"}
	// Admission lets this quantity through, and Go cannot read it. That must not hold up other clusters.
	l.newLedger("broken", `{nodes: 1, storage: {size: "1e1.5"}}`)
	l.wantText(l.followReadme(), "hello\n")
	l.wantText(l.kubectl("events", "--for", "dlc/broken"), "cannot read this resource")
	l.kubectl("delete", "dlc/broken")
	t.Log("\n" + l.kubectl("get", "dlc"))
	want := "hello\n"

	l.startClient()
	_, err := l.dl("client", "", "status", "--token-file", "/connection/server")
	l.wantText(fmt.Sprint(err), "token")
	file := readFile(t, "go.sum")
	l.submit("client", file)
	want += file

	before := l.incarnations()
	l.kubectl("delete", "pod", l.pod(1))
	l.submit(l.pod(0), file)
	want += file
	l.eventually(func() error {
		_, err := l.dl(l.pod(1), "", "status")
		return err
	})
	l.submit(l.pod(1), "back again\n")
	want += "back again\n"
	l.awaitReady()
	l.wantEverywhere(want)
	after := l.incarnations()
	if after[1] == before[1] || !slices.Equal(slices.Delete(after, 1, 2), slices.Delete(before, 1, 2)) {
		t.Errorf("only the deleted pod should be new: %v became %v", before, after)
	}
	l.await(v1alpha1.ConditionQuorum, "QuorumHeld")
}
