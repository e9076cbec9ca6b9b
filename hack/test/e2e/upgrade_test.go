//go:build e2e

package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
	"github.com/dispersedledger/dispersedledger/hack/test/s3test"
)

const releaseRepository = "localhost/dispersedledger"

// A release is the source of a released commit, whose image the cluster has.
type release struct{ name, dir string }

func (r release) image() string { return releaseRepository + ":" + r.name }

// isSupported is whether today's operator runs the release's image.
func (r release) isSupported() bool { return r == r.bridge() }

// bridge is the release that speaks both the first one's wire version and today's.
func (r release) bridge() release {
	const name = "5d34fca"
	return release{name, filepath.Join(filepath.Dir(r.dir), name)}
}

func (r release) chart(name string) string { return filepath.Join(r.dir, "charts", name) }

// releases returns those that hack/test/e2e/run has built.
func releases(t *testing.T) (all []release) {
	t.Helper()
	dir := os.Getenv("E2E_RELEASES")
	if dir == "" {
		return nil
	}
	entries, err := os.ReadDir(dir)
	if err != nil || len(entries) == 0 {
		t.Fatalf("%s holds no release: %v", dir, err)
	}
	for _, entry := range entries {
		all = append(all, release{entry.Name(), filepath.Join(dir, entry.Name())})
	}
	return all
}

func TestSlowUpgrade(t *testing.T) {
	all := releases(t)
	if all == nil {
		t.Skip("needs a cluster into which `make e2e-slow` can load the releases' images")
	}
	for _, from := range all {
		t.Run(from.name, func(t *testing.T) { testUpgrade(t, from) })
		if from.isSupported() {
			t.Run("PinnedTo"+from.name, func(t *testing.T) { testPinnedHelpers(t, from) })
		}
	}
}

// newOperator is like the function of that name, for this release's operator.
func (r release) newOperator(t *testing.T) namespace {
	t.Helper()
	operator := newOperatorNamespace(t)
	operator.helm("install", "operator", r.chart("dispersedledger-operator"), "--wait", "--timeout", patience.String(),
		"--set-string", "image.repository="+releaseRepository+",image.tag="+r.name)
	operator.kubectl("wait", "--for=condition=Established", crd)
	return operator
}

func (n namespace) upgradeOperator() {
	n.t.Helper()
	n.helm(append([]string{"upgrade", "operator", n.chart("dispersedledger-operator"), "--reuse-values", "--wait"}, imageValues()...)...)
}

// The members, the observer and the backup stay on a release's image under today's operator, and then leave it.
func testPinnedHelpers(t *testing.T, from release) {
	needOwnCluster(t)
	operator, n := from.newOperator(t), newNamespace(t, "restricted")
	access := n.startS3()
	n.createS3Secret()
	l := n.newLedger("demo", fmt.Sprintf("{nodes: 4, observers: 1, image: %q, backup: {to: s3://%s/pinned, interval: 1s, %s}}", from.image(), s3test.Bucket, access))
	var lines string
	wantCopied := func(line string) {
		t.Helper()
		l.awaitReady()
		l.submit(l.pod(0), line)
		lines += line
		count := strings.Count(lines, "\n")
		l.wantEverywhere(lines)
		l.awaitBackedUp(count)
		l.await(v1alpha1.ConditionObserversReady, "Serving")
		l.wantText(l.must(l.dl("demo-observer-0", "", "tail", "--count", fmt.Sprint(count))), lines)
	}
	wantCopied("under the release's operator\n")

	operator.upgradeOperator()
	l.awaitTerm(1)
	l.awaitEveryPod("{.spec.containers[0].image}", from.image())
	wantCopied("under today's operator\n")
	_, err := l.dl("demo-backup-0", "refused\n", "submit")
	l.wantText(fmt.Sprint(err), "permission_denied")
	l.wantRules(1)

	l.patch("{image: null}")
	l.awaitEveryPod("{.spec.containers[0].image}", image)
	l.awaitTerm(2)
	l.wantRules(2)
	wantCopied("on today's image\n")
	l.awaitHolds(l.get().Status.Backup.Hold)
	l.must(l.dl("demo-backup-0", "", "backup", "check", "--from", "s3://"+s3test.Bucket+"/pinned", "--ledger", l.get().Status.Fingerprint))
}

