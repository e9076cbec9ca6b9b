package transport

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/dispersedledger/dispersedledger/node/internal/bubble"
	"github.com/dispersedledger/dispersedledger/node/internal/engine/udp"
	"github.com/dispersedledger/dispersedledger/node/internal/lab/emulator"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
)

const (
	overIPv6 = "[2001:db8::1]:7001"
	overIPv4 = "192.0.2.1:7001"
)

// dualStack gives member 1 a name with two addresses, and makes it listen on that.
func dualStack(c *Config, _ *end) {
	inner := c.Network
	c.Network = named{inner, func(name string) ([]netip.AddrPort, error) {
		if name == address(1) || name == "one:7001" {
			return addresses(overIPv6, overIPv4), nil
		}
		return addresses(name), nil
	}}
	if c.Self == 1 {
		c.Listen = "one:7001"
	}
}

func TestEveryAddressOfANameIsTried(t *testing.T) {
	for working, broken := range map[string]string{overIPv4: overIPv6, overIPv6: overIPv4} {
		bubble.Run(t, func(t *testing.T) {
			memory := emulator.NewMemory()
			var dead atomic.Pointer[string]
			dead.Store(&broken)
			start(t, memory, 1, silent, dualStack)
			a := start(t, lossy{memory, func(p packet) bool { return p.to.String() == *dead.Load() }}, 0, dualStack)
			within(t, time.Second, "it connects", func() bool { return a.seen("up 1") == 1 && a.Link(1) == Link{Address: working} })
			dead.Store(&working)
			within(t, recovery, "it changes family", func() bool { return a.seen("up 1") == 2 && a.Link(1) == Link{Address: broken} })
		})
	}
}

func TestOnlyOneOfSeveralHandshakesFinishes(t *testing.T) {
	bubble.Run(t, func(t *testing.T) {
		networks := shaped(t, delay("400ms"))
		b := start(t, networks[1], 1, silent, dualStack)
		a := start(t, networks[0], 0, dualStack)
		var most int32
		within(t, recovery, "it connects", func() bool {
			most = max(most, b.peers[0].candidates.Load())
			return b.seen("up 0") == 1
		})
		a.expect(t, "", "up 1")
		if most != 1 {
			t.Errorf("%d connections were open at once", most)
		}
	})
}

func TestAnAddressThatPassesOnlyHandshakesIsLeft(t *testing.T) {
	bubble.Run(t, func(t *testing.T) {
		const allowance = 8
		var mutex sync.Mutex
		passed := map[netip.AddrPort]int{}
		networks := shaped(t, delay("5ms"))
		b := start(t, networks[1], 1, silent, dualStack)
		a := start(t, lossy{networks[0], func(p packet) bool {
			mutex.Lock()
			defer mutex.Unlock()
			passed[p.from]++
			return p.to.String() == overIPv6 && passed[p.from] > allowance
		}}, 0, dualStack)
		deliver(t, a, b, 100_000, recovery)
	})
}

func TestKnownAddressesOutlastTheNameService(t *testing.T) {
	bubble.Run(t, func(t *testing.T) {
		var down atomic.Bool
		memory := emulator.NewMemory()
		b := start(t, memory, 1, silent)
		a := start(t, named{memory, func(name string) ([]netip.AddrPort, error) {
			if down.Load() {
				return nil, &net.DNSError{Err: "i/o timeout", Name: name, IsTimeout: true}
			}
			return addresses(name), nil
		}}, 0)
		a.expect(t, "", "up 1")
		down.Store(true)
		b.stop()
		start(t, memory, 1, silent)
		a.expect(t, "", "down 1", "up 1")
	})
}

