package server

import (
	"context"
	"errors"

	"connectrpc.com/connect"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
)

const (
	// A proof above smallProof has a large entry in it. Such proofs may take largeProofBytes while they wait for
	// their clients, each counted with the copies that encoding makes.
	smallProof      = 16 << 10
	largeProofBytes = 32 << 20
	proofCopies     = 3
)

func (h *handler) Checkpoint(ctx context.Context, request *ledgerv1.CheckpointRequest) (*ledgerv1.SignedText, error) {
	text, err := h.service.Checkpoint(ctx, request.GetMinCount(), request.GetEarliest())
	return &ledgerv1.SignedText{Text: string(text)}, err
}

func (h *handler) Prove(ctx context.Context, request *ledgerv1.ProveRequest) (*ledgerv1.SignedText, error) {
	proof, err := h.service.Prove(ctx, request.GetIndex())
	if err != nil {
		return nil, err
	}
	return h.makeProof(ctx, proof)
}

func (h *handler) ProveConsistency(ctx context.Context, request *ledgerv1.ProveConsistencyRequest) (*ledgerv1.SignedText, error) {
	proof, err := h.service.ProveConsistency(ctx, request.GetCount())
	if err != nil {
		return nil, err
	}
	return h.makeProof(ctx, proof)
}

func (h *handler) makeProof(ctx context.Context, proof ledger.Proof) (*ledgerv1.SignedText, error) {
	if err := h.outbox.reading.Acquire(ctx, 1); err != nil {
		return nil, err
	}
	defer h.outbox.reading.Release(1)
	text, err := proof()
	if err != nil {
		return nil, err
	}
	if len(text) > smallProof {
		charge := min(proofCopies*int64(len(text)), largeProofBytes)
		if !h.largeProofs.TryAcquire(charge) {
			return nil, connect.NewError(connect.CodeResourceExhausted, errors.New("too many proofs of large entries wait for their clients: try again"))
		}
		context.AfterFunc(ctx, func() { h.largeProofs.Release(charge) }) // which ends once the answer is taken
	}
	return &ledgerv1.SignedText{Text: string(text)}, nil
}

func (h *handler) Membership(context.Context, *ledgerv1.MembershipRequest) (*ledgerv1.MembershipResponse, error) {
	text, err := h.service.Membership()
	return &ledgerv1.MembershipResponse{Text: string(text)}, err
}

func (h *handler) History(context.Context, *ledgerv1.HistoryRequest) (*ledgerv1.HistoryResponse, error) {
	history, err := h.service.History()
	return &ledgerv1.HistoryResponse{History: history}, err
}
