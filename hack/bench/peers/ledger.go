package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/dispersedledger/dispersedledger/hack/cluster/localnet"
	"github.com/dispersedledger/dispersedledger/node/client"
)

func measureLedger(ctx context.Context, dir string) (got figures, err error) {
	cluster, err := localnet.New(ctx, *dlPath, dir, nodes, localnet.Options{})
	if err != nil {
		return got, err
	}
	defer func() { err = errors.Join(err, cluster.Close()) }()
	var servers []string
	for i := range nodes {
		if err := cluster.Start(i); err != nil {
			return got, err
		}
		servers = append(servers, cluster.Address(i))
	}
	if got.wait, err = waitForLedger(ctx, servers[0]); err != nil {
		return got, err
	}
	got.rate, err = saturateLedger(ctx, cluster, servers)
	return got, err
}

func measureLedgerOnWAN(ctx context.Context, dir string, s site) (rate float64, err error) {
	cluster, err := localnet.New(ctx, *dlPath, dir, nodes, localnet.Options{})
	if err != nil {
		return 0, err
	}
	defer func() { err = errors.Join(err, cluster.Close()) }()
	var moves, servers []string
	for i, h := range s.hosts {
		moves, servers = append(moves, cluster.Address(i), h.peer), append(servers, h.client)
	}
	// Of each pair the lower index dials. In this order no first attempt times out.
	for i, h := range slices.Backward(s.hosts) {
		path := filepath.Join(cluster.Home(i), "membership.yaml")
		membership, err := os.ReadFile(path)
		settings := fmt.Appendf(nil, "version: 1\nclientListen: %s\nclient: {allowUnauthenticated: true}\n", h.client)
		if err := errors.Join(err,
			os.WriteFile(path, []byte(strings.NewReplacer(moves...).Replace(string(membership))), 0o600),
			os.WriteFile(filepath.Join(cluster.Home(i), "config.yaml"), settings, 0o600),
			cluster.StartAs(i, cluster.NodeCommand(i, h.wrapper...)),
			whileStarting(ctx, func(ctx context.Context) error {
				_, err := cluster.Run(ctx, nil, "status", "--server", h.client)
				return err
			})); err != nil {
			return 0, err
		}
	}
	return saturateLedger(ctx, cluster, servers[:s.loaded])
}

// saturateLedger returns the transactions a second that the median of the loaded members delivers.
func saturateLedger(ctx context.Context, cluster *localnet.Cluster, servers []string) (float64, error) {
	if text.lines != nil {
		return saturateWithText(ctx, servers)
	}
	out, err := cluster.Run(ctx, nil, "load", "-o", "json", "--server", strings.Join(servers, ","), "--seed", strconv.Itoa(seed),
		"--size", strconv.Itoa(*size), "--warm-up", warmUp.String(), "--duration", duration.String())
	if err != nil {
		return 0, err
	}
	var report struct {
		Runs [1]struct{ Nodes []struct{ Goodput float64 } }
	}
	if err := json.Unmarshal(out, &report); err != nil {
		return 0, err
	}
	var rates []float64
	for _, node := range report.Runs[0].Nodes {
		rates = append(rates, node.Goodput/float64(*size))
	}
	return median(rates), nil
}

// saturateWithText does as `dl load` does, with the very transactions that the other systems get.
func saturateWithText(ctx context.Context, servers []string) (float64, error) {
	var members []*client.Client
	for _, server := range servers {
		member, err := client.New(server, client.Options{})
		if err != nil {
			return 0, err
		}
		defer member.Close()
		members = append(members, member)
	}
	group, ctx := errgroup.WithContext(ctx)
	for i, member := range members {
		group.Go(func() error { return keepWriting(ctx, member, newSource(i)) })
	}
	rates := make([]float64, len(members))
	group.Go(func() error {
		before := make([]uint64, len(members))
		for _, wait := range []time.Duration{*warmUp, *duration} {
			began := time.Now()
			if err := sleep(ctx, wait); err != nil {
				return err
			}
			for i, member := range members {
				status, err := member.Status(ctx)
				if err != nil {
					return err
				}
				rates[i], before[i] = float64(status.GetDelivered()-before[i])/time.Since(began).Seconds(), status.GetDelivered()
			}
		}
		return errMeasured
	})
	if err := group.Wait(); !errors.Is(err, errMeasured) {
		return 0, err
	}
	return median(rates), nil
}

func keepWriting(ctx context.Context, member *client.Client, next source) error {
	writer, err := member.NewWriter(ctx, client.WriterOptions{Wait: client.Delivered, MaxInFlightBytes: backlogBytes})
	if err != nil {
		return err
	}
	for err == nil {
		err = writer.Write(next())
	}
	return errors.Join(err, writer.Close())
}

func median(rates []float64) float64 {
	slices.Sort(rates)
	return (rates[(len(rates)-1)/2] + rates[len(rates)/2]) / 2
}

func waitForLedger(ctx context.Context, server string) (time.Duration, error) {
	node, err := client.New(server, client.Options{})
	if err != nil {
		return 0, err
	}
	defer node.Close()
	return medianWait(ctx, func(ctx context.Context, payloads [][]byte) error {
		_, err := node.Submit(ctx, client.Batch{Payloads: payloads, Wait: client.Delivered})
		return err
	})
}
