// Package server serves one node's client API, health endpoints and metrics over HTTP.
package server

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"golang.org/x/sync/semaphore"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/files/fdlimit"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
)

const (
	// stallTimeout is how long a client may take to send one message, or to take one page or answer.
	stallTimeout = time.Minute
	// briefTimeout bounds each step of a request that has not shown a token: its headers, body and answer.
	briefTimeout = 10 * time.Second
)

// A Server serves one node.
type Server struct {
	endpoints  []endpoint // the client API, and then the ops listener if there is one
	api        *handler
	guard      *guard
	beginDrain context.CancelCauseFunc
	logger     *slog.Logger
	// running is read-locked by every handler. Run locks it for good.
	running sync.RWMutex
}

type endpoint struct {
	listener *listener
	handler  http.Handler
	tls      *tls.Config
}

// New reads the credentials and opens the listeners. It adds its metrics to the registry, and serves
// all that the registry holds.
func New(service ledger.Service, cfg config.Config, registry *prometheus.Registry, logger *slog.Logger) (*Server, error) {
	metrics := newMetrics(registry)
	credentials, err := newCredentials(cfg, registry, metrics)
	if err != nil {
		return nil, err
	}
	guard := newGuard(service, cfg.Client, credentials, metrics)
	draining, beginDrain := context.WithCancelCause(context.Background())
	h := &handler{
		service: service, metrics: metrics, address: cfg.Client.Advertise,
		outbox: &outbox{service: service, reading: semaphore.NewWeighted(workers(guard.largestMessage))}, unanswered: make(places, sharedUnanswered),
		watch: newWatch(service), draining: draining, keepKeys: cfg.Idempotency.Keep,
		scrapes: promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: 8}),
	}
	clientPolicy, opsPolicy := policies(cfg, fdlimit.Get(), logger)

	s := &Server{api: h, guard: guard, beginDrain: beginDrain, logger: logger}
	listener, err := listen(cfg.ClientListen, clientPolicy, metrics, logger)
	if err != nil {
		return nil, fmt.Errorf("clientListen: %w", err)
	}
	s.endpoints = append(s.endpoints, endpoint{listener, clientRoutes(guard, h), credentials.tlsConfig()})
	if cfg.OpsListen != "" {
		listener, err := listen(cfg.OpsListen, opsPolicy, metrics, logger)
		if err != nil {
			return nil, errors.Join(fmt.Errorf("opsListen: %w", err), s.Close())
		}
		s.endpoints = append(s.endpoints, endpoint{listener, opsRoutes(guard, h), nil})
	}
	return s, nil
}

// Addr is the address of the client API.
func (s *Server) Addr() net.Addr {
	return s.endpoints[0].listener.Addr()
}

// Problems are those of the node's tokens and certificates, as they were within the last second or so. It never waits.
func (s *Server) Problems() []ledger.Problem { return *s.guard.credentials.problems.Load() }

// Close releases the listeners of a server that will not run.
func (s *Server) Close() error {
	var errs []error
	for _, e := range s.endpoints {
		if err := e.listener.Close(); !errors.Is(err, net.ErrClosed) {
			errs = append(errs, err)
		}
	}
	return errors.Join(errs...)
}

func (s *Server) httpServer(calls context.Context, e endpoint, windows windows) *http.Server {
	var protocols http.Protocols
	protocols.SetHTTP1(true)
	protocols.SetHTTP2(true)
	protocols.SetUnencryptedHTTP2(e.tls == nil)
	return &http.Server{
		Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if !s.running.TryRLock() {
				http.Error(w, ledger.ErrStopped.Error(), http.StatusServiceUnavailable)
				return
			}
			defer s.running.RUnlock()
			shedHeaders(r)
			e.handler.ServeHTTP(w, r)
		}),
		TLSConfig:         e.tls.Clone(),
		Protocols:         &protocols,
		BaseContext:       func(net.Listener) context.Context { return calls },
		ConnContext:       withConn,
		ErrorLog:          slog.NewLogLogger(s.logger.Handler(), slog.LevelDebug),
		ReadHeaderTimeout: briefTimeout,
		// Every request starts with these two deadlines. Only an admitted call moves them later.
		ReadTimeout:    stallTimeout,
		WriteTimeout:   briefTimeout,
		IdleTimeout:    2 * time.Minute,
		MaxHeaderBytes: 16 << 10,
		HTTP2: &http.HTTP2Config{
			MaxConcurrentStreams:          1024,
			MaxReadFrameSize:              windows.frame,
			MaxReceiveBufferPerConnection: windows.connection,
			MaxReceiveBufferPerStream:     windows.stream,
			SendPingTimeout:               30 * time.Second,
			PingTimeout:                   30 * time.Second,
			WriteByteTimeout:              stallTimeout,
		},
	}
}
