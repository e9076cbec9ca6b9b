package main

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"
)

//go:embed config.toml
var cometConfig []byte

func measureCometOnLoopback(ctx context.Context, dir string) (got figures, err error) {
	s, err := loopbackSite()
	if err != nil {
		return got, err
	}
	got.rate, err = measureComet(ctx, dir, s)
	return got, err
}

// measureComet counts the transactions that are committed in a second, between the first blocks that
// follow the warm-up and the measurement, so that no block is counted in part.
func measureComet(ctx context.Context, dir string, s site) (rate float64, err error) {
	var members processes
	defer func() { err = errors.Join(err, members.kill()) }()
	servers, err := startComet(ctx, dir, s.hosts, &members)
	if err != nil {
		return 0, err
	}
	for _, server := range servers {
		if _, _, err := server.awaitBlock(ctx); err != nil {
			return 0, err
		}
	}

	ctx, stop := context.WithCancel(ctx)
	defer stop()
	group, ctx := errgroup.WithContext(ctx)
	for i, server := range servers[:s.loaded] {
		group.Go(func() error { return server.saturate(ctx, i) })
	}
	var heights [2]int
	var times [2]time.Time
	var count int
	group.Go(func() (err error) {
		for i, wait := range []time.Duration{*warmUp, *duration} {
			if err := sleep(ctx, wait); err != nil {
				return err
			}
			if heights[i], times[i], err = servers[0].awaitBlock(ctx); err != nil {
				return err
			}
		}
		if count, err = servers[0].countTransactions(ctx, heights[0]+1, heights[1]); err != nil {
			return err
		}
		return errMeasured
	})
	if err := group.Wait(); !errors.Is(err, errMeasured) {
		return 0, err
	}
	if count == 0 {
		return 0, errors.New("no transaction was committed")
	}
	return float64(count) / times[1].Sub(times[0]).Seconds(), nil
}

func startComet(ctx context.Context, dir string, hosts []host, members *processes) (servers []rpc, err error) {
	command := func(ctx context.Context, home string, args ...string) *exec.Cmd {
		return exec.CommandContext(ctx, *cometPath, append(args, "--home", filepath.Join(dir, home))...)
	}
	if out, err := command(ctx, "tool", "testnet", "--v", strconv.Itoa(nodes), "--o", dir).CombinedOutput(); err != nil {
		return nil, fmt.Errorf("cometbft testnet: %w\n%s", err, out)
	}
	var peers []string
	for i, h := range hosts {
		home := fmt.Sprint("node", i)
		if err := os.WriteFile(filepath.Join(dir, home, "config", "config.toml"), cometConfig, 0o600); err != nil {
			return nil, err
		}
		id, err := command(ctx, home, "show-node-id").Output()
		if err != nil {
			return nil, fmt.Errorf("cometbft show-node-id: %w", err)
		}
		// Each dials those before it, until they answer.
		line := slices.Concat(h.wrapper, []string{
			*cometPath, "start", "--home", filepath.Join(dir, home), "--p2p.laddr", "tcp://" + h.peer,
			"--rpc.laddr", "tcp://" + h.client, "--p2p.persistent_peers", strings.Join(peers, ","),
		})
		if err := members.start(dir, line[0], line[1:]...); err != nil {
			return nil, err
		}
		servers = append(servers, rpc("http://"+h.client))
		peers = append(peers, strings.TrimSpace(string(id))+"@"+h.peer)
	}
	return servers, nil
}
