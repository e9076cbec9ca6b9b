package flow

import (
	"testing"
	"time"
)

const idle, allowed = 200 * time.Millisecond, 50 * time.Millisecond

// A stage is kept as full as its window lets it be.
type stage struct {
	Window
	meter Meter
	now   time.Time
}

// run passes bytes for a minute, and returns the last rate and wait.
func (s *stage) run(capacity, offered float64) (rate float64, waited time.Duration) {
	const step = 10 * time.Millisecond
	for range time.Minute / step {
		rate = min(s.Bytes/idle.Seconds(), capacity, offered)
		waited = 0
		if rate == capacity {
			waited = time.Duration(s.Bytes/rate*float64(time.Second)) - idle
		}
		s.now = s.now.Add(step)
		s.Fit(s.meter.Add(s.now, idle+allowed, int(rate*step.Seconds())), waited, allowed)
	}
	return rate, waited
}

func TestAWindowKeepsItsStageFullWithTheAllowedWaitWhateverItsRate(t *testing.T) {
	s := stage{Window: Window{Bytes: 10_000}}
	for _, capacity := range []float64{1e6, 1e8, 1e5, 1e7} {
		if rate, waited := s.run(capacity, 1e12); rate != capacity || waited < allowed/2 || waited > 2*allowed {
			t.Errorf("of %g bytes a second it passes %g, which wait for %v", capacity, rate, waited)
		}
	}
}

func TestAWindowThatIsNotInUseNeitherGrowsNorShrinks(t *testing.T) {
	const bytes = 1e6
	s := stage{Window: Window{Bytes: bytes}}
	s.run(1e9, 1e4)
	if s.Bytes != bytes {
		t.Errorf("it has become %.0f", s.Bytes)
	}
}
