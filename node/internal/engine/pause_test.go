package engine_test

import (
	"context"
	"flag"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/wan"
)

var (
	changers = flag.Int("changers", 4, "how many members TestAChangeStopsABusyLedgerBriefly has")
	offered  = flag.Int("offered", 400_000, "the bytes a second that it offers them in all")
)

// keepBusy offers a member so many bytes a second, in a batch after each gap, until the context ends or it leaves.
func (m *member) keepBusy(ctx context.Context, rate int, gap time.Duration) {
	busy := ledger.Batch{Payloads: [][]byte{[]byte(incompressible(int(float64(rate) * gap.Seconds())))}}
	for range time.Tick(gap) {
		if _, err := m.Submit(ctx, busy, true); err != nil || ctx.Err() != nil {
			return
		}
	}
}

// longestStop is the longest time in which a member delivers nothing, until the context ends.
func (m *member) longestStop(ctx context.Context) (longest time.Duration) {
	delivered, since := m.Status().Delivered, time.Now()
	for ; ctx.Err() == nil; time.Sleep(20 * time.Millisecond) {
		longest = max(longest, time.Since(since))
		if now := m.Status().Delivered; now > delivered {
			delivered, since = now, time.Now()
		}
	}
	return longest
}

// The links are those of the paper's fixed network. Time is virtual, so the stop is the protocol's and not the machine's.
func TestAChangeStopsABusyLedgerBriefly(t *testing.T) {
	skipUnderRaceDetector(t)
	n, links := *changers, delayed("100ms")
	links.Bandwidth = "10MB/s"
	replaced := (n-1)/3 + 1 // so the next term cannot begin without a new member
	inChangingCluster(t, n, n+replaced, links, func(o *owner) {
		o.startPresent()
		o.members[0].deliver("first")
		ctx, stop := context.WithCancel(o.t.Context())
		var clients sync.WaitGroup
		defer clients.Wait()
		defer stop()
		for _, m := range o.present {
			clients.Go(func() { m.keepBusy(ctx, *offered/n, 50*time.Millisecond) })
		}
		time.Sleep(3 * time.Second)
		stops := make([]time.Duration, n-replaced)
		for i := range stops {
			clients.Go(func() { stops[i] = o.members[i].longestStop(ctx) })
		}
		began := time.Now()
		o.change(slices.Delete(firstIndexes(n+replaced), n-replaced, n))
		took := time.Since(began)
		time.Sleep(2 * time.Second)
		stop()
		clients.Wait()
		o.t.Logf("the change took %v, and the members delivered nothing for %v", took, stops)
		for i, stop := range stops {
			if stop > 5*time.Second {
				o.t.Errorf("node-%d delivered nothing for %v", i, stop)
			}
		}
	})
}

// In one site an epoch takes a few milliseconds, so a distant member that copies the ledger is always many behind.
func TestADistantMemberJoinsALedgerInOneSite(t *testing.T) {
	skipUnderRaceDetector(t)
	links := delayed("150ms")
	links.Links = []wan.Link{{Between: []wan.Selector{"0-3", "0-3"}, Impairment: wan.Impairment{Delay: "1ms"}}}
	inChangingCluster(t, 4, 5, links, func(o *owner) {
		o.startPresent()
		o.members[0].deliver("first")
		const patience = 15 * time.Second
		ctx, stop := context.WithTimeout(o.t.Context(), patience)
		var client sync.WaitGroup
		defer client.Wait()
		defer stop()
		client.Go(func() { o.members[0].keepBusy(ctx, 10_000, 5*time.Millisecond) })
		time.Sleep(3 * time.Second)
		o.begin([]int{0, 1, 2, 4})
		o.eventually("the next term has begun", func() bool { return o.members[0].Status().Term == 1 })
		if ctx.Err() != nil {
			o.t.Errorf("the change waited for %v, and went ahead only when the ledger was idle", patience)
		}
	})
}
