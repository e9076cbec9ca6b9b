//go:build e2e

package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/fluxcd/cli-utils/pkg/kstatus/status"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
)

// wantKstatus judges a resource as Flux and Helm do.
func (n namespace) wantKstatus(resource string, want status.Status) {
	n.t.Helper()
	var object unstructured.Unstructured
	n.must("", object.UnmarshalJSON([]byte(resource)))
	result, err := status.Compute(&object)
	n.must("", err)
	if result.Status != want {
		n.t.Errorf("kstatus says %s (%s), want %s", result.Status, result.Message, want)
	}
}

func (l ledger) wantJudged(want status.Status) {
	l.t.Helper()
	l.wantKstatus(l.kubectl("get", "dlc", l.cluster, "-o", "json"), want)
}

// wantDegraded waits for a reason, checks that nobody would take the ledger for ready, and returns the message.
func (l ledger) wantDegraded(reasons ...string) string {
	l.t.Helper()
	found := l.await(v1alpha1.ConditionDegraded, reasons...)
	l.wantJudged(status.InProgressStatus)
	return found.Message
}

func testHelmWaits(t *testing.T) {
	l := ledger{newNamespace(t, "restricted"), "demo"}
	// What creating it returns is from before any operator has seen it.
	l.wantKstatus(l.must(l.try("---\n"+manifest("new", "{nodes: 1, paused: true}"), "create", "-o", "json", "-f", "-")), status.InProgressStatus)

	chart := l.chart("dispersedledger-cluster")
	_, err := l.tryHelm("install", l.cluster, chart, "--wait", "--timeout", "8s",
		"--set", "spec.nodes=1,spec.rules=2,spec.image=localhost/no-such-image:1,spec.pod.imagePullPolicy=Never")
	l.wantText(fmt.Sprint(err), "not ready")
	l.wantText(l.wantDegraded("MembersDown"), "no-such-image")

	// Nothing here waits but Helm.
	l.helm("upgrade", l.cluster, chart, "--wait", "--timeout", patience.String(), "--set", "spec.nodes=1")
	l.wantJudged(status.CurrentStatus)
	l.submit("svc/"+l.cluster, "hello\n")

	// The manual's one patch leaves the next upgrade working.
	l.pause()
	l.patch("{paused: null}")
	l.helm("upgrade", l.cluster, chart, "--wait", "--timeout", patience.String(), "--set", "spec.nodes=1,spec.paused=false,spec.tuning.logLevel=warn")
	if config := l.kubectl("get", "pod", l.pod(0), "-o", "jsonpath={.metadata.annotations}"); !strings.Contains(config, "level: WARN") {
		t.Errorf("Helm did not wait for the rollout: %s", config)
	}
	l.wantEverywhere("hello\n")
}
