package main

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/dispersedledger/dispersedledger/node/client"
)

// A replica submits commands to its node, and applies that node's ledger.
type replica struct {
	node  *client.Client
	state *state

	mu      sync.Mutex
	waiting map[string]chan<- result // by the command's ID
}

func newReplica(node *client.Client, state *state) *replica {
	return &replica{node: node, state: state, waiting: map[string]chan<- result{}}
}

// do returns a command's result once this replica has applied it. After an error, the command may still
// take effect.
func (r *replica) do(ctx context.Context, c command) (result, error) {
	c.ID = rand.Text()
	payload, err := json.Marshal(c)
	if err != nil {
		return result{}, err
	}
	applied := make(chan result, 1)
	r.mu.Lock()
	r.waiting[c.ID] = applied
	r.mu.Unlock()
	defer func() {
		r.mu.Lock()
		delete(r.waiting, c.ID)
		r.mu.Unlock()
	}()
	// If the node restarts meanwhile, Submit sends the command again, and it still is ordered only once.
	if _, err := r.node.Submit(ctx, client.Batch{Payloads: [][]byte{payload}}); err != nil {
		return result{}, err
	}
	select {
	case outcome := <-applied:
		return outcome, nil
	case <-ctx.Done():
		return result{}, context.Cause(ctx)
	}
}

// follow applies the ledger, from where the state has got to, until ctx ends or something fails.
func (r *replica) follow(ctx context.Context) error {
	cluster, err := r.awaitNode(ctx)
	if err != nil {
		return err
	}
	next, err := r.state.resume(cluster)
	if err != nil {
		return err
	}
	slog.Info("applying the ledger", "from", next)
	for page, err := range r.node.Subscribe(ctx, next) {
		if err != nil {
			return fmt.Errorf("reading the ledger: %w", err)
		}
		results, err := r.state.apply(page.GetEntries())
		if err != nil {
			return fmt.Errorf("saving the state: %w", err)
		}
		r.answer(results)
	}
	return nil
}

// awaitNode returns the fingerprint of the node's cluster.
func (r *replica) awaitNode(ctx context.Context) (cluster string, err error) {
	for attempt := 1; ; attempt++ {
		status, err := r.node.Status(ctx)
		if err == nil {
			return status.GetCluster(), nil
		}
		if attempt%50 == 10 {
			slog.Warn("waiting for the node: check -server", "cause", err)
		}
		select {
		case <-time.After(200 * time.Millisecond):
		case <-ctx.Done():
			return "", context.Cause(ctx)
		}
	}
}

func (r *replica) answer(results map[string]result) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for id, outcome := range results {
		if applied, ok := r.waiting[id]; ok {
			applied <- outcome
			delete(r.waiting, id)
		}
	}
}
