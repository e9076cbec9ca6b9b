//go:build e2e

package e2e

import (
	"encoding/json"
	"fmt"
	"net"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
	"github.com/dispersedledger/dispersedledger/hack/test/s3test"
)

// startS3 returns the fields that lead a pod of a namespace to a real S3 server, by way of the node's address.
func (n namespace) startS3() string {
	server, err := url.Parse(s3test.Start(n.t))
	n.must("", err)
	host := n.kubectl("get", "nodes", "-o", `jsonpath={.items[0].status.addresses[0].address}`)
	relay := httptest.NewUnstartedServer(httputil.NewSingleHostReverseProxy(server))
	n.must("", relay.Listener.Close())
	relay.Listener, err = net.Listen("tcp", net.JoinHostPort(host, "0"))
	n.must("", err)
	relay.Start()
	n.t.Cleanup(relay.Close)
	return fmt.Sprintf("endpoint: %q, credentialsSecretName: s3", relay.URL)
}

func (n namespace) createS3Secret() {
	n.kubectl("create", "secret", "generic", "s3", "--from-literal=AWS_ACCESS_KEY_ID="+s3test.AccessKey, "--from-literal=AWS_SECRET_ACCESS_KEY="+s3test.SecretKey)
}

// head returns the length and the digest that a pod's node has.
func (l ledger) head(pod string) (status struct {
	Delivered int
	Digest    string
}) {
	l.must("", json.Unmarshal([]byte(l.must(l.dl(pod, "", "status", "-o", "json"))), &status))
	return status
}

// In the midst of a load, the resource and every volume and Secret are deleted.
func testBackupAndRestore(t *testing.T, operator namespace) {
	needOwnCluster(t)
	n := newNamespace(t, "restricted")
	access := n.startS3()
	l := n.newLedger("demo", fmt.Sprintf("{nodes: 4, observers: 1, backup: {to: s3://%s/old, interval: 1s, %s}}", s3test.Bucket, access))
	l.awaitReady()
	l.await(v1alpha1.ConditionBackedUp, "BackupSecretMissing")
	n.createS3Secret()
	l.await(v1alpha1.ConditionObserversReady, "Serving")
	l.startClient()
	sent := l.underLoad("early", func() { l.await(v1alpha1.ConditionBackedUp, "Following") })
	l.submit("client", firstLine)
	sent += firstLine
	known := l.head(l.pod(0))
	l.testReading(sent)
	l.wantMonitoredHelpers()

	loaded := make(chan struct{})
	go func() {
		defer close(loaded)
		_, _ = l.dl("client", "", "load", "--rate", "50KB/s", "--duration", "10m") // which ends with the ledger
	}()
	var status v1alpha1.ClusterStatus
	l.eventually(func() error {
		if status = l.get().Status; status.Backup.Index == nil || *status.Backup.Index < int64(known.Delivered)+100 {
			return fmt.Errorf("the backup is at %+v", status.Backup)
		}
		return nil
	})
	l.wantText(operator.operatorMetrics(), fmt.Sprintf(`dl_operator_backup_age_seconds{ledger="demo",namespace=%q}`, l.name))
	backedUp := strconv.FormatInt(*status.Backup.Index+1, 10)
	before := l.must(l.dl(l.pod(0), "", "tail", "--count", backedUp, "-o", "json"))
	l.kubectl("delete", "dlc/demo", "--cascade=foreground")
	l.kubectl("delete", "pods,pvc,secrets", "--all")
	<-loaded

	n.createS3Secret()
	restore := fmt.Sprintf("{nodes: 4, observers: 1, restore: {from: s3://%s/old, fingerprint: %%q, %s}}", s3test.Bucket, strings.ReplaceAll(access, "%", "%%"))
	l = n.newLedger("demo", fmt.Sprintf(restore, strings.Repeat("ab", 32)))
	l.wantText(l.await(v1alpha1.ConditionReady, "BackupRefused").Message, "another ledger")
	l.patch(fmt.Sprintf("{restore: {fingerprint: %q}}", status.Fingerprint))
	l.awaitReady()
	restored := l.head(l.pod(3))
	t.Logf("the status had %s entries backed up, and %d are restored", backedUp, restored.Delivered)
	if after := l.must(l.dl(l.pod(3), "", "tail", "--count", backedUp, "-o", "json")); !slices.Equal(indexesAndPayloads(after), indexesAndPayloads(before)) {
		t.Error("the restored entries differ")
	}
	l.wantText(l.must(l.dl(l.pod(1), "", "verify", "--faults", "0", "--count", strconv.Itoa(known.Delivered))), known.Digest)
	l.wantText(l.must(l.dl(l.pod(2), "goes on\n", "submit")), fmt.Sprint("at index ", restored.Delivered))
	l.await(v1alpha1.ConditionObserversReady, "Serving")
	l.eventually(func() error {
		if observed, ordered := l.head("demo-observer-0"), l.head(l.pod(0)); observed != ordered {
			return fmt.Errorf("the observer has %+v, and a member %+v", observed, ordered)
		}
		return nil
	})
}

