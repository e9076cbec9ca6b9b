package server

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"connectrpc.com/connect"
	"github.com/rs/cors"
	"golang.org/x/sync/semaphore"

	"github.com/dispersedledger/dispersedledger/api/ledger/v1/ledgerv1connect"
	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/share"
	"github.com/dispersedledger/dispersedledger/node/internal/wait"
)

const (
	// recheckInterval is how often the token of an open call is checked again.
	recheckInterval = time.Second
	// maxBrief is far more than are ever in progress, unless their clients leave the answers untaken.
	maxBrief = 256
)

// errRevoked ends an open call. The client may hold a newer token by now, so it should try again.
var errRevoked = errors.New("the token or certificate of this call was revoked")

// A guard refuses calls before they cost anything: those without a credential, and those beyond a limit.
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
	calls          admitted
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
	g.briefly(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == entriesPath {
			writePlainError(w, r, err)
		} else {
			_ = g.errors.Write(w, r, err)
		}
	})).ServeHTTP(w, r)
}

// admitted counts the calls in progress.
type admitted struct {
	mu    sync.Mutex
	tally share.Tally
}

// enter takes a call within a limit, and beyond it only from a client that has less than its share.
func (a *admitted) enter(client string, limit int64) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.tally.Total() >= limit && !a.tally.Owes(client, 1, limit, 2*limit) {
		return false
	}
	a.tally.Add(client, 1)
	return true
}

func (a *admitted) leave(client string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.tally.Add(client, -1)
}

func (a *admitted) count() int64 {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.tally.Total()
}

// admit checks the credential and the number of calls in progress, and makes the request a [call].
func (g *guard) admit(next http.Handler, isLast func(*http.Request) bool) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		who, err := g.authenticate(r)
		if err != nil {
			code := connect.CodePermissionDenied
			if !errors.Is(err, errNoRight) {
				code = connect.CodeUnauthenticated
				w.Header().Set("WWW-Authenticate", "Bearer")
			}
			g.refuse(w, r, refusedToken, connect.NewError(code, err))
			return
		}
		connOf(r.Context()).recognise()
		client := who.key()
		if !g.calls.enter(client, int64(g.limits.MaxStreams)) {
			g.refuse(w, r, refusedStreams, connect.NewError(connect.CodeResourceExhausted,
				fmt.Errorf("the node has its limit of %d calls in progress (client.maxStreams): try again", g.limits.MaxStreams)))
			return
		}
		defer g.calls.leave(client)
		g.metrics.streams.Inc()
		defer g.metrics.streams.Dec()
		who.metrics.streams.Inc()
		defer who.metrics.streams.Dec()
		ctx, release := g.whileValid(r, who)
		defer release()
		c := newCall(g, w, r)
		c.isLast, c.caller, c.claim.client = isLast, who, client
		if who.right == toRead {
			c.awaitPace = func() error { return who.pace.take(ctx, 0, true) }
		}
		defer c.end()
		next.ServeHTTP(c, r.WithContext(context.WithValue(ctx, callKey{}, c)))
	})
}

// whileValid returns a context that ends when the request's credential no longer allows it, or has become another
// client's. That includes having shown none to a node that gains its first client. A short call costs no goroutine.
func (g *guard) whileValid(r *http.Request, who caller) (_ context.Context, release func()) {
	ctx, end := context.WithCancelCause(r.Context())
	shown := credentialsOf(r)
	isValid := func() bool {
		now, err := g.credentials.keyring().identify(shown)
		return err == nil && now.account == who.account && now.right >= who.right
	}
	watch := time.AfterFunc(recheckInterval, func() {
		for isValid() {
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

func (g *guard) authenticate(r *http.Request) (caller, error) {
	who, err := g.credentials.keyring().identify(credentialsOf(r))
	if err != nil {
		return who, err
	}
	// A browser shows its certificate on behalf of any page, which it never does with a token.
	if who.byCertificate && new(http.CrossOriginProtection).Check(r) != nil && (g.origins == nil || !g.origins.OriginAllowed(r)) {
		return who, fmt.Errorf("%w: the origin %.64q is not in client.allowedOrigins", errNoRight, r.Header.Get("Origin"))
	}
	return who, who.may(rightFor(r))
}

// refusePagesWhileOpen is [guard.refusePages] until the node has its first client.
func (g *guard) refusePagesWhileOpen(next http.Handler) http.Handler {
	refusing := g.refusePages(next)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if g.credentials.keyring().open {
			refusing.ServeHTTP(w, r)
		} else {
			next.ServeHTTP(w, r)
		}
	})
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
