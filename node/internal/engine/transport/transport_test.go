package transport

import (
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/dispersedledger/dispersedledger/node/internal/bubble"
	"github.com/dispersedledger/dispersedledger/node/internal/lab/emulator"
	"github.com/dispersedledger/dispersedledger/node/internal/lab/netplan"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
	"github.com/dispersedledger/dispersedledger/node/wan"
)

func TestPeersStartInAnyOrderAndReconnect(t *testing.T) {
	bubble.Run(t, func(t *testing.T) {
		network := emulator.NewMemory()
		var resolves atomic.Bool
		a := start(t, network, 0, func(c *Config, _ *end) {
			c.Address = func(m quorum.Member) string {
				if !resolves.Load() {
					return "no-such-name:1"
				}
				return address(m)
			}
		})
		b := start(t, network, 1, silent)
		a.expect(t, "no-such-name")
		resolves.Store(true)
		a.expect(t, "", "up 1")
		b.stop()
		b = start(t, network, 1)
		a.expect(t, "the node is stopping", "down 1", "up 1")
		a.stop()
		start(t, network, 0)
		b.expect(t, "", "up 0", "down 0", "up 0")
	})
}

func TestEmulationBeginsAndEndsWithItsFile(t *testing.T) {
	file := filepath.Join(t.TempDir(), "network.yaml")
	bubble.Run(t, func(t *testing.T) {
		network := emulator.NewMemory()
		var ends [2]*end
		var standby *emulator.Standby
		// Member 1 reads the file just ahead of member 0. In the other order, member 0 would dial its old socket,
		// and they would reconnect twice.
		for _, self := range []int{1, 0} {
			time.Sleep(10 * time.Millisecond)
			var err error
			options := emulator.Options{File: file, Members: []string{"a", "b", "c"}, Self: self, Metrics: prometheus.NewRegistry()}
			changed := make(chan struct{}, 1)
			if standby, err = emulator.OpenStandby(network, options, changed); err != nil {
				t.Fatal(err)
			}
			t.Cleanup(standby.Close)
			ends[self] = start(t, standby, quorum.Member(self), func(c *Config, _ *end) { c.Reopen = changed })
		}
		ends[1].expect(t, "", "up 0")
		for _, step := range []struct {
			content, method string
			failure, shaped bool
			events          []string
		}{
			{"delay: fast", "", true, false, nil},
			{"delay: 200ms", "Emulator", false, true, []string{"down 0", "up 0"}},
			{"", "", false, false, []string{"down 0", "up 0"}},
			{"delay: 200ms", "Emulator", false, true, []string{"down 0", "up 0"}},
		} {
			// Member 0 reads the file at this very instant, and must not be the first to see the change.
			synctest.Wait()
			err := os.WriteFile(file, []byte(step.content), 0o600)
			if step.content == "" {
				err = os.Remove(file)
			}
			if err != nil {
				t.Fatal(err)
			}
			ends[1].expect(t, "", step.events...)
			roundTrip, status := ends[1].peers[0].current.Load().conn.ConnectionStats().MinRTT, standby.Status()
			if step.shaped != (roundTrip > 390*time.Millisecond) || status.Method != step.method || step.failure != (status.Failure != "") {
				t.Errorf("with %q a round trip takes %v, and the status is %+v", step.content, roundTrip, status)
			}
		}
	})
}

func TestTheWrongIdentityIsRefused(t *testing.T) {
	for name, c := range map[string]struct {
		dialler, listener func(*Config, *end)
		logged            string
	}{
		"a stranger answers": {listener: func(c *Config, _ *end) { c.Key = key(9) }, logged: "no member of this cluster"},
		"a stranger dials":   {dialler: func(c *Config, _ *end) { c.Key = key(9) }, logged: "bad certificate"},
		"another member answers": {
			listener: func(c *Config, _ *end) { c.Key, c.Address = key(2), nil }, logged: "node-2 answers at this address",
		},
		"the limits differ": {listener: func(c *Config, _ *end) { c.Cluster[0]++ }, logged: "different memberships, limits"},
	} {
		t.Run(name, func(t *testing.T) {
			bubble.Run(t, func(t *testing.T) {
				network := emulator.NewMemory()
				given := func(change func(*Config, *end)) []func(*Config, *end) {
					return slices.DeleteFunc([]func(*Config, *end){change}, func(f func(*Config, *end)) bool { return f == nil })
				}
				b := start(t, network, 1, given(c.listener)...)
				start(t, network, 0, given(c.dialler)...).expect(t, c.logged)
				b.expect(t, "")
			})
		})
	}
}