// indexesAndPayloads leaves out of what `dl tail -o json` prints all that a restore loses.
func indexesAndPayloads(lines string) (entries []string) {
	for line := range strings.Lines(lines) {
		index, _, _ := strings.Cut(line, ",")
		_, payload, _ := strings.Cut(line, `"payload"`)
		entries = append(entries, index+payload)
	}
	return entries
}

// testReading has the client read, and get a proof, from the observers with the read-only token.
func (l ledger) testReading(want string) {
	reader := []string{"--server", fmt.Sprintf("demo-read.%s.svc:7400", l.name), "--token-file", "/connection/read-token"}
	l.eventually(func() error {
		if got, err := l.dl("client", "", append([]string{"tail"}, reader...)...); got != want {
			return fmt.Errorf("the observer has %d bytes of %d: %w", len(got), len(want), err)
		}
		return nil
	})
	proof := l.must(l.dl("client", "", append([]string{"proof", "get", "0"}, reader...)...))
	first, _, _ := strings.Cut(want, "\n")
	l.wantText(l.must(l.dl(l.pod(0), proof, "proof", "check", "--membership", "/etc/dl/home/membership.yaml", "-")), first)
	_, err := l.dl("client", "refused\n", "submit", "--token-file", "/connection/read-token")
	l.wantText(fmt.Sprint(err), "for reading only")
}

// awaitHolds waits until each member has the holds of these names, and no others.
func (l ledger) awaitHolds(want ...string) {
	l.t.Helper()
	l.eventually(func() error {
		for _, member := range l.get().Status.Members {
			var status struct{ Holds []struct{ Name string } }
			l.must("", json.Unmarshal([]byte(l.must(l.dl(member.Pod, "", "status", "-o", "json"))), &status))
			if !slices.EqualFunc(status.Holds, want, func(hold struct{ Name string }, name string) bool { return hold.Name == name }) {
				return fmt.Errorf("%s has the holds %v, want %v", member.Name, status.Holds, want)
			}
		}
		return nil
	})
}

// awaitBackedUp waits until the backup is well, and has the first count entries and no others.
func (l ledger) awaitBackedUp(count int) {
	l.t.Helper()
	l.kubectl("wait", "dlc/"+l.cluster, fmt.Sprint("--for=jsonpath={.status.backup.index}=", count-1), "--timeout", patience.String())
	l.await(v1alpha1.ConditionBackedUp, "Following")
	if missing := l.get().Status.Backup.Missing; missing != "" {
		l.t.Errorf("the backup lacks %s", missing)
	}
}

func TestSlowBackup(t *testing.T) {
	needOwnCluster(t)
	newOperator(t)
	runTogether(t, "Ledgers", map[string]func(*testing.T){"Holds": testBackupHolds, "CutOffMember": testBackupOfCutOffMember})
}

// Each member is cut off in turn, so one of them is the one that the backup reads from.
func testBackupOfCutOffMember(t *testing.T) {
	n := newNamespace(t, "restricted")
	access := n.startS3()
	n.createS3Secret()
	l := n.newLedger("demo", fmt.Sprintf("{nodes: 4, network: {method: Emulator}, backup: {to: s3://%s/one, interval: 1s, %s}}", s3test.Bucket, access))
	l.awaitReady()
	l.submit(l.pod(0), firstLine)
	l.awaitBackedUp(1)
	for i := range 4 {
		l.patch(fmt.Sprintf("{network: {partitions: [{members: [%d]}]}}", i))
		l.await(v1alpha1.ConditionNetworkShaped, "Emulator")
		l.submit(l.pod((i+1)%4), fmt.Sprintln("without member", i))
		l.awaitBackedUp(i + 2)
	}
}

func testBackupHolds(t *testing.T) {
	n := newNamespace(t, "restricted")
	access := n.startS3()
	n.createS3Secret()
	l := n.newLedger("demo", fmt.Sprintf("{nodes: 4, observers: 1, image: %q, rules: 2, retention: {maxSize: 1Gi}, backup: {to: s3://%s/one, interval: 1s, %s}}",
		image, s3test.Bucket, access))
	l.awaitReady()
	l.submit(l.pod(0), firstLine)
	l.await(v1alpha1.ConditionBackedUp, "Following")
	l.awaitHolds(l.get().Status.Backup.Hold)
	_, err := l.dl("demo-backup-0", "refused\n", "submit")
	l.wantText(fmt.Sprint(err), "permission_denied")

	t.Log("A cold copy stops the backup and the observer too.")
	l.stopAll()
	l.await(v1alpha1.ConditionBackedUp, "BackupNotRunning")
	l.patch(fmt.Sprintf("{paused: null, backup: {to: s3://%s/two}}", s3test.Bucket))
	l.awaitReady()
	l.await(v1alpha1.ConditionObserversReady, "Serving")
	l.await(v1alpha1.ConditionBackedUp, "Following")
	l.awaitHolds(l.get().Status.Backup.Hold)
	l.patch("{backup: null}")
	l.awaitHolds()
}
