//go:build e2e

package e2e

import (
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
)

// A ledger is a DispersedLedgerCluster.
type ledger struct {
	namespace
	cluster string
}

func manifest(name, spec string) string {
	return fmt.Sprintf("{apiVersion: dispersedledger.io/v1alpha1, kind: DispersedLedgerCluster, metadata: {name: %q}, spec: %s}", name, spec)
}

func (n namespace) newLedger(name, spec string) ledger {
	n.t.Helper()
	n.apply("---\n" + manifest(name, spec))
	return ledger{n, name}
}

func (l ledger) get() v1alpha1.DispersedLedgerCluster {
	l.t.Helper()
	var cluster v1alpha1.DispersedLedgerCluster
	l.must("", json.Unmarshal([]byte(l.kubectl("get", "dlc", l.cluster, "-o", "json")), &cluster))
	return cluster
}

func (l ledger) tryPatch(spec string) (string, error) {
	return l.try("", "patch", "dlc", l.cluster, "--type", "merge", "--patch", "spec: "+spec)
}

func (l ledger) patch(spec string) {
	l.t.Helper()
	l.must(l.tryPatch(spec))
}

func (l ledger) awaitReady() {
	l.t.Helper()
	l.kubectl("wait", "dlc/"+l.cluster, "--for=condition=Ready", "--timeout", patience.String())
}

// await waits until a condition of the current spec has one of these reasons.
func (l ledger) await(kind string, reasons ...string) (found metav1.Condition) {
	l.t.Helper()
	l.eventually(func() error {
		cluster := l.get()
		c := meta.FindStatusCondition(cluster.Status.Conditions, kind)
		if c == nil || c.ObservedGeneration != cluster.Generation || !slices.Contains(reasons, c.Reason) {
			return fmt.Errorf("%s is %+v, want %v", kind, c, reasons)
		}
		found = *c
		return nil
	})
	return found
}

func (l ledger) pod(index int) string { return fmt.Sprintf("%s-%d-0", l.cluster, index) }

func (l ledger) evict(index int) error {
	_, err := l.try(fmt.Sprintf(`{"apiVersion": "policy/v1", "kind": "Eviction", "metadata": {"name": %q}}`, l.pod(index)),
		"create", "--raw", fmt.Sprintf("/api/v1/namespaces/%s/pods/%s/eviction", l.name, l.pod(index)), "-f", "-")
	return err
}

// incarnations has a line for each pod, which changes when the pod or a container in it restarts.
func (l ledger) incarnations() []string {
	l.t.Helper()
	return strings.Fields(l.kubectl("get", "pods", "--selector", "dispersedledger.io/cluster="+l.cluster, "-o",
		`jsonpath={range .items[*]}{.metadata.uid}/{.status.containerStatuses[0].restartCount}/{.status.initContainerStatuses[*].restartCount} {end}`))
}

// startClient runs the pod "client", which knows only what the connection Secret says.
func (l ledger) startClient() {
	l.t.Helper()
	l.startClientPod("client", l.cluster+"-connection")
}

func (l ledger) startClientPod(pod, secret string) {
	l.t.Helper()
	l.apply(fmt.Sprintf(`
apiVersion: v1
kind: Pod
metadata: {name: %[3]s, labels: {role: client}}
spec:
  terminationGracePeriodSeconds: 1
  securityContext: {runAsNonRoot: true, seccompProfile: {type: RuntimeDefault}}
  containers:
    - name: dl
      image: %[1]s
      args: [tail, --follow, --from=1000000000, --retry-for=1h]
      env:
        - {name: DL_SERVER, valueFrom: {secretKeyRef: {name: %[2]s, key: server}}}
        - {name: DL_CA_FILE, value: /connection/ca.crt}
        - {name: DL_TOKEN_FILE, value: /connection/token}
      securityContext: {allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
      volumeMounts: [{name: connection, mountPath: /connection}]
  volumes: [{name: connection, secret: {secretName: %[2]s}}]`, image, secret, pod))
	l.eventually(func() error {
		_, err := l.dl(pod, "", "status")
		return err
	})
}

func (l ledger) dl(pod, stdin string, args ...string) (string, error) {
	return l.try(stdin, append([]string{"exec", "-i", pod, "--", "dl"}, args...)...)
}

func (l ledger) submit(pod, lines string) {
	l.t.Helper()
	l.must(l.dl(pod, lines, "submit"))
}

// wantEverywhere checks that each local member holds exactly these lines, under one digest.
func (l ledger) wantEverywhere(want string) {
	l.t.Helper()
	count := strings.Count(want, "\n")
	digests := map[string]bool{}
	for _, member := range l.get().Status.Members {
		if got := l.must(l.dl(member.Pod, "", "tail", "--count", strconv.Itoa(count))); got != want {
			l.t.Fatalf("%s holds %d other bytes than the %d that were submitted", member.Name, len(got), len(want))
		}
		var status struct {
			Delivered int
			Digest    string
		}
		l.must("", json.Unmarshal([]byte(l.must(l.dl(member.Pod, "", "status", "-o", "json"))), &status))
		digests[status.Digest] = true
		if status.Delivered != count || len(digests) > 1 {
			l.t.Fatalf("%s has %d entries, want %d; the digests are %v", member.Name, status.Delivered, count, digests)
		}
	}
	if len(digests) == 0 {
		l.t.Fatal("the status lists no members")
	}
}

func (n namespace) wantText(got, want string) {
	n.t.Helper()
	if !strings.Contains(got, want) {
		n.t.Errorf("got %q, want %q in it", got, want)
	}
}
