//go:build e2e

package e2e

import (
	"crypto/rand"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
)

// timedLedger remembers what it has submitted.
type timedLedger struct {
	ledger
	lines string
}

func (l *timedLedger) timeSubmit(line string) time.Duration {
	l.t.Helper()
	began := time.Now()
	l.submit(l.pod(0), line+"\n")
	l.lines += line + "\n"
	return time.Since(began)
}

// wantLatency checks a lone transaction against the one-way delay. Dispersal and agreement take four
// delays, so no try may be quicker. A busy machine makes some slower, so only one must be within
// eight, besides what running a command in the pod costs.
func (l *timedLedger) wantLatency(delay time.Duration) {
	l.t.Helper()
	l.eventually(func() error {
		began := time.Now()
		l.must(l.dl(l.pod(0), "", "status"))
		overhead := time.Since(began)
		took := l.timeSubmit(fmt.Sprint("at ", delay))
		l.t.Logf("with a delay of %s, a submit took %s, and a status call %s", delay, took, overhead)
		if took < 4*delay {
			l.t.Fatal("the delay is not in force")
		}
		if took-overhead > 8*delay {
			return fmt.Errorf("a transaction takes %s", took-overhead)
		}
		return nil
	})
}

func (l *timedLedger) reshape(network string) {
	l.t.Helper()
	began := time.Now()
	l.patch("{network: " + network + "}")
	l.await(v1alpha1.ConditionNetworkShaped, "Kernel", "Hybrid", "Emulator")
	l.t.Logf("%s was in force after %s", network, time.Since(began))
}

func testShaped(t *testing.T) {
	l := &timedLedger{ledger: ledger{newNamespace(t, "privileged"), "shaped"}}
	l.kubectl("apply", "-f", root+"/config/samples/shaped.yaml")
	l.awaitReady()
	t.Log(l.await(v1alpha1.ConditionNetworkShaped, "Kernel", "Hybrid").Message)
	pods := l.incarnations()
	monitoring := l.renderMonitoring()
	var watcher prometheus
	if onNode {
		watcher = l.startPrometheus(monitoring)
	}
	l.wantLatency(100 * time.Millisecond)
	l.wantMonitoredMetrics(monitoring)
	if onNode {
		l.wantReportedUDPBuffer()
		watcher.wantHealthy()
	}

	l.reshape("{delay: 400ms}")
	l.wantLatency(400 * time.Millisecond)

	// To be delivered, a block's chunks must reach two peers, and each chunk is half of the block.
	l.kubectl("create", "configmap", "traces", "--from-literal", "slow.txt=100\n100\n")
	l.reshape("{delay: 10ms, configMap: traces, egress: {trace: {file: slow.txt, format: Samples, unit: kB/s, interval: 1s}}}")
	var incompressible strings.Builder
	for incompressible.Len() < 300_000 {
		incompressible.WriteString(rand.Text())
	}
	if took := l.timeSubmit(incompressible.String()); took < 2800*time.Millisecond {
		t.Errorf("300 kB left a member in %s, at 100 kB/s", took)
	}

	l.wantEverywhere(l.lines)
	l.reshape("{configMap: null, egress: null, partitions: [{members: [0, 1]}]}")
	l.await(v1alpha1.ConditionQuorum, "NoQuorum")
	if onNode {
		watcher.awaitData(`ALERTS{alertname="LedgerQuorumLost"}`)
	}
	l.must(l.dl(l.pod(0), "during the partition\n", "submit", "--wait", "accepted"))
	time.Sleep(2 * time.Second)
	l.wantEverywhere(l.lines)
	l.reshape("{partitions: null}")
	l.awaitReady()
	l.wantEverywhere(l.lines + "during the partition\n")

	l.reshape("{delay: 100ms}")
	l.wantLoadJob(100 * time.Millisecond)

	if now := l.incarnations(); !slices.Equal(pods, now) {
		t.Errorf("the edits restarted something: %v became %v", pods, now)
	}
}

// A restricted namespace refuses the sidecar, and the emulator works there. The name is the longest allowed.
func testEmulated(t *testing.T) {
	l := &timedLedger{ledger: newNamespace(t, "restricted").newLedger(strings.Repeat("n", 48), "{nodes: 2, network: {delay: 300ms}}")}
	l.wantText(l.await(v1alpha1.ConditionDegraded, "MembersDown").Message, "method: Emulator")
	l.patch("{network: {method: Emulator}}")
	l.awaitReady()
	l.await(v1alpha1.ConditionNetworkShaped, "Emulator")
	// With two members, a node's own messages stand in for some of the four delays.
	if took := l.timeSubmit("emulated"); took < 600*time.Millisecond {
		t.Errorf("a transaction took %s, which is less than a round trip", took)
	}
	l.wantEverywhere(l.lines)

	// Without a sidecar, even removing and adding the network restarts nothing.
	pods := l.incarnations()
	l.patch("{network: null}")
	l.eventually(func() error {
		for i := range 2 {
			if status := l.must(l.dl(l.pod(i), "", "status", "-o", "json")); strings.Contains(status, "Emulator") {
				return fmt.Errorf("it is still shaped: %s", status)
			}
		}
		return nil
	})
	l.timeSubmit("plain")
	l.reshape("{method: Emulator, delay: 500ms}")
	l.awaitReady()
	if took := l.timeSubmit("emulated again"); took < time.Second {
		t.Errorf("a transaction took %s, which is less than a round trip", took)
	}
	l.wantEverywhere(l.lines)
	if now := l.incarnations(); !slices.Equal(pods, now) {
		t.Errorf("the edits restarted something: %v became %v", pods, now)
	}
}
