package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sys/unix"
)

// Arma is made for a machine for each process, and here up to 28 share one. A run that passes a limit fails.
const (
	// These are the MiB of a party's processes, which make 8 GiB in all. Its batchers share theirs.
	routerMemory, consenterMemory, assemblerMemory, batchersMemory = 192, 256, 384, 1216
	// armaDisk is for all parties, each of which stores every transaction twice.
	armaDisk = 16 << 30
	// armaOvertime is how long it may run besides the warm-up and the measurement.
	armaOvertime = 90 * time.Second
)

// An armaSetup is how Arma is run on one network.
type armaSetup struct {
	// The first party is the primary of the first shard, and so on.
	shards int
	// backlogBytes are kept under way in all.
	batchBytes, backlogBytes int
	// everyRouter sends each transaction to all parties, which resists censorship. Otherwise it goes only to that of its
	// shard's primary, as ours goes to one member.
	everyRouter bool
}

// armaOnLoopback has one shard, since more only add processes to the same CPUs.
func armaOnLoopback(everyRouter bool) func(context.Context, string) (figures, error) {
	return func(ctx context.Context, dir string) (got figures, err error) {
		s, err := loopbackSite()
		if err != nil {
			return got, err
		}
		got.rate, err = armaSetup{shards: 1, batchBytes: 1 << 20, backlogBytes: nodes * backlogBytes, everyRouter: everyRouter}.measure(ctx, dir, s)
		return got, err
	}
}

// armaOnWAN has twice the backlog of the others, since a transaction takes it seconds.
func armaOnWAN(shards int) armaSetup {
	return armaSetup{shards: shards, batchBytes: 256 << 10, backlogBytes: 2 * nodes * backlogBytes}
}

// backlog is in transactions, up to a count that fits its memory.
func (a armaSetup) backlog() int { return min(a.backlogBytes/int(meanSize())+1, 100_000) }

// measure returns the transactions that the first party's assembler stores in a second.
func (a armaSetup) measure(ctx context.Context, dir string, s site) (rate float64, err error) {
	ctx, cancel := context.WithTimeout(ctx, *warmUp+*duration+armaOvertime)
	defer cancel()
	if err := makeOnDisk(dir); err != nil {
		return 0, err
	}
	parties, err := a.configure(ctx, dir, s.hosts)
	if err != nil {
		return 0, err
	}
	var members processes
	defer func() { err = errors.Join(err, members.kill()) }()
	group, running := errgroup.WithContext(ctx)
	for _, p := range parties {
		for _, service := range p.services {
			if err := members.startUntil(ctx, dir, slices.Concat(p.wrapper, service.command())); err != nil {
				return 0, err
			}
		}
	}
	group.Go(func() error { return watchDisk(running, dir) })
	group.Go(func() (err error) {
		if rate, err = a.saturate(running, parties); err != nil {
			return err
		}
		return errMeasured
	})
	if err := group.Wait(); !errors.Is(err, errMeasured) {
		return 0, err
	}
	return rate, nil
}

// A service is one process of a party.
type service struct {
	role, config string
	memory       int // MiB
}

// command has the kernel refuse memory past the limit, and the collector keep well below that.
func (s service) command() []string {
	const uncounted = 64 // about as many MiB are mapped besides those that the collector counts
	return []string{
		"prlimit", fmt.Sprint("--data=", s.memory<<20), "--core=0",
		"env", fmt.Sprintf("GOMEMLIMIT=%dMiB", (s.memory-uncounted)*3/4), "GOGC=400",
		filepath.Join(*armaPath, "arma"), s.role, "--config", s.config,
	}
}

// makeOnDisk makes a directory, and fails if its files would take memory.
func makeOnDisk(dir string) error {
	const tmpfsMagic = 0x01021994
	var system unix.Statfs_t
	if err := errors.Join(os.MkdirAll(dir, 0o700), unix.Statfs(dir, &system)); err != nil {
		return err
	}
	if system.Type == tmpfsMagic {
		return fmt.Errorf("%s is in memory: set TMPDIR to a directory on a disk", dir)
	}
	return nil
}

// watchDisk returns when the files of a directory pass armaDisk.
func watchDisk(ctx context.Context, dir string) error {
	for {
		var bytes int64
		err := filepath.Walk(dir, func(_ string, file fs.FileInfo, err error) error {
			if err == nil {
				bytes += file.Size()
			} else if !errors.Is(err, fs.ErrNotExist) {
				return err
			}
			return nil
		})
		if bytes > armaDisk {
			return fmt.Errorf("it has stored over %d GiB: shorten -duration", armaDisk>>30)
		}
		if err := errors.Join(err, sleep(ctx, 2*time.Second)); err != nil {
			return err
		}
	}
}
