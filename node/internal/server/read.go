package server

import (
	"context"
	"encoding/hex"

	"connectrpc.com/connect"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
)

func (h *handler) Read(ctx context.Context, request *ledgerv1.ReadRequest) (*ledgerv1.Page, error) {
	if request.GetWait() {
		if err := h.service.Await(ctx, request.GetFrom()); err != nil {
			return nil, err
		}
	}
	return h.page(ctx, request.GetFrom(), request.GetMaxEntries())
}

func (h *handler) Subscribe(ctx context.Context, request *ledgerv1.SubscribeRequest, stream *connect.ServerStream[ledgerv1.Page]) error {
	// Without this the headers, which clients wait for, would come only with the first page.
	if err := stream.Send(nil); err != nil {
		return err
	}
	for next := request.GetFrom(); ctx.Err() == nil; {
		if err := h.service.Await(ctx, next); err != nil {
			return err
		}
		page, err := h.page(ctx, next, 0)
		if err != nil {
			return err
		}
		next += uint64(len(page.GetEntries()))
		if err := stream.Send(page); err != nil {
			return err
		}
		callOf(ctx).pageTaken()
	}
	return ctx.Err()
}

func (h *handler) Digest(_ context.Context, request *ledgerv1.DigestRequest) (*ledgerv1.DigestResponse, error) {
	digest, err := h.service.Digest(request.GetCount())
	if err != nil {
		return nil, err
	}
	return &ledgerv1.DigestResponse{Digest: hex.EncodeToString(digest[:])}, nil
}

func (h *handler) page(ctx context.Context, from uint64, maxEntries uint32) (*ledgerv1.Page, error) {
	maxBytes := callOf(ctx).reservePage()
	// An entry costs memory even if its payload is empty.
	limit := min(uint32(maxBytes/128), ledger.MaxBatchEntries)
	if maxEntries > 0 {
		limit = min(limit, maxEntries)
	}
	page, err := h.service.Read(from, int(limit), maxBytes)
	if err != nil || len(page.Entries) == 0 {
		return &ledgerv1.Page{}, err
	}
	entries, pointers := make([]ledgerv1.Entry, len(page.Entries)), make([]*ledgerv1.Entry, len(page.Entries))
	for i, entry := range page.Entries {
		e := &entries[i]
		e.Index, e.Payload, e.Epoch, e.Proposer = entry.Index, entry.Payload, entry.Epoch, entry.Proposer
		pointers[i] = e
	}
	return &ledgerv1.Page{Entries: pointers, Digest: hex.EncodeToString(page.Digest[:])}, nil
}
