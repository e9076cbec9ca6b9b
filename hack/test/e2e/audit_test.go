//go:build e2e

package e2e

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/hack/test/s3test"
)

// Three clients write, one is revoked, retention prunes, a member is replaced, and the ledger is deleted. An auditor
// then has only the bucket and the first membership.
func TestSlowAudit(t *testing.T) {
	needOwnCluster(t)
	newOperator(t)
	n := newNamespace(t, "restricted")
	access := n.startS3()
	n.createS3Secret()
	const staying, place = "{name: billing, role: write}, {name: shop, role: write}", "s3://" + s3test.Bucket + "/audit"
	l := n.newLedger("demo", fmt.Sprintf("{nodes: 4, clients: [%s, {name: agency, role: write}], retention: {maxSize: 1Mi}, backup: {to: %s, interval: 1s, %s}}",
		staying, place, access))
	l.awaitReady()
	clients := []string{"billing", "shop", "agency"}
	for _, name := range clients {
		l.startClientPod(name, "demo-client-"+name)
	}
	a := newAuditor(n, l.must(l.dl("billing", "", "proof", "membership")))
	everybodyWrites := func(when string) {
		for _, name := range clients {
			l.submit(name, fmt.Sprintf("%[1]s %[2]s, first\n%[1]s %[2]s, second\n", name, when))
		}
	}

	everybodyWrites("before")
	minute := time.Now().Truncate(time.Minute).Add(time.Minute)
	time.Sleep(time.Until(minute))
	everybodyWrites("during")
	written, endOfMinute := l.head("billing").Delivered, minute.Add(time.Minute)
	l.revoke("agency", "["+staying+"]")
	clients = clients[:2]
	time.Sleep(time.Until(endOfMinute))
	everybodyWrites("after")

	l.submit("shop", strings.Repeat(strings.Repeat("order ", 200)+"\n", 3000))
	l.awaitPruned(written)
	l.patch("{members: [{name: node-2, generation: 1}]}")
	l.awaitTerm(1)
	everybodyWrites("in the next term")
	l.awaitBackedUp(l.longest())

	endpoint := l.get().Spec.Backup.Endpoint
	l.kubectl("delete", "dlc/demo", "--cascade=foreground")
	l.kubectl("delete", "pods,pvc,secrets", "--all")

	listed := a.list(endpoint, place, "--client", "billing", "--since", minute.Format(time.RFC3339), "--until", endOfMinute.Format(time.RFC3339))
	if texts := textsOf(listed); !slices.Equal(texts, []string{"billing during, first", "billing during, second"}) {
		t.Fatalf("in that minute billing has written %q", texts)
	}
	if existedBy := a.prove(endpoint, place, listed[1]); existedBy.Before(minute) || existedBy.After(endOfMinute) {
		t.Errorf("an entry of the minute from %v is proven to have existed by %v", minute, existedBy)
	}
	all := a.list(endpoint, place, "--client", "billing")
	if len(all) != 8 {
		t.Fatalf("billing has written %q", textsOf(all))
	}
	a.prove(endpoint, place, all[7])
	if texts := textsOf(a.list(endpoint, place, "--client", "agency")); len(texts) != 4 {
		t.Errorf("the revoked client has written %q", texts)
	}
}

// revoke leaves only the other clients. That must end the stream of the client's pod, shut its token out of every member, and restart none.
func (l ledger) revoke(client, others string) {
	secret, before := "secret/"+l.cluster+"-client-"+client, l.incarnations()
	token := l.kubectl("get", secret, "-o", "go-template={{.data.token | base64decode}}")
	l.patch(fmt.Sprintf("{clients: %s}", others))
	l.kubectl("wait", secret, "--for=delete", "--timeout", patience.String())
	l.eventually(func() error {
		for _, member := range l.get().Status.Members {
			if _, err := l.dl(member.Pod, token, "status", "--token-file", "/dev/stdin"); !strings.Contains(fmt.Sprint(err), "unauthenticated") {
				return fmt.Errorf("%s answers the revoked token with: %w", member.Name, err)
			}
		}
		if l.kubectl("get", "pod", client, "-o", "jsonpath={.status.containerStatuses[0].state.running}") != "" { // with no Secret it cannot start again
			return errors.New("the revoked client's stream goes on")
		}
		return nil
	})
	if now := l.incarnations(); !slices.Equal(now, before) {
		l.t.Errorf("the pods %v became %v", before, now)
	}
}

// awaitPruned waits until no member keeps any of the first count entries.
func (l ledger) awaitPruned(count int) {
	l.eventually(func() error {
		for _, member := range l.get().Status.Members {
			var status struct{ FirstIndex int }
			l.must("", json.Unmarshal([]byte(l.must(l.dl(member.Pod, "", "status", "-o", "json"))), &status))
			if status.FirstIndex < count {
				return fmt.Errorf("%s keeps the entries from %d on", member.Name, status.FirstIndex)
			}
		}
		return nil
	})
}

// longest returns the most entries that a member has delivered.
func (l ledger) longest() (count int) {
	for _, member := range l.get().Status.Members {
		count = max(count, l.head(member.Pod).Delivered)
	}
	return count
}

// An auditor has dl and a membership file, outside the cluster.
type auditor struct {
	namespace
	program, membership string
}

type auditedEntry struct {
	Index            int
	Payload          []byte
	Proposer, Client string
	Time, ExistedBy  time.Time
}

func newAuditor(n namespace, membership string) auditor {
	dir := n.t.TempDir()
	a := auditor{n, filepath.Join(dir, "dl"), filepath.Join(dir, "membership.yaml")}
	n.must(run("", "go", "build", "-o", a.program, root+"/cmd/dl"))
	n.must("", os.WriteFile(a.membership, []byte(membership), 0o600))
	return a
}

func (a auditor) readBucket(endpoint string, args ...string) string {
	a.t.Helper()
	return a.must(run("", "env", slices.Concat(s3test.Environment(endpoint), []string{a.program}, args, []string{"--membership", a.membership})...))
}

func (a auditor) list(endpoint, place string, selection ...string) (entries []auditedEntry) {
	for line := range strings.Lines(a.readBucket(endpoint, append([]string{"tail", "--backup", place, "-o", "json"}, selection...)...)) {
		var entry auditedEntry
		a.must("", json.Unmarshal([]byte(line), &entry))
		entries = append(entries, entry)
	}
	return entries
}

// prove gets a proof from the bucket, checks without the bucket that it says what the listing did, and returns its time.
func (a auditor) prove(endpoint, place string, listed auditedEntry) time.Time {
	proof := a.readBucket(endpoint, "proof", "get", "--from", place, strconv.Itoa(listed.Index))
	var proven auditedEntry
	a.must("", json.Unmarshal([]byte(a.must(run(proof, a.program, "proof", "check", "--membership", a.membership, "-o", "json", "-"))), &proven))
	a.t.Logf("%q, listed at %v, existed by %v, and came from %s through %s", proven.Payload, listed.Time, proven.ExistedBy, proven.Client, proven.Proposer)
	isSameEntry := proven.Index == listed.Index && slices.Equal(proven.Payload, listed.Payload)
	isSameOrigin := proven.Client == listed.Client && proven.Proposer == listed.Proposer && proven.Proposer != ""
	if !isSameEntry || !isSameOrigin || proven.ExistedBy.IsZero() {
		a.t.Errorf("%+v is listed, and %+v proven", listed, proven)
	}
	return proven.ExistedBy
}

func textsOf(entries []auditedEntry) (texts []string) {
	for _, entry := range entries {
		texts = append(texts, string(entry.Payload))
	}
	return texts
}
