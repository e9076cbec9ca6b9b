// Package bubble runs code on the virtual clock of [synctest], in a way that the race detector survives.
//
// In Go 1.26 all timers of a bubble share one context in the race detector. If two goroutines receive from
// timers that are due, on two processors at once, they corrupt that context and the process crashes
// (https://github.com/golang/go/issues/78156). So a build with the race detector has one processor while
// any bubble runs. The detector judges by the order of events, and finds races on one processor too.
package bubble

import (
	"runtime"
	"sync"
	"testing"
	"testing/synctest"
)

// Run is [synctest.Test].
func Run(t *testing.T, f func(*testing.T)) {
	if raceDetector {
		running.enter()
		defer running.leave()
	}
	synctest.Test(t, f) //nolint:forbidigo // This is the one place that may.
}

// running counts the bubbles of parallel tests, so that only the last to end gives the processors back.
var running census

type census struct {
	mutex      sync.Mutex
	bubbles    int
	processors int // as before the first of them began
}

func (c *census) enter() {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if c.bubbles == 0 {
		c.processors = runtime.GOMAXPROCS(1)
	}
	c.bubbles++
}

func (c *census) leave() {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	c.bubbles--
	if c.bubbles == 0 {
		runtime.GOMAXPROCS(c.processors)
	}
}
