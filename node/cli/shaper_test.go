package cli

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/dispersedledger/dispersedledger/node/internal/server/servertest"
)

// The members of a local cluster are on loopback, so the shaper leaves this host's interfaces alone.
func TestShaperHandsALocalClusterToTheEmulator(t *testing.T) {
	dir := t.TempDir()
	dl(t, "init", "--dir", dir, "--nodes", "4").exits(0)
	handover := filepath.Join(dir, "handover.json")
	shape := func(name, description string) *invocation {
		return dl(t, "shaper", "--membership", filepath.Join(dir, "node-0", "membership.yaml"),
			"--handover", handover, "--name", name, "--network", file(t, description))
	}
	shape("nobody", "delay: 5ms").exits(exitUsage, `no member named "nobody"`)
	shape("node-1", "bandwidth: 80mbps").exits(exitFailure, "line 1: bandwidth", "80MB/s", "80Mbit/s")

	run := shape("node-1", "delay: 5ms")
	servertest.Eventually(t, "the handover is written", func() bool {
		data, _ := os.ReadFile(handover)
		return strings.Contains(string(data), `"rates":false`)
	})
	run.interrupt()
	run.exits(0, "node-0 is on loopback")
}
