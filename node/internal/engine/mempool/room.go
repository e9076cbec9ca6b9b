package mempool

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"sync"

	"github.com/dispersedledger/dispersedledger/node/internal/share"
)

// smallWeight is the most that a small batch has.
const smallWeight = 16 << 10

// A room is a pool's capacity, of which each client is owed an even [share].
//
// Invariant: no batch is let in that would take the total past twice the capacity.
type room struct {
	capacity int64

	mutex   sync.Mutex
	held    share.Tally
	waiting map[string][]*waiter // by client, in turn; has no empty queue
}

type waiter struct {
	weight int64
	given  chan struct{}
}

func (w *waiter) isLarge() bool { return w.weight > smallWeight }

func newRoom(capacity int64) *room {
	return &room{capacity: capacity, waiting: map[string][]*waiter{}}
}

func (r *room) fits(weight int64) bool { return r.held.Total()+weight <= r.capacity }

func (r *room) owes(client string, weight int64) bool {
	return r.held.Owes(client, weight, r.capacity, 2*r.capacity)
}

// tryTake passes those who wait only for what the client is owed.
func (r *room) tryTake(client string, weight int64) bool {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	isFree := len(r.waiting) == 0 && r.fits(weight)
	isOwed := r.waiting[client] == nil && r.owes(client, weight)
	if isFree || isOwed {
		r.held.Add(client, weight)
	}
	return isFree || isOwed
}

// take waits for its turn. A small batch never waits for more than one of its client's large ones.
func (r *room) take(ctx context.Context, client string, weight int64) error {
	w := &waiter{weight, make(chan struct{})}
	r.mutex.Lock()
	queue := r.waiting[client]
	place := len(queue)
	if first := slices.IndexFunc(queue, (*waiter).isLarge); first >= 0 && !w.isLarge() {
		if second := slices.IndexFunc(queue[first+1:], (*waiter).isLarge); second >= 0 {
			place = first + 1 + second
		}
	}
	r.waiting[client] = slices.Insert(queue, place, w)
	r.giveTurns()
	r.mutex.Unlock()

	select {
	case <-w.given:
		if ctx.Err() == nil {
			return nil
		}
	case <-ctx.Done():
	}
	r.mutex.Lock()
	defer r.mutex.Unlock()
	if i := slices.Index(r.waiting[client], w); i >= 0 {
		r.dequeue(client, i)
	} else {
		r.held.Add(client, -weight)
	}
	r.giveTurns()
	return context.Cause(ctx)
}

// adjust changes what clients hold without asking, all at once.
func (r *room) adjust(changes map[string]int64) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	for client, change := range changes {
		r.held.Add(client, change)
	}
	r.giveTurns()
}

// giveTurns keeps free room for the client that holds least.
func (r *room) giveTurns() {
	for len(r.waiting) > 0 {
		clients := slices.SortedFunc(maps.Keys(r.waiting), func(a, b string) int {
			return cmp.Or(cmp.Compare(r.held.Of(a), r.held.Of(b)), cmp.Compare(a, b))
		})
		next := slices.IndexFunc(clients, func(client string) bool {
			weight := r.waiting[client][0].weight
			return client == clients[0] && r.fits(weight) || r.owes(client, weight)
		})
		if next < 0 {
			return
		}
		w := r.waiting[clients[next]][0]
		r.dequeue(clients[next], 0)
		r.held.Add(clients[next], w.weight)
		close(w.given)
	}
}

func (r *room) dequeue(client string, i int) {
	if r.waiting[client] = slices.Delete(r.waiting[client], i, i+1); len(r.waiting[client]) == 0 {
		delete(r.waiting, client)
	}
}
