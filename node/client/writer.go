package client

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"hash"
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
	// Resume, if set, is the progress of an earlier Writer, or an empty one. Write the same sequence again, from its start:
	// what is done is only compared, and what is unconfirmed is sent as it was, so that nothing is added twice.
	Resume *Progress
	// Save, if set, is called before batches go out, and they wait for it. Once it returns, the progress must outlast
	// a crash. It must not call the Writer.
	Save func(Progress) error
}

// A Writer submits a sequence of transactions, which are delivered once each and in order. It gathers
// them into batches, and keeps many batches in flight. It is safe for concurrent use.
//
// When its member stops or leaves in good order, it goes on at whichever member the client's address leads to.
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
	owed     int        // how many it must have, if an earlier Writer has sent it
	buffer   []byte     // where payloads are copied to
	// skipped is what an earlier Writer has done. The sequence covers all that is written, if that can be resumed.
	skipped  Progress
	sequence hash.Hash
	length   [binary.MaxVarintLen64]byte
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
	w.pipeline.save = options.Save
	if options.Resume != nil || options.Save != nil {
		w.skipped, w.sequence = *cmp.Or(options.Resume, new(Progress)), sha256.New()
		if err := w.pipeline.resume(w.skipped); err != nil {
			return nil, err
		}
	}
	if err := c.writes.retry(ctx, func(via *link, node *ledgerv1.StatusResponse) (bool, error) {
		w.limits = node
		if earlier := w.skipped.To; earlier != (Destination{}) {
			return true, earlier.checkSameCluster(destinationOf(node)) // the pipeline finds its way back to that member
		}
		return true, w.pipeline.bind(via, node)
	}); err != nil {
		return nil, err
	}
	w.timer = time.AfterFunc(linger, func() { w.update(w.seal) })
	go func() {
		defer close(w.stopped)
		err := w.pipeline.run(ctx)
		if connect.CodeOf(err) == connect.CodeAlreadyExists {
			err = fmt.Errorf("%w: %w", ErrOtherSequence, err)
		}
		w.update(func() { w.err = cmp.Or(w.err, err) })
	}()
	return w, nil
}

// Write copies one transaction into the sequence. It blocks while too much is in flight. A payload
// above the cluster's limit is refused, and leaves the Writer usable.
func (w *Writer) Write(payload []byte) error { return w.WriteBatch([][]byte{payload}) }

// WriteBatch is [Writer.Write] for transactions that are accepted together, and get consecutive indexes.
func (w *Writer) WriteBatch(payloads [][]byte) error {
	size, err := w.measure(payloads)
	if err != nil {
		return connect.NewError(connect.CodeInvalidArgument, fmt.Errorf("too large: %w", err))
	}
	cost := size + entryCost*len(payloads)
	w.mu.Lock()
	defer w.mu.Unlock()
	// The open batch alone never blocks, since one that is resumed cannot go out before it is whole.
	for w.err == nil && !w.closed && w.inFlight > w.open.cost && w.inFlight+cost > w.options.MaxInFlightBytes {
		w.changed.Wait()
	}
	if w.err != nil || w.closed {
		return cmp.Or(w.err, errClosed)
	}
	if w.openSize+size > min(batchBytes, int(w.limits.GetMaxBatchBytes())) ||
		len(w.open.payloads)+len(payloads) > int(w.limits.GetMaxBatchEntries()) {
		w.seal()
	}
	for _, payload := range payloads {
		if w.err = w.add(payload); w.err != nil {
			break
		}
	}
	if w.open.cost >= w.options.MaxInFlightBytes {
		w.seal()
	}
	return w.err
}

// measure returns the sum of a batch's payloads, unless the cluster would refuse it.
func (w *Writer) measure(payloads [][]byte) (size int, err error) {
	for _, payload := range payloads {
		if limit := int(w.limits.GetMaxTransactionBytes()); len(payload) > limit {
			return 0, fmt.Errorf("the transaction has %d bytes, and the limit is %d", len(payload), limit)
		}
		size += len(payload)
	}
	if most, limit := int(w.limits.GetMaxBatchEntries()), int(w.limits.GetMaxBatchBytes()); len(payloads) > most || size > limit {
		return 0, fmt.Errorf("the batch has %d transactions of %d bytes, and the limits are %d and %d", len(payloads), size, most, limit)
	}
	return size, nil
}

// add puts a transaction in the open batch, unless an earlier Writer has done it. The caller holds the lock.
func (w *Writer) add(payload []byte) error {
	w.written++
	if w.sequence != nil {
		w.sequence.Write(binary.AppendUvarint(w.length[:0], uint64(len(payload))))
		w.sequence.Write(payload)
	}
	if w.written <= w.skipped.Done {
		w.done++
		if w.written == w.skipped.Done && !bytes.Equal(w.sequence.Sum(nil), w.skipped.Digest) {
			return fmt.Errorf("%w: the first %d differ", ErrOtherSequence, w.written)
		}
		return nil
	}
	if len(w.open.payloads) == 0 {
		w.timer.Reset(linger)
		w.owed = w.pipeline.nextOwed()
	}
	if len(payload) > cap(w.buffer)-len(w.buffer) {
		w.buffer = make([]byte, 0, max(batchBytes, len(payload)))
	}
	w.buffer = append(w.buffer, payload...)
	w.open.payloads = append(w.open.payloads, w.buffer[len(w.buffer)-len(payload):])
	w.openSize += len(payload)
	w.open.cost += len(payload) + entryCost
	w.inFlight += len(payload) + entryCost
	switch {
	case w.openSize > int(w.limits.GetMaxBatchBytes()):
		return fmt.Errorf("%w: those up to number %d do not fit in their batch", ErrOtherSequence, w.written)
	case len(w.open.payloads) == w.owed:
		w.seal()
	}
	return nil
}

// Flush waits until all that was written before it is done.
func (w *Writer) Flush() error {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.seal()
	if len(w.open.payloads) > 0 {
		return cmp.Or(w.err, fmt.Errorf("%w: they end after %d, within a batch", ErrOtherSequence, w.written))
	}
	for target := w.written; w.done < target; w.changed.Wait() {
		if w.err != nil {
			return w.err
		}
	}
	return nil
}

// Progress returns where another Writer can go on, once this one is closed. It needs [WriterOptions.Resume] or Save.
func (w *Writer) Progress() Progress {
	p := w.pipeline
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.progress(p.inDoubt)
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
	if err := w.Flush(); err != nil {
		return err
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	switch {
	case errors.Is(w.err, ErrOtherSequence):
		return w.err
	case w.written < w.skipped.Done || w.pipeline.nextOwed() > 0:
		return fmt.Errorf("%w: they end after %d, and it had more", ErrOtherSequence, w.written)
	}
	return nil
}

func (w *Writer) update(change func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	change()
	w.changed.Broadcast()
}

// seal hands the open batch to the pipeline, unless it is resumed and not yet whole. The caller holds the lock.
func (w *Writer) seal() {
	if len(w.open.payloads) < max(1, w.owed) || w.err != nil {
		return
	}
	batch := &queued{payloads: w.open.payloads, key: rand.Text(), cost: w.open.cost}
	if w.sequence != nil {
		batch.digest = w.sequence.Sum(nil)
	}
	w.pipeline.push(batch)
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
