package server

import (
	"context"
	"errors"
	"time"

	"connectrpc.com/connect"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
)

// settleTimeout bounds how long a member that stops or leaves holds back its refusal, so as to say that a client may go elsewhere.
const settleTimeout = 10 * time.Second

// closing tells the client of a stream, whose batches are all answered, that the refusal leaves nothing in doubt.
// Last is the newest of those batches, if there is any.
func (h *handler) closing(ctx context.Context, refusal error, last ledger.Ticket) error {
	// The mempool refuses for these two reasons only once it has looked for the key.
	detail := &ledgerv1.Closing{Unknown: errors.Is(refusal, ledger.ErrLeaving) || errors.Is(refusal, ledger.ErrJoining)}
	if going := detail.Unknown || errors.Is(refusal, ledger.ErrStopped); going && last != nil {
		detail.Settled = h.settle(ctx, last)
	}
	coded, _ := errors.AsType[*connect.Error](withCode(refusal))
	// A refusal may be one value for all calls, so the detail goes on a copy.
	closing := connect.NewError(coded.Code(), coded.Unwrap())
	if encoded, err := connect.NewErrorDetail(detail); err == nil {
		closing.AddDetail(encoded)
	}
	return closing
}

// settle waits for a batch to be ordered, and so all that the member took from its client before it.
func (h *handler) settle(ctx context.Context, last ledger.Ticket) bool {
	if status := h.service.Status(); status.LowBandwidth {
		return status.PendingBytes == 0 // it will never see the batch delivered
	}
	ctx, cancel := context.WithTimeout(ctx, settleTimeout)
	defer cancel()
	_, err := last.Delivered(ctx)
	return err == nil
}
