package transport

import (
	"fmt"
	"sync/atomic"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/bubble"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/wan"
)

// lossyPair connects members 0 and 1 over a long path that loses packets, and has one send so many megabytes.
func lossyPair(t *testing.T, from quorum.Member, megabytes int, changes ...func(*Config, *end)) (sender, receiver *end) {
	t.Helper()
	networks := shaped(t, wan.Network{Impairment: wan.Impairment{Delay: "50ms", Loss: "1%"}})
	ends := [2]*end{start(t, networks[0], 0, changes...), start(t, networks[1], 1)}
	sender, receiver = ends[from], ends[1-from]
	within(t, time.Minute, "they connect", func() bool { return ends[0].seen("up 1") == 1 && ends[1].seen("up 0") == 1 })
	for range 10 * megabytes {
		sender.send(1-from, bulk(100_000))
	}
	within(t, 5*time.Minute, "all arrives", func() bool { return receiver.seen("class 2") == 10*megabytes })
	return sender, receiver
}

func (e *end) strandsTo(peer quorum.Member) int {
	return len(*e.peers[peer].current.Load().strands.conns.Load())
}

func TestEitherEndOfALossyPathGetsStrands(t *testing.T) {
	for from := range quorum.Member(2) {
		bubble.Run(t, func(t *testing.T) {
			sender, _ := lossyPair(t, from, 15)
			if strands, downs := sender.strandsTo(1-from), sender.seen(fmt.Sprint("down ", 1-from)); strands < 4 || downs > 0 {
				t.Errorf("member %d has %d strands, and has lost the session %d times", from, strands, downs)
			}
		})
	}
}

func TestASessionEndsWithAnyOfItsStrandsAndComesBack(t *testing.T) {
	bubble.Run(t, func(t *testing.T) {
		sender, receiver := lossyPair(t, 0, 10)
		conns := *sender.peers[1].current.Load().strands.conns.Load()
		check(t, conns[len(conns)-1].CloseWithError(endOther, "a test has ended it"))
		within(t, time.Minute, "they connect again", func() bool { return receiver.seen("up 0") == 2 })
		for i, conn := range conns {
			if conn.Context().Err() == nil {
				t.Errorf("strand %d has outlived its session", i)
			}
		}
	})
}

// unevenPair is a session whose strands have found different sizes for their packets, as they do under loss. Only one has
// found the path's own: the first, or one of those that come later.
func unevenPair(t *testing.T, from quorum.Member, path *narrowable, firstIsLargest bool) (sender, receiver *end) {
	t.Helper()
	var favoured atomic.Pointer[string]
	var choosing, chosen atomic.Bool
	holdsBack := func(p packet) bool {
		if p.size <= 1372 || chosen.Load() {
			return false
		}
		if choosing.Load() {
			favoured.CompareAndSwap(nil, &p.id)
		}
		id := favoured.Load()
		return id == nil || *id != p.id
	}
	networks := shaped(t, wan.Network{Impairment: wan.Impairment{Delay: "50ms", Loss: "1%"}})
	networks[from] = lossy{networks[from], holdsBack}
	choosing.Store(firstIsLargest)
	ends := [2]*end{start(t, path.over(networks[0]), 0), start(t, path.over(networks[1]), 1)}
	sender, receiver = ends[from], ends[1-from]
	for range 10 {
		deliver(t, sender, receiver, 100, time.Minute)
		time.Sleep(time.Second)
	}
	choosing.Store(true)
	for range 80 {
		sender.send(1-from, bulk(100_000))
	}
	within(t, 5*time.Minute, "all arrives", func() bool { return receiver.seen("class 2") == 90 })
	chosen.Store(true)
	if strands := sender.strandsTo(1 - from); strands < 4 {
		t.Fatalf("there are %d strands", strands)
	}
	return sender, receiver
}

func TestAHealthySessionWithUnevenStrandsIsKept(t *testing.T) {
	for from := range quorum.Member(2) {
		for _, firstIsLargest := range []bool{true, false} {
			bubble.Run(t, func(t *testing.T) {
				sender, receiver := unevenPair(t, from, new(narrowable), firstIsLargest)
				for range 4 * 120 {
					sender.send(1-from, bulk(5000))
					time.Sleep(250 * time.Millisecond)
				}
				if receiver.seen(fmt.Sprint("down ", from)) > 0 {
					t.Errorf("member %d has logged:\n%s", 1-from, receiver.logged())
				}
			})
		}
	}
}

func TestStrandsSurviveAFallingMTU(t *testing.T) {
	// Above 1372, only one strand is struck.
	for i, limit := range []int64{basePacketSize, 1400, fullSize - 4} {
		for _, firstIsLargest := range []bool{true, false} {
			t.Run(fmt.Sprintf("to %d, the first is largest %v", limit, firstIsLargest), func(t *testing.T) {
				bubble.Run(t, func(t *testing.T) {
					var path narrowable
					sender, receiver := unevenPair(t, quorum.Member(i%2), &path, firstIsLargest)
					path.limit.Store(limit)
					for began := time.Now(); time.Since(began) < 2*recovery; time.Sleep(time.Second) {
						deliver(t, sender, receiver, 100_000, 2*recovery)
					}
					for range 5 {
						deliver(t, sender, receiver, 100_000, leastPatience)
					}
				})
			})
		}
	}
}
