package engine

import (
	"cmp"
	"context"
	"encoding/hex"
	"errors"
	"os"
	"strings"
	"sync"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/engine/store"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/change"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/gossip"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
)

// observerMark stands for the member in the identity of an observer's data directory. No member can have that name.
const observerMark = "(an observer)"

// An Observer holds the ledger and serves reads and proofs. It never votes, and the members never wait for it.
type Observer struct{ node }

// OpenObserver opens an observer's data directory.
func OpenObserver(home *config.Home, options Options) (_ *Observer, err error) {
	if err := home.Validate(); err != nil {
		return nil, err
	}
	o := new(Observer)
	o.prepare(home, observerName(home), options, o.observation)
	identity := store.Identity{Cluster: hex.EncodeToString(o.id[:]), Member: observerMark}
	if o.store, err = store.Open(o.options.Files, home.Config.DataDir, identity, o.log); err != nil {
		return nil, err
	}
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
	if err := cmp.Or(err, o.openDisk()); err != nil {
		return err
	}
	o.view.Store(&view{next: make(chan struct{})})
	if err := o.showKept(&view{State: protocol.State{Tip: *cmp.Or(tip, firstTip(&o.first))}}); err != nil {
		return err
	}
	local := func(*history.Term, bool) (change.Local, bool, error) {
		return change.Local{Seat: record.Seat{Standing: record.Newcomer}}, true, nil
	}
	if o.gossip, err = gossip.Open(gossip.Config{Home: &o.home, Store: o.store, Network: o.network, Logger: o.log, Local: local}); err != nil {
		return err
	}
	if err = o.beginRole(); err == nil {
		o.examine()
	}
	return err
}

func (o *Observer) beginRole() error {
	if err := o.gossip.Look(); err != nil {
		return err
	}
	s := o.newRoleRun(o.gossip.Snapshot())
	if err := o.beginCopying(s); err != nil {
		s.end()
		return err
	}
	o.running.Store(s)
	return nil
}

// Run follows the members until ctx ends, when it returns nil, or until the observer fails.
func (o *Observer) Run(ctx context.Context) error {
	defer context.AfterFunc(ctx, func() { o.stop(nil) })()
	s := o.running.Load()
	o.log.Info("the observer is starting", "term", s.role.Newest, "nodes", s.N, "faults", s.F, "delivered", o.view.Load().Tip.Position.Count)
	var tasks sync.WaitGroup
	tasks.Go(func() { o.stop(o.gossip.Run(o.life)) })
	tasks.Go(func() { o.watchHealth(o.life) })
	tasks.Go(o.watchVolume)
	tasks.Go(func() {
		select {
		case <-o.life.Done():
		case <-o.store.Failed():
			o.stop(o.store.Err())
		}
	})
	for o.life.Err() == nil {
		s := o.running.Load()
		tasks.Go(func() { o.endWhenOutdated(s, nil) })
		if err := s.follower.Run(s.life); err != nil {
			o.stop(err)
		} else if err := o.beginRole(); err != nil {
			o.stop(err)
		}
	}
	tasks.Wait()
	if err := cmp.Or(o.store.Err(), context.Cause(o.life)); !errors.Is(err, context.Canceled) {
		return err
	}
	return nil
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
