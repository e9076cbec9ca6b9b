package backup

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"time"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
)

// pagePatience is how long a node may take over a page of entries that it has. The largest gets through at 140 KB/s.
const pagePatience = 2 * time.Minute

var errSilent = fmt.Errorf("the node has sent no entries for %s", pagePatience)

// A feed is a node's stream of entries. It outlasts a chapter, since what the node has sent ahead may be far more than
// a quiet minute holds.
type feed struct {
	Node
	onPage func(first uint64)

	first uint64 // of the page
	page  []*ledgerv1.Entry
	// next and stop are nil while no stream is open.
	next func() (*ledgerv1.Page, error)
	stop func()
}

func (f *feed) entry(ctx context.Context, index uint64) (*ledgerv1.Entry, error) {
	if f.next == nil || index < f.first || index-f.first > uint64(len(f.page)) {
		f.open(ctx, index)
	}
	for index-f.first == uint64(len(f.page)) {
		page, err := f.next()
		if err != nil {
			f.close()
			return nil, err
		}
		f.first, f.page = index, page.GetEntries()
		f.onPage(index)
	}
	return f.page[index-f.first], nil
}

func (f *feed) open(ctx context.Context, index uint64) {
	f.close()
	ctx, cancel := context.WithCancelCause(ctx)
	next, stop := iter.Pull2(f.Subscribe(ctx, index))
	f.first, f.page = index, nil
	f.stop = func() {
		cancel(nil)
		stop()
	}
	f.next = func() (*ledgerv1.Page, error) {
		defer time.AfterFunc(pagePatience, func() { cancel(errSilent) }).Stop()
		page, err, isOpen := next()
		if err != nil || !isOpen {
			return nil, cmp.Or(context.Cause(ctx), err, errors.New("the node ended the stream"))
		}
		return page, nil
	}
}

func (f *feed) close() {
	if f.stop != nil {
		f.stop()
	}
	f.next, f.stop = nil, nil
}
