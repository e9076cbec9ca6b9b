package client

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"sync"
	"time"

	"connectrpc.com/connect"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
)

const (
	batchBytes = 64 << 10
	// linger is how long a transaction waits for others to share its batch.
	linger = 2 * time.Millisecond
	// entryCost is what a transaction takes of the window, beyond its payload.
	entryCost = 32
)

var errClosed = errors.New("the writer is closed")

// WriterOptions configure a [Writer].
type WriterOptions struct {
	Wait Wait
	// MaxInFlightBytes bounds what is written and not yet done. The default is 8 MiB.
	MaxInFlightBytes int
	// OnDone, if set, is told in order that the next count transactions are done. With [Delivered],
	// they have consecutive indexes from first on. It must not call the Writer.
	OnDone func(count int, first uint64)
}

// A Writer submits a sequence of transactions, which are delivered once each and in order. It gathers
// them into batches, and keeps many batches in flight. It is safe for concurrent use.
//
// After an error a Writer takes no more. The transactions that were not reported done may or may not
// be delivered, but none is delivered without all before it.
type Writer struct {
	options  WriterOptions
	pipeline *pipeline
	limits   *ledgerv1.StatusResponse
	timer    *time.Timer // seals the open batch
	stopped  chan struct{}

	mu       sync.Mutex
	changed  *sync.Cond // of inFlight, done, closed and err
	open     queued     // the batch that is being gathered
	openSize int        // the sum of its payloads
	buffer   []byte     // where payloads are copied to
	inFlight int
	written  uint64
	done     uint64
	closed   bool
	err      error
}

// NewWriter connects to the node. The Writer works until it is closed or ctx ends.
func (c *Client) NewWriter(ctx context.Context, options WriterOptions) (*Writer, error) {
	options.MaxInFlightBytes = cmp.Or(options.MaxInFlightBytes, 8<<20)
	w := &Writer{options: options, stopped: make(chan struct{})}
	w.changed = sync.NewCond(&w.mu)
	w.pipeline = newPipeline(c, options.Wait, w.answered)
	if err := c.retry(ctx, c.writes, func(node *ledgerv1.StatusResponse) (bool, error) {
		w.limits = node
		return true, w.pipeline.bind(node)
	}); err != nil {
		return nil, err
	}
	w.timer = time.AfterFunc(linger, func() { w.update(w.seal) })
	go func() {
		defer close(w.stopped)
		err := w.pipeline.run(ctx)
		w.update(func() { w.err = err })
	}()
	return w, nil
}

// Write copies one transaction into the sequence. It blocks while too much is in flight. A payload
// above the cluster's limit is refused, and leaves the Writer usable.
func (w *Writer) Write(payload []byte) error {
	if limit := int(w.limits.GetMaxTransactionBytes()); len(payload) > limit {
		return connect.NewError(connect.CodeInvalidArgument,
			fmt.Errorf("too large: the transaction has %d bytes, and the limit is %d", len(payload), limit))
	}
	cost := len(payload) + entryCost
	w.mu.Lock()
	defer w.mu.Unlock()
	for w.err == nil && !w.closed && w.inFlight > 0 && w.inFlight+cost > w.options.MaxInFlightBytes {
		w.changed.Wait()
	}
	if w.err != nil || w.closed {
		return cmp.Or(w.err, errClosed)
	}
	if w.openSize+len(payload) > min(batchBytes, int(w.limits.GetMaxBatchBytes())) ||
		len(w.open.payloads) == int(w.limits.GetMaxBatchEntries()) {
		w.seal()
	}
	if len(w.open.payloads) == 0 {
		w.timer.Reset(linger)
	}
	if len(payload) > cap(w.buffer)-len(w.buffer) {
		w.buffer = make([]byte, 0, max(batchBytes, len(payload)))
	}
	w.buffer = append(w.buffer, payload...)
	w.open.payloads = append(w.open.payloads, w.buffer[len(w.buffer)-len(payload):])
	w.openSize += len(payload)
	w.open.cost += cost
	w.inFlight += cost
	w.written++
	return nil
}

// Flush waits until all that was written before it is done.
func (w *Writer) Flush() error {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.seal()
	for target := w.written; w.done < target; w.changed.Wait() {
		if w.err != nil {
			return w.err
		}
	}
	return nil
}

// Close waits until all that was written is done, and releases the Writer. To stop without waiting,
// end the Writer's context first.
func (w *Writer) Close() error {
	w.update(func() {
		w.seal()
		w.closed = true
	})
	w.pipeline.end()
	<-w.stopped
	w.timer.Stop()
	return w.Flush()
}

func (w *Writer) update(change func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	change()
	w.changed.Broadcast()
}

// seal hands the open batch to the pipeline. The caller holds the lock.
func (w *Writer) seal() {
	if len(w.open.payloads) == 0 {
		return
	}
	w.pipeline.push(&queued{payloads: w.open.payloads, key: rand.Text(), cost: w.open.cost})
	w.open, w.openSize = queued{payloads: make([][]byte, 0, len(w.open.payloads))}, 0
}

func (w *Writer) answered(batch *queued, first uint64) {
	if w.options.OnDone != nil {
		w.options.OnDone(len(batch.payloads), first)
	}
	w.update(func() {
		w.inFlight -= batch.cost
		w.done += uint64(len(batch.payloads))
	})
}
