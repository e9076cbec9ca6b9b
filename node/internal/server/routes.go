package server

import (
	"net/http"
	"slices"
	"strings"
	"time"

	"connectrpc.com/connect"
	"connectrpc.com/grpchealth"
	"connectrpc.com/grpcreflect"
	"github.com/rs/cors"

	"github.com/dispersedledger/dispersedledger/api/ledger/v1/ledgerv1connect"
	"github.com/dispersedledger/dispersedledger/node/internal/server/apicodec"
)

// probePaths need no token, since a kubelet or a load balancer has none to give.
var probePaths = []string{"/healthz", "/readyz", "/" + grpchealth.HealthV1ServiceName + "/Check"}

// protocolHeaders are all the request headers that the API's protocols read.
var protocolHeaders = []string{
	"Accept", "Accept-Encoding", "Authorization", "Content-Encoding", "Content-Type", "Te", "X-Grpc-Web", "X-User-Agent",
	"Connect-Accept-Encoding", "Connect-Content-Encoding", "Connect-Protocol-Version", "Connect-Timeout-Ms",
	"Grpc-Accept-Encoding", "Grpc-Encoding", "Grpc-Timeout",
	"Origin", "Access-Control-Request-Headers", "Access-Control-Request-Method",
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

func unprotected(h http.Handler) http.Handler { return h }

// clientRoutes serves the client port, where all but the probes needs a token.
func clientRoutes(g *guard, ops opsHandlers) http.Handler {
	mux := ops.mux(unprotected)
	counted := handlerOptions(connect.WithInterceptors(outcomes{g.metrics}))
	path, api := ledgerv1connect.NewLedgerHandler(ops.api, counted)
	mux.Handle(path, g.meter(api))
	path, proofs := ledgerv1connect.NewProofsHandler(ops.api, counted)
	mux.Handle(path, g.meter(proofs))
	mux.Handle(grpchealth.NewHandler(watchedHealth{health{g.service}}, handlerOptions()))
	reflector := grpcreflect.NewStaticReflector(ledgerv1connect.LedgerName, ledgerv1connect.ProofsName, grpchealth.HealthV1ServiceName)
	mux.Handle(grpcreflect.NewHandlerV1(reflector, handlerOptions()))
	mux.Handle(grpcreflect.NewHandlerV1Alpha(reflector, handlerOptions())) // which older tools ask for

	probes, calls := g.briefly(mux), g.admit(mux)
	return allowOrigins(g, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if slices.Contains(probePaths, r.URL.Path) {
			probes.ServeHTTP(w, r)
		} else {
			calls.ServeHTTP(w, r)
		}
	}))
}

// opsRoutes serves the ops port, where nothing needs a token, and so nothing may last.
func opsRoutes(g *guard, ops opsHandlers) http.Handler {
	mux := ops.mux(unprotected)
	mux.Handle(grpchealth.NewHandler(health{g.service}, handlerOptions()))
	return g.briefly(mux)
}

// allowOrigins answers browsers' preflights, which carry no token, and lets scripts see the answers.
func allowOrigins(g *guard, next http.Handler) http.Handler {
	origins := strings.Fields(string(g.limits.AllowedOrigins))
	if len(origins) == 0 {
		return next // the library would take none for all
	}
	const longestHonoured = 2 * time.Hour // by Chromium
	requests := cors.New(cors.Options{
		AllowedOrigins: origins,
		AllowedMethods: []string{http.MethodGet, http.MethodPost},
		AllowedHeaders: []string{"*"}, // pages add their own, for tracing
		ExposedHeaders: []string{"Grpc-Status", "Grpc-Message", "Grpc-Status-Details-Bin"},
		MaxAge:         int(longestHonoured.Seconds()),
	}).Handler(next)
	preflights := g.briefly(requests)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodOptions && r.Header.Get("Access-Control-Request-Method") != "" {
			preflights.ServeHTTP(w, r)
		} else {
			requests.ServeHTTP(w, r)
		}
	})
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
