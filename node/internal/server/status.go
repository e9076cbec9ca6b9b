package server

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"connectrpc.com/connect"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
	"github.com/dispersedledger/dispersedledger/node/internal/apicodec"
	"github.com/dispersedledger/dispersedledger/node/internal/build"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
)

func (h *handler) Status(context.Context, *ledgerv1.StatusRequest) (*ledgerv1.StatusResponse, error) {
	return h.status(), nil
}

func (h *handler) SetLowBandwidth(_ context.Context, request *ledgerv1.SetLowBandwidthRequest) (*ledgerv1.SetLowBandwidthResponse, error) {
	if request.Enabled == nil {
		return nil, connect.NewError(connect.CodeInvalidArgument, errors.New("enabled is missing: give true or false"))
	}
	h.service.SetLowBandwidth(request.GetEnabled())
	return &ledgerv1.SetLowBandwidthResponse{}, nil
}

func (h *handler) status() *ledgerv1.StatusResponse {
	s := h.service.Status()
	message := &ledgerv1.StatusResponse{
		Name:                s.Name,
		Cluster:             s.Cluster,
		DiskId:              s.DiskID,
		Nodes:               uint32(s.Nodes),
		Faults:              uint32(s.Faults),
		Phase:               string(s.Phase),
		Quorum:              s.Quorum,
		LowBandwidth:        s.LowBandwidth,
		Delivered:           s.Delivered,
		DeliveredBytes:      s.DeliveredBytes,
		Digest:              hex.EncodeToString(s.Digest[:]),
		FirstIndex:          s.FirstIndex,
		Epoch:               s.Epoch,
		DeliveredEpoch:      s.DeliveredEpoch,
		PendingBytes:        s.PendingBytes,
		MaxTransactionBytes: uint32(s.MaxTransactionBytes),
		MaxBatchBytes:       uint32(s.MaxBatchBytes),
		MaxBatchEntries:     ledger.MaxBatchEntries,
		Version:             build.Version(),
		ClientAddress:       h.address,
	}
	if s.Network != (ledger.Network{}) {
		// A failure may quote any bytes of a file, and a protobuf string must be UTF-8.
		message.Network = &ledgerv1.Network{Method: s.Network.Method, Revision: s.Network.Revision, Failure: strings.ToValidUTF8(s.Network.Failure, "?")}
	}
	for _, p := range s.Peers {
		message.Peers = append(message.Peers, &ledgerv1.Peer{
			Name: p.Name, Connected: p.Connected, Active: p.Active, Epoch: p.Epoch, DeliveredEpoch: p.DeliveredEpoch,
		})
	}
	return message
}

// opsHandlers are the endpoints for probes, scrapes and the operator.
type opsHandlers struct {
	api     *handler
	metrics http.Handler
}

// mux serves the probes to anyone, and the rest through protect.
func (o opsHandlers) mux(protect func(http.Handler) http.Handler) *http.ServeMux {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	mux.HandleFunc("GET /readyz", o.ready)
	mux.Handle("GET /status", protect(http.HandlerFunc(o.status)))
	mux.Handle("GET /metrics", protect(o.metrics))
	return mux
}

func (o opsHandlers) ready(w http.ResponseWriter, _ *http.Request) {
	switch s := o.api.service.Status(); {
	case s.Phase != ledger.PhaseActive:
		http.Error(w, fmt.Sprintf("not ready: the phase is %s", s.Phase), http.StatusServiceUnavailable)
	case !s.Quorum:
		http.Error(w, fmt.Sprintf("not ready: no quorum: fewer than %d of %d members are connected and active", s.Nodes-s.Faults, s.Nodes),
			http.StatusServiceUnavailable)
	default:
		fmt.Fprintln(w, "ok")
	}
}

func (o opsHandlers) status(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "application/json")
	_, _ = w.Write(apicodec.StatusJSON(o.api.status()))
}
