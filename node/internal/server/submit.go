package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"

	"connectrpc.com/connect"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
)

// handler implements the client API. [outcomes] turns its errors into the API's codes.
type handler struct {
	service ledger.Service
	metrics *metrics
	scrapes http.Handler
	outbox  *outbox
	// unanswered has a place for each batch, of any stream, that waits for its answer beyond its stream's own.
	unanswered places
	address    string // that leads to this very node, if it is known
	keepKeys   time.Duration
	watch      *watch
	// proving, recalling and ranging are for proofs, old checkpoints and origins.
	proving, recalling, ranging turns
	// draining ends when the node is about to stop. Calls then have [DrainTimeout] to finish.
	draining context.Context
}

// A submission is a batch that the mempool has taken, and that waits for its answer.
type submission struct {
	ticket    ledger.Ticket
	delivered bool // is what it waits for
	start     time.Time
}

// Submit, like the next two, is given a stand-in for its request. See [call].
func (h *handler) Submit(ctx context.Context, request *ledgerv1.SubmitRequest) (*ledgerv1.SubmitResponse, error) {
	c := callOf(ctx)
	defer c.releaseMessage()
	if err := c.receiveOnly(ctx, request); err != nil {
		return nil, err
	}
	batch := &ledgerv1.SubmitBatchRequest{
		Payloads:       [][]byte{request.Payload},
		IdempotencyKey: request.GetIdempotencyKey(),
		Wait:           request.GetWait(),
		DiskId:         request.GetDiskId(),
	}
	request.Reset() // Connect holds it until it is answered
	if batch.Payloads[0] == nil {
		return nil, fmt.Errorf("%w: the payload is missing", ledger.ErrInvalid)
	}
	return h.submitAndAnswer(ctx, batch)
}

func (h *handler) SubmitBatch(ctx context.Context, _ *ledgerv1.SubmitBatchRequest) (*ledgerv1.SubmitResponse, error) {
	c, request := callOf(ctx), new(ledgerv1.SubmitBatchRequest)
	defer c.releaseMessage()
	if err := c.receiveOnly(ctx, request); err != nil {
		return nil, err
	}
	return h.submitAndAnswer(ctx, request)
}

func (h *handler) submitAndAnswer(ctx context.Context, request *ledgerv1.SubmitBatchRequest) (*ledgerv1.SubmitResponse, error) {
	s, err := h.submit(ctx, request, false)
	if err != nil {
		return nil, err
	}
	return h.answer(ctx, s)
}

func (h *handler) SubmitStream(ctx context.Context, stream *submitStream) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	c := callOf(ctx)
	taking, stopTaking := context.WithCancel(ctx)
	defer stopTaking()
	defer context.AfterFunc(h.draining, stopTaking)()
	defer context.AfterFunc(taking, func() { _ = c.request.Body.Close() })() // which ends a Read

	unanswered := &backlog{own: make(places, ownUnanswered), shared: h.unanswered, pushed: make(chan struct{}, maxUnanswered)}
	defer unanswered.abandon()
	answered := make(chan error, 1)
	go func() {
		err := h.answerAll(ctx, stream, unanswered)
		if err != nil {
			cancel()
		}
		answered <- err
	}()
	last, err := h.submitAll(ctx, taking, unanswered)
	c.releaseMessage()
	close(unanswered.pushed)
	// A refusal goes out after the answers before it, so the client knows which batch it is for.
	if answerErr := <-answered; answerErr != nil {
		return answerErr
	}
	switch {
	case err == nil:
		return nil
	case ctx.Err() != nil:
		return ctx.Err() // a batch may have been taken, and found no place to wait for its answer
	case taking.Err() != nil:
		err = ledger.ErrStopped
	}
	return h.closing(ctx, err, last)
}

type submitStream = connect.BidiStream[ledgerv1.SubmitBatchRequest, ledgerv1.SubmitResponse]

