package main

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"regexp"
	"sync"
	"time"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
	"github.com/dispersedledger/dispersedledger/hack/cluster/localnet"
	"github.com/dispersedledger/dispersedledger/node/client"
)

const warmUp = time.Second

// A way writes lines to a node, as fast as they are delivered, until its context ends.
type way struct {
	name  string
	write func(ctx context.Context, address string) error
}

// ways have the same lines of 250 bytes, and as many in flight, for each size of batch.
func ways() (all []way) {
	for _, shape := range []struct{ lines, clients int }{{1, 1000}, {1000, 32}} {
		lines := make([][]byte, shape.lines)
		for i := range lines {
			lines[i] = fmt.Appendf(nil, `{"id":%q,"message":%-204q}`, rand.Text(), rand.Text())
		}
		name := fmt.Sprintf("batches of %d", shape.lines)
		calls := func(p pressure, d dialect) way {
			c := benchCase{p, d, shape.clients}
			return way{c.String(), func(ctx context.Context, address string) error {
				newCrowd(address, c).run(ctx)
				return nil
			}}
		}
		post := pressure{name: name, plain: &plainRequest{contentType: "application/x-ndjson", body: bytes.Join(lines, []byte("\n"))}}
		all = append(all,
			calls(pressure{name: name, method: "SubmitBatch", request: &ledgerv1.SubmitBatchRequest{Payloads: lines}}, dialects[0]),
			calls(post, plainDialects[0]), calls(post, plainDialects[1]))
		if shape.lines > 1 {
			all = append(all, way{name + ", the Go client's stream", func(ctx context.Context, address string) error { return stream(ctx, address, lines) }})
		}
	}
	return all
}

func stream(ctx context.Context, address string, lines [][]byte) error {
	node, err := client.New(address, client.Options{})
	if err != nil {
		return err
	}
	defer node.Close()
	w, err := node.NewWriter(ctx, client.WriterOptions{})
	for err == nil {
		err = w.WriteBatch(lines)
	}
	if ctx.Err() != nil {
		return nil
	}
	return err
}

func measureThroughputs(ctx context.Context, wanted *regexp.Regexp) error {
	const row = "%-52s %14v\n"
	fmt.Printf(row, "way", "lines a second")
	for _, w := range ways() {
		if !wanted.MatchString(w.name) {
			continue
		}
		err := localnet.With(ctx, *dlPath, nodes, func(cluster *localnet.Cluster) error {
			rate, err := w.measure(ctx, cluster)
			if err == nil {
				fmt.Printf(row, w.name, int(rate))
			}
			return err
		})
		if err != nil {
			return fmt.Errorf("%s: %w", w.name, err)
		}
	}
	return nil
}

// measure counts what the first node of a new cluster delivers.
func (w way) measure(ctx context.Context, cluster *localnet.Cluster) (perSecond float64, err error) {
	if err := cluster.Start(0, 1, 2, 3); err != nil {
		return 0, err
	}
	node, err := client.New(cluster.Address(0), client.Options{})
	if err != nil {
		return 0, err
	}
	defer node.Close()
	if _, err := node.Submit(ctx, client.Batch{Payloads: [][]byte{nil}}); err != nil {
		return 0, err
	}
	writing, stop := context.WithCancel(ctx)
	var writer sync.WaitGroup
	var writeErr error
	writer.Go(func() { writeErr = w.write(writing, cluster.Address(0)) })
	time.Sleep(warmUp)
	before, beforeErr := node.Status(ctx)
	began := time.Now()
	time.Sleep(*duration)
	after, afterErr := node.Status(ctx)
	elapsed := time.Since(began)
	stop()
	writer.Wait()
	return float64(after.GetDelivered()-before.GetDelivered()) / elapsed.Seconds(), errors.Join(beforeErr, afterErr, writeErr)
}
