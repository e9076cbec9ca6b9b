// Package mempool admits clients' batches. It checks their limits, shares the room among the clients, tells
// a retry from a new batch, and reports each batch's acceptance and delivery.
package mempool

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
	"github.com/dispersedledger/dispersedledger/node/internal/wait"
)

// Limits bound what a pool takes.
type Limits struct {
	TransactionBytes int
	BatchBytes       int
	PendingBytes     int64
	KeepKeys         time.Duration
}

// PayloadBytes is the length of the longest batch as a block's payload. No length takes all five bytes, which leaves
// room for the batch's head.
func (l Limits) PayloadBytes() int {
	return l.BatchBytes + ledger.MaxBatchEntries*binary.MaxVarintLen32
}

// A Pool stands between clients, who call Submit from any goroutine, and the protocol's goroutine.
type Pool struct {
	limits Limits
	disk   record.Reader
	life   context.Context
	room   *room
	scale  scale
	wake   chan struct{}

	// The protocol's goroutine alone uses these.
	charges charges
	ordered []record.Sequence // the last maxTickets
	cursors cursors

	keyBytes    atomic.Uint64
	leavesPlain atomic.Bool

	// stranded is closed once no batch that is still waiting will ever be delivered.
	stranded chan struct{}
	strand   func()

	mutex   sync.Mutex
	refusal error
	notice  *time.Timer // runs toward a refusal
	// taking ends with the next refusal, or with the pool.
	taking     context.Context
	stopTaking context.CancelCauseFunc
	fresh      []*ticket
	// A ticket is in these from Submit until its delivery is synced.
	byKey      map[string]*ticket
	bySequence map[record.Sequence]*ticket
}

// New returns a pool that works until life ends. The backlog is what the protocol found on disk.
func New(life context.Context, limits Limits, disk record.Reader, backlog Backlog) *Pool {
	p := &Pool{
		limits: limits, disk: disk, life: life, wake: make(chan struct{}, 1), scale: newScale(limits), cursors: newCursors(),
		byKey: make(map[string]*ticket), bySequence: make(map[record.Sequence]*ticket),
	}
	p.taking, p.stopTaking = context.WithCancelCause(life)
	p.stranded = make(chan struct{})
	p.strand = sync.OnceFunc(func() { close(p.stranded) })
	p.room, p.charges.bySequence = newRoom(p.scale.capacity), make(map[record.Sequence]charge)
	p.settle(backlog, nil)
	return p
}

// Refuse makes new batches fail with an error, or be taken again if that is nil. Retries are still answered. Once it
// has returned, the next [Pool.Take] leaves no batch behind. Those that wait for room fail too: their clients go
// elsewhere, so they must not be taken if the refusal ends.
func (p *Pool) Refuse(why error) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	p.refuse(why)
}

// RefuseAfter is a later [Pool.Refuse], unless that is called meanwhile. It puts off no refusal that is in force or due.
func (p *Pool) RefuseAfter(delay time.Duration, why error) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if p.refusal != nil {
		p.refuse(why)
	}
	if p.refusal != nil || p.notice != nil {
		return
	}
	var notice *time.Timer
	notice = time.AfterFunc(delay, func() {
		p.mutex.Lock()
		defer p.mutex.Unlock()
		if p.notice == notice {
			p.refuse(why)
			wait.Wake(p.wake) // for the last handover
		}
	})
	p.notice = notice
}

func (p *Pool) refuse(why error) {
	if why != nil {
		p.stopTaking(why)
	} else if p.refusal != nil {
		p.taking, p.stopTaking = context.WithCancelCause(p.life)
	}
	p.refusal, p.notice = why, nil
}

// Strand tells all who wait for a batch that it will never be delivered.
func (p *Pool) Strand() { p.strand() }

// Recall returns the ticket of a batch that has come before under the same key, or else nil. It adds nothing.
func (p *Pool) Recall(batch ledger.Batch) (ledger.Ticket, error) {
	t, err := p.prepare(batch)
	if err != nil {
		return nil, err
	}
	p.mutex.Lock()
	defer p.mutex.Unlock()
	return p.recall(t)
}

