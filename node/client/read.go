package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"time"

	"connectrpc.com/connect"
	"google.golang.org/protobuf/types/known/timestamppb"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
	"github.com/dispersedledger/dispersedledger/api/ledger/v1/ledgerv1connect"
)

// ErrNoTimes reports a node whose release tells neither when entries were delivered nor whose they are.
var ErrNoTimes = errors.New("the node runs a release that knows no times or clients: upgrade it, or ask another")

// PrunedError reports a read of entries that the node's retention has removed.
type PrunedError struct {
	// First is the oldest index that the node keeps after the one that was asked for.
	First uint64
	cause *connect.Error
}

func (e *PrunedError) Error() string { return e.cause.Error() }
func (e *PrunedError) Unwrap() error { return e.cause }

// Read returns one page of entries from an index on, which is empty if that index is not delivered
// yet. It holds at most maxEntries, unless that is zero, and may hold fewer although more exist.
func (c *Client) Read(ctx context.Context, from uint64, maxEntries uint32) (*ledgerv1.Page, error) {
	page, err := c.reads.Read(ctx, &ledgerv1.ReadRequest{From: from, MaxEntries: maxEntries})
	if err != nil {
		return nil, asPruned(err)
	}
	if err := checkIndexes(page, from); err != nil {
		return nil, err
	}
	return page, nil
}

// Find returns the index at which a time begins: that of the first kept entry that is not older. Each node has its own times.
func (c *Client) Find(ctx context.Context, t time.Time) (*ledgerv1.FindResponse, error) {
	return find(ctx, c.reads, t)
}

func find(ctx context.Context, node ledgerv1connect.TimesClient, t time.Time) (*ledgerv1.FindResponse, error) {
	found, err := node.Find(ctx, &ledgerv1.FindRequest{Time: timestamppb.New(t)})
	if connect.CodeOf(err) == connect.CodeUnimplemented {
		return nil, ErrNoTimes
	}
	return found, err
}

// Subscribe yields every entry from an index on, in pages that are never empty, as they are
// delivered. It goes on until the loop stops or it yields an error, as it does when ctx ends.
//
// A node that no longer follows the ledger counts as out of reach: Subscribe looks for another, at the next
// address or behind the load balancer, and fails if it finds none within [Options.RetryFor].
//
// The payloads of a page share their memory, so copy one to keep it long after the others. Entries share their times too.
func (c *Client) Subscribe(ctx context.Context, from uint64) iter.Seq2[*ledgerv1.Page, error] {
	return func(yield func(*ledgerv1.Page, error) bool) {
		next := from
		var first Destination
		err := c.reads.retry(ctx, func(via *link, node *ledgerv1.StatusResponse) (bool, error) {
			first = cmp.Or(first, destinationOf(node))
			if err := first.checkSameCluster(destinationOf(node)); err != nil {
				return false, err
			}
			if node.GetStale() != "" && node.GetDelivered() <= next {
				return false, errStale(node)
			}
			before := next
			err := via.subscribe(ctx, &next, yield)
			return next > before, err
		})
		if err != nil {
			yield(nil, err)
		}
	}
}

// subscribe advances next. It returns nil only if yield asks to stop.
func (l *link) subscribe(ctx context.Context, next *uint64, yield func(*ledgerv1.Page, error) bool) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stream, err := l.Subscribe(ctx, &ledgerv1.SubscribeRequest{From: *next})
	if err != nil {
		return err
	}
	defer func() { _ = stream.Close() }()
	for stream.Receive() {
		page := stream.Msg()
		if err := checkIndexes(page, *next); err != nil {
			return err
		}
		*next += uint64(len(page.GetEntries()))
		if len(page.GetEntries()) > 0 && !yield(page, nil) {
			return nil
		}
	}
	return cmp.Or(stream.Err(), errEnded())
}

func checkIndexes(page *ledgerv1.Page, from uint64) error {
	for i, entry := range page.GetEntries() {
		if want := from + uint64(i); entry.GetIndex() != want {
			return fmt.Errorf("the node sent entry %d in place of entry %d", entry.GetIndex(), want)
		}
	}
	return nil
}

func asPruned(err error) error {
	pruned, ok := detailOf[*ledgerv1.Pruned](err)
	if !ok {
		return err
	}
	coded, _ := errors.AsType[*connect.Error](err)
	return &PrunedError{First: pruned.GetFirstIndex(), cause: coded}
}
