package transport

import (
	"fmt"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/bubble"
	"github.com/dispersedledger/dispersedledger/node/internal/engine/udp"
	"github.com/dispersedledger/dispersedledger/node/internal/lab/emulator"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
	"github.com/dispersedledger/dispersedledger/node/wan"
)

const (
	recovery = 15 * time.Second
	// fullSize is where quic-go's probing ends on a path that takes any size.
	fullSize = 1436
)

// A narrowable network drops a member's packets above a size, once one is set.
type narrowable struct{ limit atomic.Int64 }

func (n *narrowable) over(inner udp.Network) udp.Network {
	return lossy{inner, func(p packet) bool { return n.limit.Load() != 0 && int64(p.size) > n.limit.Load() }}
}

// deliver sends a reply, again on each new connection as the protocol does, and keeps small packets
// flowing both ways meanwhile. It returns how long the reply took to arrive.
func deliver(t *testing.T, from, to *end, size int, limit time.Duration) time.Duration {
	t.Helper()
	before, sender, receiver := to.seen("class 2"), from.cfg.Self, to.cfg.Self
	var sentOn *session
	return within(t, limit, "the reply arrives", func() bool {
		if s := from.peers[receiver].current.Load(); s != nil && s != sentOn {
			sentOn = s
			from.send(receiver, bulk(size))
		}
		from.send(receiver, &wire.Ready{})
		to.send(sender, &wire.Ready{})
		return to.seen("class 2") > before
	})
}

// keepDelivering sends one reply after another for a while.
func keepDelivering(t *testing.T, from, to *end, size int, while time.Duration) {
	t.Helper()
	for began := time.Now(); time.Since(began) < while; time.Sleep(200 * time.Millisecond) {
		deliver(t, from, to, size, recovery-time.Since(began))
	}
}

func TestAFallingMTUIsSurvived(t *testing.T) {
	// Just under the full size, QUIC whittles lost packets down until a few of them pass.
	for _, limit := range []int64{basePacketSize, 1372, fullSize - 12, fullSize - 4, fullSize - 1} {
		for _, size := range []int{3000, 300_000} {
			for _, sender := range []quorum.Member{0, 1} {
				for _, bothWays := range []bool{false, true} {
					t.Run(fmt.Sprintf("to %d under %d bytes from member %d, both ways %v", limit, size, sender, bothWays), func(t *testing.T) {
						bubble.Run(t, func(t *testing.T) {
							var paths [2]narrowable
							networks := shaped(t, delay("20ms"))
							ends := [2]*end{start(t, paths[0].over(networks[0]), 0), start(t, paths[1].over(networks[1]), 1)}
							from, to := ends[sender], ends[1-sender]
							deliver(t, from, to, 300_000, recovery)
							time.Sleep(5 * time.Second)
							paths[sender].limit.Store(limit)
							if bothWays {
								paths[1-sender].limit.Store(limit)
							}
							keepDelivering(t, from, to, size, recovery-3*time.Second)
							for range 5 {
								deliver(t, from, to, size, 500*time.Millisecond)
							}
						})
					})
				}
			}
		}
	}
}

func TestAnMTUThatFallsAndRisesAgainAndAgain(t *testing.T) {
	bubble.Run(t, func(t *testing.T) {
		var path narrowable
		networks := shaped(t, delay("5ms"))
		a, b := start(t, path.over(networks[0]), 0), start(t, path.over(networks[1]), 1)
		for _, limit := range []int64{0, 1372, 0, 1252, 1372, basePacketSize, 0} {
			path.limit.Store(limit)
			deliver(t, a, b, 100_000, recovery)
			deliver(t, b, a, 100_000, recovery)
		}
		if log := b.logged(); !strings.Contains(log, "WARN msg=\"replacing a connection that is stuck\"") || !strings.Contains(log, "MTU") {
			t.Errorf("the log does not say what happened:\n%s", log)
		}
	})
}

func TestIdlePathsAreFoundOutTogetherWithABusyOne(t *testing.T) {
	bubble.Run(t, func(t *testing.T) {
		var path narrowable
		var ends [3]*end
		for m, network := range shaped(t, delay("5ms")) {
			ends[m] = start(t, path.over(network), quorum.Member(m))
		}
		time.Sleep(5 * time.Second)
		path.limit.Store(1372)
		var took time.Duration
		for m := range ends {
			took += deliver(t, ends[m], ends[(m+1)%3], 100_000, recovery)
		}
		if took > recovery {
			t.Errorf("three replies, each sent on the arrival of the last, took %v", took)
		}
	})
}

