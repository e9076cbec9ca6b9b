package engine_test

import (
	"context"
	"sync"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/wan"
)

// saturate keeps some members' mempools full until the returned function is called.
func saturate(members ...*member) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var clients sync.WaitGroup
	for _, m := range members {
		for range 40 {
			clients.Go(func() {
				for ctx.Err() == nil {
					ticket, err := m.Submit(ctx, ledger.Batch{Payloads: [][]byte{make([]byte, 25_000)}}, true)
					if err != nil {
						return
					}
					_, _ = ticket.Delivered(ctx)
				}
			})
		}
	}
	return func() {
		cancel()
		clients.Wait()
	}
}

// catchUp waits until a node has caught up, and checks that the ledger has kept a good part of its pace meanwhile.
func (o *owner) catchUp(caughtUp func() bool, begin func()) {
	pace := func(during func()) float64 {
		before, began := o.members[0].Status().DeliveredBytes, time.Now()
		during()
		return float64(o.members[0].Status().DeliveredBytes-before) / time.Since(began).Seconds()
	}
	o.eventually("the ledger has got going", func() bool { return o.members[0].Status().DeliveredEpoch > 15 })
	full, began := pace(func() { time.Sleep(3 * time.Second) }), time.Now()
	meanwhile := pace(func() {
		for begin(); !caughtUp(); time.Sleep(100 * time.Millisecond) {
			if time.Since(began) > 60*time.Second {
				o.t.Fatal("it has not caught up")
			}
		}
	})
	o.t.Logf("it took %v, in which the ledger grew by %.0f bytes a second, after %.0f", time.Since(began), meanwhile, full)
	if meanwhile < full/4 {
		o.t.Error("the ledger has yielded too much")
	}
}

func narrow() wan.Network {
	links := delayed("50ms")
	links.Bandwidth = "1MB/s"
	return links
}

func TestAJoinerCatchesUpWithASaturatedLedger(t *testing.T) {
	inChangingCluster(t, 4, 5, narrow(), func(o *owner) {
		o.startPresent()
		defer saturate(o.present...)()
		o.catchUp(func() bool { return o.members[0].Status().Term == 1 }, func() { o.begin(firstIndexes(5)) })
	})
}

func TestAReturningMemberCatchesUpWithASaturatedLedger(t *testing.T) {
	inChangingCluster(t, 4, 4, narrow(), func(o *owner) {
		o.startPresent()
		away := o.members[3]
		away.deliver("first")
		away.stop()
		defer saturate(o.members[:3]...)()
		o.catchUp(func() bool { return away.Status().DeliveredEpoch+10 > o.members[0].Status().DeliveredEpoch }, away.start)
	})
}
