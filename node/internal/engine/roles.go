package engine

import (
	"cmp"
	"errors"
	"fmt"
	"sync"

	"github.com/dispersedledger/dispersedledger/node/internal/engine/transport"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/lifecycle"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/change"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/gossip"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/admission"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/replication"
)

// A member's life is a series of roles. Between two, nothing writes its ledger, and clients' batches wait in the pool.

// runRoles goes on until the engine stops. The first role has been begun.
func (e *Engine) runRoles() error {
	for {
		if err := e.runRole(e.running.Load()); err != nil || e.life.Err() != nil {
			return err
		}
		if err := e.beginRole(); err != nil {
			return err
		}
	}
}

func (e *Engine) runRole(s *roleRun) (err error) {
	var tasks sync.WaitGroup
	defer tasks.Wait()
	defer s.end()
	var handler transport.Handler
	var news func()
	if e.driver != nil {
		handler, news = sessions{e.driver}, e.driver.notice
	}
	tasks.Go(func() { e.endWhenOutdated(s, news) })
	if s.transport != nil {
		tasks.Go(func() {
			if err := s.transport.Run(s.life, handler); err != nil {
				e.stop(err)
			}
		})
	}
	switch {
	case e.driver != nil:
		return e.driver.run()
	case s.follower != nil:
		err = s.follower.Run(s.life)
	case s.role.Retired && e.view.Load().Tip.Delivered >= s.role.Last:
		e.pool.Strand()
	}
	if errors.Is(err, replication.ErrPruned) {
		e.log.Warn("this member cannot tell its clients the indexes of its last batches", "cause", err)
		err = e.gossip.GiveUp()
	}
	if err != nil {
		return err
	}
	if err := e.gossip.Look(); err != nil {
		return err
	}
	<-s.life.Done()
	return nil
}

// beginRole opens what the member's role calls for.
func (e *Engine) beginRole() error {
	e.driver = nil
	o, err := e.settleRole()
	if err != nil {
		return err
	}
	s := e.newRoleRun(o)
	if err := e.listen(s, o); err != nil {
		s.end()
		return err
	}
	switch o.Role.Action {
	case lifecycle.Vote:
		err = e.openCore(s)
	case lifecycle.Follow:
		err = e.beginCopying(s)
	default:
	}
	if before := e.running.Swap(s); before != nil {
		before.end()
	}
	if err != nil {
		return fmt.Errorf("data directory %s: %w", e.home.Config.DataDir, err)
	}
	if e.driver != nil {
		e.publish(e.driver.observe())
	}
	return nil
}

// settleRole carries out the steps that are one write each, and returns the snapshot after them.
func (e *Engine) settleRole() (*gossip.Snapshot, error) {
	for {
		if !e.view.Load().blank {
			if err := e.showDisk(); err != nil {
				return nil, fmt.Errorf("data directory %s: %w", e.home.Config.DataDir, err)
			}
		}
		err := e.gossip.Look()
		if err != nil {
			return nil, err
		}
		var writes []record.Write
		switch o := e.gossip.Snapshot(); o.Role.Action {
		case lifecycle.Sit:
			writes = append(writes, o.Seat.Write())
		case lifecycle.Leave:
			if writes, _, err = change.Leave(e.disk, e.first, o.History.Chain, e.view.Load().seat.Term, e.ownName); err != nil {
				return nil, e.recordRefusal(err)
			}
		default:
			return o, nil
		}
		if err := e.store.Write(writes...); err != nil {
			return nil, err
		}
	}
}

// showDisk publishes what the disk holds, while nothing writes it and all of it is synced.
func (e *Engine) showDisk() error {
	tip, err := record.Load(e.disk, record.TagTip.First(), record.ReadTip)
	if err != nil {
		return err
	}
	v := &view{State: protocol.State{Tip: *tip, Silent: tip.Nonce != 0}}
	if v.seat, err = record.LoadSeat(e.disk); err != nil {
		return err
	}
	pending, err := record.LoadPending(e.disk, e.first.Rules.MaxTransactionBytes)
	for _, batch := range pending {
		v.PendingBatches++
		v.PendingBytes += batch.Raw
		v.PendingSurplus += admission.Surplus(batch.Entries, batch.Raw)
	}
	return cmp.Or(err, e.showKept(v))
}

// listen gives a role the transport of the one before, or a new one if the term or the key is another.
func (e *Engine) listen(s *roleRun, o *gossip.Snapshot) (err error) {
	before := e.running.Load()
	if before != nil && before.role.Newest == s.role.Newest && before.Self == s.Self && before.identityKey.Equal(s.identityKey) {
		s.transport = before.transport
		return nil
	}
	if before != nil && before.transport != nil {
		if err := before.transport.Close(); err != nil {
			return err
		}
	}
	if e.options.OnTerm != nil {
		if err := e.options.OnTerm(s.members, int(s.Self)); err != nil {
			return err
		}
	}
	if s.identityKey == nil {
		return nil
	}
	cfg := transport.Config{
		Self: s.Self, Key: s.identityKey, Cluster: clusterOf(&e.home.Config, s.Cluster), Members: transportMembers(s.members),
		Followers: e.followers, Listen: cmp.Or(e.ownPeerListen(), o.Address),
		Network: e.network, Reopen: e.options.NetworkChanged, MaxBlockBytes: s.Rules.MaxBlockBytes, Logger: e.log,
	}
	if s.Self != part.Nobody {
		cfg.Address = func(m quorum.Member) string { return e.addressOf(s, m) }
	}
	s.transport, err = transport.Listen(cfg)
	return err
}

// ownPeerListen is empty if the setting only repeats the member's first address, which a plan may have changed.
func (e *Engine) ownPeerListen() string {
	first, listen := history.Members(e.home.Membership.Members), e.home.Config.PeerListen
	if self := first.Named(e.ownName); self >= 0 && first[self].Address == listen {
		return ""
	}
	return listen
}

func (e *Engine) openCore(s *roleRun) error {
	keys, held := e.gossip.KeysIn(s.members)
	if !held {
		return fmt.Errorf("the coin share of %s is not that of term %d", e.ownName, s.role.Newest)
	}
	cfg, err := coreConfig(&e.home.Config, s.Config, s.members, keys)
	if err != nil {
		return err
	}
	e.driver, err = e.newDriver(s, cfg)
	return err
}

// refuseAsDue keeps batches from a node that could not get them ordered. A notice is safe because the member reports
// that it has drained only once it refuses.
func (e *Engine) refuseAsDue(o *gossip.Snapshot) {
	switch pool := e.pool; {
	case pool == nil: // the engine is being opened
	case o.GivesNotice && o != e.gossip.Snapshot(): // at a start, the notice may be long over
		pool.RefuseAfter(ledger.LeavingNotice, o.Refusal)
	default:
		pool.Refuse(o.Refusal)
	}
}
