package main

import (
	"context"
	"encoding/json"
	"errors"
	"strconv"
	"strings"
	"time"

	"github.com/dispersedledger/dispersedledger/hack/cluster/localnet"
	"github.com/dispersedledger/dispersedledger/node/client"
)

func measureWithProofs(ctx context.Context, dir string) (figures, error) {
	return measureLedger(ctx, dir, localnet.Options{})
}

func measureWithoutProofs(ctx context.Context, dir string) (figures, error) {
	return measureLedger(ctx, dir, localnet.Options{InitFlags: []string{"--no-proofs"}})
}

func measureLedger(ctx context.Context, dir string, options localnet.Options) (got figures, err error) {
	cluster, err := localnet.New(ctx, *dlPath, dir, nodes, options)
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
	out, err := cluster.Run(ctx, nil, "load", "-o", "json", "--server", strings.Join(servers, ","), "--seed", strconv.Itoa(seed),
		"--size", strconv.Itoa(*size), "--warm-up", warmUp.String(), "--duration", duration.String())
	if err != nil {
		return got, err
	}
	var report struct {
		Runs [1]struct{ TransactionsPerSecond float64 }
	}
	err = json.Unmarshal(out, &report)
	got.rate = report.Runs[0].TransactionsPerSecond
	return got, err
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
