// Benchpeers runs four dl processes on loopback, and then those of CometBFT, Arma, etcd and NATS JetStream, with
// the same transactions. All sync to disk before a transaction counts. With -wan it runs those that tolerate liars
// on each of some shaped networks instead.
//
// It is a module of its own, so that the product does not depend on their clients.
//
// It first times one client that waits for each answer, and then saturates the cluster with random transactions.
// With -payloads they are numbered lines of a file, for dl too, and NATS compresses its routes and its stream.
// CometBFT, Arma and etcd have no such setting.
//
// DispersedLedger has four members with default settings, under dl load. CometBFT has four, with no application, no index and
// no mempool gossip, fed by batched JSON-RPC, and tuned by config.toml. etcd has three, and eight clients write to the leader,
// each with 1,000 puts of new keys in a request. NATS JetStream has three with sync_interval: always, and one stream on files
// with three replicas. Eight clients publish to its leader, each with 1,000 messages under way.
//
// Arma has four parties, each a router, a consenter, an assembler and a batcher for each shard. It checks no client's
// signature, and is tuned in arma_config.go. Its memory, disk and time are limited in arma.go.
//
// With -wan each member is in a network namespace. A relay carries their packets between TUN devices: 5 MB/s and a queue of 100
// ms at each end, and 50 ms between. TCP runs on BBR, and clients have unshaped links. The figure is what the median loaded
// member delivers, or for CometBFT and Arma the first.
package main

import (
	"bytes"
	"cmp"
	"context"
	"encoding/csv"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"runtime"
	"slices"
	"syscall"
	"time"
)

const (
	// It takes so many members to tolerate one liar, and one crash.
	nodes, crashNodes = 4, 3
	seed              = 1
)

var (
	dlPath       = flag.String("dl", "bin/dl", "the dl binary")
	cometPath    = flag.String("cometbft", "", "the cometbft binary; without it, CometBFT is left out")
	armaPath     = flag.String("arma", "", "the directory of arma, armageddon and configtx.yaml; without it, Arma is left out")
	etcdPath     = flag.String("etcd", "", "the etcd binary; without it, etcd is left out")
	natsPath     = flag.String("nats-server", "", "the nats-server binary; without it, NATS is left out")
	onWAN        = flag.Bool("wan", false, "measure on shaped networks; run it in namespaces of its own, as hack/bench/wan does")
	onlyWAN      = flag.String("network", "", "with -wan, the name of the only network to measure on")
	csvPath      = flag.String("csv", "", "with -wan, a file for the table")
	size         = flag.Int("size", 250, "the bytes of each random transaction")
	payloadsPath = flag.String("payloads", "", "a file whose lines are the transactions, instead of random bytes")
	warmUp       = flag.Duration("warm-up", 10*time.Second, "how long to load each cluster before measuring")
	duration     = flag.Duration("duration", 30*time.Second, "how long to measure each cluster")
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
	if *size < 1 {
		return fmt.Errorf("-size is %d, and must be at least 1", *size)
	}
	if *payloadsPath != "" {
		if err := readText(*payloadsPath); err != nil {
			return err
		}
	}
	dir, err := os.MkdirTemp("", "benchpeers-")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(dir) }()

	if *onWAN {
		return compareOnWANs(ctx, dir)
	}
	fmt.Printf("Processes on loopback and %d CPUs, %s, %v after %v of warm-up\n",
		runtime.NumCPU(), describePayloads(), *duration, *warmUp)
	fmt.Printf("%-16s %-10s %9s %7s %16s %15s\n", "SYSTEM", "TOLERATES", "TX/S", "MB/S", "OURS OVER THEIRS", "ONE CLIENT, MS")
	var ours float64
	for _, s := range []system{
		{"DispersedLedger", "a liar", *dlPath, measureLedger},
		{"CometBFT", "a liar", *cometPath, measureCometOnLoopback},
		{"Arma, one router", "a liar", *armaPath, armaOnLoopback(false)},
		{"Arma, all four", "a liar", *armaPath, armaOnLoopback(true)},
		{"etcd", "a crash", *etcdPath, measureEtcd},
		{"NATS JetStream", "a crash", *natsPath, measureNATS},
	} {
		if s.binary == "" {
			continue
		}
		home := filepath.Join(dir, "homes")
		got, err := s.measure(ctx, home)
		if err != nil {
			return fmt.Errorf("%s: %w", s.name, err)
		}
		ours = cmp.Or(ours, got.rate)
		wait := "-"
		if got.wait > 0 {
			wait = fmt.Sprintf("%.1f", got.wait.Seconds()*1000)
		}
		fmt.Printf("%-16s %-10s %9.0f %7.2f %16.1f %15s\n", s.name, s.tolerates, got.rate, got.rate*meanSize()/1e6, ours/got.rate, wait)
		// Otherwise the next system would pay for writing this one's data out.
		if err := os.RemoveAll(home); err != nil {
			return err
		}
		syscall.Sync()
	}
	return nil
}

// A wanSystem is one that tolerates liars.
type wanSystem struct {
	name, binary string
	measure      func(ctx context.Context, dir string, s site) (rate float64, err error)
}

func (w *wan) systems() []wanSystem {
	return slices.DeleteFunc([]wanSystem{
		{"DispersedLedger", *dlPath, measureLedgerOnWAN},
		{"CometBFT", *cometPath, measureComet},
		{"Arma", *armaPath, armaOnWAN(w.armaShards).measure},
	}, func(s wanSystem) bool { return s.binary == "" })
}

func compareOnWANs(ctx context.Context, dir string) error {
	chosen := slices.DeleteFunc(slices.Clone(wans), func(w *wan) bool { return *onlyWAN != "" && w.name != *onlyWAN })
	if len(chosen) == 0 {
		return fmt.Errorf("no network is named %q", *onlyWAN)
	}
	fmt.Printf("MB/s of processes on %d CPUs, %v apart with %v MB/s, %s, %v after %v of warm-up\n",
		runtime.NumCPU(), wanDelay, wanRate/1e6, describePayloads(), *duration, *warmUp)
	table := [][]string{{"network"}}
	for _, system := range chosen[0].systems() {
		table[0] = append(table[0], system.name)
	}
	printRow(table[0])
	for _, w := range chosen {
		row := []string{w.name}
		for _, system := range w.systems() {
			var rate float64
			home := filepath.Join(dir, "homes")
			s, remove, err := w.build(ctx)
			if err == nil {
				rate, err = system.measure(ctx, home, s)
			}
			if err := errors.Join(err, remove(), os.RemoveAll(home)); err != nil {
				return fmt.Errorf("%s, %s: %w", system.name, w.name, err)
			}
			row = append(row, fmt.Sprintf("%.2f", rate*meanSize()/1e6))
			syscall.Sync()
		}
		printRow(row)
		table = append(table, row)
	}
	if *csvPath == "" {
		return nil
	}
	var file bytes.Buffer
	return errors.Join(csv.NewWriter(&file).WriteAll(table), os.WriteFile(*csvPath, file.Bytes(), 0o600))
}

func printRow(row []string) {
	fmt.Printf("%-14s", row[0])
	for _, cell := range row[1:] {
		fmt.Printf("%16s", cell)
	}
	fmt.Println()
}
