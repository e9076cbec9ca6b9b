package server

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"time"

	"connectrpc.com/connect"
	"github.com/rs/cors"
	"golang.org/x/sync/semaphore"

	"github.com/dispersedledger/dispersedledger/api/ledger/v1/ledgerv1connect"
	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/wait"
)

const (
	// recheckInterval is how often the token of an open call is checked again.
	recheckInterval = time.Second
	// maxBrief is far more than are ever in progress, unless their clients leave the answers untaken.
	maxBrief = 256
)

// errRevoked ends an open call. The client may hold a newer token by now, so it should try again.
var errRevoked = errors.New("the bearer token of this call was revoked")

// A guard refuses calls before they cost anything: those without a token, and those beyond a limit.
type guard struct {
	service     ledger.Service
	limits      config.Client
	metrics     *metrics
	errors      *connect.ErrorWriter
	credentials *credentials
	origins     *cors.Cors // nil if no page may call

	largestMessage int64
	intake         *intake
	decoding       *semaphore.Weighted
	respite        respite
	calls          atomic.Int64 // that are admitted
	brief          atomic.Int64 // requests that are answered without being admitted
}

func newGuard(service ledger.Service, limits config.Client, credentials *credentials, metrics *metrics) *guard {
	largest := largestMessage(service.Status())
	return &guard{
		service: service, limits: limits, metrics: metrics, credentials: credentials,
		origins:        newOrigins(strings.Fields(string(limits.AllowedOrigins))),
		errors:         connect.NewErrorWriter(),
		largestMessage: largest,
		intake:         newIntake(limits.MaxPendingBytes, largest, metrics),
		decoding:       semaphore.NewWeighted(workers(largest)),
	}
}

// workers is how many large messages may be decoded at once, and how many pages encoded. Each may take
// twice the largest message, beyond what is charged for it.
func workers(largestMessage int64) int64 {
	const scratchBytes, most = 32 << 20, 8
	return min(max(scratchBytes/(2*largestMessage), 1), most)
}

// briefly serves what needs no token: probes, preflights and refusals. None of them counts as a call, so
// they have a bound of their own, which always leaves each connection one.
func (g *guard) briefly(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		conn := connOf(r.Context())
		inAll, here := g.brief.Add(1), conn.brief.Add(1)
		defer g.brief.Add(-1)
		defer conn.brief.Add(-1)
		if inAll > maxBrief && here > 1 {
			g.metrics.refuse(refusedStreams)
			panic(http.ErrAbortHandler) // the one answer that does not wait for the client to take it
		}
		if r.ContentLength != 0 {
			_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(briefTimeout))
			closeAfterAnswer(w, r)
		}
		next.ServeHTTP(w, r)
		awaitTaken(w, r)
	})
}

// closeAfterAnswer keeps HTTP/1 from waiting for the rest of a body before it sends the answer.
func closeAfterAnswer(w http.ResponseWriter, r *http.Request) {
	if r.ProtoMajor == 1 {
		w.Header().Set("Connection", "close")
	}
}

func (g *guard) refuse(w http.ResponseWriter, r *http.Request, reason refusal, err error) {
	g.metrics.refuse(reason)
	g.briefly(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { _ = g.errors.Write(w, r, err) })).ServeHTTP(w, r)
}

// admit checks the token and the number of calls in progress, and makes the request a [call].
func (g *guard) admit(next http.Handler, isLast func(*http.Request) bool) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		authorization, needed := r.Header.Get("Authorization"), rightFor(r.URL.Path)
		if err := g.authenticate(authorization, needed); err != nil {
			code := connect.CodePermissionDenied
			if !errors.Is(err, errNoRight) {
				code = connect.CodeUnauthenticated
				w.Header().Set("WWW-Authenticate", "Bearer")
			}
			g.refuse(w, r, refusedToken, connect.NewError(code, err))
			return
		}
		connOf(r.Context()).recognise()
		if g.calls.Add(1) > int64(g.limits.MaxStreams) {
			g.calls.Add(-1)
			g.refuse(w, r, refusedStreams, connect.NewError(connect.CodeResourceExhausted,
				fmt.Errorf("the node has its limit of %d calls in progress (client.maxStreams): try again", g.limits.MaxStreams)))
			return
		}
		defer g.calls.Add(-1)
		g.metrics.streams.Inc()
		defer g.metrics.streams.Dec()
		c := newCall(g, w, r)
		c.isLast = isLast
		defer c.end()
		ctx := context.WithValue(r.Context(), callKey{}, c)
		if g.limits.HasTokens() {
			var release func()
			ctx, release = g.whileValid(ctx, authorization, needed)
			defer release()
		}
		next.ServeHTTP(c, r.WithContext(ctx))
	})
}

// whileValid returns a context that ends when the token is revoked. A short call costs no goroutine.
func (g *guard) whileValid(ctx context.Context, authorization string, needed right) (_ context.Context, release func()) {
	ctx, end := context.WithCancelCause(ctx)
	watch := time.AfterFunc(recheckInterval, func() {
		for g.authenticate(authorization, needed) == nil {
			if !wait.For(ctx, recheckInterval) {
				return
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

var errNoRight = errors.New("the bearer token is for reading only")

func (g *guard) authenticate(header string, needed right) error {
	if !g.limits.HasTokens() {
		return nil
	}
	scheme, token, _ := strings.Cut(header, " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return errors.New("this node needs a bearer token")
	}
	keys, _ := g.credentials.tokens.get()
	switch granted := keys.rightOf(strings.TrimSpace(token)); {
	case granted >= needed:
		return nil
	case granted == noRight:
		return errors.New("the bearer token is not valid at this node")
	case granted == toHold:
		return fmt.Errorf("%w, and for holds: this takes one from client.tokenFile", errNoRight)
	case needed == toHold:
		return fmt.Errorf("%w: a hold takes one from client.backupTokenFile or client.tokenFile", errNoRight)
	}
	return errNoRight
}

// meter keeps the request's body from a service's Connect handler. It runs behind admit.
func (g *guard) meter(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		kind := strings.ToLower(r.Header.Get("Content-Type"))
		if r.Method == http.MethodPost && (kind == "" || kind == "application/x-www-form-urlencoded") {
			http.Error(w, "send the header Content-Type: application/json", http.StatusUnsupportedMediaType)
			return
		}
		body, err := callOf(r.Context()).standInBody(strings.HasPrefix(r.URL.Path, ledgerv1connect.LedgerSubmitProcedure))
		if err != nil {
			_ = g.errors.Write(w, r, err)
			return
		}
		r.Body = body // of admit's copy of the request
		next.ServeHTTP(w, r)
	})
}
