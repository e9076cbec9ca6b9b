package server

import (
	"context"
	"time"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
)

func (h *handler) Hold(ctx context.Context, request *ledgerv1.HoldRequest) (*ledgerv1.HoldResponse, error) {
	hold := ledger.Hold{Name: request.GetName(), Index: request.GetIndex(), Lease: time.Duration(request.GetLeaseSeconds()) * time.Second}
	return &ledgerv1.HoldResponse{}, h.service.Hold(ctx, hold)
}

func (h *handler) Release(ctx context.Context, request *ledgerv1.ReleaseRequest) (*ledgerv1.ReleaseResponse, error) {
	return &ledgerv1.ReleaseResponse{}, h.service.Release(ctx, request.GetName())
}
