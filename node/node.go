// Package node runs one member of a DispersedLedger cluster inside a Go program, as `dl node` does.
// Package config reads what it starts from, and package client talks to it.
package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"golang.org/x/sync/errgroup"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/backup"
	"github.com/dispersedledger/dispersedledger/node/internal/engine"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/logqueue"
	"github.com/dispersedledger/dispersedledger/node/internal/server"
)

// stopTimeout is several times what closing takes behind a flush on a slow disk.
const stopTimeout = 8 * time.Second

// Options are the settings that no file holds.
type Options struct {
	// Logger receives the node's log, from a goroutine of its own, so that the node never waits for it. What it
	// cannot take in time is dropped and counted. The default is [slog.Default].
	Logger *slog.Logger
}

// A Node is one member or observer, with its client API.
type Node struct {
	log       *logqueue.Handler
	dataDir   string
	emulation *emulation // nil unless the config names a network file
	engine    runner
	server    *server.Server
}

// A runner is a member's engine, or an observer.
type runner interface {
	ledger.Service
	Run(context.Context) error
	Close() error
}

// Open opens the member's data directory and its listeners. [Node.Run] must follow, and releases them.
func Open(home *config.Home, options Options) (*Node, error) {
	if err := home.Validate(); err != nil {
		return nil, err
	}
	n := &Node{log: logqueue.New(cmp.Or(options.Logger, slog.Default()).Handler()), dataDir: home.Config.DataDir}
	if err := n.open(home, slog.New(n.log)); err != nil {
		defer n.log.Flush()
		return nil, errors.Join(err, n.close())
	}
	return n, nil
}

func (n *Node) open(home *config.Home, logger *slog.Logger) (err error) {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	registry.MustRegister(prometheus.NewCounterFunc(prometheus.CounterOpts{
		Name: "dl_log_dropped_lines_total", Help: "Log lines that were lost because the log's reader was slow or gone.",
	}, func() float64 { return float64(n.log.Dropped()) }))
	var api atomic.Pointer[server.Server] // which needs the engine, and so comes after it
	surroundings := engine.Options{Logger: logger, Metrics: registry, Problems: func() []ledger.Problem {
		if s := api.Load(); s != nil {
			return s.Problems()
		}
		return nil
	}}
	if home.Config.NetworkFile != "" {
		n.emulation = emulate(&home.Config, &surroundings)
	}
	resolved := *home
	resolved.Config.DataDir = realPath(home.Config.DataDir)
	if from := home.Config.RestoreFrom; from != "" && home.Membership.Start != nil {
		origin := backup.Origin{Location: from, Start: *home.Membership.Start, Logger: logger}
		surroundings.Backup, surroundings.BackupExpired = origin.Read, origin.Expired
	}
	if n.engine, err = openEngine(&resolved, surroundings); err != nil {
		return err
	}
	n.server, err = server.New(n.engine, home.Config, registry, logger)
	api.Store(n.server)
	return err
}

func openEngine(home *config.Home, surroundings engine.Options) (opened runner, err error) {
	if home.Config.Observer {
		opened, err = engine.OpenObserver(home, surroundings)
	} else {
		opened, err = engine.Open(home, surroundings)
	}
	if err != nil {
		return nil, err
	}
	return opened, nil
}

// realPath gives a directory one name. Within one process, Pebble's lock goes by the name alone.
func realPath(path string) string {
	if absolute, err := filepath.Abs(path); err == nil {
		path = absolute
	}
	if resolved, err := filepath.EvalSymlinks(path); err == nil {
		return resolved
	}
	if parent := filepath.Dir(path); parent != path { // it may not exist yet
		return filepath.Join(realPath(parent), filepath.Base(path))
	}
	return path
}

// ClientAddr is where the client API listens.
func (n *Node) ClientAddr() net.Addr { return n.server.Addr() }

// Run serves until ctx ends, when it returns nil, or until the node fails. Either way it closes the node.
// Before that, it takes a few seconds at most to answer the batches that it has accepted.
// If a disk that hangs keeps it from closing, Run returns an error after some seconds. The node then
// takes no further part, and closes if the disk ever answers.
func (n *Node) Run(ctx context.Context) error {
	defer n.log.Flush()
	group, running := errgroup.WithContext(ctx)
	serving, drained := context.WithCancel(context.WithoutCancel(ctx))
	defer drained()
	group.Go(func() error { return n.engine.Run(serving) })
	group.Go(func() error {
		defer drained()
		return n.server.Run(running)
	})
	closed := make(chan error, 1)
	go func() {
		err := group.Wait()
		closed <- cmp.Or(err, n.close())
	}()
	<-running.Done()
	select {
	case <-serving.Done():
	case <-time.After(server.DrainTimeout): // a call may be waiting for a disk that hangs
		drained()
	}
	select {
	case err := <-closed:
		return err
	case <-time.After(stopTimeout):
	}
	var failure error
	if ctx.Err() == nil {
		failure = context.Cause(running)
	}
	return errors.Join(failure, fmt.Errorf("data directory %s did not close within %s: its disk may hang; all that the node acknowledged is synced", n.dataDir, stopTimeout))
}

func (n *Node) close() (err error) {
	if n.engine != nil {
		err = n.engine.Close()
	}
	if n.emulation != nil {
		n.emulation.close()
	}
	return err
}
