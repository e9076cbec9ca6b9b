// Package node runs one member of a DispersedLedger cluster inside a Go program, as `dl node` does.
// Package config reads what it starts from, and package client talks to it.
package node

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"golang.org/x/sync/errgroup"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/emulator"
	"github.com/dispersedledger/dispersedledger/node/internal/engine"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/server"
	"github.com/dispersedledger/dispersedledger/node/internal/udp"
)

// Options are the settings that no file holds.
type Options struct {
	// Logger receives the node's log. The default is [slog.Default].
	Logger *slog.Logger
}

// A Node is one member, with its client API.
type Node struct {
	emulator *emulator.Emulator // nil unless the config names a network file
	engine   *engine.Engine
	server   *server.Server
}

// Open opens the member's data directory and its listeners. [Node.Run] must follow, and releases them.
func Open(home *config.Home, options Options) (*Node, error) {
	if err := home.Validate(); err != nil {
		return nil, err
	}
	self, err := home.Membership.Index(home.Keys)
	if err != nil {
		return nil, err
	}
	n := new(Node)
	if err := n.open(home, self, cmp.Or(options.Logger, slog.Default())); err != nil {
		return nil, errors.Join(err, n.close())
	}
	return n, nil
}

func (n *Node) open(home *config.Home, self int, logger *slog.Logger) (err error) {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	surroundings := engine.Options{Logger: logger, Metrics: registry}
	if home.Config.NetworkFile != "" {
		emulation := emulator.Options{File: home.Config.NetworkFile, Self: self, Logger: logger, Metrics: registry}
		for _, m := range home.Membership.Members {
			emulation.Members = append(emulation.Members, m.Name)
		}
		if n.emulator, err = emulator.Open(udp.System{}, emulation); err != nil {
			return err
		}
		surroundings.Network = n.emulator
		surroundings.NetworkStatus = func() ledger.Network { return ledger.Network(n.emulator.Status()) }
	}
	if n.engine, err = engine.Open(home, surroundings); err != nil {
		return err
	}
	n.server, err = server.New(n.engine, home.Config, registry, logger)
	return err
}

// ClientAddr is where the client API listens.
func (n *Node) ClientAddr() net.Addr { return n.server.Addr() }

// Run serves until ctx ends, when it returns nil, or until the node fails. Either way it closes the node.
func (n *Node) Run(ctx context.Context) error {
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return n.engine.Run(ctx) })
	group.Go(func() error { return n.server.Run(ctx) })
	err := group.Wait()
	if closeErr := n.close(); err == nil {
		err = closeErr
	}
	return err
}

func (n *Node) close() (err error) {
	if n.engine != nil {
		err = n.engine.Close()
	}
	if n.emulator != nil {
		n.emulator.Close()
	}
	return err
}
