package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/dispersedledger/dispersedledger/hack/cluster/localnet"
)

// Under load each client publishes a batch without waiting, and then collects the acknowledgements.
const natsClients, natsBatch = 8, 1000

const natsStream = "ledger"

// natsConfig takes a name, a client address, a directory, a cluster address, the routes and their compression.
const natsConfig = `
server_name: %q
listen: %q
jetstream { store_dir: %q, sync_interval: always }
cluster { name: peers, listen: %q, routes: [%s], compression: %q }
`

// measureNATS writes to one stream on files with three replicas, at its leader, which is the best case.
func measureNATS(ctx context.Context, dir string) (got figures, err error) {
	var members processes
	defer func() { err = errors.Join(err, members.kill()) }()
	servers, err := startNATS(dir, &members)
	if err != nil {
		return got, err
	}
	var leader int
	err = whileStarting(ctx, func(ctx context.Context) (err error) {
		leader, err = createStream(ctx, servers[0])
		return err
	})
	if err != nil {
		return got, err
	}
	streams, err := connectNATS(servers[leader])
	if err != nil {
		return got, err
	}
	defer streams.Conn().Close()

	write := func(ctx context.Context, payloads [][]byte) error { return publish(ctx, streams, payloads) }
	if got.wait, err = medianWait(ctx, write); err != nil {
		return got, err
	}
	got.rate, err = saturatedRate(ctx, natsClients, natsBatch, write)
	return got, err
}

func connectNATS(server string) (jetstream.JetStream, error) {
	connection, err := nats.Connect(server, nats.NoReconnect())
	if err != nil {
		return nil, err
	}
	return jetstream.New(connection, jetstream.WithPublishAsyncMaxPending(2*natsClients*natsBatch))
}

// createStream returns the stream's leader.
func createStream(ctx context.Context, server string) (leader int, err error) {
	streams, err := connectNATS(server)
	if err != nil {
		return 0, err
	}
	defer streams.Conn().Close()
	config := jetstream.StreamConfig{Name: natsStream, Replicas: crashNodes, Storage: jetstream.FileStorage}
	if text.lines != nil {
		config.Compression = jetstream.S2Compression
	}
	stream, err := streams.CreateStream(ctx, config)
	if err != nil {
		return 0, err
	}
	return strconv.Atoi(stream.CachedInfo().Cluster.Leader)
}

func publish(ctx context.Context, streams jetstream.JetStream, payloads [][]byte) error {
	var answers []jetstream.PubAckFuture
	for _, payload := range payloads {
		answer, err := streams.PublishAsync(natsStream, payload)
		if err != nil {
			return err
		}
		answers = append(answers, answer)
	}
	for _, answer := range answers {
		select {
		case <-answer.Ok():
		case err := <-answer.Err():
			return err
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

func startNATS(dir string, members *processes) (servers []string, err error) {
	port, err := localnet.FreePorts(2 * crashNodes)
	if err != nil {
		return nil, err
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	compression := "off"
	if text.lines != nil {
		compression = "s2_fast"
	}
	var routes []string
	for i := range crashNodes {
		routes = append(routes, strconv.Quote(loopback("nats://", port+i)))
	}
	for i := range crashNodes {
		name, server := strconv.Itoa(i), loopback("", port+crashNodes+i)
		home := filepath.Join(dir, name)
		config := fmt.Appendf(nil, natsConfig, name, server, home, loopback("", port+i), strings.Join(routes, ", "), compression)
		if err := os.WriteFile(home+".conf", config, 0o600); err != nil {
			return nil, err
		}
		if err := members.start(dir, *natsPath, "--config", home+".conf"); err != nil {
			return nil, err
		}
		servers = append(servers, server)
	}
	return servers, nil
}
