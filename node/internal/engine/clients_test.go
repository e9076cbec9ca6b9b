package engine_test

import (
	"context"
	"errors"
	"regexp"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/wan"
)

func named(client string, b ledger.Batch) ledger.Batch {
	b.Client = client
	return b
}

// latencies submits small batches of a client one by one, as calls that do not wait for room.
func (m *member) latencies(client string, count int) (took []time.Duration) {
	m.t.Helper()
	for i := range count {
		began := time.Now()
		ticket, err := m.Submit(m.t.Context(), named(client, batch("", "small")), false)
		m.must(err)
		m.indexOf(ticket)
		took = append(took, time.Since(began))
		time.Sleep(time.Duration(i%7) * 13 * time.Millisecond)
	}
	slices.Sort(took)
	return took
}

func TestAFloodNeitherRefusesNorDoublesTheLatencyOfAnotherClient(t *testing.T) {
	skipUnderRaceDetector(t)
	const bandwidth, size, count = 1e6, 25_000, 15
	inCluster(t, 4, wan.Network{Impairment: wan.Impairment{Delay: "50ms"}, Capacity: wan.Capacity{Bandwidth: "1MB/s"}}, func(c *cluster) {
		m := c.members[0]
		m.home.Config.Mempool.MaxBytes = 2 << 20
		c.startAll()
		m.deliver("first")
		usual := m.latencies("quiet", 5)[2]

		ctx, stop := context.WithCancel(c.t.Context())
		var flooding sync.WaitGroup
		defer flooding.Wait()
		defer stop()
		flood := named("flood", batch("", incompressible(size)))
		flooding.Go(func() {
			for ctx.Err() == nil {
				_, _ = m.Submit(ctx, flood, true)
			}
		})
		time.Sleep(time.Second)
		if _, err := m.Submit(ctx, flood, false); !errors.Is(err, ledger.ErrFull) {
			c.t.Fatalf("the flood has not filled the mempool: %v", err)
		}
		before, began := m.Status().Delivered, time.Now()
		flooded := m.latencies("quiet", count)
		goodput := float64(m.Status().Delivered-before-count) * size / time.Since(began).Seconds()
		t.Logf("usually %s; in the flood, a median of %s and at most %s, while that gets %.0f bytes a second", usual, flooded[count/2], flooded[count-1], goodput)
		if flooded[count-1] >= 2*usual {
			t.Error("a submit took twice as long as usual")
		}
		if goodput < bandwidth/5 { // alone it would get two thirds
			t.Error("the flood is all but stopped")
		}
	})
}

func TestProducersWithNoBacklogLoseNothingByTheirNames(t *testing.T) {
	skipUnderRaceDetector(t)
	timeOf := func(clients ...string) (took time.Duration) {
		inCluster(t, 4, wan.Network{Impairment: wan.Impairment{Delay: "50ms"}, Capacity: wan.Capacity{Bandwidth: "2MB/s"}}, func(c *cluster) {
			m, text := c.members[0], incompressible(30_000)
			c.startAll()
			m.latencies(clients[0], 2)
			began := time.Now()
			var last ledger.Ticket
			for i := range 90 {
				var err error
				last, err = m.Submit(c.t.Context(), named(clients[i%len(clients)], batch("", text)), false)
				m.must(err)
				time.Sleep(35 * time.Millisecond)
			}
			m.indexOf(last)
			took = time.Since(began)
		})
		return took
	}
	if one, three := timeOf("a"), timeOf("a", "b", "c"); three > one*11/10 {
		t.Errorf("the batches take %s from one client, and %s from three", one, three)
	}
}

func TestClientsShareAFullMempoolAndItsBlocksEvenly(t *testing.T) {
	inCluster(t, 4, delayed("1ms"), func(c *cluster) {
		const fitting = 20
		m, text := c.members[0], incompressible(100<<10)
		m.home.Config.Mempool.MaxBytes = 2 << 20
		m.start()
		tokenOfC := batch("", "c"+text)
		tokenOfC.Token = "c"
		got := []int{m.fill(named("a", batch("", "a"+text))), m.fill(named("b", batch("", "b"+text))), m.fill(tokenOfC), m.fill(named("a", batch("", "a"+text)))}
		if want := []int{fitting, fitting / 2, fitting / 3, 0}; !slices.Equal(got, want) {
			c.t.Fatalf("the clients got %v batches in, and not %v", got, want)
		}
		last := named("d", batch("key", "d"))
		m.accept(last)
		c.losePower(m)
		c.startAll()
		c.agree(fitting + fitting/2 + fitting/3 + 1)
		var order string
		for _, text := range m.texts() {
			order += text[:1]
		}
		if !regexp.MustCompile(`^a{1,10}d(cab){6}(ab){4}a*$`).MatchString(order) {
			t.Errorf("they were delivered as %s", order)
		}
		if index := m.indexOf(m.accept(last)); order[index] != 'd' {
			t.Errorf("a batch that has passed others is reported at %d of %s", index, order)
		}
	})
}

func TestEachClientHasItsOwnKeys(t *testing.T) {
	const random, uuid, reused = "MFRGGZDFMZTWQ2LKNNWG23TPOB", "0b7e1c52-9a4d-4f0e-8c3b-5d2a6e7f8091", -1
	type step struct {
		name, token, key, text string
		want                   int
	}
	steps := []step{
		{"", "", "open", "x", 0}, // which is stored as a release that told no clients apart stored it
		{"", "a", "open", "x", 0},
		{"", "a", "open", "y", reused},
		{"ann", "", "open", "x", 0},
		{"bob", "", "open", "y", 1},

		{"ann", "", "k", "x", 2},
		{"bob", "", "k", "x", 3},
		{"", "a", "k", "x", 4},
		{"", "b", "k", "x", 5},
		{"", "c", "k", "y", 6},
		{"cat", "", "k", "x", 7},
		{"ann", "", "k", "y", reused},
		{"", "a", "k", "y", reused},
		{"", "b", "k", "y", reused},
		{"", "a", "\xffdan//k", "x", 8},
		{"dan", "", "k", "x", 9},

		// A rotation, while both tokens are listed and once the old one is not.
		{"", "a", random, "x", 10},
		{"", "b", random, "x", 10},
		{"", "gone", "r", "x", 11},
		{"", "a", "r", "x", 11},
		{"ann", "", "r", "x", 11},
		{"", "b", "r", "y", 12},

		// Producers that have their key from one upstream event.
		{"", "a", uuid, "x", 13},
		{"", "b", uuid, "x", 14},
		{"", "c", uuid, "y", 15},
		{"ann", "", uuid, "x", 16},
		{"bob", "", uuid, "x", 17},
	}
	inCluster(t, 1, delayed("1ms"), func(c *cluster) {
		m := c.members[0]
		for _, round := range []string{"at first", "after a restart"} {
			m.start()
			for _, s := range steps {
				b := named(s.name, batch(s.key, s.text))
				b.Token, b.IsListed = s.token, func(token string) bool { return token != "gone" }
				got := reused
				if ticket, err := m.Submit(c.t.Context(), b, false); !errors.Is(err, ledger.ErrKeyReused) {
					c.must(err)
					got = int(m.indexOf(ticket))
				}
				if got != s.want {
					c.t.Fatalf("%s, %+v got %d", round, s, got)
				}
			}
			c.losePower(m)
		}
	})
}
