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
	const absence, rounds = 10 * time.Second, 200
	r := newRace(t)
	var yielded time.Duration
	for round := range rounds {
		r.stayAway(absence)
		yielded += r.run(absencesAwaited*absence, 0.9)
		if round == 0 && yielded < (absencesAwaited-1)*absence {
			t.Errorf("the first time it yields for only %v", yielded)
		}
	}
	if yielded > rounds*absencesAwaited*absence/20 {
		t.Errorf("it yields for %v", yielded)
	}
}
