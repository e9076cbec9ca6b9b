package client

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"unicode/utf8"
)

// Wait says when a submission counts as done.
type Wait int

const (
	// Delivered is when it is in the node's ledger, and has an index.
	Delivered Wait = iota
	// Accepted is when it is on the node's disk, and so sure to be delivered while that disk lives.
	Accepted
)

// A Batch is one or more transactions, which are accepted together and get consecutive indexes.
type Batch struct {
	Payloads [][]byte
	// Key makes a later Submit of the same batch add nothing. If it is empty, a random key covers the
	// retries of this call alone.
	Key  string
	Wait Wait
	// To, if set, is the only disk that may take the batch. It makes a Key safe behind a load balancer
	// when the retry comes from another [Client]: get it from [Client.Destination], and store it with the
	// Key before the first Submit.
	To Destination
}

// Submit adds one batch, and returns the index of its first transaction, or 0 if it waits only for
// [Accepted]. While the node's mempool is full, it waits. For many transactions a [Writer] is far faster.
//
// After an error the batch may still be delivered: call again with the same Key to make sure. That never
// adds it twice. The Client sends a Key only to the disk that got it first, also behind a load balancer,
// and fails with [ErrNodeChanged] if that is gone or out of reach. It remembers the Keys of failed calls
// for a day, and those of the last 32,768 others. Beyond that, or from another Client, use [Batch.To].
func (c *Client) Submit(ctx context.Context, batch Batch) (index uint64, err error) {
	if !utf8.ValidString(batch.Key) {
		return 0, errors.New("the idempotency key is not UTF-8")
	}
	p := newPipeline(c, batch.Wait, func(_ *queued, first uint64) { index = first })
	p.required = func(offered Destination) Destination {
		switch {
		case batch.To != Destination{}:
			return batch.To
		case batch.Key != "":
			return c.keys.bind(batch.Key, offered)
		}
		return offered
	}
	p.release = func(from Destination, unknown bool) bool {
		return batch.To == Destination{} && (batch.Key == "" || c.keys.release(batch.Key, from, unknown))
	}
	p.push(&queued{payloads: batch.Payloads, key: cmp.Or(batch.Key, rand.Text())})
	p.end()
	if err := p.run(ctx); err != nil {
		return 0, err
	}
	if batch.Key != "" {
		c.keys.settle(batch.Key)
	}
	return index, nil
}
