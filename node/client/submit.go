package client

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"sync"
	"unicode/utf8"

	"connectrpc.com/connect"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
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

// A queued batch waits for its answer.
type queued struct {
	payloads [][]byte
	key      string
	cost     int // what it takes of a Writer's window
}

// A pipeline sends batches in order, without waiting for answers. After a failure it sends all that
// are unanswered again, with the same keys. The node takes a stream's batches in order, and stops at
// the first that it refuses, so no batch can overtake another.
type pipeline struct {
	client   *Client
	wait     ledgerv1.Wait
	answered func(batch *queued, index uint64)
	wake     chan struct{} // says that the queue grew or ended
	// required, if set, says where the batches must go, given where they could.
	required func(offered Destination) Destination

	// Only run uses these.
	to       Destination // where batches go, or zero before the first node has answered
	anyTaken bool        // whether any batch was answered

	mu      sync.Mutex
	queue   []*queued // unanswered, oldest first
	sent    int       // how many of them went out on the current stream
	inDoubt int       // how many of them ever went out
	ended   bool      // no more will come
}

func newPipeline(c *Client, wait Wait, answered func(*queued, uint64)) *pipeline {
	p := &pipeline{client: c, wait: ledgerv1.Wait_WAIT_DELIVERED, answered: answered, wake: make(chan struct{}, 1)}
	if wait == Accepted {
		p.wait = ledgerv1.Wait_WAIT_ACCEPTED
	}
	return p
}

func (p *pipeline) push(batch *queued) {
	p.change(func() { p.queue = append(p.queue, batch) })
}

func (p *pipeline) end() {
	p.change(func() { p.ended = true })
}

func (p *pipeline) change(change func()) {
	p.mu.Lock()
	change()
	p.mu.Unlock()
	select {
	case p.wake <- struct{}{}:
	default:
	}
}

func (p *pipeline) state() (unanswered, inDoubt int, ended bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return len(p.queue), p.inDoubt, p.ended
}

// run returns nil once the pipeline has ended and every batch is answered. While it has nothing to
// send, it needs no node.
func (p *pipeline) run(ctx context.Context) error {
	for {
		switch unanswered, _, ended := p.state(); {
		case unanswered > 0:
			if err := p.client.writes.retry(ctx, func(via *link, node *ledgerv1.StatusResponse) (bool, error) {
				return p.attempt(ctx, via, node)
			}); err != nil {
				return err
			}
		case ended:
			return nil
		default:
			select {
			case <-p.wake:
			case <-ctx.Done():
				return context.Cause(ctx)
			}
		}
	}
}

// attempt streams to the node. If that is the wrong member, as it may be behind a load balancer, it
// tries the right one's own address.
func (p *pipeline) attempt(ctx context.Context, via *link, node *ledgerv1.StatusResponse) (progress bool, err error) {
	err = p.bind(node)
	if address := p.to.Address; connect.CodeOf(err) == connect.CodeAborted && address != "" {
		via = p.client.newLink(via.turn, address)
		defer via.transport.CloseIdleConnections()
		own, ownErr := via.Status(ctx, &ledgerv1.StatusRequest{})
		if ownErr != nil {
			return false, fmt.Errorf("%w, whose own address fails: %s", err, ownErr.Error())
		}
		err = p.bind(own)
	}
	if err != nil {
		return false, err
	}
	return p.stream(ctx, via)
}

// bind moves to the node, unless that could repeat or reorder a batch.
func (p *pipeline) bind(node *ledgerv1.StatusResponse) error {
	offered := destinationOf(node)
	_, inDoubt, _ := p.state()
	undelivered := inDoubt > 0 || p.anyTaken && p.wait == ledgerv1.Wait_WAIT_ACCEPTED
	var err error
	switch {
	case undelivered:
		err = p.to.checkSameDisk(offered)
	case p.required != nil:
		p.to = p.required(offered)
		err = p.to.checkSameDisk(offered)
	case p.to != Destination{}:
		err = p.to.checkSameCluster(offered)
	}
	if err == nil {
		p.to = offered
	}
	return err
}

type submitStream = connect.BidiStreamForClientSimple[ledgerv1.SubmitBatchRequest, ledgerv1.SubmitResponse]

// stream uses one stream until it ends. That is an error only if it leaves batches unanswered.
func (p *pipeline) stream(ctx context.Context, via *link) (progress bool, err error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stream, err := via.SubmitStream(ctx)
	if err != nil {
		return false, err
	}
	p.change(func() { p.sent = 0 })
	var workers sync.WaitGroup
	workers.Go(func() { p.send(ctx, stream) })
	workers.Go(func() {
		// The HTTP/2 transport does not watch the context while it waits for more of a request.
		<-ctx.Done()
		_, _ = stream.CloseRequest(), stream.CloseResponse()
	})
	progress, err = p.receive(stream)
	cancel()
	workers.Wait()
	if unanswered, _, _ := p.state(); unanswered == 0 {
		return progress, nil
	}
	return progress, err
}

// send leaves failures to receive, which learns their cause.
func (p *pipeline) send(ctx context.Context, stream *submitStream) {
	defer func() { _ = stream.CloseRequest() }()
	for ctx.Err() == nil {
		batch, ended := p.nextUnsent()
		switch {
		case batch != nil:
			if stream.Send(&ledgerv1.SubmitBatchRequest{
				Payloads: batch.payloads, IdempotencyKey: batch.key, Wait: p.wait, DiskId: p.to.DiskID,
			}) != nil {
				return
			}
		case ended:
			return
		default:
			select {
			case <-p.wake:
			case <-ctx.Done():
			}
		}
	}
}

func (p *pipeline) nextUnsent() (batch *queued, ended bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.sent == len(p.queue) {
		return nil, p.ended
	}
	p.sent++
	p.inDoubt = max(p.inDoubt, p.sent)
	return p.queue[p.sent-1], false
}

func (p *pipeline) receive(stream *submitStream) (progress bool, err error) {
	for {
		response, err := stream.Receive()
		if errors.Is(err, io.EOF) {
			return progress, errEnded()
		}
		if err != nil {
			return progress, err
		}
		batch := p.popSent()
		if batch == nil {
			return progress, errors.New("the node answered a batch that was not sent")
		}
		progress, p.anyTaken = true, true
		p.answered(batch, response.GetIndex())
	}
}

func (p *pipeline) popSent() *queued {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.sent == 0 {
		return nil
	}
	batch := p.queue[0]
	p.queue[0], p.queue = nil, p.queue[1:]
	p.sent--
	p.inDoubt--
	return batch
}
