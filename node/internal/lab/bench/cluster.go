package bench

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/engine"
	"github.com/dispersedledger/dispersedledger/node/internal/engine/udp"
	"github.com/dispersedledger/dispersedledger/node/internal/lab/bench/load"
	"github.com/dispersedledger/dispersedledger/node/internal/lab/emulator"
	"github.com/dispersedledger/dispersedledger/node/internal/lab/liars"
	"github.com/dispersedledger/dispersedledger/node/internal/lab/netplan"
)

// A cluster is the nodes of one run. Their data is in a temporary directory, since a long run delivers
// more than fits in memory.
type cluster struct {
	scenario *Scenario
	protocol config.Protocol
	plan     *netplan.Schedule
	realTime bool
	logger   *slog.Logger

	dir       string
	sockets   []net.PacketConn
	emulators []*emulator.Emulator
	engines   []*engine.Engine
	stop      func()
	running   sync.WaitGroup
}

// A bound network listens on a socket that is already open, so that no port must be chosen in advance.
type bound struct {
	udp.Network
	socket net.PacketConn
}

func (b bound) Listen(string) (net.PacketConn, error) { return b.socket, nil }

// start does not wait for the nodes to connect, which a network may not allow: the warm-up covers that.
func (c *cluster) start(ctx context.Context, fail func(error)) (err error) {
	s := c.scenario
	network, files := udp.Network(emulator.NewMemory()), vfs.FS(unsynced{vfs.Default})
	if c.realTime {
		network, files = udp.System{}, vfs.Default
	}
	if c.dir, err = os.MkdirTemp("", "dl-bench-"); err != nil {
		return err
	}
	homes, err := c.makeHomes(network)
	if err != nil {
		return err
	}
	for i, home := range homes[:s.Nodes-s.Down] {
		c.emulators = append(c.emulators, emulator.New(bound{network, c.sockets[i]}, c.plan, i, time.Now()))
		options := engine.Options{Files: files, Network: c.emulators[i], Logger: c.logger.With("node", home.Config.Name)}
		if i >= s.correct() {
			options.Conduct = liars.New(s.Liars)
		}
		e, err := engine.Open(home, options)
		if err != nil {
			return fmt.Errorf("%s: %w", home.Config.Name, err)
		}
		c.engines = append(c.engines, e)
	}
	ctx, c.stop = context.WithCancel(ctx)
	start := time.Now()
	for i, e := range c.engines {
		c.emulators[i].Update(c.plan, start) // so that traces begin with the load
		c.running.Go(func() {
			if err := e.Run(ctx); err != nil {
				fail(fmt.Errorf("%s: %w", homes[i].Config.Name, err))
			}
		})
	}
	return nil
}

func (c *cluster) makeHomes(network udp.Network) ([]*config.Home, error) {
	var addresses []string
	for range c.scenario.Nodes {
		socket, err := network.Listen("127.0.0.1:0")
		if err != nil {
			return nil, err
		}
		c.sockets, addresses = append(c.sockets, socket), append(addresses, socket.LocalAddr().String())
	}
	homes, err := c.scenario.homes(c.protocol, addresses)
	for i := 0; i < len(homes) && err == nil; i++ {
		dir := filepath.Join(c.dir, homes[i].Membership.Members[i].Name)
		if err = homes[i].Create(dir); err == nil {
			homes[i], err = config.Load(dir)
		}
	}
	return homes, err
}

func (c *cluster) targets() []load.Target {
	var targets []load.Target
	for _, e := range c.engines[:c.scenario.correct()] {
		targets = append(targets, load.Local{Service: e})
	}
	return targets
}

func (c *cluster) counters() counters {
	sum := counters{cpu: cpuTime()}
	for _, e := range c.engines[:c.scenario.correct()] {
		sum.add(e.Counters())
	}
	return sum
}

// close undoes as much as start has done.
func (c *cluster) close() error {
	if c.stop != nil {
		c.stop()
	}
	c.running.Wait()
	var errs []error
	for _, e := range c.engines {
		errs = append(errs, e.Close())
	}
	for _, e := range c.emulators {
		e.Close()
	}
	for _, socket := range c.sockets {
		_ = socket.Close() // most are closed already, by their nodes
	}
	return errors.Join(append(errs, os.RemoveAll(c.dir))...)
}
