package sim

import (
	"flag"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
)

var sagas = flag.Uint64("sagas", 120, "how many seeds TestRandomChanges runs")

// storyOf spreads the seeds over the kinds of change.
func storyOf(seed uint64) (n int, changes []Shape) {
	stories := []struct {
		n       int
		changes []Shape
	}{
		{4, []Shape{{N: 4}, {N: 4}}},
		{4, []Shape{{N: 4, Replaced: 0.3}, {N: 5}, {N: 4, Replaced: 0.2}}},
		{1, []Shape{{N: 4}, {N: 7}, {N: 4}}},
		{4, []Shape{{N: 4, Replaced: 1}}},
		{4, []Shape{{N: 5, Replaced: 0.2}, {N: 4, Replaced: 0.2}}},
		{5, []Shape{{N: 4}, {N: 1}, {N: 2, Replaced: 0.5}}},
		{4, []Shape{{N: 4, Replaced: 0.5}, {N: 4, Replaced: 1}}},
		{7, []Shape{{N: 4, Replaced: 0.2}}},
		{4, []Shape{{N: 4, Replaced: 0.25}}},
		{4, []Shape{{Switch: true}, {N: 5, Replaced: 0.2}}},
		{4, []Shape{{N: 4, Replaced: 0.2}, {Switch: true}}},
	}
	story := stories[seed%uint64(len(stories))]
	return story.n, story.changes
}

// TestRandomChanges checks all that TestRandomHistories does across changes of the membership, and also that each
// term has one handover, that only approved plans win, and that deleting the leavers loses nothing. To replay a
// failure: go test -run RandomChanges -seed S -sagas 1.
func TestRandomChanges(t *testing.T) {
	var (
		next    atomic.Uint64
		workers sync.WaitGroup
		mutex   sync.Mutex
		total   SagaStats
	)
	for range runtime.GOMAXPROCS(0) {
		workers.Go(func() {
			for i := next.Add(1) - 1; i < *sagas && !t.Failed(); i = next.Add(1) - 1 {
				n, changes := storyOf(*firstSeed + i)
				stats, err := RunSaga(*firstSeed+i, n, changes)
				if err != nil {
					t.Error(err)
				}
				mutex.Lock()
				addCounts(&total, stats)
				addCounts(&total.Stats, stats.Stats)
				mutex.Unlock()
			}
		})
	}
	workers.Wait()
	t.Logf("%+v", total)
	if *sagas < 120 || t.Failed() {
		return
	}
	for _, count := range append(countsOf(&total), &total.Wipes, &total.Barriers, &total.Checkpoints, &total.BadBlocks, &total.Linked) {
		if *count == 0 {
			t.Errorf("the runs never reached one of the cases that they count: %+v", total)
		}
	}
}
