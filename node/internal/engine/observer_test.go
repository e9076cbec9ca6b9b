package engine_test

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"errors"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/engine"
	"github.com/dispersedledger/dispersedledger/node/internal/engine/store"
	"github.com/dispersedledger/dispersedledger/node/internal/engine/store/storetest"
	"github.com/dispersedledger/dispersedledger/node/internal/engine/transport"
	"github.com/dispersedledger/dispersedledger/node/internal/engine/udp"
	"github.com/dispersedledger/dispersedledger/node/internal/lab/emulator"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/lifecycle"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/codec"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
	"github.com/dispersedledger/dispersedledger/node/internal/replication"
)

type observer struct {
	*cluster
	*engine.Observer // nil while it is down
	home             config.Home
	files            *storetest.Disk
	list             string // the members' observers file
	stop             func() error
	links            udp.Network
	metrics          *prometheus.Registry
}

// newObserver lists one at the members, which must not have started.
func (c *cluster) newObserver() *observer {
	key := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	o := &observer{
		cluster: c, home: c.members[0].home, files: storetest.NewDisk(), list: filepath.Join(c.t.TempDir(), config.ObserversFile),
		links: c.network,
	}
	o.home.Config.Observer, o.home.Config.Name, o.home.Keys = true, "observer", config.Keys{Identity: key}
	text, err := config.Observers{{Name: "observer", Identity: ed25519.PublicKey(key[ed25519.SeedSize:])}}.Marshal()
	c.must(errors.Join(err, os.WriteFile(o.list, text, 0o600)))
	for _, m := range c.members {
		m.home.Config.ObserversFile = o.list
	}
	return o
}

func (o *observer) start() {
	o.metrics = prometheus.NewRegistry()
	opened, err := engine.OpenObserver(&o.home, engine.Options{Files: o.files, Network: o.links, Metrics: o.metrics})
	o.must(err)
	ctx, cancel := context.WithCancel(context.Background())
	exited := make(chan error, 1)
	go func() { exited <- opened.Run(ctx) }()
	o.Observer, o.stop = opened, sync.OnceValue(func() error {
		cancel()
		return errors.Join(<-exited, opened.Close())
	})
	stop := o.stop
	o.atEnd = append(o.atEnd, func() { _ = stop() })
}

func (o *observer) catchUp() {
	o.t.Helper()
	o.eventually("the observer has the ledger", func() bool { return o.Status().Digest == o.members[0].Status().Digest })
}

func TestAnObserverFollowsAcrossRestartsAndNeverVotes(t *testing.T) {
	skipUnderRaceDetector(t)
	inCluster(t, 4, delayed("5ms"), func(c *cluster) {
		o := c.newObserver()
		c.startAll()
		c.members[2].deliver("first")
		o.start()
		for i := range 40 {
			c.members[i%3].deliver(tenKB, "", strings.Repeat("y", 20_000*i))
			if i%10 == 9 {
				c.must(o.stop())
				o.start()
			}
		}
		c.members[3].stop()
		c.agree(121)
		o.catchUp()
		c.prove(o, 0, "first")
		if page, err := o.Read(0, 1, 1); err != nil || page.Entries[0].Proposer != "node-2" {
			t.Errorf("%+v, %v", page, err)
		}
		if _, err := o.Submit(c.t.Context(), batch("", "x"), false); !errors.Is(err, ledger.ErrObserver) {
			t.Errorf("a submission gives %v", err)
		}
		if s := o.Status(); s.Unready() != "" || len(c.members[0].Status().Peers) != 3 {
			t.Errorf("%+v", s)
		}
	})
}

func TestAnObserverThatIsNoLongerListedGetsNothing(t *testing.T) {
	inCluster(t, 4, delayed("5ms"), func(c *cluster) {
		o := c.newObserver()
		c.startAll()
		o.start()
		c.members[0].deliver("a")
		o.catchUp()
		c.must(os.Remove(o.list))
		time.Sleep(5 * time.Second)
		c.members[0].deliver("secret")
		time.Sleep(20 * time.Second)
		s := o.Status()
		if s.Delivered != 1 || !s.Has(ledger.NoQuorum) {
			t.Errorf("%+v", s)
		}
		c.eventually("it says what to do", func() bool { return strings.Contains(o.Status().Peers[0].Advice, config.ObserversFile) })
	})
}

func TestAnObserverSkipsWhatIsPrunedAndPrunesToo(t *testing.T) {
	inCluster(t, 4, delayed("5ms"), func(c *cluster) {
		o := c.newObserver()
		retainBytes(c)
		o.home.Config.Retention = c.members[0].home.Config.Retention
		for i := range 60 {
			if i == 30 {
				time.Sleep(2 * time.Second)
				o.start()
				o.catchUp()
			}
			c.members[0].deliver(tenKB)
		}
		o.catchUp()
		time.Sleep(5 * time.Second)
		first := o.Status().FirstIndex
		if first < 45 || first > 55 {
			t.Errorf("it keeps the entries from %d on", first)
		}
		c.prove(o, first, tenKB)
	})
}

func TestAnObserverWithAnotherHistoryStops(t *testing.T) {
	for name, length := range map[string]struct{ own, other uint64 }{"a longer one": {1, 5}, "a shorter one": {5, 1}} {
		t.Run(name, func(t *testing.T) {
			inCluster(t, 1, delayed("5ms"), func(c *cluster) {
				o, m := c.newObserver(), c.members[0]
				m.start()
				m.stop()
				before := m.files.CrashClone(vfs.CrashCloneCfg{})
				m.start()
				for range length.own {
					m.deliver("one history")
				}
				o.start()
				o.catchUp()
				m.stop()
				m.files = before
				m.start()
				for range length.other {
					m.deliver("another")
				}
				time.Sleep(20 * time.Second)
				if delivered, err := o.Status().Delivered, o.stop(); delivered != length.own || !errors.Is(err, replication.ErrForked) {
					t.Errorf("it has %d entries, and ends with %v", delivered, err)
				}
			})
		})
	}
}

