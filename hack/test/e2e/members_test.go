//go:build e2e

package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
)

// awaitTerm returns once the leavers are gone too.
func (l ledger) awaitTerm(term int, members ...string) {
	l.t.Helper()
	l.eventually(func() error {
		status := l.get().Status
		if int(status.Term) != term || status.Change != nil {
			return fmt.Errorf("term %d, with the change %+v and the conditions %+v", status.Term, status.Change, status.Conditions)
		}
		return nil
	})
	l.await(v1alpha1.ConditionReady, "Ready")
	var pods []string
	for _, m := range l.get().Status.Members {
		pods = append(pods, m.Name+"="+m.Pod)
	}
	if members != nil && !slices.Equal(pods, members) {
		l.t.Fatalf("term %d has %q, want %q", term, pods, members)
	}
}

// awaitNoProblems waits until no member reports one. After a change that shows that the retired keys have left the
// pods' files, where a node cannot erase them itself.
func (l ledger) awaitNoProblems() {
	l.t.Helper()
	l.eventually(func() error {
		for _, member := range l.get().Status.Members {
			var status struct {
				Problems []struct{ Kind, Cause string }
			}
			l.must("", json.Unmarshal([]byte(l.must(l.dl(member.Pod, "", "status", "-o", "json"))), &status))
			if len(status.Problems) > 0 {
				return fmt.Errorf("%s reports %+v", member.Name, status.Problems)
			}
		}
		return nil
	})
}

func TestSlowMembers(t *testing.T) {
	needOwnCluster(t)
	operator := newOperator(t)
	l := newNamespace(t, "restricted").newLedger("demo", "{nodes: 4, observers: 1, networkPolicy: {}}")
	l.awaitReady()
	first := l.incarnations()

	lines := l.underLoadAt(l.pod(0), "grow", func() {
		l.patch("{nodes: 7}")
		l.kubectl("wait", "secret/demo-terms", "--for=create", "--timeout", patience.String())
		operator.kubectl("delete", "pods", "--all")
		l.awaitTerm(1)
	})
	if status := l.get().Status; status.Faults != 2 || status.ActiveMembers != 7 {
		t.Errorf("%+v", status)
	}
	l.wantEverywhere(lines)

	lines += l.underLoadAt(l.pod(0), "shrink", func() {
		l.patch("{nodes: 4}")
		l.awaitTerm(2, "node-0=demo-0-0", "node-1=demo-1-0", "node-2=demo-2-0", "node-3=demo-3-0")
	})
	lines += l.underLoadAt(l.pod(0), "rekey", func() {
		l.patch("{keysGeneration: 1}")
		l.awaitTerm(3)
	})
	l.awaitNoProblems()
	l.eventually(func() error {
		if now := l.incarnations(); !slices.Equal(now, first) {
			return fmt.Errorf("the pods %v became %v", first, now)
		}
		return nil
	})

	t.Log("A change whose new member cannot start says so, and is called off.")
	l.patch("{members: [{name: node-4, storage: {storageClassName: missing}}], nodes: 5}")
	l.eventually(func() error {
		if change := l.get().Status.Change; change == nil || !strings.Contains(change.Message, "has no volume") || change.Stage != "Preparing" {
			return fmt.Errorf("the change is %+v", change)
		}
		return nil
	})
	lines += l.underLoadAt(l.pod(0), "cancel", func() {
		l.patch("{members: null, nodes: 4}")
		l.awaitTerm(4)
	})
	lines += l.underLoadAt(l.pod(0), "replace", func() {
		l.patch("{members: [{name: node-2, generation: 1}]}")
		l.awaitTerm(5, "node-0=demo-0-0", "node-1=demo-1-0", "node-2=demo-8-0", "node-3=demo-3-0")
	})

	t.Log("Members and the observer start from their Secrets alone.")
	l.kubectl("delete", "pod", l.pod(1), "demo-observer-0")
	l.awaitTerm(5)
	l.await(v1alpha1.ConditionObserversReady, "Serving")
	l.wantEverywhere(lines)
	if got := l.must(l.dl("demo-observer-0", "", "tail", "--count", fmt.Sprint(strings.Count(lines, "\n")))); got != lines {
		t.Error("the observer holds another ledger")
	}
	files := l.kubectl("get", "secret", "demo-0-keys", "-o", `go-template={{range $name, $_ := .data}}{{$name}} {{end}}`)
	if strings.Count(files, "keys.yaml") != 1 {
		t.Errorf("retired keys are kept: %s", files)
	}
	if claims := strings.Fields(l.kubectl("get", "pvc", "--selector", "dispersedledger.io/volume=replaced", "-o", "name")); len(claims) != 5 {
		t.Errorf("the leavers' claims are %q", claims)
	}
}

