package proposing

import (
	"maps"
	"slices"
	"sort"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// Named clients take turns by self-clocked fair queueing (Golestani, 1994). The clock is the bytes that a client who
// always has batches waiting has got into blocks. A batch is due when the clock has run for its cost, from now or from
// its client's last batch, and batches wait in the order in which they are due. So one of 100 bytes passes all but
// 100 bytes of a flood, and two floods get the same.
//
// Clients with no name are one queue, and so keep the order of their submission among them. So do all under
// [wire.Rules1], whose records cannot say that a block holds any but the oldest batches.
type turns struct {
	clock   int
	lastDue map[string]int // by client, while that is ahead of the clock

	// quiet has the clients whose last batch found none of their own waiting, and when that came.
	quiet map[string]time.Time
	// lastClient is nil before the first batch. sharedUntil is a while after it last changed.
	lastClient  *string
	sharedUntil time.Time
}

const (
	// remembered is how long a quiet client counts as present. One that submits more seldom still passes the batches
	// that wait, but not those on the links.
	remembered = time.Minute
	// lightBytes of a block are for quiet clients, whatever another's backlog has used up.
	lightBytes = 16 << 10
)

func newTurns() turns { return turns{lastDue: map[string]int{}, quiet: map[string]time.Time{}} }

// isShared reports whether a quiet client shares the lane. Those that all have a backlog would gain nothing from short queues.
func (t *turns) isShared(now time.Time) bool {
	if !now.Before(t.sharedUntil) {
		return false
	}
	for client, since := range t.quiet {
		if now.Sub(since) < remembered {
			return true
		}
		delete(t.quiet, client)
	}
	return false
}

// note takes a client's new batch, and reports whether that is a quiet one's in a shared lane.
func (t *turns) note(client string, now time.Time) (isLight bool) {
	if t.lastClient != nil && *t.lastClient != client {
		t.sharedUntil = now.Add(remembered)
	}
	t.lastClient = &client
	if t.lastDue[client] > t.clock {
		delete(t.quiet, client)
		return false
	}
	t.quiet[client] = now
	return t.isShared(now)
}

// enqueue gives a new batch its place among those that wait.
func (p *Proposer) enqueue(b *batch) {
	client := b.Client
	if p.env.Rules.Version == wire.Rules1 {
		client = ""
	}
	b.isLight = p.turns.note(client, p.env.Out.Now())
	b.due = max(p.turns.clock, p.turns.lastDue[client]) + b.cost()
	p.turns.lastDue[client] = b.due
	waiting := p.pending[p.inBlocks:]
	place := sort.Search(len(waiting), func(i int) bool { return waiting[i].due > b.due })
	p.pending = slices.Insert(p.pending, p.inBlocks+place, b)
}

// advance moves the clock to the last batch of a block.
func (t *turns) advance(due int) {
	t.clock = max(t.clock, due)
	maps.DeleteFunc(t.lastDue, func(_ string, last int) bool { return last <= t.clock })
}
