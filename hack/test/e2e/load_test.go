//go:build e2e

package e2e

import (
	"bytes"
	"fmt"
	"os/exec"
	"strings"
	"sync"
	"time"
)

// underLoad runs disturb while the client pod submits lines in one `dl submit`, and returns those
// lines once all are acknowledged.
func (l ledger) underLoad(label string, disturb func()) string {
	l.t.Helper()
	return l.underLoadAt("client", label, disturb)
}

// underLoadAt is [ledger.underLoad] from another pod. A member's submits to that member.
func (l ledger) underLoadAt(pod, label string, disturb func()) string {
	l.t.Helper()
	submit := exec.CommandContext(l.t.Context(), "kubectl", "--context", kubeContext, "--namespace", l.name,
		"exec", "-i", pod, "--", "dl", "submit", "--retry-for", patience.String())
	var stderr bytes.Buffer
	submit.Stderr = &stderr
	input, err := submit.StdinPipe()
	l.must("", err)
	l.must("", submit.Start())

	var sent strings.Builder
	var count int
	repeatDuring(20*time.Millisecond, disturb, func() {
		line := fmt.Sprintf("%s %d\n", label, count)
		count++
		sent.WriteString(line)
		_, _ = input.Write([]byte(line)) // if it has ended, Wait says why
	})
	_ = input.Close()
	err = submit.Wait()
	l.must(stderr.String(), err)
	l.t.Logf("%s: %d transactions", label, count)
	return sent.String()
}

// keepsReady fails if, during disturb, fewer than least member pods of these namespaces are ready.
func (n namespace) keepsReady(least int, namespaces []string, disturb func()) {
	n.t.Helper()
	repeatDuring(500*time.Millisecond, disturb, func() {
		pods, err := n.try("", "get", "pods", "--all-namespaces", "--selector", "dispersedledger.io/member", "-o",
			`jsonpath={range .items[*]}{.metadata.namespace}:{.metadata.deletionTimestamp}:{.status.containerStatuses[0].ready} {end}`)
		ready := 0
		for _, name := range namespaces {
			ready += strings.Count(pods, name+"::true")
		}
		if err != nil || ready < least {
			n.t.Errorf("%d members are ready: %s %v", ready, pods, err)
		}
	})
}

func repeatDuring(period time.Duration, work, repeat func()) {
	done := make(chan struct{})
	var repeating sync.WaitGroup
	repeating.Go(func() {
		for {
			select {
			case <-done:
				return
			case <-time.After(period):
				repeat()
			}
		}
	})
	defer repeating.Wait()
	defer close(done)
	work()
}
