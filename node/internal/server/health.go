package server

import (
	"context"
	"fmt"
	"slices"
	"time"

	"connectrpc.com/connect"
	"connectrpc.com/grpchealth"

	"github.com/dispersedledger/dispersedledger/api/ledger/v1/ledgerv1connect"
	"github.com/dispersedledger/dispersedledger/node/internal/wait"
)

// watchInterval is how soon a watcher of the health service hears of a change.
const watchInterval = time.Second

// health answers gRPC's health checks as /readyz does.
type health struct {
	api *handler
}

func (h health) Check(_ context.Context, request *grpchealth.CheckRequest) (*grpchealth.CheckResponse, error) {
	if request.Service != "" && !slices.Contains(services, request.Service) {
		return nil, connect.NewError(connect.CodeNotFound,
			fmt.Errorf("%.64q is not a service here: ask for %s, or for none", request.Service, ledgerv1connect.LedgerName))
	}
	if h.api.unready() != "" {
		return &grpchealth.CheckResponse{Status: grpchealth.StatusNotServing}, nil
	}
	return &grpchealth.CheckResponse{Status: grpchealth.StatusServing}, nil
}

// watchedHealth adds the stream of changes, which gRPC's own load balancing uses.
type watchedHealth struct{ health }

// Watch has the library check again and again. It sends only what differs from the last.
func (watchedHealth) Watch(ctx context.Context, _ *grpchealth.CheckRequest, check func()) (stop func(), err error) {
	ctx, stop = context.WithCancel(ctx)
	go wait.Every(ctx, watchInterval, check)
	return stop, nil
}