func TestSlowMembersOnAShapedNetwork(t *testing.T) {
	needOwnCluster(t)
	newOperator(t)
	l := newNamespace(t, "privileged").newLedger("demo", "{nodes: 1, network: {delay: 20ms, bandwidth: 5MB/s}}")
	l.awaitReady()
	l.submit(l.pod(0), "alone\n")
	l.patch("{nodes: 4}")
	l.awaitTerm(1)
	l.wantText(l.await(v1alpha1.ConditionNetworkShaped, "Kernel", "Hybrid").Message, "tc")
	l.submit(l.pod(3), "together\n")
	l.wantEverywhere("alone\ntogether\n")
}

// Two namespaces stand for two regions, each with an operator that holds only its own members' keys.
func TestSlowMembersMoveBetweenRegions(t *testing.T) {
	needOwnCluster(t)
	newOperator(t)
	eu, us := ledger{newNamespace(t, "restricted"), "global"}, ledger{newNamespace(t, "restricted"), "global"}
	host := strings.Fields(eu.kubectl("get", "node", "node", "-o", `jsonpath={.status.addresses[?(@.type=="InternalIP")].address}`))[0]
	addresses := map[string]string{"a": host + ":30511", "b": host + ":30512", "c": host + ":30513", "d": host + ":30514"}
	load := func(c ceremony, name string, r ledger, members ...string) {
		for _, member := range members {
			r.must(r.try(c.dl("", "keys", "manifests", "--dir", c.dir(member), "--name", name), "apply", "-f", "-"))
		}
	}
	first := holdCeremony(eu.namespace, addresses)
	load(first, "ledger", eu, "a", "b")
	load(first, "ledger", us, "c", "d")
	eu.newLedger("global", "{nodes: 4, expose: {type: NodePort}, membership: {configMapName: ledger, local: [a, b]}}")
	us.newLedger("global", "{nodes: 4, expose: {type: NodePort}, membership: {configMapName: ledger, local: [c, d]}}")
	eu.awaitReady()
	us.awaitReady()

	addresses["d"] = host + ":30515"
	next := holdCeremony(eu.namespace, addresses)
	plan := filepath.Join(next.work, "plan.yaml")
	text := next.dl("", "members", "propose", "--home", filepath.Join(first.dir("a"), "a"), "--next", filepath.Join(next.dir("a"), "a", "membership.yaml"), "--replace", "d")
	eu.must("", os.WriteFile(plan, []byte(text), 0o600))
	fingerprint := regexp.MustCompile("[0-9a-f]{64}").FindString(next.dl("", "members", "show", plan))
	approve := func(r ledger, fingerprint string, members ...string) {
		load(next, "ledger-2", r, members...)
		r.must(r.try(r.kubectl("create", "configmap", "ledger-2", "--from-file", plan, "--dry-run=client", "-o", "yaml"), "apply", "-f", "-"))
		r.patch(fmt.Sprintf("{membership: {plan: {configMapName: ledger-2, fingerprint: %q, local: [%s]}}}", fingerprint, strings.Join(members, ", ")))
	}
	lines := eu.underLoadAt(eu.pod(0), "move", func() {
		approve(us, strings.Repeat("0", 32), "c")
		us.await(v1alpha1.ConditionDegraded, "InvalidPlan")
		approve(eu, fingerprint, "a", "b", "d")
		eu.eventually(func() error {
			if change := eu.get().Status.Change; change == nil || !strings.Contains(change.Message, "2 of 3 approvals") {
				return fmt.Errorf("the change is %+v", change)
			}
			return nil
		})
		approve(us, fingerprint, "c")
		eu.awaitTerm(1, "a=global-0-0", "b=global-1-0", "d=global-4-0")
		us.awaitTerm(1, "c=global-2-0")
	})
	eu.submit(eu.pod(4), "moved\n")
	eu.wantEverywhere(lines + "moved\n")
	us.wantEverywhere(lines + "moved\n")
}