// submitAll takes batches for as long as taking lasts, and returns the ticket of the last.
func (h *handler) submitAll(ctx, taking context.Context, unanswered *backlog) (last ledger.Ticket, err error) {
	for c := callOf(ctx); ; {
		request := new(ledgerv1.SubmitBatchRequest)
		switch err := c.receiveNext(taking, request); {
		case taking.Err() != nil:
			return last, taking.Err()
		case errors.Is(err, io.EOF):
			return last, nil
		case err != nil:
			return last, err
		}
		c.claim.conn.pushedBack.Add(1)
		s, err := h.submit(taking, request, true)
		c.claim.conn.pushedBack.Add(-1)
		if err != nil {
			return last, err
		}
		last = s.ticket
		if err := unanswered.push(ctx, s); err != nil {
			return last, err
		}
	}
}

func (h *handler) answerAll(ctx context.Context, stream *submitStream, unanswered *backlog) error {
	for range unanswered.pushed {
		response, err := h.answer(ctx, unanswered.pop())
		if err != nil {
			return err
		}
		if err := stream.Send(response); err != nil {
			return err
		}
	}
	return nil
}

// submit gives the mempool a batch in the caller's name, and at its rate. Every way to write leads through here. Unless
// it waits, it fails with [ledger.ErrFull] or a [rateError].
func (h *handler) submit(ctx context.Context, request *ledgerv1.SubmitBatchRequest, waitForRoom bool) (s submission, err error) {
	c, who := callOf(ctx), callerOf(ctx)
	defer c.releaseMessage()
	s = submission{delivered: request.GetWait() != ledgerv1.Wait_WAIT_ACCEPTED, start: time.Now()}
	// A body may take a minute to arrive, and its client may have been revoked meanwhile.
	if err := cmp.Or(context.Cause(ctx), check(request, h.service.Status())); err != nil {
		return s, err
	}
	// The mempool makes a copy before it waits. With no other reference, the message is then held once.
	payloads, key := request.GetPayloads(), request.GetIdempotencyKey()
	request.Reset()
	entries, bytes := len(payloads), 0
	for _, payload := range payloads {
		bytes += len(payload)
	}
	cost := max(bytes, entries) // so that empty ones are not free
	if err := who.pace.take(ctx, cost, waitForRoom); err != nil {
		if !waitForRoom {
			h.metrics.refuse(refusedRate)
			who.metrics.refusals.Inc()
		}
		return s, err
	}
	batch := ledger.Batch{Payloads: payloads, Key: key, Client: who.name, Token: who.token, IsListed: c.guard.credentials.lists}
	if s.ticket, err = h.service.Submit(ctx, batch, waitForRoom); err != nil {
		who.pace.charge(-cost)
		if errors.Is(err, ledger.ErrFull) {
			c.refusedByMempool(entries)
		}
		return s, err
	}
	who.metrics.entries.Add(float64(entries))
	who.metrics.bytes.Add(float64(bytes))
	return s, nil
}

// check covers what the service does not: it knows nothing of disk IDs, or of what a client waits for.
func check(request *ledgerv1.SubmitBatchRequest, status ledger.Status) error {
	if _, known := ledgerv1.Wait_name[int32(request.GetWait())]; !known {
		return fmt.Errorf("%w: wait is %d, but must be WAIT_DELIVERED or WAIT_ACCEPTED", ledger.ErrInvalid, request.GetWait())
	}
	if disk := request.GetDiskId(); disk != "" && disk != status.DiskID {
		return connect.NewError(connect.CodeAborted,
			fmt.Errorf("the batch is for disk %.64q, but this is %s with disk %q", disk, status.Name, status.DiskID))
	}
	if status.LowBandwidth && request.GetWait() != ledgerv1.Wait_WAIT_ACCEPTED {
		return connect.NewError(connect.CodeFailedPrecondition,
			fmt.Errorf("%s is in low-bandwidth mode and delivers nothing: wait for accepted instead, or use another member", status.Name))
	}
	return nil
}

func (h *handler) answer(ctx context.Context, s submission) (*ledgerv1.SubmitResponse, error) {
	if !s.delivered {
		if err := s.ticket.Accepted(ctx); err != nil {
			return nil, err
		}
		h.metrics.accepted.Observe(time.Since(s.start).Seconds())
		return &ledgerv1.SubmitResponse{}, nil
	}
	index, err := s.ticket.Delivered(ctx)
	if err != nil {
		return nil, err
	}
	h.metrics.delivered.Observe(time.Since(s.start).Seconds())
	return &ledgerv1.SubmitResponse{Index: &index}, nil
}
