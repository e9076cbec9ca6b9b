package engine_test

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/dispersedledger/dispersedledger/node/internal/engine"
	"github.com/dispersedledger/dispersedledger/node/internal/engine/store"
	"github.com/dispersedledger/dispersedledger/node/internal/engine/store/storetest"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/effect"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// The tests here cut the power at the very instant at which somebody learns something, and keep only what was synced.

// A script is a conduct whose core's messages wait for no sync, so that none covers for a sync that is missing.
// It adds the effects that a test gives it, each to one flush.
type script chan protocol.Effects

func (script) Apply(*protocol.Seams) {}

func (s script) Flush(core *protocol.Core) (protocol.Effects, error) {
	effects, err := core.Flush()
	effects.SendNow, effects.Send = slices.Concat(effects.SendNow, effects.Send), nil
	select {
	case more := <-s:
		effects.Writes, effects.Send = append(effects.Writes, more.Writes...), more.Send
	default:
	}
	return effects, err
}

// startScripted starts a member whose messages take no time, and so arrive before a sync that began with them ends.
func (m *member) startScripted() script {
	s := make(script)
	m.powered, m.powerOff = context.WithCancel(context.Background())
	e, err := engine.Open(&m.home, engine.Options{Files: storetest.Intercept(m.files, m.disk), Network: m.network, Conduct: s})
	m.must(err)
	ctx, cancel := context.WithCancel(context.Background())
	m.Engine, m.stopRun, m.exited = e, cancel, make(chan error, 1)
	go func() { m.exited <- e.Run(ctx) }()
	return s
}

func cutPower(disk *storetest.Disk) *storetest.Disk { return disk.CrashClone(vfs.CrashCloneCfg{}) }

// look opens what a power cut has left of a node's store.
func (c *cluster) look(left *storetest.Disk, identity store.Identity, at func(*store.Store)) {
	c.t.Helper()
	s, err := store.Open(left, "data", identity, slog.New(slog.DiscardHandler))
	c.must(err)
	defer func() { c.must(s.Close()) }()
	at(s)
}

func (m *member) identity() store.Identity {
	return store.Identity{Cluster: m.Status().Cluster, Member: m.Status().Name}
}

// A listener calls a function when it hears a message that no core sends.
type listener struct {
	liar
	heard func()
}

var cue = wire.AskCheckpoint{Epoch: 1 << 40}

func (l *listener) Frame(_ quorum.Member, class wire.Class, frame []byte) {
	messages, _ := wire.Decode(frame, class, 4)
	for _, m := range messages {
		if ask, ok := m.(*wire.AskCheckpoint); ok && *ask == cue {
			l.heard()
		}
	}
}

func TestAMessageWaitsForItsOwnWritesAndAllEarlierOnes(t *testing.T) {
	note := protocol.Effects{Writes: []record.Write{{Key: []byte("z"), Value: []byte("noted")}}}
	speech := protocol.Effects{Send: []effect.Envelope{{To: quorum.Only(3), Message: &cue}}}
	for name, flushes := range map[string][]protocol.Effects{
		"in one flush":            {{Writes: note.Writes, Send: speech.Send}},
		"in the flush before":     {note, speech},
		"with idle flushes after": {note, {}, {}, speech},
	} {
		t.Run(name, func(t *testing.T) {
			inCluster(t, 4, delayed("0s"), func(c *cluster) {
				m, left := c.members[0], make(chan *storetest.Disk, 1)
				c.members[3].standIn(falseWitness{}, &listener{heard: func() { left <- cutPower(m.files) }})
				s := m.startScripted()
				time.Sleep(5 * time.Second)
				for _, effects := range flushes {
					s <- effects
				}
				c.eventually("the message arrives", func() bool { return len(left) > 0 })
				c.look(<-left, m.identity(), func(s *store.Store) {
					if value, err := s.Get(note.Writes[0].Key); value == nil || err != nil {
						t.Errorf("a peer has heard, and the write is lost: %v", err)
					}
				})
			})
		})
	}
}

// wantDurableTip is for a member that has just started, and removed the mark of its first boot.
func (m *member) wantDurableTip() {
	m.t.Helper()
	m.look(cutPower(m.files), m.identity(), func(s *store.Store) {
		if _, err := record.Load(s, record.TagTip.First(), record.ReadTip); err != nil {
			m.t.Errorf("the disk would be taken for a replacement: %v", err)
		}
	})
}

func TestAFirstDiskAndAnAcceptedBatchOutlastAPowerCut(t *testing.T) {
	inCluster(t, 4, delayed("5ms"), func(c *cluster) {
		m := c.members[0]
		m.startScripted()
		m.wantDurableTip()
		time.Sleep(5 * time.Second)
		m.accept(batch("", "accepted"))
		left := cutPower(m.files)
		m.stop()
		m.files = left
		c.startAll()
		c.agree(1)
	})
}

// watchDurability fails if a node shows an entry that a power cut would take from it. It returns how often it has looked.
func (c *cluster) watchDurability(node ledger.Service, disk *storetest.Disk, identity store.Identity) (stop func() int) {
	type sight struct {
		entries uint64
		left    *storetest.Disk
	}
	var sights []sight
	var watching sync.WaitGroup
	ctx, cancel := context.WithCancel(c.t.Context())
	watching.Go(func() {
		for seen := uint64(0); node.Await(ctx, seen) == nil; {
			seen = node.Status().Delivered
			sights = append(sights, sight{seen, cutPower(disk)})
		}
	})
	return func() int {
		c.t.Helper()
		cancel()
		watching.Wait()
		for _, each := range sights {
			c.look(each.left, identity, func(s *store.Store) {
				tip, err := record.Load(s, record.TagTip.First(), record.ReadTip)
				if err == nil && tip.Position.Count < each.entries {
					err = errors.New("its ledger is shorter")
				}
				if err != nil {
					c.t.Errorf("%s has shown %d entries, and after a power cut: %v", identity.Member, each.entries, err)
				}
			})
		}
		return len(sights)
	}
}

func TestWhatAnyNodeShowsOutlastsAPowerCut(t *testing.T) {
	inChangingCluster(t, 4, 5, delayed("5ms"), func(o *owner) {
		watcher, m, joiner := o.newObserver(), o.members[1], o.members[4]
		m.startScripted()
		o.startPresent()
		watcher.start()
		stops := []func() int{
			o.watchDurability(m, m.files, m.identity()),
			o.watchDurability(watcher, watcher.files, store.Identity{Cluster: m.Status().Cluster, Member: "(an observer)"}),
		}
		o.members[0].deliver("small")
		o.members[0].deliver(tenKB, tenKB, tenKB, tenKB)
		watcher.catchUp()
		o.begin([]int{0, 1, 2, 4})
		joiner.wantDurableTip()
		stops = append(stops, o.watchDurability(joiner, joiner.files, joiner.identity()))
		o.eventually("the new member has the ledger", func() bool { return joiner.Status().Delivered == 5 })
		for i, stop := range stops {
			if stop() == 0 {
				t.Errorf("node %d has shown nothing", i)
			}
		}
	})
}