// A forger serves followers from a member's disk, and changes what it reads.
type forger struct {
	*store.Store
	settings *part.Config
	tip      record.Tip
	forge    func(key, value []byte) []byte
}

func (f *forger) Disk() record.Reader             { return f }
func (f *forger) Tip() record.Tip                 { return f.tip }
func (*forger) Cosign(wire.Epoch) ([]byte, error) { return make([]byte, 72), nil }

func (*forger) SignOrigins(uint64, uint64) ([]byte, error) { return make([]byte, 64), nil }

func (*forger) Holds() []ledger.Hold                                  { return []ledger.Hold{{Name: "made-up"}} }
func (f *forger) Settings() *part.Config                              { return f.settings }
func (*forger) AnswerTerms([]byte, wire.RulesVersion) ([]byte, error) { return []byte("nonsense"), nil }

func (f *forger) AwaitEpoch(ctx context.Context, e wire.Epoch) error {
	if e > f.tip.Delivered {
		<-ctx.Done()
	}
	return ctx.Err()
}

func (f *forger) Get(key []byte) ([]byte, error) {
	value, err := f.Store.Get(key)
	if value != nil {
		value = f.forge(key, value)
	}
	return value, err
}

// forgeAs replaces a member by one that answers only followers, and at once.
func (c *cluster) forgeAs(m *member, claim func(*record.Tip), forge func(key, value []byte) []byte) {
	status := m.Status()
	m.stop()
	discard := slog.New(slog.DiscardHandler)
	disk, err := store.Open(m.files, "data", store.Identity{Cluster: status.Cluster, Member: status.Name}, discard)
	c.must(err)
	tip, err := record.Load(disk, record.TagTip.First(), record.ReadTip)
	c.must(err)
	claim(tip)
	core, err := engine.CoreConfig(&m.home)
	c.must(err)
	everybody := func(ed25519.PublicKey) replication.Pass {
		return replication.Pass{Connections: 2, Outlines: lifecycle.NoEnd, Blocks: lifecycle.NoEnd}
	}
	t, err := transport.Listen(transport.Config{
		Key: m.home.Keys.Identity, Members: []transport.Member{{}}, Listen: m.home.Membership.Members[m.index].Address, Network: c.network, Logger: discard,
		Followers: replication.NewServer(&forger{disk, &core.Settings, *tip, forge}, everybody),
	})
	c.must(err)
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { _ = t.Run(ctx, new(liar)) })
	c.atEnd = append(c.atEnd, func() {
		cancel()
		running.Wait()
		c.must(errors.Join(t.Close(), disk.Close()))
	})
}

// A shortcut is a network that reaches one member by another.
type shortcut struct {
	udp.Network
	to int
	by udp.Network
}

func (s shortcut) Dial(ctx context.Context, peer int, address string) (net.PacketConn, net.Addr, error) {
	if peer == s.to {
		return s.by.Dial(ctx, peer, address)
	}
	return s.Network.Dial(ctx, peer, address)
}

func TestAnObserverBesideALiarGetsTheTrueLedger(t *testing.T) {
	skipUnderRaceDetector(t)
	honest := func(_, value []byte) []byte { return value }
	for name, lie := range map[string]struct {
		claim func(*record.Tip)
		forge func(key, value []byte) []byte
	}{
		"blocks": {forge: func(_, value []byte) []byte { return bytes.ReplaceAll(value, []byte("true"), []byte("fake")) }},
		"verdicts": {forge: func(key, value []byte) []byte {
			if record.Tag(key[0]) != record.TagLocator {
				return value
			}
			return (&record.Locator{}).Write(wire.Slot{}).Value
		}},
		"proposers": {forge: func(key, value []byte) []byte {
			if record.Tag(key[0]) != record.TagResult {
				return value
			}
			result := wire.ReadResult(codec.NewReader(value), 4)
			for i := range result.Blocks {
				result.Blocks[i].Epoch += 1000
			}
			return result.Append(nil)
		}},
		"all is pruned": {claim: func(tip *record.Tip) { tip.Delivered, tip.Pruned = 1<<60, 1<<59 }, forge: honest},
	} {
		t.Run(name, func(t *testing.T) {
			inCluster(t, 4, delayed("5ms"), func(c *cluster) {
				o := c.newObserver()
				c.startAll()
				for range 12 {
					c.members[0].deliver("true", strings.Repeat("true", 100_000))
				}
				c.agree(24)
				time.Sleep(time.Second)
				if lie.claim == nil {
					lie.claim = func(*record.Tip) {}
				}
				c.forgeAs(c.members[3], lie.claim, lie.forge)
				// The observer sits beside the liar, whose answers therefore come first.
				links := emulator.New(c.network, c.plan, 3, time.Now())
				c.atEnd = append(c.atEnd, links.Close)
				o.links = shortcut{Network: links, to: 3, by: c.network}
				// For a while the liar is one of only two that the observer reaches.
				c.members[1].stop()
				c.members[2].stop()
				o.start()
				time.Sleep(5 * time.Second)
				c.members[1].start()
				o.catchUp()
				c.prove(o, 22, "true")
				if page, err := o.Read(0, 1, 1); err != nil || page.Entries[0].Epoch > 1000 {
					t.Errorf("%+v, %v", page, err)
				}
			})
		})
	}
}
