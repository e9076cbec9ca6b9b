package engine_test

import (
	"cmp"
	"context"
	"slices"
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
					ticket, err := m.Submit(ctx, ledger.Batch{Payloads: [][]byte{[]byte(incompressible(25_000))}}, true)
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

// furthest returns the status of the loaded member that has delivered most. Only two of the three pace the ledger, so any one may lag.
func (o *owner) furthest() ledger.Status {
	return slices.MaxFunc([]ledger.Status{o.members[0].Status(), o.members[1].Status(), o.members[2].Status()},
		func(a, b ledger.Status) int { return cmp.Compare(a.DeliveredEpoch, b.DeliveredEpoch) })
}

// catchUp waits until a node has caught up, and checks that the ledger has kept a good part of its pace meanwhile.
func (o *owner) catchUp(caughtUp func() bool, begin func()) {
	o.eventually("the ledger has got ahead", func() bool { return o.furthest().DeliveredEpoch > 25 })
	backlog, began := o.furthest().DeliveredBytes, time.Now()
	for begin(); !caughtUp(); time.Sleep(100 * time.Millisecond) {
		if time.Since(began) > 2*time.Minute {
			o.t.Fatal("it has not caught up")
		}
	}
	pace := float64(o.furthest().DeliveredBytes-backlog) / time.Since(began).Seconds()
	o.t.Logf("it made up %d bytes in %v, while the ledger grew by %.0f bytes a second", backlog, time.Since(began), pace)
	if pace < 250_000 {
		o.t.Error("the ledger has yielded too much")
	}
}

func narrow() wan.Network {
	links := delayed("50ms")
	links.Bandwidth = "1MB/s"
	return links
}

func TestAJoinerCatchesUpWithASaturatedLedger(t *testing.T) {
	skipUnderRaceDetector(t)
	inChangingCluster(t, 4, 5, narrow(), func(o *owner) {
		o.startPresent()
		defer saturate(o.present...)()
		o.catchUp(func() bool { return o.members[0].Status().Term == 1 }, func() { o.begin(firstIndexes(5)) })
	})
}

func TestAReturningMemberCatchesUpWithASaturatedLedger(t *testing.T) {
	skipUnderRaceDetector(t)
	inChangingCluster(t, 4, 4, narrow(), func(o *owner) {
		o.startPresent()
		away := o.members[3]
		away.deliver("first")
		away.stop()
		defer saturate(o.members[:3]...)()
		o.catchUp(func() bool { return away.Status().DeliveredEpoch+10 > o.furthest().DeliveredEpoch }, away.start)
	})
}
