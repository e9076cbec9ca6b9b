package engine_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
)

func TestTotalOrderAndPerNodeOrder(t *testing.T) {
	for _, n := range []int{1, 2, 4, 7} {
		t.Run(fmt.Sprintf("N=%d", n), func(t *testing.T) {
			inCluster(t, n, delayed("20ms"), func(c *cluster) {
				// The highest index starts first, and dials nobody.
				for _, m := range slices.Backward(c.members) {
					m.start()
					for i := range 5 {
						m.accept(batch("", fmt.Sprintf("%d/%d/a", m.index, i), fmt.Sprintf("%d/%d/b", m.index, i)))
						time.Sleep(70 * time.Millisecond)
					}
				}
				c.agree(10 * n)
				for _, m := range c.members {
					own := slices.DeleteFunc(m.texts(), func(text string) bool { return !strings.HasPrefix(text, fmt.Sprint(m.index, "/")) })
					if len(own) != 10 || !slices.IsSorted(own) {
						t.Errorf("node-%d's transactions are delivered as %q", m.index, own)
					}
				}
			})
		})
	}
}

func TestAnIdleClusterRunsNoEpochsAndWritesNothing(t *testing.T) {
	inCluster(t, 4, delayed("20ms"), func(c *cluster) {
		c.startAll()
		m := c.members[0]
		m.deliver("one")
		time.Sleep(5 * time.Second)
		epoch, writes := m.Status().Epoch, m.writes.Load()
		time.Sleep(30 * time.Second)
		if s := m.Status(); s.Epoch != epoch || m.writes.Load() != writes || !s.Quorum {
			t.Errorf("%d writes while idle, and the status is %+v", m.writes.Load()-writes, s)
		}
	})
}

func TestLimitsAreNamed(t *testing.T) {
	inCluster(t, 4, delayed("1ms"), func(c *cluster) {
		c.startAll()
		m, largest := c.members[0], strings.Repeat("x", 1<<20)
		for want, b := range map[string]ledger.Batch{
			"1048576 (maxTransactionBytes)": batch("", largest+"x"),
			"1048576 (maxBatchBytes)":       batch("", largest, "x"),
			"limit of 16384":                batch("", make([]string, 16385)...),
			"limit of 128":                  batch(strings.Repeat("k", 129), "x"),
			"no transaction":                batch(""),
		} {
			if _, err := m.Submit(c.t.Context(), b, false); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("got %v, want an error with %q", err, want)
			}
		}
		m.deliver(largest)
		m.deliver("", "same", "same")
		c.agree(4)
		if got := c.members[3].texts(); !slices.Equal(got, []string{largest, "", "same", "same"}) {
			t.Errorf("the ledger is %.10q", got)
		}
	})
}

func TestIdempotencyKeys(t *testing.T) {
	inCluster(t, 1, delayed("1ms"), func(c *cluster) {
		m := c.members[0]
		m.home.Config.Idempotency.Keep = time.Minute
		m.start()
		m.deliver("first")
		index := func() uint64 { return m.indexOf(m.accept(batch("key", "a", "b"))) }
		first := index()
		c.losePower(m)
		m.start()
		time.Sleep(55 * time.Second)
		if again := index(); first != 1 || again != 1 {
			t.Errorf("the batch is at %d, and its retry at %d", first, again)
		}
		if _, err := m.Submit(c.t.Context(), batch("key", "ab"), false); !errors.Is(err, ledger.ErrKeyReused) {
			t.Errorf("other payloads under the key got %v", err)
		}
		time.Sleep(10 * time.Second)
		if expired := index(); expired != 3 {
			t.Errorf("after the key has expired the batch is at %d", expired)
		}
	})
}

func TestAMemberThatAlwaysMissesItsEpochIsDelivered(t *testing.T) {
	links := delayed("5ms")
	links.Links = slowLinks("node-3", "400ms")
	inCluster(t, 4, links, func(c *cluster) {
		c.startAll()
		c.eventually("the slow member is connected", func() bool { return c.members[3].metric("dl_active_members") == 4 })
		var ticket ledger.Ticket
		for i := range 30 {
			c.members[0].accept(batch("", "fast"))
			ticket = c.members[3].accept(batch("", fmt.Sprint("slow ", i)))
			time.Sleep(100 * time.Millisecond)
		}
		c.members[3].indexOf(ticket)
		c.agree(60)
	})
}

func TestBaselines(t *testing.T) {
	skipUnderRaceDetector(t)
	// A member far from the rest always misses its epoch. Only linking delivers its block then.
	for protocol, want := range map[config.Protocol]bool{config.Coupled: true, config.HoneyBadgerLink: true, config.HoneyBadger: false} {
		links := delayed("5ms")
		links.Links = slowLinks("node-3", "100ms")
		inCluster(t, 4, links, func(c *cluster) {
			for _, m := range c.members {
				m.home.Config.Protocol = protocol
			}
			c.startAll()
			const near = 100
			var far ledger.Ticket
			for i := range near {
				c.members[0].deliver("near")
				if i == 0 {
					far = c.members[3].accept(batch("", "far"))
				}
			}
			if got := slices.Contains(c.members[0].texts(), "far"); got != want {
				t.Errorf("under %s the far member is delivered: %v", protocol, got)
			}
			c.members[2].stop() // now every epoch needs the far member
			c.members[3].indexOf(far)
			c.agree(near + 1)
		})
	}
}

func TestLowBandwidthMode(t *testing.T) {
	inCluster(t, 4, delayed("5ms"), func(c *cluster) {
		low := c.members[2]
		low.home.Config.LowBandwidth = true
		// With one member down, nothing is ordered without the low one's votes.
		for _, m := range c.members[:3] {
			m.start()
		}
		own := low.accept(batch("", "its own"))
		for range 5 {
			c.members[0].deliver(strings.Repeat("x", 10_000))
		}
		if s, got := low.Status(), low.metric("dl_peer_received_bytes_total"); s.Delivered != 0 || s.Epoch == 0 || got > 35_000 {
			t.Errorf("it has downloaded %v bytes, and its status is %+v", got, s)
		}
		low.SetLowBandwidth(false)
		c.agree(6)
		if index := low.indexOf(own); low.texts()[index] != "its own" {
			t.Errorf("its own transaction is not at %d", index)
		}
	})
}
