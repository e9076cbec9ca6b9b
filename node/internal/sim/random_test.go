package sim

import (
	"flag"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
)

var (
	firstSeed = flag.Uint64("seed", 0, "the first seed of TestRandomHistories")
	seeds     = flag.Uint64("seeds", 400, "how many seeds TestRandomHistories runs")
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
func policyOf(seed uint64) protocol.Policy {
	baselines := []protocol.Policy{{Lockstep: true, NoLinking: true}, {Lockstep: true}, {LagLimit: 1}, {LagLimit: 3}}
	if i := (seed + 20) % 23; i < uint64(len(baselines)) {
		return baselines[i]
	}
	return protocol.Policy{}
}

// TestRandomHistories checks agreement, total order, validity, per-node order, exactly-once delivery,
// availability and termination. To replay a failure: go test -run RandomHistories -seed S -seeds 1.
func TestRandomHistories(t *testing.T) {
	var (
		next    atomic.Uint64
		workers sync.WaitGroup
		mutex   sync.Mutex
		total   Stats
	)
	for range runtime.GOMAXPROCS(0) {
		workers.Go(func() {
			for i := next.Add(1) - 1; i < *seeds && !t.Failed(); i = next.Add(1) - 1 {
				stats, err := Run(*firstSeed+i, sizesOf(*firstSeed+i), policyOf(*firstSeed+i))
				if err != nil {
					t.Error(err)
				}
				mutex.Lock()
				total.Add(stats)
				mutex.Unlock()
			}
		})
	}
	workers.Wait()
	t.Logf("%+v", total)
	if *seeds < 400 || t.Failed() {
		return
	}
	for _, count := range total.fields() {
		if *count == 0 {
			t.Errorf("the runs never reached one of the cases that they count: %+v", total)
		}
	}
	if total.RunsWithCoin*4 < total.Runs {
		t.Errorf("only %d of %d runs reached the threshold coin", total.RunsWithCoin, total.Runs)
	}
}

func TestASeedReplaysExactly(t *testing.T) {
	for seed := range uint64(8) {
		first, _ := Run(seed, sizesOf(seed), policyOf(seed))
		if again, _ := Run(seed, sizesOf(seed), policyOf(seed)); again != first {
			t.Errorf("seed %d gave %+v and then %+v", seed, first, again)
		}
	}
}
