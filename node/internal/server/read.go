package server

import (
	"context"
	"encoding/hex"
	"errors"

	"connectrpc.com/connect"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
)

// Read sends its page itself, and returns a stand-in. See [call].
func (h *handler) Read(ctx context.Context, request *ledgerv1.ReadRequest) (*ledgerv1.Page, error) {
	if request.GetWait() {
		waiting, release := until(ctx, h.draining)
		defer release()
		if err := h.watch.await(waiting, request.GetFrom()); err != nil {
			return nil, err
		}
	}
	c := callOf(ctx)
	if _, err := h.outbox.sendPage(ctx, c, request.GetFrom(), request.GetMaxEntries()); err != nil {
		return nil, err
	}
	c.muted = true
	return &ledgerv1.Page{}, nil
}

func (h *handler) Subscribe(ctx context.Context, request *ledgerv1.SubscribeRequest, stream *connect.ServerStream[ledgerv1.Page]) error {
	// Without this the headers, which clients wait for, would come only with the first page.
	if err := stream.Send(nil); err != nil {
		return err
	}
	c := callOf(ctx)
	// A page that is under way is finished, so that the client can be told why there are no more.
	waiting, release := until(ctx, h.draining)
	defer release()
	for next := request.GetFrom(); waiting.Err() == nil; {
		if err := h.watch.await(waiting, next); err != nil {
			return err
		}
		entries, err := h.outbox.sendPage(ctx, c, next, 0)
		if err != nil {
			return err
		}
		if err := c.flush(); err != nil {
			return writeFailure(err)
		}
		next += uint64(entries)
	}
	return context.Cause(waiting)
}

func (h *handler) Find(ctx context.Context, request *ledgerv1.FindRequest) (*ledgerv1.FindResponse, error) {
	if !request.GetTime().IsValid() {
		return nil, connect.NewError(connect.CodeInvalidArgument, errors.New("time is missing, or not within the years 1 to 9999"))
	}
	// Among entries of an earlier release, it reads whole blocks.
	if err := h.outbox.reading.Acquire(ctx, 1); err != nil {
		return nil, err
	}
	defer h.outbox.reading.Release(1)
	found, err := h.service.Find(request.GetTime().AsTime())
	if err != nil {
		return nil, err
	}
	response := &ledgerv1.FindResponse{Index: found.Index, Reached: found.Reached}
	if found.Missing != (ledger.Gap{}) {
		response.Missing = &ledgerv1.Gap{From: found.Missing.From, To: found.Missing.To}
	}
	return response, nil
}

func (h *handler) Digest(ctx context.Context, request *ledgerv1.DigestRequest) (*ledgerv1.DigestResponse, error) {
	// It may read a whole block.
	if err := h.outbox.reading.Acquire(ctx, 1); err != nil {
		return nil, err
	}
	defer h.outbox.reading.Release(1)
	digest, err := h.service.Digest(request.GetCount())
	if err != nil {
		return nil, err
	}
	return &ledgerv1.DigestResponse{Digest: hex.EncodeToString(digest[:])}, nil
}
