// Command dl-kv is an example application: a replicated key-value service with compare-and-swap. Run
// one replica beside each node. It uses only the public client.
//
// Every request, a read too, becomes a transaction. Each replica applies the ledger in order to its own
// copy of the state, and answers a request when it gets to it. So the service is linearizable.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os"
	"os/signal"
	"syscall"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/dispersedledger/dispersedledger/node/client"
)

func main() {
	server := flag.String("server", "127.0.0.1:7400", "the `HOST:PORT` of this replica's node, and after commas those to use when it fails")
	listen := flag.String("listen", "127.0.0.1:8400", "serve HTTP at this `HOST:PORT`, to anyone who can reach it")
	path := flag.String("state", "", "keep this replica's state in this `FILE` (required)")
	flag.Parse()
	if *path == "" || flag.NArg() > 0 {
		fmt.Fprintln(os.Stderr, "Example: dl-kv -server 127.0.0.1:7400 -listen 127.0.0.1:8400 -state kv-0.db")
		flag.PrintDefaults()
		os.Exit(2)
	}
	if err := run(*server, *listen, *path); err != nil {
		fmt.Fprintln(os.Stderr, "dl-kv:", err)
		os.Exit(1)
	}
}

func run(server, listen, path string) (err error) {
	interrupted, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	node, err := client.New(server, client.Options{RetryFor: time.Hour, OnRetry: func(err error) {
		slog.Warn("retrying", "cause", err)
	}})
	if err != nil {
		return err
	}
	defer node.Close()
	state, err := openState(path)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, state.close()) }()
	listener, err := net.Listen("tcp", listen)
	if err != nil {
		return err
	}
	slog.Info("serving", "address", listener.Addr(), "node", server)

	r := newReplica(node, state)
	api := &http.Server{Handler: refusePages(listener.Addr(), newHandler(r)), ReadTimeout: time.Minute}
	group, ctx := errgroup.WithContext(interrupted)
	group.Go(func() error { return r.follow(ctx) })
	group.Go(func() error { return api.Serve(listener) })
	group.Go(func() error { <-ctx.Done(); return api.Close() })
	if err := group.Wait(); interrupted.Err() == nil {
		return err
	}
	return nil
}
