package mempool

import (
	"context"
	"fmt"
	"testing"
	"testing/synctest"

	"github.com/dispersedledger/dispersedledger/node/internal/bubble"
)

func TestClientsThatAllWaitEndWithEvenShares(t *testing.T) {
	bubble.Run(t, func(t *testing.T) {
		const capacity = 60
		r := newRoom(capacity)
		ctx, cancel := context.WithCancel(t.Context())
		taken := make(chan string, 2*capacity)
		for _, client := range []string{"a", "b", "b", "b", "c"} { // more streams bring no more room
			go func() {
				for r.take(ctx, client, 1) == nil {
					taken <- client
				}
			}()
			synctest.Wait()
		}
		for range 3 * capacity {
			r.adjust(map[string]int64{<-taken: -1})
			synctest.Wait()
		}
		cancel()
		synctest.Wait()
		if got := fmt.Sprint(r.held.Of("a"), r.held.Of("b"), r.held.Of("c"), len(r.waiting)); got != "20 20 20 0" {
			t.Errorf("the shares, and the queues that are left, are %s", got)
		}
	})
}

func TestNoNumberOfClientsTakesMoreThanTwiceTheRoom(t *testing.T) {
	r := newRoom(100)
	for i := range 1000 {
		for r.tryTake(fmt.Sprint(i), 1) {
		}
	}
	if total := r.held.Total(); total != 200 {
		t.Errorf("they hold %d", total)
	}
}
