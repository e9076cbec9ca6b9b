package server

import (
	"bytes"
	"context"
	"errors"

	"connectrpc.com/connect"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
	"github.com/dispersedledger/dispersedledger/node/internal/cosign"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/server/apicodec"
	"github.com/dispersedledger/dispersedledger/node/proof"
)

func (h *handler) Checkpoint(ctx context.Context, request *ledgerv1.CheckpointRequest) (*ledgerv1.SignedText, error) {
	text, err := h.checkpoint(ctx, request.GetMinCount(), request.GetEarliest())
	if err == nil {
		text, err = shorten(text, request.GetKnownTerm())
	}
	return &ledgerv1.SignedText{Text: string(text)}, err
}

func (h *handler) checkpoint(ctx context.Context, count uint64, earliest bool) ([]byte, error) {
	if !earliest { // all who want a recent one share it
		return h.service.Checkpoint(ctx, count, false)
	}
	return inTurn(ctx, &h.recalling, proofTurns, func() ([]byte, error) { return h.service.Checkpoint(ctx, count, true) })
}

// Prove sends its answer as a page of one entry is sent: in pieces, so that no proof is ever whole in memory, and
// none waits for another's client. It returns a stand-in. See [call].
func (h *handler) Prove(ctx context.Context, request *ledgerv1.ProveRequest) (*ledgerv1.SignedText, error) {
	p, err := inTurn(ctx, &h.proving, proofTurns, func() (ledger.Proof, error) { return h.service.Prove(ctx, request.GetIndex()) })
	if err != nil {
		return nil, err
	}
	end, err := h.makeProof(ctx, p, request.GetKnownTerm())
	if err != nil {
		return nil, err
	}
	c := callOf(ctx)
	c.format = apicodec.Quoting(c.format, cosign.InclusionStart, end)
	if _, err := h.outbox.sendPage(ctx, c, request.GetIndex(), 1); err != nil {
		return nil, err
	}
	c.muted = true
	return &ledgerv1.SignedText{}, nil
}

func (h *handler) ProveConsistency(ctx context.Context, request *ledgerv1.ProveConsistencyRequest) (*ledgerv1.SignedText, error) {
	p, err := h.service.ProveConsistency(ctx, request.GetCount())
	if err != nil {
		return nil, err
	}
	text, err := h.makeProof(ctx, p, request.GetKnownTerm())
	return &ledgerv1.SignedText{Text: text}, err
}

func (h *handler) SignOrigins(ctx context.Context, request *ledgerv1.SignOriginsRequest) (*ledgerv1.SignOriginsResponse, error) {
	if request.GetFrom() >= request.GetTo() {
		return nil, connect.NewError(connect.CodeInvalidArgument, errors.New("the range is empty: `to` must be above `from`"))
	}
	origins, err := inTurn(ctx, &h.ranging, rangeTurns, func() ([]byte, error) { return h.service.Origins(ctx, request.GetFrom(), request.GetTo()) })
	return &ledgerv1.SignOriginsResponse{Origins: origins}, err
}

func (h *handler) makeProof(ctx context.Context, p ledger.Proof, knownTerm uint64) (string, error) {
	// It may read a whole block.
	if err := h.outbox.reading.Acquire(ctx, 1); err != nil {
		return "", err
	}
	defer h.outbox.reading.Release(1)
	text, err := p()
	if err != nil {
		return "", err
	}
	path, checkpoint, _ := bytes.Cut(text, []byte("\n\n"))
	checkpoint, err = shorten(checkpoint, knownTerm)
	return string(path) + "\n\n" + string(checkpoint), err
}

func shorten(checkpoint []byte, knownTerm uint64) ([]byte, error) {
	if knownTerm == 0 {
		return checkpoint, nil
	}
	return proof.Shorten(checkpoint, knownTerm)
}

func (h *handler) Membership(context.Context, *ledgerv1.MembershipRequest) (*ledgerv1.MembershipResponse, error) {
	text, err := h.service.Membership()
	return &ledgerv1.MembershipResponse{Text: string(text)}, err
}

func (h *handler) History(context.Context, *ledgerv1.HistoryRequest) (*ledgerv1.HistoryResponse, error) {
	history, err := h.service.History()
	return &ledgerv1.HistoryResponse{History: history}, err
}