func testUpgrade(t *testing.T, from release) {
	operator := from.newOperator(t)

	// One ledger is loaded and has replaced a volume. One names its image, and one has no resource.
	l := ledger{newNamespace(t, "restricted"), "orders"}
	l.helm("install", l.cluster, from.chart("dispersedledger-cluster"), "--set-json", `spec={"nodes": 4, "networkPolicy": {}}`)
	pinned, kept := startLedger(t, fmt.Sprintf("{nodes: 1, image: %q}", from.image())), startLedger(t, "{nodes: 1}")
	kept.kubectl("delete", "dlc", kept.cluster)
	l.awaitReady()
	l.startClient()
	l.submit("client", firstLine)
	l.helm("upgrade", l.cluster, from.chart("dispersedledger-cluster"), "--reuse-values", "--set", "spec.members[0].name=node-2,spec.members[0].volumeGeneration=1")
	l.awaitReady()
	l.wantMounted(0, 0, 1, 0)
	identity, podsMade := l.identity(), l.podsMade()

	lines := firstLine
	roll := func(label, wantImage string, change func()) {
		lines += l.underLoad(label, func() {
			l.keepsReady(3, []string{l.name}, func() {
				change()
				l.awaitEveryPod("{.spec.containers[0].image}", wantImage)
				l.awaitReady()
			})
		})
		l.wantEverywhere(lines)
		if now := l.identity(); now != identity {
			t.Errorf("the %s changed a key, a claim or a first disk", label)
		}
		podsMade += 4
		if l.podsMade() != podsMade {
			t.Errorf("after the %s, %d pods have been made, want %d", label, l.podsMade(), podsMade)
		}
	}

	last := from.bridge()
	if !from.isSupported() {
		roll("bridge", last.image(), func() {
			operator.helm("upgrade", "operator", last.chart("dispersedledger-operator"), "--reuse-values", "--wait", "--set-string", "image.tag="+last.name)
		})
		pinned.patch(fmt.Sprintf("{image: %q}", last.image()))
		pinned.awaitEveryPod("{.spec.containers[0].image}", last.image())
		pinned.awaitReady()
	}
	// It keeps its rules at first, so that it can go back. Only today's resource has a field for that.
	roll("upgrade", image, func() {
		l.patch("{paused: true}")
		operator.upgradeOperator()
		// The API server takes a moment to serve the new schema, and drops the field until then.
		l.eventually(func() error {
			l.patch("{rules: 1}")
			if rules := l.get().Spec.Rules; rules != 1 {
				return fmt.Errorf("it is %d", rules)
			}
			return nil
		})
		l.patch("{paused: null}")
		l.kubectl("wait", "dlc/"+l.cluster, "--for=jsonpath={.status.operator.namespace}="+operator.name, "--timeout", patience.String())
		l.helm("upgrade", l.cluster, l.chart("dispersedledger-cluster"), "--reuse-values", "--set", "test.image="+image, "--wait", "--timeout", patience.String())
	})
	l.helm("test", l.cluster, "--timeout", patience.String())
	operator.helm("test", "operator", "--timeout", patience.String())
	for _, each := range []ledger{l, pinned, kept} {
		if pruned := each.argoWouldPrune(); len(pruned) > 0 {
			t.Errorf("Argo CD would still prune %v", pruned)
		}
	}
	l.wantText(l.kubectl("get", "pvc", "--selector", "dispersedledger.io/volume=replaced", "-o", "name"), l.claim(2, 0))
	kept.newLedger(kept.cluster, "{nodes: 1}").wantWhole(firstLine)
	pinned.awaitTerm(1)
	pinned.submit(pinned.pod(0), "provable\n")
	pinned.must(pinned.dl(pinned.pod(0), "", "proof", "get", "1", "--token-file", "/etc/dl/home/backup-tokens"))
	pinned.kubectl("get", "secret", "demo-read-connection")

	roll("rollback", last.image(), func() { operator.helm("rollback", "operator", "--wait") })
	l.await(v1alpha1.ConditionQuorum, "QuorumHeld")
	pinned.wantWhole(firstLine + "provable\n")

	// Left to itself it switches, with no restart but those for the image.
	term := int(l.get().Status.Term)
	roll("switch", image, func() {
		operator.upgradeOperator()
		l.patch("{rules: null}")
		l.awaitTerm(term + 1)
	})
	l.wantRules(2)
	pinned.wantRules(1)
}

func (l ledger) wantRules(version int32) {
	l.t.Helper()
	if status := l.get().Status; max(status.Rules, 1) != version {
		l.t.Errorf("%s has version %d of the rules, want %d: %+v", l.cluster, status.Rules, version, status.Conditions)
	}
}

// identity is all that an upgrade must leave as it is. The Secret for readers is newer than the first release, and a
// switch stores the terms.
func (l ledger) identity() string {
	l.t.Helper()
	return l.kubectl("get", "secrets", l.selector(), "--field-selector", "metadata.name!="+l.cluster+"-read-connection,metadata.name!="+l.cluster+"-terms",
		"-o", `jsonpath={range .items[*]}{.metadata.uid} {.data.keys\.yaml} {.data.first-disk} {.data.token} {end}`) +
		l.kubectl("get", "pvc", l.selector(), "-o", "jsonpath={.items[*].metadata.uid}") +
		l.kubectl("get", "pods", l.selector(), "-o", "jsonpath={..claimName}") +
		l.kubectl("get", "dlc", l.cluster, "-o", "jsonpath={.status.fingerprint} {..firstDisk}")
}

// podsMade counts the members' pods that have ever been scheduled.
func (l ledger) podsMade() int {
	l.t.Helper()
	pods := l.kubectl("get", "events", "--field-selector", "reason=Scheduled", "-o", `jsonpath={range .items[*]}{.involvedObject.name}{"\n"}{end}`)
	return strings.Count(pods, "-0\n")
}
