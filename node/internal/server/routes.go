package server

import (
	"context"
	"net/http"
	"slices"

	"connectrpc.com/connect"
	"connectrpc.com/grpchealth"
	"connectrpc.com/grpcreflect"

	"github.com/dispersedledger/dispersedledger/api/ledger/v1/ledgerv1connect"
	"github.com/dispersedledger/dispersedledger/node/internal/server/apicodec"
	"github.com/dispersedledger/dispersedledger/node/internal/server/page"
)

var services = []string{
	ledgerv1connect.LedgerName, ledgerv1connect.ProofsName, ledgerv1connect.HoldsName, ledgerv1connect.OriginsName, ledgerv1connect.TimesName,
}

// probePaths need no token, since a kubelet or a load balancer has none to give.
var probePaths = []string{"/healthz", "/readyz", "/" + grpchealth.HealthV1ServiceName + "/Check"}

// protocolHeaders are all the request headers that the API's protocols read.
var protocolHeaders = []string{
	"Accept", "Accept-Encoding", "Authorization", "Content-Encoding", "Content-Type", "Idempotency-Key", "Te", "X-Grpc-Web", "X-User-Agent",
	"Connect-Accept-Encoding", "Connect-Content-Encoding", "Connect-Protocol-Version", "Connect-Timeout-Ms",
	"Grpc-Accept-Encoding", "Grpc-Encoding", "Grpc-Timeout",
	"Origin", "Sec-Fetch-Site", "Access-Control-Request-Headers", "Access-Control-Request-Method",
}

func handlerOptions(more ...connect.HandlerOption) connect.HandlerOption {
	return connect.WithHandlerOptions(append(more,
		connect.WithCodec(apicodec.Proto{}),
		connect.WithCodec(apicodec.JSON("json")),
		connect.WithCodec(apicodec.JSON("json; charset=utf-8")),
		connect.WithCompression("gzip", nil, nil), // off: it costs more than the ledger does, and hides a message's size
		connect.WithReadMaxBytes(smallMessage),
	)...)
}

// clientRoutes serves the client port. What is in mux needs a token, and runs as a [call]. What is in open
// needs none, and so must be brief and tell nothing of the ledger.
func clientRoutes(g *guard, h *handler) http.Handler {
	mux := h.opsMux()
	counted := handlerOptions(connect.WithInterceptors(outcomes{g.metrics}))
	path, api := ledgerv1connect.NewLedgerHandler(h, counted)
	mux.Handle(path, g.meter(api))
	path, proofs := ledgerv1connect.NewProofsHandler(h, counted)
	mux.Handle(path, g.meter(proofs))
	path, origins := ledgerv1connect.NewOriginsHandler(h, counted)
	mux.Handle(path, g.meter(origins))
	path, times := ledgerv1connect.NewTimesHandler(h, counted)
	mux.Handle(path, g.meter(times))
	mux.HandleFunc("GET "+tlogPrefix, h.getTlog)
	path, holds := ledgerv1connect.NewHoldsHandler(h, counted)
	mux.Handle(path, g.meter(holds))
	mux.HandleFunc("POST "+entriesPath, h.postEntries)
	mux.HandleFunc("GET "+entriesPath, h.getEntries)
	path, checks := grpchealth.NewHandler(watchedHealth{health{h}}, handlerOptions())
	mux.Handle(path, checks)
	mux.Handle(path+"Watch", h.untilDrain(checks))
	reflector := grpcreflect.NewStaticReflector(slices.Concat(services, []string{grpchealth.HealthV1ServiceName})...)
	mux.Handle(readingUntilEnd(grpcreflect.NewHandlerV1(reflector, counted)))
	mux.Handle(readingUntilEnd(grpcreflect.NewHandlerV1Alpha(reflector, counted))) // which older tools ask for

	mux.HandleFunc("POST "+page.CheckPath, h.checkProof)

	open := http.NewServeMux()
	page.Mount(open)
	for _, path := range probePaths {
		open.Handle(path, mux)
	}

	briefs, calls := g.briefly(open), g.admit(mux, h.isLast)
	routes := allowOrigins(g, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if _, pattern := open.Handler(r); pattern != "" {
			briefs.ServeHTTP(w, r)
		} else {
			calls.ServeHTTP(w, r)
		}
	}))
	return g.refusePagesWhileOpen(g.refusePagesWrites(routes))
}

// readingUntilEnd lets a revocation end a handler that waits for its client's next message, and never looks at its context.
func readingUntilEnd(path string, next http.Handler) (string, http.Handler) {
	return path, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		defer context.AfterFunc(r.Context(), func() { _ = r.Body.Close() })()
		next.ServeHTTP(w, r)
	})
}

// opsRoutes serves the ops port, where nothing needs a token, and so nothing may last.
func opsRoutes(g *guard, h *handler) http.Handler {
	mux := h.opsMux()
	mux.Handle(grpchealth.NewHandler(health{h}, handlerOptions()))
	mux.HandleFunc("POST /proposals", h.proposalsHandler())
	return g.refusePages(g.briefly(mux))
}

// shedHeaders drops what nothing reads from a request with very many headers. Each takes many times its
// length in memory, for as long as the call lasts. Announced trailers cannot be dropped, so many of
// those end the request.
func shedHeaders(r *http.Request) {
	const many = 32
	if len(r.Trailer) > many {
		panic(http.ErrAbortHandler)
	}
	values := 0
	for _, list := range r.Header {
		values += len(list)
	}
	if values <= many {
		return
	}
	kept := http.Header{}
	for _, name := range protocolHeaders {
		if value := r.Header.Get(name); value != "" {
			kept.Set(name, value)
		}
	}
	r.Header = kept
}
