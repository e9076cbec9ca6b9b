// Package nodetest runs real nodes inside a test or an example.
package nodetest

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"syscall"

	"golang.org/x/sync/errgroup"

	"github.com/dispersedledger/dispersedledger/node"
	"github.com/dispersedledger/dispersedledger/node/config"
)

// Start runs a new cluster on loopback, as `dl devnet` does, and returns the addresses for clients.
// It and stop panic if they fail, since an example has no other way to.
func Start(nodes int) (addresses []string, stop func()) {
	addresses, end, err := start(nodes)
	for tries := 1; errors.Is(err, syscall.EADDRINUSE) && tries < 10; tries++ {
		addresses, end, err = start(nodes) // another process has taken a port that was free
	}
	must(err)
	return addresses, func() { must(end()) }
}

func must(err error) {
	if err != nil {
		panic(err)
	}
}

func start(nodes int) (addresses []string, stop func() error, err error) {
	membership, keys, err := generate(nodes)
	if err != nil {
		return nil, nil, err
	}
	dir, err := os.MkdirTemp("", "nodetest")
	if err != nil {
		return nil, nil, err
	}
	ctx, cancel := context.WithCancel(context.Background())
	var running errgroup.Group
	stop = func() error {
		cancel()
		return errors.Join(running.Wait(), os.RemoveAll(dir))
	}
	for i, member := range membership.Members {
		n, err := open(filepath.Join(dir, member.Name), config.Home{Config: config.Default(), Membership: membership, Keys: keys[i]})
		if err != nil {
			return nil, nil, errors.Join(err, stop())
		}
		running.Go(func() error { return n.Run(ctx) })
		addresses = append(addresses, n.ClientAddr().String())
	}
	return addresses, stop, nil
}

func generate(nodes int) (config.Membership, []config.Keys, error) {
	plan := config.Membership{Faults: (nodes - 1) / 3, Start: new(config.Start)}
	for i := range nodes {
		socket, err := net.ListenPacket("udp", "127.0.0.1:0")
		if err != nil {
			return plan, nil, err
		}
		defer func() { _ = socket.Close() }()
		plan.Members = append(plan.Members, config.Member{Name: fmt.Sprint("node-", i), Address: socket.LocalAddr().String()})
	}
	return config.Generate(rand.Reader, plan)
}

func open(dir string, fresh config.Home) (*node.Node, error) {
	fresh.Config.ClientListen = "127.0.0.1:0"
	if err := fresh.Create(dir); err != nil {
		return nil, err
	}
	home, err := config.Load(dir)
	if err != nil {
		return nil, err
	}
	return node.Open(home, node.Options{Logger: slog.New(slog.DiscardHandler)})
}
