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

	// A client is busy from when a batch finds a backlog of its own, and otherwise quiet. These say when such a batch last came.
	busy, quiet map[string]time.Time
}

const (
	// quietFor is how long a quiet client counts as present. One that submits more seldom still passes the batches
	// that wait, but not those on the links.
	quietFor = time.Minute
	// busyFor bridges the time in which a flood has nothing waiting, since it waits for its answers.
	busyFor = 2 * time.Second
	// lightBytes that wait are no backlog. So much of a block is for quiet clients, whatever a busy one has used up.
	lightBytes = 16 << 10
)

func newTurns() turns {
	return turns{lastDue: map[string]int{}, busy: map[string]time.Time{}, quiet: map[string]time.Time{}}
}

// isShared reports whether a quiet client shares the lane with a busy one. If none is busy there is no queue to keep
// short, and if all are, none would gain by it.
func (t *turns) isShared(now time.Time) bool {
	maps.DeleteFunc(t.busy, func(client string, since time.Time) bool {
		return now.Sub(since) >= busyFor && t.lastDue[client] <= t.clock
	})
	for client, since := range t.quiet {
		if now.Sub(since) < quietFor {
			return len(t.busy) > 0
		}
		delete(t.quiet, client)
	}
	return false
}

// note takes a client's new batch, and reports whether that is a quiet one's in a shared lane.
func (t *turns) note(client string, now time.Time) bool {
	if t.lastDue[client]-t.clock > lightBytes {
		t.busy[client] = now
	}
	if _, isBusy := t.busy[client]; isBusy {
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
	b.isLight = p.turns.note(client, p.env.Out.Now()) && b.cost() <= lightBytes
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
