package mempool

import (
	"slices"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/effect"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// maxTickets bounds the undelivered batches that are followed. A member that retrieves nothing would
// otherwise remember every batch that it has ever accepted.
const maxTickets = 1 << 17

// A Flush is the pool's part of one flush of the protocol.
type Flush struct {
	pool *Pool
	// Writes belong in the same atomic batch as the protocol's.
	Writes []record.Write
	// Last is set if the pool was refusing, so that no batch can follow these.
	Last                bool
	accepted, delivered []*ticket
}

// Wake signals when there are batches to take.
func (p *Pool) Wake() <-chan struct{} { return p.wake }

// Take gives the waiting batches to the protocol, in the order of their submission.
func (p *Pool) Take(submit func(wire.Batch) record.Sequence) *Flush {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	h := &Flush{pool: p, accepted: p.fresh, Last: p.refusal != nil}
	p.fresh = nil
	for _, t := range h.accepted {
		t.entry.sequence = submit(t.batch)
		p.charges.add(t.entry.sequence, charge{t.client, p.scale.weighBatch(t)})
		t.batch.Data, p.bySequence[t.entry.sequence] = nil, t
		if t.key != "" {
			h.Writes = append(h.Writes, t.entry.write(t.key), record.Write{Key: sequenceKey(t.entry.sequence), Value: []byte(t.key)})
		}
		if t.owner != "" {
			h.Writes = append(h.Writes, keyOwner{t.entry.sequence, t.owner}.write(t.key))
		}
	}
	return h
}

// TakeNone is [Pool.Take] while no core runs. The waiting batches wait on.
func (p *Pool) TakeNone() *Flush { return &Flush{pool: p} }

// Flushed takes the outcome of the flush: it frees the room of what has been ordered, and records
// what has been delivered, with a stamp.
func (h *Flush) Flushed(stamp time.Time, backlog Backlog, effects *effect.Effects) error {
	p := h.pool
	freed := slices.Clip(effects.Ordered)
	for _, r := range effects.Receipts { // which alone tell of what was ordered while no core ran
		freed = append(freed, r.Sequence)
	}
	p.settle(backlog, freed)

	p.mutex.Lock()
	defer p.mutex.Unlock()
	for _, r := range effects.Receipts {
		t, err := p.follow(r.Sequence)
		if err != nil {
			return err
		}
		if t == nil {
			continue
		}
		t.entry.outcome, t.entry.index = delivered, r.Index
		if r.Skipped {
			t.entry.outcome = skipped
		}
		h.delivered = append(h.delivered, t)
		if t.key != "" {
			h.Writes = append(h.Writes, t.entry.write(t.key), record.Write{Key: sequenceKey(r.Sequence)},
				record.Write{Key: expiryKey(stamp, r.Sequence), Value: []byte(t.key)})
		}
	}
	for p.ordered = append(p.ordered, effects.Ordered...); len(p.ordered) > maxTickets; p.ordered = p.ordered[1:] {
		p.drop(p.bySequence[p.ordered[0]])
	}
	return nil
}

// follow returns a batch's ticket. One from before a restart has a ticket only if it has a key.
func (p *Pool) follow(s record.Sequence) (*ticket, error) {
	if t := p.bySequence[s]; t != nil {
		return t, nil
	}
	key, err := p.disk.Get(sequenceKey(s))
	if key == nil || err != nil {
		return nil, err
	}
	return p.revive(string(key))
}

// drop gives up following a batch that was ordered long ago. A retry with its key finds it on disk.
func (p *Pool) drop(t *ticket) {
	if t != nil && t.entry.outcome == undelivered {
		t.untracked = true
		p.finish(t)
	}
}

func (p *Pool) finish(t *ticket) {
	delete(p.bySequence, t.entry.sequence)
	delete(p.byKey, t.key)
	close(t.delivered)
}

// TellsClients reports whether any batch is accepted or delivered in this flush.
func (h *Flush) TellsClients() bool { return len(h.accepted)+len(h.delivered) > 0 }

// Synced tells the clients, once the writes are on disk.
func (h *Flush) Synced() {
	for _, t := range h.accepted {
		close(t.accepted)
	}
	if len(h.delivered) == 0 {
		return
	}
	h.pool.mutex.Lock()
	defer h.pool.mutex.Unlock()
	for _, t := range h.delivered {
		h.pool.finish(t)
	}
}
