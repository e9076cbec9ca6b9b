//go:build e2e

// Package e2e tests the image, the charts and the operator in a real Kubernetes, with the commands
// that a user would type. Start it with `make e2e`.
//
// That covers the quick start, admission, alerts, quotas and shaping. `make e2e-slow` covers rollouts under load, drains,
// volumes, recovery, credentials, regions, changes of membership, an audit, and each release's upgrade and rollback.
//
// The tests stand in for a cloud's load balancer, a storage driver, OpenShift's admission, Argo CD's pruning and the Prometheus
// Operator, and no Grafana draws the dashboard. The test cluster enforces no NetworkPolicy. On one that does, set
// E2E_ENFORCES_POLICIES=true for e2e-slow.
package e2e

import (
	"bytes"
	"context"
	"crypto/rand"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

const (
	root = "../../.."
	crd  = "crd/dispersedledgerclusters.dispersedledger.io"
	// patience bounds every command and wait. It is long because a busy machine must pass too.
	patience = 4 * time.Minute
)

var (
	kubeContext = os.Getenv("E2E_CONTEXT")
	image       = os.Getenv("E2E_IMAGE")
	helmBinary  = os.Getenv("E2E_HELM")
	// onNode says that the cluster is the tests' own, and that they run on its one host.
	onNode = os.Getenv("E2E_ON_NODE") != ""
)

func TestMain(m *testing.M) {
	if kubeContext == "" || image == "" || helmBinary == "" {
		fmt.Fprintln(os.Stderr, "run these tests with `make e2e`")
		os.Exit(2)
	}
	os.Exit(m.Run())
}

func needOwnCluster(t *testing.T) {
	t.Helper()
	if !onNode {
		t.Skip("needs the test cluster, and to run on its host")
	}
}

// run returns a command's standard output, or an error that holds its standard error.
func run(stdin, name string, args ...string) (string, error) {
	ctx, cancel := context.WithTimeout(context.Background(), patience+time.Minute)
	defer cancel()
	cmd := exec.CommandContext(ctx, name, args...)
	var stderr bytes.Buffer
	cmd.Stdin, cmd.Stderr = strings.NewReader(stdin), &stderr
	out, err := cmd.Output()
	if err != nil {
		err = fmt.Errorf("%s %s: %w\n%s", filepath.Base(name), strings.Join(args, " "), err, &stderr)
	}
	return string(out), err
}

// A namespace belongs to one test.
type namespace struct {
	t    *testing.T
	name string
}

// newNamespace makes a namespace that enforces a Pod Security level.
func newNamespace(t *testing.T, level string) namespace {
	t.Helper()
	n := namespace{t, "dl-e2e-" + strings.ToLower(rand.Text()[:6])}
	n.kubectl("create", "namespace", n.name)
	n.kubectl("label", "namespace", n.name, "pod-security.kubernetes.io/enforce="+level)
	t.Cleanup(func() {
		if t.Failed() {
			n.dump()
		}
		n.kubectl("delete", "namespace", n.name, "--wait=false")
	})
	return n
}

func (n namespace) in(t *testing.T) namespace { return namespace{t, n.name} }

func (n namespace) must(out string, err error) string {
	n.t.Helper()
	if err != nil {
		n.t.Fatal(err, out)
	}
	return out
}

func (n namespace) try(stdin string, args ...string) (string, error) {
	return run(stdin, "kubectl", append([]string{"--context", kubeContext, "--namespace", n.name}, args...)...)
}

func (n namespace) kubectl(args ...string) string {
	n.t.Helper()
	return n.must(n.try("", args...))
}

func (n namespace) apply(manifest string) {
	n.t.Helper()
	n.must(n.try(manifest, "apply", "-f", "-"))
}

// create makes objects that deleting the namespace would leave, and deletes them when the test ends.
func (n namespace) create(manifest string) {
	n.t.Helper()
	n.apply(manifest)
	n.t.Cleanup(func() { n.must(n.try(manifest, "delete", "--wait=false", "-f", "-")) })
}

// may is whether the operator of this namespace has a right.
func (n namespace) may(args ...string) bool {
	n.t.Helper()
	answer, err := n.try("", append([]string{"auth", "can-i", "--as", "system:serviceaccount:" + n.name + ":operator"}, args...)...)
	if !strings.HasPrefix(answer, "no") {
		n.must(answer, err)
	}
	return err == nil
}

func (n namespace) helm(args ...string) string {
	n.t.Helper()
	return n.must(n.tryHelm(args...))
}

func (n namespace) tryHelm(args ...string) (string, error) {
	return run("", helmBinary, append(args, "--kube-context", kubeContext, "--namespace", n.name)...)
}

// chart packages one of the project's charts.
func (n namespace) chart(name string) string {
	n.t.Helper()
	dir := n.t.TempDir()
	n.must(run("", helmBinary, "package", filepath.Join(root, "charts", name), "--version", "0.0.1", "--destination", dir))
	return filepath.Join(dir, name+"-0.0.1.tgz")
}

// installOperator installs or upgrades the release "operator". Each setting is NAME=VALUE.
func (n namespace) installOperator(settings ...string) {
	n.t.Helper()
	args := []string{"upgrade", "--install", "operator", n.chart("dispersedledger-operator"), "--wait", "--timeout", patience.String()}
	args = append(args, imageValues()...)
	for _, setting := range settings {
		args = append(args, "--set", setting)
	}
	n.helm(args...)
}

// imageValues has the operator's chart run the image under test.
func imageValues() []string {
	colon := strings.LastIndexByte(image, ':')
	return []string{"--set-string", "image.repository=" + image[:colon], "--set-string", "image.tag=" + image[colon+1:]}
}

// newOperator runs an operator in a namespace of its own until the test ends. Helm refuses to install
// the CRD over another release's, which keeps the tests away from ledgers that are not theirs.
func newOperator(t *testing.T, settings ...string) namespace {
	t.Helper()
	n := newOperatorNamespace(t)
	n.installOperator(settings...)
	n.kubectl("wait", "--for=condition=Established", crd)
	return n
}

// newOperatorNamespace makes a namespace whose release "operator" is removed, with its CRD, when the test ends.
func newOperatorNamespace(t *testing.T) namespace {
	t.Helper()
	n := newNamespace(t, "restricted")
	t.Cleanup(func() {
		if t.Failed() {
			n.dump()
		}
		n.helm("uninstall", "operator", "--ignore-not-found")
		owner, _ := n.try("", "get", crd, "-o", `jsonpath={.metadata.annotations.meta\.helm\.sh/release-namespace}`)
		if owner == n.name {
			n.kubectl("delete", crd)
		}
	})
	return n
}

func (n namespace) dump() {
	for _, args := range [][]string{
		{"get", "pods,pvc", "-o", "wide"},
		{"get", "dlc", "-o", "jsonpath={.items[*].status}"},
		{"events", "--types", "Warning"},
		{"logs", "--selector", "app.kubernetes.io/name", "--all-containers", "--prefix", "--tail", "25", "--ignore-errors", "--max-log-requests", "20"},
	} {
		out, err := n.try("", args...)
		n.t.Logf("kubectl -n %s %s: %v\n%s", n.name, strings.Join(args, " "), err, out)
	}
}

// eventually waits until check returns nil.
func (n namespace) eventually(check func() error) {
	n.t.Helper()
	deadline := time.Now().Add(patience)
	for err := check(); err != nil; err = check() {
		if time.Now().After(deadline) {
			n.t.Fatalf("after %s: %v", patience, err)
		}
		time.Sleep(time.Second)
	}
}

func readFile(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(root, path))
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}