func TestVotesGoBeforeDispersalAndDispersalBeforeRetrieval(t *testing.T) {
	bubble.Run(t, func(t *testing.T) {
		links := wan.Network{Impairment: wan.Impairment{Delay: "10ms"}, Capacity: wan.Capacity{Bandwidth: "1MB/s"}}
		plan, err := netplan.Compile(&links, []string{"a", "b", "c"}, nil)
		if err != nil {
			t.Fatal(err)
		}
		network := emulator.NewMemory()
		slow := emulator.New(network, plan, 0, time.Now())
		t.Cleanup(slow.Close)
		a, b := start(t, slow, 0), start(t, network, 1)
		b.expect(t, "", "up 0")
		header := &wire.Header{Ref: wire.Ref{Length: 1}}
		for _, m := range []wire.Message{bulk(500_000), &wire.Propose{Header: header, Chunk: bulk(500_000).Chunk}, &wire.Ready{}} {
			a.send(1, m)
			time.Sleep(100 * time.Millisecond)
		}
		b.expect(t, "", "class 0", "class 1", "class 2")
	})
}

func TestATunnelWithAnMTUOf1280(t *testing.T) {
	bubble.Run(t, func(t *testing.T) {
		const ipv6AndUDP = 48
		network := lossy{emulator.NewMemory(), func(p packet) bool { return p.size+ipv6AndUDP > 1280 }}
		a, b := start(t, network, 0), start(t, network, 1)
		a.expect(t, "", "up 1")
		b.send(0, bulk(1<<20))
		a.expect(t, "", "class 2")
	})
}

func TestASwallowedFlowIsRedialledFromANewPort(t *testing.T) {
	bubble.Run(t, func(t *testing.T) {
		var stale sync.Map // the ports that were in use before the fault
		var broken atomic.Bool
		memory := emulator.NewMemory()
		a := start(t, lossy{memory, func(p packet) bool {
			if !broken.Load() {
				stale.Store(p.from, true)
				return false
			}
			_, swallowed := stale.Load(p.from)
			return swallowed
		}}, 0)
		start(t, memory, 1, silent)
		a.expect(t, "", "up 1")
		broken.Store(true)
		a.expect(t, "", "down 1", "up 1")
	})
}

func TestAnOversizedFrameEndsTheConnection(t *testing.T) {
	bubble.Run(t, func(t *testing.T) {
		network := emulator.NewMemory()
		a, b := start(t, network, 0), start(t, network, 1)
		b.expect(t, "", "up 0")
		a.send(1, bulk(3<<20))
		b.expect(t, "above the limit of 3145728", "oversized 0", "down 0", "up 0")
	})
}

func TestAPeerThatReadsNothingFillsNoMemory(t *testing.T) {
	bubble.Run(t, func(t *testing.T) {
		network, blocked := emulator.NewMemory(), make(chan struct{})
		defer close(blocked)
		a := start(t, network, 0)
		start(t, network, 1, func(_ *Config, e *end) { e.blocked = blocked })
		a.expect(t, "", "up 1")
		a.send(1, slices.Repeat([]wire.Message{bulk(1 << 20)}, 100)...)
		a.expect(t, "does not take what it is sent", "down 1", "up 1")
	})
}

func TestAnIdlePeerThatCrashedIsFoundAgainSoon(t *testing.T) {
	bubble.Run(t, func(t *testing.T) {
		var crashed atomic.Bool
		memory := emulator.NewMemory()
		a, b := start(t, memory, 0), start(t, lossy{memory, func(packet) bool { return crashed.Load() }}, 1)
		b.expect(t, "", "up 0")
		before := a.peers[1].current.Load()
		crashed.Store(true) // so it cannot say goodbye
		b.stop()
		start(t, memory, 1)
		time.Sleep(2 * keepAlive)
		if now := a.peers[1].current.Load(); now == nil || now == before {
			t.Error("there is no new connection yet")
		}
		a.expect(t, "stateless reset", "up 1", "down 1", "up 1")
	})
}

func TestARoundTripOfNearlyThreeSecondsConnects(t *testing.T) {
	bubble.Run(t, func(t *testing.T) {
		networks := shaped(t, delay("1.4s"))
		b, a := start(t, networks[1], 1), start(t, networks[0], 0)
		a.expect(t, "", "up 1")
		a.send(1, &wire.Ready{})
		b.expect(t, "", "up 0", "class 0")
	})
}
