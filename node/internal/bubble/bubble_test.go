package bubble

import (
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

// With the race detector and two processors, this crashes synctest.Test.
func TestTimersThatAreDueTogether(t *testing.T) {
	const goroutines, rounds = 8, 5_000
	before := runtime.GOMAXPROCS(0)
	var fired atomic.Int64
	Run(t, func(*testing.T) {
		var group sync.WaitGroup
		for range goroutines {
			group.Go(func() {
				for range rounds {
					<-time.After(0)
					fired.Add(1)
				}
			})
		}
		group.Wait()
	})
	if fired.Load() != goroutines*rounds {
		t.Errorf("%d timers fired, want %d", fired.Load(), goroutines*rounds)
	}
	if after := runtime.GOMAXPROCS(0); after != before {
		t.Errorf("%d processors are left of %d", after, before)
	}
}
