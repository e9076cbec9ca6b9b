package client

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"math"
	"slices"
	"time"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
)

const (
	endless = math.MaxUint64
	// untilGrace is how long after its end a selection still waits for entries, since a node syncs an entry after it has
	// dated it, and an observer gets it later still.
	untilGrace = 2 * time.Second
)

// errOver ends the wait of a selection whose time has passed.
var errOver = errors.New("the selection's time is over")

// A Selection is the entries that meet all of its conditions. The zero value is the whole ledger so far.
type Selection struct {
	// From is the least index.
	From uint64
	// Since is the earliest time, and Until the first that is too late. A zero time is no bound.
	Since, Until time.Time
	// Clients, unless it is empty, names whose entries are wanted. The empty name is that of a client with none.
	Clients []string
	// Follow waits for entries to come, until one is too late or this host's clock has passed Until.
	Follow bool
	// OnMissing is told of entries at either end that the node lacks, and that may be within the times. If it is nil,
	// they are an error.
	OnMissing func(*ledgerv1.Gap)
}

// Select yields a selection's entries in order, some at a time. It finds the times at the node, and reads all
// the entries between them, whoever's they are. Otherwise it is like [Client.Subscribe].
func (c *Client) Select(ctx context.Context, s Selection) iter.Seq2[[]*ledgerv1.Entry, error] {
	return func(yield func([]*ledgerv1.Entry, error) bool) {
		r := selecting{Selection: s, client: c, next: s.From, end: endless}
		err := r.locate(ctx)
		for err == nil && r.next < r.end {
			if err = r.read(ctx, yield); errors.Is(err, errOver) {
				err = r.locate(ctx)
			}
		}
		if err != nil {
			yield(nil, err)
		}
	}
}

// A selecting is how far a selection has come.
type selecting struct {
	Selection
	client    *Client
	next, end uint64
}

// locate turns the times into indexes, as far as the ledger has reached them.
func (r *selecting) locate(ctx context.Context) error {
	var since, until *ledgerv1.FindResponse
	var isOver bool
	err := r.client.reads.retry(ctx, func(via *link, node *ledgerv1.StatusResponse) (_ bool, err error) {
		if !r.Follow {
			r.end = node.GetDelivered()
		}
		if !r.Since.IsZero() {
			since, err = find(ctx, via, r.Since)
		}
		if !r.Until.IsZero() && err == nil {
			isOver = time.Since(r.Until) >= untilGrace
			until, err = find(ctx, via, r.Until)
		}
		return false, err
	})
	if err != nil {
		return err
	}
	var missing []*ledgerv1.Gap
	if since.GetMissing().GetTo() > r.next {
		missing = append(missing, since.GetMissing())
	}
	r.next = max(r.next, since.GetIndex())
	if isOver || until.GetReached() {
		r.end = min(r.end, until.GetIndex())
		if gap := until.GetMissing(); gap.GetTo() > r.next {
			r.end, missing = min(r.end, gap.GetFrom()), append(missing, gap)
		}
	}
	if since.GetReached() {
		r.Since = time.Time{} // the index stands for it, also at another node whose times differ
	}
	for _, gap := range missing {
		if r.OnMissing == nil {
			return fmt.Errorf("the node lacks the entries from index %d up to %d, which may be of that time", gap.GetFrom(), gap.GetTo())
		}
		r.OnMissing(gap)
	}
	return nil
}

// read returns once it has reached the end, which a yield that asks to stop does too.
func (r *selecting) read(ctx context.Context, yield func([]*ledgerv1.Entry, error) bool) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	if r.end == endless && !r.Until.IsZero() {
		defer time.AfterFunc(time.Until(r.Until.Add(untilGrace)), func() { cancel(errOver) }).Stop()
	}
	for page, err := range r.client.Subscribe(ctx, r.next) {
		var wanted []*ledgerv1.Entry
		if err == nil {
			wanted, err = r.sift(page.GetEntries())
		}
		if err != nil {
			return fmt.Errorf("at index %d: %w", r.next, err)
		}
		if len(wanted) > 0 && !yield(wanted, nil) {
			r.end = r.next
		}
		if r.next >= r.end {
			break
		}
	}
	return nil
}

// sift moves on over a page, and returns what is wanted of it, in its memory.
func (r *selecting) sift(entries []*ledgerv1.Entry) ([]*ledgerv1.Entry, error) {
	entries = entries[:min(uint64(len(entries)), r.end-r.next)]
	if r.Since.IsZero() && r.Until.IsZero() && len(r.Clients) == 0 {
		r.next += uint64(len(entries))
		return entries, nil
	}
	wanted := entries[:0]
	for _, entry := range entries {
		switch t := entry.GetTime().AsTime(); {
		case entry.GetTime() == nil:
			return nil, ErrNoTimes
		case !r.Until.IsZero() && !t.Before(r.Until):
			r.end = r.next
			return wanted, nil
		case !t.Before(r.Since) && (len(r.Clients) == 0 || slices.Contains(r.Clients, entry.GetClient())):
			wanted = append(wanted, entry)
		}
		r.next++
	}
	return wanted, nil
}
