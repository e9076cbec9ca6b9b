package server

import (
	"container/list"
	"context"
	"sync"
)

// A batch that waits for its answer takes about 500 bytes, for as long as its client leaves the answers
// untaken. A stream that has no place for another is pushed back.
const (
	// maxUnanswered bounds those of one stream.
	maxUnanswered = 1024
	// ownUnanswered is how many a stream may have, whatever the others do.
	ownUnanswered = 8
	// sharedUnanswered bounds the rest, over all streams.
	sharedUnanswered = 32 * maxUnanswered
)

// places is a semaphore that can take part in a select. Sending takes a place.
type places chan struct{}

// A backlog is one stream's batches that wait for their answers, in order. Unlike a channel of them, it
// takes no memory for those that are not there.
type backlog struct {
	own, shared places
	pushed      chan struct{} // has a value for each batch that is yet to be popped, and is closed after the last

	mu    sync.Mutex
	queue list.List // of placed
}

type placed struct {
	submission
	place places
}

func (b *backlog) push(ctx context.Context, s submission) error {
	place := b.own
	select {
	case b.own <- struct{}{}:
	default:
		select {
		case b.own <- struct{}{}:
		case b.shared <- struct{}{}:
			place = b.shared
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	b.mu.Lock()
	b.queue.PushBack(placed{s, place})
	b.mu.Unlock()
	select {
	case b.pushed <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// abandon gives back the places of the batches that will get no answer, once nothing else uses the backlog.
func (b *backlog) abandon() {
	for b.queue.Len() > 0 {
		b.pop()
	}
}

func (b *backlog) pop() submission {
	b.mu.Lock()
	defer b.mu.Unlock()
	oldest, _ := b.queue.Remove(b.queue.Front()).(placed)
	<-oldest.place
	return oldest.submission
}
