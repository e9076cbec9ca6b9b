package admission

import (
	"slices"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A bottleneck disperses this member's blocks in turn, orders each in a fixed time, and then delivers them in turn.
type bottleneck struct {
	*fixture
	uplink, rate     float64 // of dispersal and of delivery
	agreement, syncs time.Duration

	uplinkFree, deliveryFree time.Time
	number                   wire.Number
	events                   []event
}

type event struct {
	at time.Time
	do func()
}

func newBottleneck(t *testing.T, roundTrip time.Duration, rate float64) *bottleneck {
	b := &bottleneck{fixture: newFixture(t), uplink: 1e12, rate: rate, agreement: roundTrip / 2}
	b.sources.roundTrip = roundTrip
	return b
}

// queue returns when so many bytes that come at a time have passed at a rate.
func queue(free *time.Time, at time.Time, bytes int, rate float64) time.Time {
	*free = at.Add(max(free.Sub(at), 0) + time.Duration(float64(bytes)/rate*float64(time.Second)))
	return *free
}

// offer has so many bytes waiting in each batch interval of a minute. It returns the rate of delivery,
// and how long the last block took.
func (b *bottleneck) offer(waitingBytes int) (rate float64, took time.Duration) {
	const step = 10 * time.Millisecond
	for elapsed := time.Duration(0); elapsed < time.Minute; elapsed += step {
		b.Pass(step)
		now := b.Out.Now()
		b.events = slices.DeleteFunc(b.events, func(e event) bool {
			if e.at.After(now) {
				return false
			}
			e.do()
			return true
		})
		if bytes := min(waitingBytes, b.throttle.Allowance(waitingBytes)); elapsed%b.BatchInterval == 0 && bytes > 0 {
			b.propose(bytes, func() { rate, took = rate+float64(bytes)/time.Minute.Seconds(), b.Out.Now().Sub(now) })
		}
	}
	return rate, took
}

func (b *bottleneck) propose(bytes int, delivered func()) {
	b.number++
	number, epoch, idle := b.number, wire.Epoch(b.number), 3*b.sources.roundTrip/2+b.syncs
	b.throttle.Proposed(number, bytes, 1)
	complete := queue(&b.uplinkFree, b.Out.Now(), bytes, b.uplink).Add(idle)
	ordered := complete.Add(b.agreement)
	b.events = append(b.events, event{complete, func() { b.throttle.Completed(number) }}, event{ordered, func() {
		b.share.TimeEpoch(idle + b.agreement) // the others' blocks do not wait for this member's uplink
		b.close(b.next(b.Self, bytes))
		b.throttle.Ordered(number, epoch)
	}}, event{queue(&b.deliveryFree, ordered, bytes, b.rate), func() {
		b.Claim(wire.Status{Delivered: epoch}, 1, liar)
		released, _ := b.budgets.Release()
		b.throttle.Delivered(epoch)
		b.share.OnDelivered(released)
		delivered()
	}})
}

const endless = 1 << 30

func TestAThrottleFillsTheLinkWithABoundedBacklog(t *testing.T) {
	const roundTrip = 200 * time.Millisecond
	for _, capacity := range []float64{1e6, 4e6, 1e7} {
		b := newBottleneck(t, roundTrip, capacity)
		b.offer(endless)
		if rate, took := b.offer(endless); rate < 0.95*capacity || took > 6*roundTrip {
			t.Errorf("of %g bytes a second it gets %g, and a block takes %v", capacity, rate, took)
		}
	}
}

func TestAThrottleFollowsANetworkThatBecomesSlower(t *testing.T) {
	for name, slowDown := range map[string]func(*bottleneck){
		"in distance":  func(b *bottleneck) { b.sources.roundTrip, b.agreement = time.Second/2, time.Second/4 },
		"in its disks": func(b *bottleneck) { b.syncs = time.Second },
		"in agreement": func(b *bottleneck) { b.agreement = 2 * time.Second },
	} {
		b := newBottleneck(t, 50*time.Millisecond, 4e6)
		b.offer(endless)
		slowDown(b)
		b.offer(endless)
		if rate, _ := b.offer(endless); rate < 0.9*b.rate {
			t.Errorf("%s: of %g bytes a second it gets %g", name, b.rate, rate)
		}
	}
}

func TestASlowUplinkTakesNoMoreThanItCanDisperse(t *testing.T) {
	b := newBottleneck(t, 100*time.Millisecond, 1e9)
	b.uplink, b.share.window.Bytes = 1e6, 30e6
	b.offer(endless)
	if rate, took := b.offer(endless); rate < 0.95*b.uplink || took > time.Second {
		t.Errorf("it gets %g bytes a second, and a block takes %v", rate, took)
	}
}

func TestAShareThatIsNotInUseDoesNotGrow(t *testing.T) {
	b := newBottleneck(t, 100*time.Millisecond, 1e9)
	before := b.share.window.Bytes
	b.offer(100)
	if after := b.share.window.Bytes; after != before {
		t.Errorf("it has gone from %.0f to %.0f", before, after)
	}
}

func TestAThrottleThatYieldsGoesAtUnderHalfItsRateAndThenRecovers(t *testing.T) {
	b := newBottleneck(t, 100*time.Millisecond, 4e6)
	b.offer(endless)
	b.throttle.SetYielding(true)
	yielding, _ := b.offer(endless)
	b.throttle.SetYielding(false)
	if after, _ := b.offer(endless); yielding < b.rate/4 || yielding > b.rate/2 || after < 0.9*b.rate {
		t.Errorf("of %g bytes a second it gets %g, and then %g", b.rate, yielding, after)
	}
}

func TestAShareThatRunsAheadOfTheLinksLeavesALaggardAsMuchRoom(t *testing.T) {
	b := newBottleneck(t, 100*time.Millisecond, 4e6)
	b.offer(endless)
	b.throttle.share.window.Bytes *= 2
	b.throttle.SetYielding(true)
	if yielding, _ := b.offer(endless); yielding > b.rate/2 {
		t.Errorf("of %g bytes a second it takes %g", b.rate, yielding)
	}
}

func TestAVoidedBlockGivesItsRoomBack(t *testing.T) {
	throttle := newFixture(t).throttle
	before := throttle.Allowance(endless)
	for number := range wire.Number(leastFlights) {
		throttle.Proposed(number, before, 1)
	}
	if got := throttle.Allowance(endless); got > 0 {
		t.Fatalf("a full share allows %d bytes", got)
	}
	for number := range wire.Number(leastFlights) {
		throttle.Voided(number)
	}
	if got := throttle.Allowance(endless); got != before {
		t.Errorf("it allows %d bytes, and allowed %d", got, before)
	}
}
