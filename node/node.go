// Package node runs one member of a DispersedLedger cluster inside a Go program, as `dl node` does.
// Package config reads what it starts from, and package client talks to it.
package node

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net"
	"path/filepath"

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
	emulation emulation // nil unless the config names a network file
	engine    *engine.Engine
	server    *server.Server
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
		if err := n.emulate(home, self, &surroundings); err != nil {
			return err
		}
	}
	resolved := *home
	resolved.Config.DataDir = realPath(home.Config.DataDir)
	if n.engine, err = engine.Open(&resolved, surroundings); err != nil {
		return err
	}
	n.server, err = server.New(n.engine, home.Config, registry, logger)
	return err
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

type emulation interface {
	udp.Network
	Status() emulator.Status
	Close()
}

// emulate puts the link emulator under the engine.
func (n *Node) emulate(home *config.Home, self int, surroundings *engine.Options) error {
	options := emulator.Options{File: home.Config.NetworkFile, Self: self, Logger: surroundings.Logger, Metrics: surroundings.Metrics}
	for _, m := range home.Membership.Members {
		options.Members = append(options.Members, m.Name)
	}
	if home.Config.NetworkFileOptional {
		standby, err := emulator.OpenStandby(udp.System{}, options)
		if err != nil {
			return err
		}
		n.emulation, surroundings.NetworkChanged = standby, standby.Changed()
	} else {
		always, err := emulator.Open(udp.System{}, options)
		if err != nil {
			return err
		}
		n.emulation = always
	}
	surroundings.Network = n.emulation
	surroundings.NetworkStatus = func() ledger.Network { return ledger.Network(n.emulation.Status()) }
	return nil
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
	if n.emulation != nil {
		n.emulation.Close()
	}
	return err
}
