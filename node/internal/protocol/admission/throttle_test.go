package admission

import (
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part/parttest"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A bottleneck orders each block in a fixed time, and then delivers the blocks in turn at a rate.
type bottleneck struct {
	*Throttle
	ordering time.Duration
	rate     float64

	now, freeAt time.Time
	number      wire.Number
	underWay    []passage
}

type passage struct {
	number                       wire.Number
	bytes                        int
	proposed, ordered, delivered time.Time
	isOrdered                    bool
}

func newBottleneck(t *testing.T, ordering time.Duration, rate float64) *bottleneck {
	return &bottleneck{Throttle: NewThrottle(&parttest.New(t).Config), ordering: ordering, rate: rate, now: time.Unix(1e9, 0)}
}

// offer has so many bytes waiting in each batch interval of a minute. It returns the rate of delivery,
// and how long the last block took.
func (b *bottleneck) offer(waitingBytes int) (rate float64, took time.Duration) {
	const step = 10 * time.Millisecond
	for elapsed := time.Duration(0); elapsed < time.Minute; elapsed += step {
		b.now = b.now.Add(step)
		for i := range b.underWay {
			if p := &b.underWay[i]; !p.isOrdered && !b.now.Before(p.ordered) {
				p.isOrdered = true
				b.Ordered(b.now, p.number, wire.Epoch(p.number))
			}
		}
		for len(b.underWay) > 0 && !b.now.Before(b.underWay[0].delivered) {
			p := b.underWay[0]
			b.underWay = b.underWay[1:]
			b.Delivered(b.now, wire.Epoch(p.number))
			rate, took = rate+float64(p.bytes)/time.Minute.Seconds(), b.now.Sub(p.proposed)
		}
		if bytes := min(waitingBytes, b.Allowance(waitingBytes, 0)); elapsed%b.batchInterval == 0 && bytes > 0 {
			b.propose(bytes)
		}
	}
	return rate, took
}

func (b *bottleneck) propose(bytes int) {
	b.number++
	ordered := b.now.Add(b.ordering)
	if b.freeAt.Before(ordered) {
		b.freeAt = ordered
	}
	b.freeAt = b.freeAt.Add(time.Duration(float64(bytes) / b.rate * float64(time.Second)))
	b.underWay = append(b.underWay, passage{number: b.number, bytes: bytes, proposed: b.now, ordered: ordered, delivered: b.freeAt})
	b.Proposed(b.now, b.number, bytes, 1)
}

// pass takes one block through stages of these lengths.
func (b *bottleneck) pass(dispersal, agreement, delivery time.Duration) {
	b.number++
	b.Proposed(b.now, b.number, 10_000, 1)
	b.Completed(b.now.Add(dispersal), b.number)
	b.Ordered(b.now.Add(dispersal+agreement), b.number, wire.Epoch(b.number))
	b.now = b.now.Add(dispersal + agreement + delivery)
	b.Delivered(b.now, wire.Epoch(b.number))
}

const endless = 1 << 30

func TestAThrottleFillsTheLinkWithABoundedBacklog(t *testing.T) {
	for _, capacity := range []float64{1e6, 4e6, 1e7} {
		b := newBottleneck(t, 400*time.Millisecond, capacity)
		b.offer(endless)
		if rate, took := b.offer(endless); rate < 0.95*capacity || took > 3*b.ordering {
			t.Errorf("of %g bytes a second it gets %g, and a block takes %v", capacity, rate, took)
		}
	}
}

func TestAThrottleFollowsANetworkThatBecomesSlower(t *testing.T) {
	b := newBottleneck(t, 100*time.Millisecond, 4e6)
	b.offer(endless)
	b.ordering = time.Second
	b.offer(endless)
	if rate, _ := b.offer(endless); rate < 0.9*b.rate {
		t.Errorf("of %g bytes a second it gets %g", b.rate, rate)
	}
}

func TestAThrottleThatIsNotInUseDoesNotGrow(t *testing.T) {
	b := newBottleneck(t, 100*time.Millisecond, 1e9)
	before := b.window
	b.offer(100)
	if b.window != before {
		t.Errorf("the window has gone from %.0f to %.0f", before, b.window)
	}
}

func TestAVoidedBlockGivesItsRoomBack(t *testing.T) {
	b := newBottleneck(t, time.Second, 1)
	before := b.Allowance(endless, 0)
	for number := range wire.Number(blocksInWindow + 1) {
		b.Proposed(b.now, number, before, 1)
	}
	if got := b.Allowance(endless, 0); got > 0 {
		t.Fatalf("a full window allows %d bytes", got)
	}
	for number := range wire.Number(blocksInWindow + 1) {
		b.Voided(number)
	}
	if got := b.Allowance(endless, 0); got != before {
		t.Errorf("it allows %d bytes, and allowed %d", got, before)
	}
}

func TestOnlyASlowAgreementDoesNotCountAgainstTheWindow(t *testing.T) {
	const stage, slow = 100 * time.Millisecond, 2 * time.Second
	for name, test := range map[string]struct {
		dispersal, agreement, delivery time.Duration
		shrinks                        bool
	}{
		"dispersal": {slow, stage, stage, true},
		"agreement": {stage, slow, stage, false},
		"delivery":  {stage, stage, slow, true},
	} {
		b := newBottleneck(t, 0, 0)
		b.pass(stage, stage, stage)
		before := b.window
		b.pass(test.dispersal, test.agreement, test.delivery)
		if b.window < before != test.shrinks {
			t.Errorf("after a slow %s the window has gone from %.0f to %.0f", name, before, b.window)
		}
	}
}

func TestAQueueInDispersalCannotUseUpTheTimeForDeliveryWhereAQuorumIsSlow(t *testing.T) {
	const stage = 200 * time.Millisecond
	for _, quorumIsSlow := range []bool{false, true} {
		b := newBottleneck(t, 0, 0)
		b.SetQuorumIsSlow(quorumIsSlow)
		b.pass(stage, stage, 0)
		before := b.window
		b.pass(b.target(), 0, 0)
		if shrinks := b.window < before; shrinks != quorumIsSlow {
			t.Errorf("with a slow quorum: %v, the window has gone from %.0f to %.0f", quorumIsSlow, before, b.window)
		}
	}
}