func TestASlowLinkThatMovesIsKept(t *testing.T) {
	for name, c := range map[string]struct {
		links wan.Network
		size  int
	}{
		"slow":         {wan.Network{Capacity: wan.Capacity{Bandwidth: "8kB/s"}, Impairment: wan.Impairment{Delay: "20ms"}}, 200_000},
		"slow and far": {wan.Network{Capacity: wan.Capacity{Bandwidth: "10kB/s"}, Impairment: wan.Impairment{Delay: "1s"}}, 200_000},
		"lossy":        {wan.Network{Impairment: wan.Impairment{Delay: "50ms", Loss: "10%"}}, 1_000_000},
	} {
		t.Run(name, func(t *testing.T) {
			bubble.Run(t, func(t *testing.T) {
				var path narrowable
				networks := shaped(t, c.links)
				a, b := start(t, path.over(networks[0]), 0), start(t, path.over(networks[1]), 1)
				within(t, time.Minute, "they connect", func() bool { return a.seen("up 1") == 1 && b.seen("up 0") == 1 })
				// The proposal starves the stream of replies for all of its time.
				proposal := &wire.Propose{Header: &wire.Header{Ref: wire.Ref{Length: 1}}, Chunk: bulk(c.size).Chunk}
				a.send(1, proposal, bulk(c.size))
				b.send(0, proposal, bulk(c.size))
				took := within(t, time.Hour, "the replies arrive", func() bool {
					return a.seen("class 2")+b.seen("class 2") == 2 || a.seen("down 1") > 0
				})
				if took < 2*leastPatience || a.seen("down 1") > 0 {
					t.Errorf("after %v, the log is:\n%s", took, a.logged())
				}
				if a.CrawlingBytes() < uint64(c.size) {
					t.Errorf("only %d bytes count as crawling", a.CrawlingBytes())
				}
			})
		})
	}
}

func TestABriefOutageEndsNoConnection(t *testing.T) {
	bubble.Run(t, func(t *testing.T) {
		var path narrowable
		networks := shaped(t, delay("20ms"))
		a, b := start(t, path.over(networks[0]), 0), start(t, path.over(networks[1]), 1)
		a.expect(t, "", "up 1")
		path.limit.Store(1)
		time.Sleep(idleTimeout / 2)
		path.limit.Store(0)
		a.expect(t, "")
		b.expect(t, "", "up 0")
	})
}

func TestMessagesThatNearlyFillAPacketAreNoFault(t *testing.T) {
	bubble.Run(t, func(t *testing.T) {
		var path narrowable
		networks := shaped(t, delay("20ms"))
		a, b := start(t, path.over(networks[0]), 0), start(t, path.over(networks[1]), 1)
		a.expect(t, "", "up 1")
		for range 200 {
			a.send(1, bulk(basePacketSize))
			time.Sleep(300 * time.Millisecond)
		}
		if a.seen("down 1") > 0 || b.seen("class 2") != 200 {
			t.Errorf("%d of 200 have arrived, and the log is:\n%s", b.seen("class 2"), b.logged())
		}
	})
}

func TestAStrangersLargePacketEndsNoConnection(t *testing.T) {
	bubble.Run(t, func(t *testing.T) {
		var path narrowable
		path.limit.Store(1372)
		memory := emulator.NewMemory()
		a, b := start(t, path.over(memory), 0), start(t, path.over(memory), 1)
		a.expect(t, "", "up 1")
		stranger, err := memory.Listen("192.0.2.1:1")
		check(t, err)
		defer func() { _ = stranger.Close() }()
		conn := a.peers[1].current.Load().conn
		for _, to := range []net.Addr{conn.LocalAddr(), conn.RemoteAddr()} {
			_, err := stranger.WriteTo(make([]byte, fullSize), to)
			check(t, err)
		}
		for range 3 * leastPatience / time.Second {
			deliver(t, a, b, 10_000, recovery)
			deliver(t, b, a, 10_000, recovery)
			time.Sleep(time.Second)
		}
		if a.seen("down 1") > 0 {
			t.Errorf("the log is:\n%s", a.logged())
		}
	})
}

func TestNothingCrawlsOnAFastLinkOrADeadOne(t *testing.T) {
	bubble.Run(t, func(t *testing.T) {
		var path narrowable
		networks := shaped(t, delay("1ms"))
		a, b := start(t, path.over(networks[0]), 0), start(t, path.over(networks[1]), 1)
		deliver(t, a, b, 1_000_000, recovery)
		path.limit.Store(1)
		a.send(1, bulk(1_000_000))
		time.Sleep(2 * crawlAfter)
		before := a.CrawlingBytes()
		time.Sleep(time.Minute)
		if grown := a.CrawlingBytes() - before; grown > 0 || b.CrawlingBytes() > 0 {
			t.Errorf("%d bytes have crawled out, and %d in", grown, b.CrawlingBytes())
		}
	})
}

func TestABusyHandlerIsNotABrokenPath(t *testing.T) {
	bubble.Run(t, func(t *testing.T) {
		networks, blocked := shaped(t, delay("1ms")), make(chan struct{})
		defer close(blocked)
		a, b := start(t, networks[0], 0), start(t, networks[1], 1, func(_ *Config, e *end) { e.blocked = blocked })
		a.expect(t, "", "up 1")
		a.send(1, &wire.Ready{})
		for range 12 { // more than the stream's window
			a.send(1, bulk(1<<20))
		}
		a.expect(t, "")
		b.expect(t, "", "up 0")
	})
}

func TestOneDirectionFailsAndHeals(t *testing.T) {
	for failing := range 2 {
		bubble.Run(t, func(t *testing.T) {
			var paths [2]narrowable
			networks := shaped(t, delay("20ms"))
			a, b := start(t, paths[0].over(networks[0]), 0), start(t, paths[1].over(networks[1]), 1)
			a.expect(t, "", "up 1")
			paths[failing].limit.Store(1)
			within(t, recovery, "both notice", func() bool { return a.seen("down 1") == 1 && b.seen("down 0") == 1 })
			time.Sleep(time.Minute)
			paths[failing].limit.Store(0)
			deliver(t, a, b, 100_000, 5*time.Second)
		})
	}
}
