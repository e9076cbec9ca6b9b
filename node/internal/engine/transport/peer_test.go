package transport

import (
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/bubble"
	"github.com/dispersedledger/dispersedledger/node/internal/lab/emulator"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
	"github.com/dispersedledger/dispersedledger/node/wan"
)

func TestAMemberThatCannotBeCalledCallsOut(t *testing.T) {
	for walled := range 2 {
		bubble.Run(t, func(t *testing.T) {
			var ends [2]*end
			networks := shaped(t, wan.Network{Links: []wan.Link{
				{Between: []wan.Selector{"0", "1"}, OneWay: true, Impairment: wan.Impairment{Delay: "300ms"}},
			}})
			for m := range ends {
				ends[m] = start(t, lossy{networks[m], func(p packet) bool { return m == walled && !p.dialled }}, quorum.Member(m))
			}
			ends[0].expect(t, "", "up 1")
			ends[1].expect(t, "", "up 0")
			// The emulator gives each direction its own delay, whoever has dialled.
			for m, want := range []time.Duration{300 * time.Millisecond, 0} {
				ends[m].send(quorum.Member(1-m), &wire.Ready{})
				took := within(t, time.Second, "the vote arrives", func() bool { return ends[1-m].seen("class 0") == 1 })
				if took < want || took > want+50*time.Millisecond {
					t.Errorf("a vote from member %d took %v, want %v", m, took, want)
				}
			}
		})
	}
}

func TestCallsThatCrossSettleOnOneConnection(t *testing.T) {
	for _, oneWay := range []wan.Duration{"1ms", "100ms", "700ms"} {
		for lead := courtesy - time.Second; lead <= 2*courtesy; lead += 300 * time.Millisecond {
			t.Run(fmt.Sprint(oneWay, " with the higher index ahead by ", lead), func(t *testing.T) {
				bubble.Run(t, func(t *testing.T) {
					networks := shaped(t, delay(oneWay))
					b := start(t, networks[1], 1)
					time.Sleep(lead)
					a := start(t, networks[0], 0)
					a.expect(t, "", "up 1")
					b.expect(t, "", "up 0")
				})
			})
		}
	}
}

func TestACrashedPeerIsLetInAtOnceAndIsNoTwin(t *testing.T) {
	bubble.Run(t, func(t *testing.T) {
		memory := emulator.NewMemory()
		b := start(t, memory, 1)
		for run := 1; run <= 5; run++ {
			var crashed atomic.Bool
			a := start(t, lossy{memory, func(packet) bool { return crashed.Load() }}, 0)
			within(t, 100*time.Millisecond, "it connects", func() bool { return b.seen("up 0") == run })
			crashed.Store(true)
			a.stop()
		}
		if b.Link(0).Twin {
			t.Errorf("restarts pass for a twin:\n%s", b.logged())
		}
	})
}

func TestATwinIsNamedAndKeptOut(t *testing.T) {
	for cloned := range quorum.Member(3) {
		t.Run(fmt.Sprint("of member ", cloned), func(t *testing.T) {
			bubble.Run(t, func(t *testing.T) {
				var ends [3]*end
				networks := shaped(t, delay("5ms"))
				for m := range ends {
					ends[m] = start(t, networks[m], quorum.Member(m))
				}
				time.Sleep(10 * time.Second)
				twin := start(t, networks[cloned], cloned, func(c *Config, _ *end) { c.Listen = "127.0.0.9:7000" })
				time.Sleep(5 * time.Minute)
				witness := ends[(cloned+1)%3]
				link, log := witness.Link(cloned), witness.logged()
				if !link.Twin || link.Advice != string(adviseTwin) || !strings.Contains(log, fmt.Sprint(`WARN msg="a peer runs twice" peer=node-`, cloned)) {
					t.Errorf("the link is %+v, and the log:\n%s", link, log)
				}
				if ups := witness.seen(fmt.Sprint("up ", cloned)); ups != 3 || strings.Count(log, "\n") > 20 {
					t.Errorf("it has connected %d times, and the log is:\n%s", ups, log)
				}
				if !twin.Link(cloned).Twin || !strings.Contains(twin.logged(), "this member runs twice") {
					t.Errorf("the twin does not know:\n%s", twin.logged())
				}
				deliver(t, ends[cloned], witness, 1000, time.Second)

				ends[cloned].stop()
				deliver(t, twin, witness, 1000, 2*twinRedial)
				time.Sleep(twinMemory)
				if link := witness.Link(cloned); link.Twin || link.LastError != "" || twin.Link(cloned).Twin {
					t.Errorf("with one of the two left, the link is %+v", link)
				}
			})
		})
	}
}
