// Benchnode measures what one of four dl processes on loopback takes: its CPU, disk writes and memory
// under overload, and its memory and time to restart as the ledger grows tenfold. With -copies it
// measures proofs, backup, restore and observers at those two sizes. It needs Linux.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"runtime"
	"strings"
	"syscall"
	"time"

	"github.com/dispersedledger/dispersedledger/hack/cluster/localnet"
)

const (
	nodes = 4
	// overload is more than a node's mempool holds.
	overload = "128MiB"
)

var (
	dlPath  = flag.String("dl", "bin/dl", "the dl binary")
	copies  = flag.Bool("copies", false, "measure proofs, backup, restore and observers")
	history = flag.Float64("history", 200, "the MB of the shorter ledger")
)

func main() {
	flag.Parse()
	localnet.Main("benchnode", func(ctx context.Context) error {
		return localnet.With(ctx, *dlPath, nodes, func(c *localnet.Cluster) error { return cluster{c}.measure(ctx) })
	})
}

func (c cluster) measure(ctx context.Context) error {
	if err := c.Start(0, 1, 2, 3); err != nil {
		return err
	}
	fmt.Printf("%d processes on loopback and %d CPUs; the figures are the first one's\n", nodes, runtime.NumCPU())
	for _, megabytes := range []float64{*history, 10 * *history} {
		report := c.report
		if *copies {
			report = c.reportCopies
		}
		if err := report(ctx, megabytes); err != nil {
			return err
		}
	}
	return nil
}

type cluster struct{ *localnet.Cluster }

// report overloads the cluster until its ledger has a size, and then kills and restarts the first node.
func (c cluster) report(ctx context.Context, megabytes float64) error {
	before, err := c.status(ctx)
	if err != nil {
		return err
	}
	loaded, after, err := c.overload(ctx, megabytes)
	if err != nil {
		return err
	}
	delivered := (after.DeliveredBytes - before.DeliveredBytes) / 1e6
	fmt.Printf("\nledger of %.0f MB\n  overloaded: peak memory %.0f MiB, %.1f CPU-ms for each MB, %.2f bytes written for each byte\n",
		after.DeliveredBytes/1e6, loaded.Peak/(1<<20), loaded.CPU.Seconds()*1000/delivered, loaded.Written/1e6/delivered)

	serving, delivering, err := c.restart(ctx)
	if err != nil {
		return err
	}
	fmt.Printf("  after kill -9: serving in %.2f s, delivering in %.2f s\n", serving.Seconds(), delivering.Seconds())
	// The first restart replayed a log of any length up to a few memtables. The second has only the history.
	if _, _, err := c.restart(ctx); err != nil {
		return err
	}
	resting, err := c.Usage(0)
	fmt.Printf("  at rest after another: %.0f MiB\n", resting.Resident/(1<<20))
	return err
}

// restart kills the first node, and times it until it answers and until it has delivered a new transaction.
func (c cluster) restart(ctx context.Context) (serving, delivering time.Duration, err error) {
	if err := c.Stop(syscall.SIGKILL, 0); err != nil {
		return 0, 0, err
	}
	start := time.Now()
	if err := c.Start(0); err != nil {
		return 0, 0, err
	}
	if _, err := c.status(ctx); err != nil {
		return 0, 0, err
	}
	serving = time.Since(start)
	_, err = c.Run(ctx, strings.NewReader("after the restart\n"), "submit", "--server", c.Address(0))
	return serving, time.Since(start), err
}

// overload returns once the backlog is delivered too, so that each restart finds a quiet cluster.
func (c cluster) overload(ctx context.Context, megabytes float64) (used localnet.Usage, s status, err error) {
	var servers []string
	for i := range nodes {
		servers = append(servers, c.Address(i))
	}
	load, err := localnet.Start(c.Command(ctx, "load", "--server", strings.Join(servers, ","), "--in-flight", overload, "--duration", "1h"), c.Log(nodes))
	if err != nil {
		return used, s, err
	}
	// What is pending at the end is delivered as well.
	for ; err == nil && s.DeliveredBytes+nodes*s.PendingBytes < megabytes*1e6; time.Sleep(250 * time.Millisecond) {
		if err = load.Signal(0); err == nil {
			s, err = c.status(ctx)
		}
	}
	if err != nil {
		return used, s, err
	}
	if err := errors.Join(load.Signal(syscall.SIGKILL), load.Wait(syscall.SIGKILL)); err != nil {
		return used, s, err
	}
	for last := -1.0; err == nil && s.DeliveredBytes != last; {
		last = s.DeliveredBytes
		time.Sleep(time.Second)
		s, err = c.status(ctx)
	}
	if err == nil {
		used, err = c.Usage(0)
	}
	return used, s, err
}

type status struct{ DeliveredBytes, PendingBytes float64 }

// status waits for the first node to answer.
func (c cluster) status(ctx context.Context) (s status, err error) {
	out, err := c.Run(ctx, nil, "status", "-o", "json", "--server", c.Address(0))
	if err == nil {
		err = json.Unmarshal(out, &s)
	}
	return s, err
}
