// Package servertest runs the real server over a ledger in memory, for tests of the client API.
package servertest

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/dispersedledger/dispersedledger/node/internal/cosign"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
)

// A Ledger is a [ledger.Service] without peers or a disk.
type Ledger struct {
	mu      sync.Mutex
	changed chan struct{} // closed and replaced on every change
	state   State
	entries []ledger.Entry
	digests []ledger.Digest // digests[i] covers i entries
	chain   ledger.Chain
	keys    map[string]ticket
}

// State is what a test controls.
type State struct {
	ledger.Status
	Full bool // the mempool has no room
	Held bool // what is accepted is not delivered
	// Now is the time that new entries get. It stands at [Noon] until a test moves it.
	Now time.Time
}

// Noon is where the clock of a new ledger stands.
var Noon = time.Date(2027, 1, 4, 12, 0, 0, 0, time.UTC)

// NewLedger returns an empty ledger that delivers at once.
func NewLedger() *Ledger {
	return &Ledger{
		changed: make(chan struct{}),
		digests: []ledger.Digest{{}},
		keys:    map[string]ticket{},
		state: State{Now: Noon, Status: ledger.Status{
			Name: "node-0", Cluster: "c1", DiskID: "d1", Nodes: 4, Faults: 1, Phase: ledger.PhaseActive, Quorum: true,
			MaxTransactionBytes: 1 << 20, MaxBatchBytes: 1 << 20,
			Peers: []ledger.Peer{{Name: "node-1", Connected: true, Active: true}, {Name: "node-2"}},
		}},
	}
}

// Set changes the state.
func (l *Ledger) Set(change func(*State)) {
	l.mu.Lock()
	defer l.mu.Unlock()
	change(&l.state)
	l.notify()
}

// Payloads returns all that was accepted, in order.
func (l *Ledger) Payloads() []string {
	l.mu.Lock()
	defer l.mu.Unlock()
	payloads := make([]string, len(l.entries))
	for i, entry := range l.entries {
		payloads[i] = string(entry.Payload)
	}
	return payloads
}

// Add submits payloads as one batch.
func (l *Ledger) Add(payloads ...string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, payload := range payloads {
		l.add([]byte(payload), "")
	}
	l.notify()
}

// AwaitAccepted returns once count transactions are accepted.
func (l *Ledger) AwaitAccepted(ctx context.Context, count int) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.await(ctx, func() bool { return len(l.entries) >= count })
}

// Submit implements [ledger.Service].
func (l *Ledger) Submit(ctx context.Context, batch ledger.Batch, wait bool) (ledger.Ticket, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(batch.Payloads) == 0 {
		return nil, ledger.ErrInvalid
	}
	if l.state.Full && !wait {
		return nil, ledger.ErrFull
	}
	if err := l.await(ctx, func() bool { return !l.state.Full }); err != nil {
		return nil, err
	}
	if t, ok := l.keys[batch.Key]; ok && batch.Key != "" {
		same := func(e ledger.Entry, payload []byte) bool { return bytes.Equal(e.Payload, payload) }
		if !slices.EqualFunc(l.entries[t.first:t.end], batch.Payloads, same) {
			return nil, ledger.ErrKeyReused
		}
		return t, nil
	}
	for _, payload := range batch.Payloads {
		if len(payload) > l.state.MaxTransactionBytes {
			return nil, fmt.Errorf("%w: the limit is %d bytes", ledger.ErrTooLarge, l.state.MaxTransactionBytes)
		}
	}
	t := ticket{ledger: l, first: uint64(len(l.entries)), end: uint64(len(l.entries) + len(batch.Payloads))}
	for _, payload := range batch.Payloads {
		l.add(bytes.Clone(payload), batch.Client)
	}
	l.keys[batch.Key] = t
	l.notify()
	return t, nil
}

// Read implements [ledger.Service].
func (l *Ledger) Read(from uint64, maxEntries, maxBytes int) (page ledger.Page, err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if from < l.state.FirstIndex {
		return page, &ledger.PrunedError{Index: from, First: l.state.FirstIndex}
	}
	for end := from; end < l.state.Delivered && len(page.Entries) < maxEntries; end++ {
		maxBytes -= len(l.entries[end].Payload)
		if maxBytes < 0 && end > from {
			break
		}
		page = ledger.Page{Entries: l.entries[from : end+1], Digest: l.digests[end+1]}
	}
	return page, nil
}

