package admission

import (
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part/parttest"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A race is a ledger of ten epochs a second, and member 1 behind it.
type race struct {
	*parttest.Rig
	laggards  *Laggards
	delivered float64
}

func newRace(t *testing.T) *race {
	r := &race{Rig: parttest.New(t)}
	r.laggards = NewLaggards(r.Env)
	r.setConnected(true)
	return r
}

func (r *race) setConnected(connected bool) {
	r.Table.SetConnected(1, connected)
	r.laggards.SetConnected(1, connected)
	if connected {
		r.Table.WidenHorizon(1, 1)
	}
}

// run returns for how long the ledger yields, while the member goes at so many times its pace.
func (r *race) run(length time.Duration, pace float64) (yielded time.Duration) {
	const epoch = 100 * time.Millisecond
	for range length / epoch {
		r.Pass(epoch)
		r.At.Tip.Paced++
		r.delivered = min(r.delivered+pace, float64(r.At.Tip.Paced))
		r.Claim(wire.Status{Delivered: wire.Epoch(r.delivered)}, 1)
		if r.laggards.OnClosed(); r.laggards.Yield() {
			yielded += epoch
		}
	}
	return yielded
}

func (r *race) stayAway(length time.Duration) {
	r.setConnected(false)
	r.run(length, 0)
	r.setConnected(true)
}

func TestTheLedgerYieldsToNoMemberThatIsOnlySlowOrThatGains(t *testing.T) {
	if yielded := newRace(t).run(time.Minute, 0.5); yielded > 0 {
		t.Errorf("it yields to a slow member for %v", yielded)
	}
	r := newRace(t)
	r.stayAway(10 * time.Second)
	if yielded := r.run(time.Minute, 1.5); yielded > time.Second {
		t.Errorf("it yields to a member that gains for %v", yielded)
	}
}

func TestALiarGainsLittleByGoingAwayAgainAndAgain(t *testing.T) {
	const first = 5 * time.Second
	for name, next := range map[string]func(*race, time.Duration) time.Duration{
		"as long each time": func(*race, time.Duration) time.Duration { return first },
		"ever longer":       func(_ *race, last time.Duration) time.Duration { return 3 * last },
		"after its rest": func(r *race, _ time.Duration) time.Duration {
			r.run(r.laggards.returns[1].next.Sub(r.Out.Now())+time.Second, 2)
			return first
		},
	} {
		r := newRace(t)
		r.run(time.Second, 1)
		var yielded time.Duration
		began := r.Out.Now()
		for absence := first; r.Out.Now().Sub(began) < 10*time.Hour; absence = next(r, absence) {
			r.stayAway(absence)
			yielded += r.run(absencesAwaited*min(absence, time.Hour), 0.9)
			if yielded < (absencesAwaited-2)*first {
				t.Fatalf("%s: the first time it yields for only %v", name, yielded)
			}
		}
		if all := r.Out.Now().Sub(began); yielded > all/4 {
			t.Errorf("%s: it yields for %v of %v", name, yielded, all)
		}
	}
}

func TestAMemberThatCaughtUpSoonIsAwaitedAgainSoon(t *testing.T) {
	r := newRace(t)
	r.run(time.Second, 1)
	r.stayAway(10 * time.Minute)
	r.run(5*time.Minute, 10)
	r.stayAway(time.Minute)
	if yielded := r.run(time.Minute, 0.9); yielded < 50*time.Second {
		t.Errorf("it yields for %v", yielded)
	}
}