func (p *Pool) prepare(batch ledger.Batch) (*offer, error) {
	payload, err := p.encode(batch)
	if err != nil {
		return nil, err
	}
	t := p.newTicket("", keyEntry{})
	t.batch = wire.NewBatch(payload, len(batch.Payloads))
	t.batch.Client, t.client = batch.Client, clientOf(batch)
	if batch.Key != "" {
		t.entry.fingerprint = sha256.Sum256(payload)
	}
	return &offer{ticket: t, givenKey: batch.Key, name: batch.Client, token: batch.Token, isListed: batch.IsListed}, nil
}

// Submit implements that method of [ledger.Service].
func (p *Pool) Submit(ctx context.Context, batch ledger.Batch, waits bool) (ledger.Ticket, error) {
	t, err := p.prepare(batch)
	if err != nil {
		return nil, err
	}
	weight := p.scale.weighBatch(t.ticket)
	if !p.room.tryTake(t.client, weight) {
		// A retry needs no room.
		p.mutex.Lock()
		first, err := p.recallOrRefuse(t)
		taking := p.taking
		p.mutex.Unlock()
		if first != nil || err != nil {
			return first, err
		}
		if err := p.awaitRoom(ctx, taking, t.client, weight, waits); err != nil {
			p.mutex.Lock()
			defer p.mutex.Unlock()
			first, failure := p.recall(t) // it may have come on another call meanwhile
			if first != nil || failure != nil {
				return first, failure
			}
			return nil, err
		}
	}
	t.batch = p.compress(t.batch)
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if first, err := p.recallOrRefuse(t); first != nil || err != nil {
		p.room.adjust(map[string]int64{t.client: -weight})
		return first, err
	}
	p.fresh = append(p.fresh, t.ticket)
	if t.key != "" {
		p.byKey[t.key] = t.ticket
	}
	wait.Wake(p.wake)
	return t.ticket, nil
}

func (p *Pool) encode(batch ledger.Batch) ([]byte, error) {
	switch count := len(batch.Payloads); {
	case p.life.Err() != nil:
		return nil, ledger.ErrStopped
	case count == 0:
		return nil, fmt.Errorf("%w: it has no transaction", ledger.ErrInvalid)
	case count > ledger.MaxBatchEntries:
		return nil, fmt.Errorf("%w: a batch of %d transactions is above the limit of %d", ledger.ErrTooLarge, count, ledger.MaxBatchEntries)
	case len(batch.Key) > ledger.MaxKeyBytes:
		return nil, fmt.Errorf("%w: an idempotency key of %d bytes is above the limit of %d", ledger.ErrInvalid, len(batch.Key), ledger.MaxKeyBytes)
	case len(batch.Client) > wire.MaxClientBytes:
		return nil, fmt.Errorf("%w: a client's name of %d bytes is above the limit of %d", ledger.ErrInvalid, len(batch.Client), wire.MaxClientBytes)
	}
	total, prefixes := 0, 0
	var prefix [binary.MaxVarintLen64]byte
	for _, tx := range batch.Payloads {
		total += len(tx)
		prefixes += binary.PutUvarint(prefix[:], uint64(len(tx)))
		if len(tx) > p.limits.TransactionBytes {
			return nil, fmt.Errorf("%w: a transaction of %d bytes is above the limit of %d (maxTransactionBytes)",
				ledger.ErrTooLarge, len(tx), p.limits.TransactionBytes)
		}
	}
	if total > p.limits.BatchBytes {
		return nil, fmt.Errorf("%w: a batch of %d bytes is above the limit of %d (maxBatchBytes)", ledger.ErrTooLarge, total, p.limits.BatchBytes)
	}
	payload := make([]byte, 0, total+prefixes)
	for _, tx := range batch.Payloads {
		payload = wire.AppendTransaction(payload, tx)
	}
	return payload, nil
}

func (p *Pool) awaitRoom(ctx, taking context.Context, client string, weight int64, waits bool) error {
	if !waits {
		return fmt.Errorf("%w: it holds up to %d bytes (mempool.maxBytes), and very small transactions count as larger", ledger.ErrFull, p.scale.capacity)
	}
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	defer context.AfterFunc(taking, func() {
		if p.life.Err() != nil {
			cancel(ledger.ErrStopped)
		}
		cancel(context.Cause(taking))
	})()
	return p.room.take(ctx, client, weight)
}