// Find implements [ledger.Service].
func (l *Ledger) Find(t time.Time) (ledger.Found, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	index := l.state.FirstIndex
	for index < l.state.Delivered && l.entries[index].Time.Before(t) {
		index++
	}
	found := ledger.Found{Index: index, Reached: index < l.state.Delivered}
	if index == l.state.FirstIndex {
		found.Missing.To = index
	}
	return found, nil
}

// Await implements [ledger.Service].
func (l *Ledger) Await(ctx context.Context, index uint64) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.await(ctx, func() bool { return index < l.state.Delivered })
}

// Digest implements [ledger.Service].
func (l *Ledger) Digest(count uint64) (ledger.Digest, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if count > l.state.Delivered {
		return ledger.Digest{}, ledger.ErrNotDelivered
	}
	return l.digests[count], nil
}

// Status implements [ledger.Service].
func (l *Ledger) Status() ledger.Status {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.state.Status
}

// SetLowBandwidth implements [ledger.Service].
func (l *Ledger) SetLowBandwidth(on bool) {
	l.Set(func(s *State) { s.LowBandwidth = on })
}

func (l *Ledger) add(payload []byte, client string) {
	l.entries = append(l.entries, ledger.Entry{Index: uint64(len(l.entries)), Payload: payload, Epoch: 1, Proposer: l.state.Name, Client: client, Time: l.state.Now})
	l.chain.Add(payload)
	l.digests = append(l.digests, l.chain.Digest)
}

func (l *Ledger) notify() {
	if !l.state.Held {
		l.state.Delivered, l.state.Digest = uint64(len(l.entries)), l.chain.Digest
	}
	close(l.changed)
	l.changed = make(chan struct{})
}

// await lets go of the lock while it waits.
func (l *Ledger) await(ctx context.Context, done func() bool) error {
	for !done() {
		changed := l.changed
		l.mu.Unlock()
		select {
		case <-changed:
		case <-ctx.Done():
		}
		l.mu.Lock()
		if err := ctx.Err(); err != nil {
			return err
		}
	}
	return nil
}

type ticket struct {
	ledger     *Ledger
	first, end uint64
}

func (ticket) Accepted(context.Context) error { return nil }

func (t ticket) Delivered(ctx context.Context) (uint64, error) {
	return t.first, t.ledger.Await(ctx, t.first)
}

// Checkpoint implements [ledger.Service] for a ledger that has no members to sign.
func (*Ledger) Checkpoint(context.Context, uint64, bool) ([]byte, error) {
	return nil, ledger.ErrUnsigned
}

// Prove implements [ledger.Service]. Its proofs have no hashes, and a word for a checkpoint.
func (l *Ledger) Prove(_ context.Context, index uint64) (ledger.Proof, error) {
	page, err := l.Read(index, 1, 0)
	if err != nil || len(page.Entries) == 0 {
		return nil, cmp.Or(err, ledger.ErrNotDelivered)
	}
	return func() ([]byte, error) { return cosign.InclusionEnd(index, nil, []byte("— unsigned\n")), nil }, nil
}

// ProveConsistency implements [ledger.Service] for a ledger that has no tree.
func (*Ledger) ProveConsistency(context.Context, uint64) (ledger.Proof, error) {
	return nil, ledger.ErrNoTree
}

// Origins implements [ledger.Service] for a ledger that has no members to sign.
func (*Ledger) Origins(context.Context, uint64, uint64) ([]byte, error) {
	return nil, ledger.ErrUnsigned
}

// Tree implements [ledger.Service] for a ledger that has none.
func (*Ledger) Tree() (base, leaves uint64, _ error) { return 0, 0, ledger.ErrNoTree }

// Tile implements [ledger.Service] for a ledger that has no tree.
func (*Ledger) Tile(tlog.Tile) ([]byte, error) { return nil, ledger.ErrNoTree }

// Membership implements [ledger.Service] for a ledger that has none.
func (*Ledger) Membership() ([]byte, error) { return nil, nil }

// History implements [ledger.Service].
func (*Ledger) History() ([]byte, error) { return nil, nil }
