package sim

import (
	"crypto/sha256"
	"flag"
	"fmt"
	"hash"
	"os"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/dispersedledger/dispersedledger/node/internal/lab/baseline"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
)

var (
	firstSeed = flag.Uint64("seed", 0, "the first seed of TestRandomHistories")
	seeds     = flag.Uint64("seeds", 400, "how many seeds TestRandomHistories runs")
	traceFile = flag.String("traces", "", "a file for TestRandomHistories to write a hash of each seed's messages and writes to")
)

// sizesOf spreads the seeds over the sizes of cluster. A run costs about N³.
func sizesOf(seed uint64) quorum.Sizes {
	n := [...]int{4, 5, 4, 6, 4, 7, 4, 5, 4, 4}[seed%10]
	switch seed % 400 {
	case 10:
		n = 16
	case 20, 30, 40:
		n = int(seed%400/10) - 1
	case 50:
		return quorum.Sizes{N: 7, F: 1}
	}
	return quorum.Sizes{N: n, F: (n - 1) / 3}
}

// policyOf gives each baseline one seed in 23, and DispersedLedger the rest.
func policyOf(seed uint64) baseline.Policy {
	baselines := []baseline.Policy{{Lockstep: true, NoLinking: true}, {Lockstep: true}, {LagLimit: 1}, {LagLimit: 3}}
	if i := (seed + 20) % 23; i < uint64(len(baselines)) {
		return baselines[i]
	}
	return baseline.Policy{}
}

// TestRandomHistories checks agreement, total order, validity, per-node order, exactly-once delivery,
// availability and termination. To replay a failure: go test -run RandomHistories -seed S -seeds 1.
func TestRandomHistories(t *testing.T) {
	var (
		next    atomic.Uint64
		workers sync.WaitGroup
		mutex   sync.Mutex
		total   Stats
		traces  []string
	)
	for range runtime.GOMAXPROCS(0) {
		workers.Go(func() {
			for i := next.Add(1) - 1; i < *seeds && !t.Failed(); i = next.Add(1) - 1 {
				seed := *firstSeed + i
				var trace hash.Hash
				if *traceFile != "" {
					trace = sha256.New()
				}
				stats, err := Run(seed, sizesOf(seed), policyOf(seed), trace)
				if err != nil {
					t.Error(err)
				}
				mutex.Lock()
				addCounts(&total, stats)
				if trace != nil {
					traces = append(traces, fmt.Sprintf("%12d %x\n", seed, trace.Sum(nil)))
				}
				mutex.Unlock()
			}
		})
	}
	workers.Wait()
	t.Logf("%+v", total)
	if *traceFile != "" {
		slices.Sort(traces)
		if err := os.WriteFile(*traceFile, []byte(strings.Join(traces, "")), 0o600); err != nil {
			t.Error(err)
		}
	}
	if *seeds < 400 || t.Failed() {
		return
	}
	for _, count := range countsOf(&total) {
		if *count == 0 {
			t.Errorf("the runs never reached one of the cases that they count: %+v", total)
		}
	}
	if total.RunsWithCoin*4 < total.Runs {
		t.Errorf("only %d of %d runs reached the threshold coin", total.RunsWithCoin, total.Runs)
	}
}

func TestASeedReplaysExactly(t *testing.T) {
	traces := map[string]bool{}
	const runs = 8
	for seed := range uint64(runs) {
		for range 2 {
			trace := sha256.New()
			if _, err := Run(seed, sizesOf(seed), policyOf(seed), trace); err != nil {
				t.Error(err)
			}
			traces[string(trace.Sum(nil))] = true
		}
	}
	if len(traces) != runs {
		t.Errorf("%d seeds, each run twice, gave %d traces", runs, len(traces))
	}
}
