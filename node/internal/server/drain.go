package server

import (
	"context"
	"errors"
	"net"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/dispersedledger/dispersedledger/api/ledger/v1/ledgerv1connect"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/wait"
)

const (
	// DrainTimeout is the longest that a stopping node works on the calls that it has taken.
	DrainTimeout = 5 * time.Second
	// answerGrace is for what is on the wire: a request that has not been seen yet, or a last answer.
	answerGrace = 500 * time.Millisecond
	// partingGrace is a long round trip, within which a busy client sends its next request.
	partingGrace  = 250 * time.Millisecond
	drainInterval = 10 * time.Millisecond
)

// A fleet is the HTTP servers of one endpoint.
type fleet struct {
	endpoint
	newServer func(endpoint, windows) *http.Server
	failed    context.CancelCauseFunc

	servers []*http.Server
	serving int // the servers before this one take no new connections
	running sync.WaitGroup
}

// start gives new connections to new servers, one for each tier.
func (f *fleet) start() {
	for _, tier := range f.listener.tiers {
		server := f.newServer(f.endpoint, tier.windows)
		f.servers = append(f.servers, server)
		f.running.Go(func() {
			if err := serve(server, tier.newDoor()); !errors.Is(err, http.ErrServerClosed) {
				f.failed(err)
			}
		})
	}
}

func serve(server *http.Server, listener net.Listener) error {
	if server.TLSConfig != nil {
		return server.ServeTLS(listener, "", "")
	}
	return server.Serve(listener)
}

// part tells the clients of all servers so far to connect anew, with GOAWAY or by closing what is idle. Their calls go on.
func (f *fleet) part(ctx context.Context) {
	// Closing a connection that is idle only between two requests would leave its client in doubt about the second.
	// That one is still answered, and the answer ends the connection.
	for began := time.Now(); f.listener.inUse() && time.Since(began) < partingGrace; {
		time.Sleep(drainInterval)
	}
	for _, server := range f.servers[f.serving:] {
		f.running.Go(func() { _ = server.Shutdown(ctx) }) // close ends what is left
	}
	f.serving = len(f.servers)
}

// idle returns a channel that is closed once all servers have parted from their clients, and have no connection left.
func (f *fleet) idle() <-chan struct{} {
	done := make(chan struct{})
	go func() {
		f.running.Wait()
		close(done)
	}()
	return done
}

func (f *fleet) close() {
	for _, server := range f.servers {
		_ = server.Close() // which can fail only at closing a door
	}
}

// Run serves until ctx ends or a listener fails, and then drains. The service must run until Run returns, and is
// not used afterwards.
//
// Draining makes the node unready, closes the client port, and ends the calls that only wait for entries. Clients
// are told to connect anew, and the batches that were taken get their answers. The ops port answers to the end.
func (s *Server) Run(ctx context.Context) error {
	calls, stopCalls := context.WithCancelCause(context.WithoutCancel(ctx))
	defer stopCalls(nil)
	lasting, end := context.WithCancel(context.WithoutCancel(ctx))
	defer end()
	failure, fail := context.WithCancelCause(context.WithoutCancel(ctx))
	defer fail(nil)

	var background sync.WaitGroup
	background.Go(func() { wait.Every(lasting, lookInterval, s.api.watch.look) })
	go wait.Every(lasting, time.Second, s.guard.credentials.examine) // not awaited, since a file system may hang
	var fleets []*fleet
	for i, e := range s.endpoints {
		f := &fleet{endpoint: e, failed: fail, newServer: func(e endpoint, w windows) *http.Server { return s.httpServer(calls, e, w) }}
		f.start()
		fleets = append(fleets, f)
		accepting := lasting
		if i == 0 {
			accepting = s.api.draining
		}
		background.Go(func() {
			if err := e.listener.run(accepting); err != nil {
				fail(err)
			}
		})
	}

	stopping, release := until(ctx, failure)
	defer release()
	clients, wasLeaving := fleets[0], false
	wait.Every(stopping, lookInterval, func() {
		// A client that keeps its connection would not otherwise ask its load balancer for another member.
		leaving := s.api.watch.leaving.Load()
		if leaving && !wasLeaving {
			clients.part(lasting)
			clients.start()
		}
		wasLeaving = leaving
	})

	s.beginDrain(ledger.ErrStopped)
	clients.part(lasting)
	idle := clients.idle()
	s.awaitAnswers(idle)
	stopCalls(ledger.ErrStopped)
	select {
	case <-idle:
	case <-time.After(answerGrace):
	}
	end()
	for _, f := range fleets {
		f.close()
		f.running.Wait()
	}
	background.Wait()
	s.running.Lock()
	return errors.Join(context.Cause(failure), s.Close())
}

// awaitAnswers returns when the calls in progress are over, or there is no use in waiting for them.
func (s *Server) awaitAnswers(idle <-chan struct{}) {
	for began := time.Now(); time.Since(began) < DrainTimeout; {
		select {
		case <-idle:
			return
		case <-time.After(drainInterval):
		}
		status := s.api.service.Status()
		if time.Since(began) > answerGrace && (s.guard.calls.count() == 0 || status.Stale() != "") {
			return
		}
	}
}

// isLast reports whether a connection should end with the answer to a request, so that its client dials again. That
// holds at a stopping node, and for whoever still comes to a leaving member in order to submit.
func (h *handler) isLast(r *http.Request) bool {
	submits := strings.HasPrefix(r.URL.Path, ledgerv1connect.LedgerSubmitProcedure) || postsEntries(r)
	return submits && h.watch.leaving.Load() || h.draining.Err() != nil
}

// untilDrain is for calls that never end by themselves, and so are not worth waiting for.
func (h *handler) untilDrain(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		ctx, release := until(r.Context(), h.draining)
		defer release()
		next.ServeHTTP(w, r.WithContext(ctx))
	})
}
