package transport

import (
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/bubble"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
	"github.com/dispersedledger/dispersedledger/node/wan"
)

// A stampedPath joins two sides whose clocks began at different times.
type stampedPath struct {
	sender, receiver stamps
	now              time.Time
}

func newStampedPath(offset time.Duration) *stampedPath {
	now := time.Unix(1e9, 0)
	return &stampedPath{sender: stamps{began: now}, receiver: stamps{began: now.Add(-offset)}, now: now}
}

// exchange sends a stamp there and one back each second, and returns the queue that the sender learns of.
func (p *stampedPath) exchange(duration, there, back time.Duration) time.Duration {
	for end := p.now.Add(duration); p.now.Before(end); p.now = p.now.Add(time.Second) {
		word, _ := p.sender.next(p.now)
		p.receiver.hear(p.now.Add(there), word)
		word, _ = p.receiver.next(p.now.Add(there))
		p.sender.hear(p.now.Add(there+back), word)
	}
	return time.Duration(p.sender.outbound.Load()) * delayStep
}

func TestStampsShowTheQueueOfOneDirectionWhateverTheClocksSay(t *testing.T) {
	const distance, queue = 40 * time.Millisecond, 100 * time.Millisecond
	// With these offsets, the difference of the clocks crosses zero and each of its wraps.
	for _, offset := range []time.Duration{0, -90 * time.Millisecond, 32700 * time.Millisecond, 65450 * time.Millisecond} {
		p := newStampedPath(offset)
		for _, step := range []struct {
			what                        string
			duration, there, back, want time.Duration
		}{
			{"an idle path", 3 * quickestMemory, distance, distance, 0},
			{"a queue on the way back", 5 * time.Second, distance, distance + queue, 0},
			{"a queue on the way there", 5 * time.Second, distance + queue, distance, queue},
			{"a queue beyond what a stamp can say", 5 * time.Second, distance + 2*mostDelay, distance, mostDelay},
			{"a path that has become longer", 3 * quickestMemory, 2 * distance, distance, 0},
		} {
			if got := p.exchange(step.duration, step.there, step.back); got != step.want {
				t.Errorf("with clocks %v apart, %s shows as %v, want %v", offset, step.what, got, step.want)
			}
		}
	}
}

func TestOnlyTheMemberWithAFullUplinkLearnsThatItsRequestsQueue(t *testing.T) {
	bubble.Run(t, func(t *testing.T) {
		networks := shaped(t, wan.Network{Impairment: wan.Impairment{Delay: "20ms"}, Capacity: wan.Capacity{Bandwidth: "1MB/s"}})
		peer, busy := start(t, networks[0], 0), start(t, networks[1], 1)
		within(t, time.Minute, "they connect", func() bool { return peer.seen("up 1") == 1 && busy.seen("up 0") == 1 })
		if got := busy.RoundTrip(0); got < 40*time.Millisecond || got > 50*time.Millisecond {
			t.Errorf("the round trip is %v", got)
		}

		var longestOfBusy, longestOfPeer time.Duration
		for range 100 {
			busy.send(0, &wire.Request{}, bulk(100_000))
			peer.send(1, &wire.Request{})
			time.Sleep(50 * time.Millisecond)
			longestOfBusy, longestOfPeer = max(longestOfBusy, busy.RequestDelay(0)), max(longestOfPeer, peer.RequestDelay(1))
		}

		if longestOfBusy < 10*time.Millisecond || longestOfBusy > mostDelay || longestOfPeer > 2*delayStep || peer.seen("down 1") > 0 {
			t.Errorf("the busy member's requests queue for %v, and the peer's for %v:\n%s", longestOfBusy, longestOfPeer, peer.logged())
		}
	})
}
