package server

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"connectrpc.com/connect"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
)

// maxUnanswered is how many batches of one stream may wait for their answers before it is pushed back.
const maxUnanswered = 1024

// handler implements the client API. [outcomes] turns its errors into the API's codes.
type handler struct {
	service ledger.Service
	metrics *metrics
	address string // that leads to this very node, if it is known
}

// A submission is a batch that the mempool has taken, and that waits for its answer.
type submission struct {
	ticket    ledger.Ticket
	delivered bool // is what it waits for
	start     time.Time
}

func (h *handler) Submit(ctx context.Context, request *ledgerv1.SubmitRequest) (*ledgerv1.SubmitResponse, error) {
	if request.Payload == nil {
		return nil, fmt.Errorf("%w: the payload is missing", ledger.ErrInvalid)
	}
	batch := &ledgerv1.SubmitBatchRequest{
		Payloads:       [][]byte{request.GetPayload()},
		IdempotencyKey: request.GetIdempotencyKey(),
		Wait:           request.GetWait(),
		DiskId:         request.GetDiskId(),
	}
	request.Payload = nil
	return h.SubmitBatch(ctx, batch)
}

func (h *handler) SubmitBatch(ctx context.Context, request *ledgerv1.SubmitBatchRequest) (*ledgerv1.SubmitResponse, error) {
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
	c.ctx = ctx
	defer context.AfterFunc(ctx, func() { _ = c.Close() })()

	unanswered := make(chan submission, maxUnanswered)
	answered := make(chan error, 1)
	go func() {
		defer cancel()
		answered <- h.answerAll(ctx, stream, unanswered)
	}()
	err := h.submitAll(ctx, stream, unanswered)
	c.releaseRequest()
	close(unanswered)
	// A refusal goes out after the answers before it, so the client knows which batch it is for.
	if answerErr := <-answered; answerErr != nil {
		return answerErr
	}
	return err
}

type submitStream = connect.BidiStream[ledgerv1.SubmitBatchRequest, ledgerv1.SubmitResponse]

func (h *handler) submitAll(ctx context.Context, stream *submitStream, unanswered chan<- submission) error {
	for {
		request, err := stream.Receive()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
		s, err := h.submit(ctx, request, true)
		if err != nil {
			return err
		}
		select {
		case unanswered <- s:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (h *handler) answerAll(ctx context.Context, stream *submitStream, unanswered <-chan submission) error {
	for s := range unanswered {
		response, err := h.answer(ctx, s)
		if err != nil {
			return err
		}
		if err := stream.Send(response); err != nil {
			return err
		}
	}
	return nil
}

func (h *handler) submit(ctx context.Context, request *ledgerv1.SubmitBatchRequest, waitForRoom bool) (s submission, err error) {
	defer callOf(ctx).releaseRequest()
	s = submission{delivered: request.GetWait() != ledgerv1.Wait_WAIT_ACCEPTED, start: time.Now()}
	if err := check(request, h.service.Status()); err != nil {
		return s, err
	}
	s.ticket, err = h.service.Submit(ctx, ledger.Batch{Payloads: request.GetPayloads(), Key: request.GetIdempotencyKey()}, waitForRoom)
	request.Payloads = nil // Connect holds a unary request until it is answered
	if errors.Is(err, ledger.ErrFull) {
		h.metrics.refuse(refusedMempool)
	}
	return s, err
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
