package mempool

import (
	"context"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A ticket follows one batch. It implements [ledger.Ticket].
type ticket struct {
	client string
	key    string // as it is stored
	owner  string // the token whose key it is, if that is noted
	entry  keyEntry
	batch  wire.Batch // with its data until the core has that

	accepted, delivered chan struct{}
	stopped, stranded   <-chan struct{}
	untracked           bool // the pool has given up following it; set before delivered is closed
}

func (p *Pool) newTicket(key string, entry keyEntry) *ticket {
	return &ticket{key: key, entry: entry, accepted: make(chan struct{}), delivered: make(chan struct{}), stopped: p.life.Done(), stranded: p.stranded}
}

func (t *ticket) Accepted(ctx context.Context) error { return t.await(ctx, t.accepted) }

func (t *ticket) Delivered(ctx context.Context) (uint64, error) {
	if err := t.await(ctx, t.delivered); err != nil {
		return 0, err
	}
	if t.untracked || t.entry.outcome == skipped {
		return 0, ledger.ErrIndexLost
	}
	return t.entry.index, nil
}

func (t *ticket) await(ctx context.Context, done <-chan struct{}) error {
	select {
	case <-done:
	case <-ctx.Done():
	case <-t.stopped:
	case <-t.stranded:
	}
	select {
	case <-done:
		return nil
	default:
	}
	select {
	case <-t.stranded:
		return ledger.ErrStranded
	default:
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	return ledger.ErrStopped
}