func TestEachFailureIsExplainedAndLoggedSparingly(t *testing.T) {
	nothing := func(*Config, *end) {}
	for name, c := range map[string]struct {
		self        quorum.Member
		ours, peers func(*Config, *end)
		want        Link
	}{
		"no answer": {0, dualStack, nothing, Link{
			Address: overIPv6 + ", " + overIPv4, Advice: string(adviseReach),
			LastError: fmt.Sprintf("at %s, nothing answers; at %s, nothing answers", overIPv4, overIPv6),
		}},
		"no such name": {0, func(c *Config, _ *end) {
			c.Address = func(quorum.Member) string { return "gone:1" }
			c.Network = named{c.Network, func(string) ([]netip.AddrPort, error) { return nil, errors.New("no such host") }}
		}, nothing, Link{Address: "gone:1", LastError: "its name does not resolve: no such host", Advice: string(adviseName)}},
		"another key": {0, nothing, func(c *Config, _ *end) { c.Key = key(9) }, Link{
			Address: address(1), LastError: "its key is that of no member", Advice: string(adviseMember),
		}},
		"our key is unknown": {0, func(c *Config, _ *end) { c.Key = key(9) }, nothing, Link{
			Address: address(1), LastError: "does not know this member's key", Advice: string(adviseCluster),
		}},
		"another cluster": {1, nothing, func(c *Config, _ *end) { c.Cluster[0]++ }, Link{
			Address: address(0), LastError: "different memberships", Advice: string(adviseCluster),
		}},
	} {
		t.Run(name, func(t *testing.T) {
			bubble.Run(t, func(t *testing.T) {
				memory, peer := emulator.NewMemory(), 1-c.self
				start(t, memory, peer, c.peers, silent)
				e := start(t, memory, c.self, c.ours)
				time.Sleep(3 * logPeriod)
				got := e.Link(peer)
				if got.Address != c.want.Address || got.Advice != c.want.Advice || !strings.Contains(got.LastError, c.want.LastError) {
					t.Errorf("got %+v\nwant %+v", got, c.want)
				}
				lines := strings.Count(e.logged(), fmt.Sprint("peer=node-", peer))
				if lines < 2 || lines > 4 || !strings.Contains(e.logged(), c.want.LastError) || !strings.Contains(e.logged(), c.want.Advice) {
					t.Errorf("in three minutes it has logged:\n%s", e.logged())
				}
			})
		})
	}
}

func TestAPeerOfWireVersionOneIsNamed(t *testing.T) {
	for old := range quorum.Member(2) {
		bubble.Run(t, func(t *testing.T) {
			memory := emulator.NewMemory()
			socket, err := memory.Listen(address(old))
			check(t, err)
			certificate, err := selfSigned(key(int(old)))
			check(t, err)
			server := &quic.Transport{Conn: socket}
			defer func() { _, _ = server.Close(), socket.Close() }()
			_, err = server.Listen(pinnedTLS(certificate, []string{protocolPrefix + "1"}, nil), quicConfig(basePacketSize))
			check(t, err)

			today := start(t, memory, 1-old)
			today.expect(t, "does not speak wire version 2")
			if link := today.Link(old); !strings.Contains(link.Advice, "5d34fca") {
				t.Errorf("the link is %+v", link)
			}
		})
	}
}

func TestWhatAPeerSaysCannotHarmATerminal(t *testing.T) {
	if got := printable("\x1b[2Jbye\n" + strings.Repeat("é", 500)); !strings.HasPrefix(got, "?[2Jbye?é") || len(got) > 210 {
		t.Errorf("got %q", got)
	}
}

func TestWhereAMemberListens(t *testing.T) {
	hosts := map[string][]netip.AddrPort{
		"debian:1": addresses("127.0.1.1:1"), "debian:2": addresses("127.0.1.1:2"), "localhost:1": addresses("127.0.0.1:1", "[::1]:1"),
		"dual:1": addresses("[2001:db8::1]:1", "192.0.2.1:1"), "far:2": addresses("192.0.2.2:2"),
	}
	network := named{udp.System{}, func(name string) ([]netip.AddrPort, error) {
		if hosts[name] == nil {
			return nil, errors.New("no such host")
		}
		return hosts[name], nil
	}}
	for _, c := range []struct {
		listen, advertised, peer string
		want                     []string
	}{
		{"192.0.2.1:1", "192.0.2.1:1", "far:2", []string{"192.0.2.1:1"}},
		{":1", "dual:1", "far:2", []string{":1"}},
		{"dual:1", "dual:1", "far:2", []string{"[2001:db8::1]:1", "192.0.2.1:1"}},
		{"debian:1", "debian:1", "far:2", []string{":1"}},
		{"debian:1", "debian:1", "not-yet:2", []string{":1"}},
		{"debian:1", "debian:1", "debian:2", []string{"127.0.1.1:1"}},
		{"debian:1", "dual:1", "far:2", []string{"127.0.1.1:1"}},
		{"localhost:1", "localhost:1", "far:2", []string{"127.0.0.1:1", "[::1]:1"}},
		{"unknown:1", "unknown:1", "far:2", nil},
	} {
		got, err := localAddresses(Config{
			Listen: c.listen, Network: network, Members: make([]Member, 2), Logger: slog.New(slog.DiscardHandler),
			Address: func(m quorum.Member) string { return []string{c.advertised, c.peer}[m] },
		})
		if !slices.Equal(got, c.want) || got == nil && !strings.Contains(err.Error(), `set peerListen to ":1"`) {
			t.Errorf("%+v gives %q, %v", c, got, err)
		}
	}
}
