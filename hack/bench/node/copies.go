package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"time"

	"github.com/dispersedledger/dispersedledger/hack/cluster/localnet"
	"github.com/dispersedledger/dispersedledger/node/client"
	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/proof"
)

// reportCopies grows the ledger to a size, and then measures all that reads the whole of it, one thing at a time.
func (c cluster) reportCopies(ctx context.Context, megabytes float64) error {
	_, s, err := c.overload(ctx, megabytes)
	if err != nil {
		return err
	}
	fmt.Printf("With %.0f MB in the ledger:\n", s.DeliveredBytes/1e6)
	dir, err := os.MkdirTemp("", "benchbackup-")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(dir) }()
	if err := c.timeProofs(ctx); err != nil {
		return err
	}
	place, membership := filepath.Join(dir, "backup"), filepath.Join(c.Home(0), config.MembershipFile)
	for _, step := range []struct {
		name string
		args []string
	}{
		{"backup", []string{"backup", "--server", c.Address(0), "--to", place}},
		{"check", []string{"backup", "check", "--from", place, "--membership", membership}},
		{"restore of four homes", []string{"restore", "--from", place, "--membership", membership, "--dir", filepath.Join(dir, "restored"), "--nodes", "4"}},
	} {
		syscall.Sync()
		cmd, began := c.Command(ctx, step.args...), time.Now()
		if out, err := cmd.CombinedOutput(); err != nil {
			return fmt.Errorf("%s: %w\n%s", step.name, err, out)
		}
		usage, _ := cmd.ProcessState.SysUsage().(*syscall.Rusage)
		fmt.Printf("  %s: %.0f MB/s, with a peak of %d MiB\n", step.name, s.DeliveredBytes/1e6/time.Since(began).Seconds(), usage.Maxrss>>10)
	}
	return c.timeObserver(ctx, filepath.Join(dir, "observer"), s)
}

// timeProofs gets and checks those of random entries. The first call gathers the signatures.
func (c cluster) timeProofs(ctx context.Context) error {
	home, err := config.Load(c.Home(0))
	if err != nil {
		return err
	}
	node, err := client.New(c.Address(0), client.Options{})
	if err != nil {
		return err
	}
	defer node.Close()
	s, err := node.Status(ctx)
	if err != nil {
		return err
	}
	const count = 1000
	verifier, random := proof.NewVerifier(home.Membership), rand.New(rand.NewPCG(1, 2))
	var times []time.Duration
	for index := s.GetDelivered() - 1; len(times) <= count; index = random.Uint64N(s.GetDelivered()) {
		began := time.Now()
		text, err := node.Prove(ctx, index)
		if err == nil {
			_, err = verifier.Inclusion(text)
		}
		if err != nil {
			return err
		}
		times = append(times, time.Since(began).Round(10*time.Microsecond))
	}
	sorted := slices.Sorted(slices.Values(times[1:]))
	fmt.Printf("  a proof, got and checked: %v with new signatures, and then a median of %v and a 99th percentile of %v\n", times[0], sorted[count/2], sorted[count*99/100])
	return nil
}

// timeObserver starts one on an empty disk, and waits until it has the ledger.
func (c cluster) timeObserver(ctx context.Context, home string, want status) (err error) {
	port, err := localnet.FreePorts(1)
	if err != nil {
		return err
	}
	address := fmt.Sprint("127.0.0.1:", port)
	list, err := c.Run(ctx, nil, "keys", "observer", "reader", "--membership", filepath.Join(c.Home(0), config.MembershipFile), "--home", home, "--listen", address)
	for i := range nodes {
		err = errors.Join(err, os.WriteFile(filepath.Join(c.Home(i), config.ObserversFile), list, 0o600))
	}
	node, clientErr := client.New(address, client.Options{})
	if err := errors.Join(err, clientErr); err != nil {
		return err
	}
	defer node.Close()
	began := time.Now()
	observer, err := localnet.Start(c.Command(ctx, "node", "--home", home), home+".log")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, observer.Signal(syscall.SIGTERM), observer.Wait(syscall.SIGTERM)) }()
	for ; ctx.Err() == nil && observer.Signal(0) == nil; time.Sleep(50 * time.Millisecond) {
		if s, _ := node.Status(ctx); float64(s.GetDeliveredBytes()) >= want.DeliveredBytes {
			fmt.Printf("  a new observer: %.0f MB/s\n", want.DeliveredBytes/1e6/time.Since(began).Seconds())
			return nil
		}
	}
	return ctx.Err()
}
