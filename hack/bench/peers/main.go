// Benchpeers runs four dl processes on loopback, and then those of CometBFT, etcd and NATS JetStream, with
// transactions of one size. All sync to disk before they answer. Of the others, only CometBFT tolerates liars.
// With -wan it runs dl and CometBFT on each of some shaped networks instead.
//
// It is a module of its own, so that the product does not depend on their clients.
//
// It first times one client that waits for each answer, and then saturates the cluster with random transactions.
// DispersedLedger has four members with default settings, under dl load. CometBFT has four, with no application, no index and
// no mempool gossip, fed by batched JSON-RPC, and tuned by config.toml. etcd has three, and eight clients write to the leader,
// each with 1,000 puts of new keys in a request. NATS JetStream has three with sync_interval: always, and one stream on files
// with three replicas. Eight clients publish to its leader, each with 1,000 messages under way.
//
// With -wan each member is in a network namespace. A relay carries their packets between TUN devices: 5 MB/s and a queue of 100
// ms at each end, and 50 ms between. TCP runs on BBR, and clients have unshaped links. The figure is what the median loaded
// member delivers, or for CometBFT the first.
package main

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"runtime"
	"syscall"
	"time"
)

const (
	// It takes so many members to tolerate one liar, and one crash.
	nodes, crashNodes = 4, 3
	seed              = 1
)

var (
	dlPath    = flag.String("dl", "bin/dl", "the dl binary")
	cometPath = flag.String("cometbft", "", "the cometbft binary; without it, CometBFT is left out")
	etcdPath  = flag.String("etcd", "", "the etcd binary; without it, etcd is left out")
	natsPath  = flag.String("nats-server", "", "the nats-server binary; without it, NATS is left out")
	onWAN     = flag.Bool("wan", false, "measure on shaped networks; run it in namespaces of its own, as hack/bench/wan does")
	size      = flag.Int("size", 250, "the bytes of each transaction")
	warmUp    = flag.Duration("warm-up", 10*time.Second, "how long to load each cluster before measuring")
	duration  = flag.Duration("duration", 30*time.Second, "how long to measure each cluster")
)

func main() {
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := compare(ctx)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "benchpeers:", err)
		os.Exit(1)
	}
}

// figures are what is measured of one system.
type figures struct {
	rate float64       // transactions a second, saturated
	wait time.Duration // the median, for one client that waits for each answer, or 0 if that is not measured
}

type system struct {
	name, tolerates, binary string
	measure                 func(ctx context.Context, dir string) (figures, error)
}

func compare(ctx context.Context) error {
	dir, err := os.MkdirTemp("", "benchpeers-")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(dir) }()

	if *onWAN {
		return compareOnWANs(ctx, dir)
	}
	fmt.Printf("Processes on loopback and %d CPUs, transactions of %d bytes, %v after %v of warm-up\n",
		runtime.NumCPU(), *size, *duration, *warmUp)
	fmt.Printf("%-16s %-10s %9s %7s %16s %15s\n", "SYSTEM", "TOLERATES", "TX/S", "MB/S", "OURS OVER THEIRS", "ONE CLIENT, MS")
	var ours float64
	for _, s := range []system{
		{"DispersedLedger", "a liar", *dlPath, measureLedger},
		{"CometBFT", "a liar", *cometPath, measureCometOnLoopback},
		{"etcd", "a crash", *etcdPath, measureEtcd},
		{"NATS JetStream", "a crash", *natsPath, measureNATS},
	} {
		if s.binary == "" {
			continue
		}
		home := filepath.Join(dir, s.name)
		got, err := s.measure(ctx, home)
		if err != nil {
			return fmt.Errorf("%s: %w", s.name, err)
		}
		ours = cmp.Or(ours, got.rate)
		wait := "-"
		if got.wait > 0 {
			wait = fmt.Sprintf("%.1f", got.wait.Seconds()*1000)
		}
		fmt.Printf("%-16s %-10s %9.0f %7.2f %16.1f %15s\n", s.name, s.tolerates, got.rate, got.rate*float64(*size)/1e6, ours/got.rate, wait)
		// Otherwise the next system would pay for writing this one's data out.
		if err := os.RemoveAll(home); err != nil {
			return err
		}
		syscall.Sync()
	}
	return nil
}

func compareOnWANs(ctx context.Context, dir string) error {
	fmt.Printf("Processes on %d CPUs, %v apart with %v MB/s, transactions of %d bytes, %v after %v of warm-up\n",
		runtime.NumCPU(), wanDelay, wanRate/1e6, *size, *duration, *warmUp)
	fmt.Printf("%-22s %10s %15s %6s\n", "NETWORK", "OURS, MB/S", "COMETBFT, MB/S", "RATIO")
	for _, w := range wans {
		var megabytes [2]float64
		for i, measure := range []func(context.Context, string, site) (float64, error){measureLedgerOnWAN, measureComet} {
			home := filepath.Join(dir, "homes")
			s, remove, err := w.build(ctx)
			if err == nil {
				megabytes[i], err = measure(ctx, home, s)
			}
			if err := errors.Join(err, remove(), os.RemoveAll(home)); err != nil {
				return fmt.Errorf("%s: %w", w.name, err)
			}
			megabytes[i] *= float64(*size) / 1e6
			syscall.Sync()
		}
		fmt.Printf("%-22s %10.2f %15.2f %6.1f\n", w.name, megabytes[0], megabytes[1], megabytes[0]/megabytes[1])
	}
	return nil
}
