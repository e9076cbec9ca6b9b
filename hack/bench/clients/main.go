// Benchclients measures the peak memory of a node while clients press on each of its limits, and how well
// it serves one more client meanwhile. With -throughput it compares plain HTTP with gRPC. It needs Linux.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"regexp"
	"sync"
	"time"

	"github.com/dispersedledger/dispersedledger/hack/cluster/localnet"
	"github.com/dispersedledger/dispersedledger/node/client"
)

const (
	nodes = 4
	// documentedMemory is what docs/configuration.md tells people to provide.
	documentedMemory = 512 << 20
	// patience is how long the other client's call may outlast a case. It waits behind a full mempool.
	patience = 10 * time.Second
)

var (
	dlPath   = flag.String("dl", "bin/dl", "the dl binary")
	duration = flag.Duration("duration", 5*time.Second, "how long each case lasts")
	only     = flag.String("run", "", "run only the cases whose names match this regular expression")
	compare  = flag.Bool("throughput", false, "measure how many lines a second each way of writing delivers")
)

func main() {
	flag.Parse()
	localnet.Main("benchclients", measureAll)
}

func measureAll(ctx context.Context) error {
	wanted, err := regexp.Compile(*only)
	if err != nil {
		return fmt.Errorf("-run: %w", err)
	}
	if *compare {
		return measureThroughputs(ctx, wanted)
	}
	const row = "%-52s %9v %8v %8v   %v\n"
	fmt.Printf(row, "case", "peak MiB", "done", "refused", "another client's submits")
	var failures []error
	for _, c := range allCases() {
		if !wanted.MatchString(c.String()) {
			continue
		}
		var r result
		if err := localnet.With(ctx, *dlPath, nodes, func(cluster *localnet.Cluster) error { return r.measure(ctx, cluster, c) }); err != nil {
			return fmt.Errorf("%s: %w", c, err)
		}
		fmt.Printf(row, c, r.peak>>20, r.crowd.done.Load(), r.crowd.refused.Load(),
			fmt.Sprintf("%d, the slowest in %.2f s", r.served, r.slowest.Seconds()))
		if r.peak > documentedMemory {
			failures = append(failures, fmt.Errorf("%s: took %d MiB", c, r.peak>>20))
		}
		if r.served == 0 || r.slowest >= patience {
			failures = append(failures, fmt.Errorf("%s: the other client was not served in time", c))
		}
	}
	return errors.Join(failures...)
}

type result struct {
	peak    uint64
	crowd   *crowd
	served  int
	slowest time.Duration
}

// measure runs one case against the first node of a new cluster.
func (r *result) measure(ctx context.Context, cluster *localnet.Cluster, c benchCase) error {
	if err := cluster.Start(0, 1, 2, 3); err != nil {
		return err
	}
	other, err := client.New(cluster.Address(0), client.Options{})
	if err != nil {
		return err
	}
	defer other.Close()
	for _, batch := range append(c.pressure.entries, [][]byte{nil}) {
		if _, err := other.Submit(ctx, client.Batch{Payloads: batch}); err != nil {
			return err
		}
	}

	ctx, cancel := context.WithTimeout(ctx, *duration+patience)
	defer cancel()
	r.crowd = newCrowd(cluster.Address(0), c)
	var running sync.WaitGroup
	running.Go(func() { r.crowd.run(ctx) })
	r.served, r.slowest = keepSubmitting(ctx, other)
	cancel()
	running.Wait()
	used, err := cluster.Usage(0)
	r.peak = uint64(used.Peak)
	return err
}

// keepSubmitting is the client that does nothing wrong. The pressure lasts until its last call has ended.
func keepSubmitting(ctx context.Context, c *client.Client) (served int, slowest time.Duration) {
	for began := time.Now(); time.Since(began) < *duration && ctx.Err() == nil; {
		start := time.Now()
		if _, err := c.Submit(ctx, client.Batch{Payloads: [][]byte{[]byte("meanwhile")}}); err == nil {
			served++
		}
		slowest = max(slowest, time.Since(start))
	}
	return served, slowest
}
