package server

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"connectrpc.com/connect"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/build"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/server/apicodec"
)

func (h *handler) Status(context.Context, *ledgerv1.StatusRequest) (*ledgerv1.StatusResponse, error) {
	return h.status(), nil
}

func (h *handler) SetLowBandwidth(_ context.Context, request *ledgerv1.SetLowBandwidthRequest) (*ledgerv1.SetLowBandwidthResponse, error) {
	if request.Enabled == nil {
		return nil, connect.NewError(connect.CodeInvalidArgument, errors.New("enabled is missing: give true or false"))
	}
	if h.service.Status().Observer {
		return nil, ledger.ErrObserver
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
		ReportsProblems:     true,
		Observer:            s.Observer,
		Proofs:              s.Proofs,
		Term:                uint32(s.Term),
		Rules:               uint32(s.Rules),
		NewestRules:         uint32(config.NewestRules),
		Standing:            string(s.Standing),
		Stale:               validText(s.Stale()),
		Retains:             s.Retains,
		KeySeconds:          uint64(max(1, h.keepKeys/time.Second)),
	}
	for _, hold := range s.Holds {
		message.Holds = append(message.Holds, &ledgerv1.Hold{Name: hold.Name, Index: hold.Index})
	}
	for _, gap := range s.Gaps {
		message.Gaps = append(message.Gaps, &ledgerv1.Gap{From: gap.From, To: gap.To})
	}
	if c := s.Change; c != nil {
		message.Change = &ledgerv1.Change{
			Serial: c.Serial, Fingerprint: c.Fingerprint, Nodes: uint32(c.Nodes), Faults: uint32(c.Faults), Rules: uint32(c.Rules),
			Stage: string(c.Stage), Waits: c.Waits,
		}
	}
	if s.Network != (ledger.Network{}) {
		message.Network = &ledgerv1.Network{Method: s.Network.Method, Revision: s.Network.Revision, Failure: validText(s.Network.Failure)}
	}
	for _, p := range s.Peers {
		message.Peers = append(message.Peers, &ledgerv1.Peer{
			Name: p.Name, Connected: p.Connected, Active: p.Active, Epoch: p.Epoch, DeliveredEpoch: p.DeliveredEpoch,
			Address: validText(p.Address), LastError: validText(p.LastError), Advice: validText(p.Advice), Differs: p.Differs,
		})
	}
	for _, p := range s.Problems {
		message.Problems = append(message.Problems, &ledgerv1.Problem{
			Kind: string(p.Kind), Cause: validText(p.Cause), Advice: validText(p.Advice), Seconds: uint64(p.For.Seconds()),
		})
	}
	return message
}

// unready says why new clients should go elsewhere, or is empty.
func (h *handler) unready() string {
	if h.draining.Err() != nil {
		return ledger.ErrStopped.Error()
	}
	status := h.service.Status()
	return status.Unready()
}

// validText makes text fit for a protobuf string, which must be UTF-8. A failure may quote any bytes
// of a file or of a peer.
func validText(text string) string { return strings.ToValidUTF8(text, "?") }

// opsMux has the endpoints for probes, scrapes and the operator.
func (h *handler) opsMux() *http.ServeMux {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	mux.HandleFunc("GET /readyz", h.serveReady)
	mux.HandleFunc("GET /status", h.serveStatus)
	mux.HandleFunc("GET /history", h.serveHistory)
	mux.Handle("GET /metrics", h.scrapes)
	return mux
}

func (h *handler) serveReady(w http.ResponseWriter, _ *http.Request) {
	if reason := h.unready(); reason != "" {
		http.Error(w, "not ready: "+reason, http.StatusServiceUnavailable)
		return
	}
	fmt.Fprintln(w, "ok")
}

func (h *handler) serveStatus(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "application/json")
	_, _ = w.Write(apicodec.StatusJSON(h.status()))
}

func (h *handler) serveHistory(w http.ResponseWriter, _ *http.Request) {
	history, err := h.service.History()
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "application/octet-stream")
	_, _ = w.Write(history)
}
