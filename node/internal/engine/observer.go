package engine

import (
	"cmp"
	"context"
	"encoding/hex"
	"errors"
	"log/slog"
	"os"
	"strings"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/engine/follow"
	"github.com/dispersedledger/dispersedledger/node/internal/engine/store"
	"github.com/dispersedledger/dispersedledger/node/internal/engine/transport"
	"github.com/dispersedledger/dispersedledger/node/internal/engine/udp"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/replica"
)

// observerMark stands for the member in the identity of an observer's data directory. No member can have that name.
const observerMark = "(an observer)"

// An Observer holds the ledger and serves reads and proofs. It never votes, and the members never wait for it.
type Observer struct {
	shelf
	log      *slog.Logger
	replica  *replica.Replica
	follower *follow.Follower
}

// OpenObserver opens an observer's data directory. Of the options it uses the logger, the metrics, the files and the network.
func OpenObserver(home *config.Home, options Options) (*Observer, error) {
	if err := home.Validate(); err != nil {
		return nil, err
	}
	o := &Observer{log: cmp.Or(options.Logger, slog.New(slog.DiscardHandler))}
	o.home, o.id, o.ownName, o.protocol.Settings = *home, home.Membership.ID(), observerName(home), ledgerSettings(home)
	caller, err := transport.NewCaller(transport.Config{
		Key: home.Keys.Identity, Members: transportMembers(home), Address: newAddressBook(home, o.log).lookUp,
		Network: cmp.Or(options.Network, udp.Network(udp.System{})),
	})
	if err != nil {
		return nil, err
	}
	identity := store.Identity{Cluster: hex.EncodeToString(o.id[:]), Member: observerMark}
	if o.store, err = store.Open(cmp.Or(options.Files, vfs.Default), home.Config.DataDir, identity, o.log); err != nil {
		return nil, err
	}
	o.life, o.stop = context.WithCancelCause(context.Background())
	o.openNotary(caller.Follow)
	err = o.resume()
	if err == nil && options.Metrics != nil {
		err = options.Metrics.Register(observerMetrics{o})
	}
	if err != nil {
		return nil, errors.Join(err, o.Close())
	}
	return o, nil
}

// observerName falls back on the host's, since several observers may share one home's files.
func observerName(home *config.Home) string {
	host, _ := os.Hostname()
	return strings.Join(strings.Fields(strings.ReplaceAll(cmp.Or(home.Config.Name, host, "observer"), "+", " ")), "-")
}

func (o *Observer) resume() error {
	tip, err := record.Find(o.store, record.TagTip.First(), record.ReadTip)
	if err != nil {
		return err
	}
	tip = cmp.Or(tip, firstTip(&o.protocol.Settings))
	o.view.Store(&view{State: protocol.State{Tip: *tip}, next: make(chan struct{})})
	if o.replica, err = replica.Open(o.protocol.Settings, o.store, tip, time.Now()); err != nil {
		return err
	}
	o.follower, err = follow.NewFollower(&o.protocol.Settings, o.notary.members, o.replica, o.commit)
	return err
}

// commit syncs what the replica has written, and then shows it to clients.
func (o *Observer) commit() error {
	effects, err := o.replica.Take()
	writes := effects.Writes
	if len(writes) == 0 || err != nil {
		return err
	}
	tip := o.replica.Tip()
	if err := o.store.Write(append(writes, tip.Write())...); err != nil {
		return err
	}
	if before := o.show(&view{State: protocol.State{Tip: tip}}); tip.First > before.Tip.Position.Count {
		o.log.Warn("the members no longer keep what this observer lacks, so its ledger now begins at a checkpoint", "firstIndex", tip.First)
	}
	return nil
}

// Run follows the members until ctx ends, when it returns nil, or until the observer fails.
func (o *Observer) Run(ctx context.Context) error {
	defer context.AfterFunc(ctx, func() { o.stop(nil) })()
	o.log.Info("the observer is starting", "nodes", o.protocol.N, "faults", o.protocol.F, "delivered", o.view.Load().Tip.Position.Count)
	go func() {
		select {
		case <-o.life.Done():
		case <-o.store.Failed():
			o.stop(o.store.Err())
		}
	}()
	err := o.follower.Run(o.life)
	o.stop(err)
	return cmp.Or(o.store.Err(), err)
}

// Close releases the data directory. Call it after Run, and every other call, has returned.
func (o *Observer) Close() error {
	o.stop(nil)
	return o.store.Close()
}

// Submit implements [ledger.Service].
func (*Observer) Submit(context.Context, ledger.Batch, bool) (ledger.Ticket, error) {
	return nil, ledger.ErrObserver
}

// SetLowBandwidth implements [ledger.Service]. The server refuses the call before it comes here.
func (*Observer) SetLowBandwidth(bool) {}
