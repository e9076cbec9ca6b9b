package server

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"strings"
	"sync/atomic"
	"time"

	"connectrpc.com/connect"
	"golang.org/x/sync/semaphore"

	"github.com/dispersedledger/dispersedledger/api/ledger/v1/ledgerv1connect"
	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
)

// recheckInterval is how often the token of an open call is checked again.
const recheckInterval = time.Second

// errRevoked ends an open call. The client may hold a newer token by now, so it should try again.
var errRevoked = errors.New("the bearer token of this call was revoked")

// A guard refuses calls before they cost anything: those without a token, and those beyond a limit.
type guard struct {
	service ledger.Service
	limits  config.Client
	metrics *metrics
	errors  *connect.ErrorWriter
	tokens  *reloader[tokenSet] // nil without authentication

	calls   atomic.Int64
	pending *semaphore.Weighted // bytes of requests that the mempool has not taken yet
	sending atomic.Int64        // bytes of pages that clients have not taken yet
}

func newGuard(service ledger.Service, limits config.Client, metrics *metrics, logger *slog.Logger) (*guard, error) {
	tokens, err := newTokens(limits.TokenFile, logger)
	return &guard{
		service: service, limits: limits, metrics: metrics, tokens: tokens,
		errors:  connect.NewErrorWriter(),
		pending: semaphore.NewWeighted(int64(limits.MaxPendingBytes)),
	}, err
}

// admit checks the token, and the number of calls in progress.
func (g *guard) admit(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		authorization := r.Header.Get("Authorization")
		if err := g.authenticate(authorization); err != nil {
			g.metrics.refuse(refusedToken)
			w.Header().Set("WWW-Authenticate", "Bearer")
			_ = g.errors.Write(w, r, connect.NewError(connect.CodeUnauthenticated, err))
			return
		}
		defer g.calls.Add(-1)
		if g.calls.Add(1) > int64(g.limits.MaxStreams) {
			g.metrics.refuse(refusedStreams)
			_ = g.errors.Write(w, r, connect.NewError(connect.CodeResourceExhausted,
				fmt.Errorf("the node has its limit of %d calls in progress (client.maxStreams): try again", g.limits.MaxStreams)))
			return
		}
		g.metrics.streams.Inc()
		defer g.metrics.streams.Dec()
		if g.tokens != nil {
			ctx, release := g.whileValid(r.Context(), authorization)
			defer release()
			r = r.WithContext(ctx)
		}
		next.ServeHTTP(w, r)
	})
}

// whileValid returns a context that ends when the token is revoked. A short call costs no goroutine.
func (g *guard) whileValid(ctx context.Context, authorization string) (_ context.Context, release func()) {
	ctx, end := context.WithCancelCause(ctx)
	watch := time.AfterFunc(recheckInterval, func() {
		for g.authenticate(authorization) == nil {
			select {
			case <-ctx.Done():
				return
			case <-time.After(recheckInterval):
			}
		}
		g.metrics.refuse(refusedToken)
		end(errRevoked)
	})
	return ctx, func() {
		watch.Stop()
		end(nil)
	}
}

func (g *guard) authenticate(header string) error {
	scheme, token, _ := strings.Cut(header, " ")
	switch {
	case g.tokens == nil:
		return nil
	case !strings.EqualFold(scheme, "Bearer"):
		return errors.New("this node needs a bearer token")
	case !g.tokens.get().has(strings.TrimSpace(token)):
		return errors.New("the bearer token is not valid at this node")
	}
	return nil
}

// meter puts a [call] between the client API and its request.
func (g *guard) meter(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		kind := strings.ToLower(r.Header.Get("Content-Type"))
		if r.Method == http.MethodPost && (kind == "" || kind == "application/x-www-form-urlencoded") {
			http.Error(w, "send the header Content-Type: application/json", http.StatusUnsupportedMediaType)
			return
		}
		c := &call{
			guard: g, ctx: r.Context(), body: r.Body, control: http.NewResponseController(w),
			submits:   strings.HasPrefix(r.URL.Path, ledgerv1connect.LedgerSubmitProcedure),
			stream:    r.URL.Path == ledgerv1connect.LedgerSubmitStreamProcedure,
			enveloped: strings.HasPrefix(kind, "application/grpc") || strings.HasPrefix(kind, "application/connect+"),
		}
		defer c.releaseRequest()
		defer c.releasePage()
		if err := c.begin(r.ContentLength); err != nil {
			_ = g.errors.Write(w, r, err)
			return
		}
		r = r.WithContext(context.WithValue(r.Context(), callKey{}, c))
		r.Body = c
		next.ServeHTTP(w, r)
	})
}
