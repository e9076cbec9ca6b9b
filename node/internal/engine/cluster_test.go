package engine_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net"
	"net/netip"
	"runtime/debug"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/bubble"
	"github.com/dispersedledger/dispersedledger/node/internal/engine"
	"github.com/dispersedledger/dispersedledger/node/internal/engine/store/storetest"
	"github.com/dispersedledger/dispersedledger/node/internal/engine/udp"
	"github.com/dispersedledger/dispersedledger/node/internal/lab/emulator"
	"github.com/dispersedledger/dispersedledger/node/internal/lab/netplan"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/wan"
)

// A cluster is real engines over real QUIC and Pebble, in memory and in virtual time.
type cluster struct {
	t       *testing.T
	rng     *rand.Rand
	network *emulator.Memory
	plan    *netplan.Schedule
	members []*member
	atEnd   []func()
}

type member struct {
	*cluster
	*engine.Engine // nil while it is down
	index          int
	home           config.Home
	files          *storetest.Disk
	metrics        *prometheus.Registry
	logger         *slog.Logger

	journal journal
	backup  engine.Entries

	clockError atomic.Int64 // a duration
	hang       atomic.Pointer[hang]
	diskFull   atomic.Bool
	writes     atomic.Int64
	// powered ends at the instant of a crash. What the old engine does after that reaches nobody.
	powered  context.Context
	powerOff context.CancelFunc
	stopRun  context.CancelFunc
	exited   chan error
}

// inCluster runs a test on n members that have not been started.
func inCluster(t *testing.T, n int, links wan.Network, test func(*cluster)) {
	t.Helper()
	bubble.Run(t, func(t *testing.T) {
		defer time.Sleep(time.Minute) // QUIC's timers run out
		inRealTime(t, n, links, test)
	})
}

// skipUnderRaceDetector leaves a long test to the plain build, which `make test` runs too. The detector makes a cluster
// twelve times slower. Use it only if shorter tests start the same goroutines.
func skipUnderRaceDetector(t *testing.T) {
	if build, ok := debug.ReadBuildInfo(); ok && slices.Contains(build.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		t.Skip("this runs without the race detector")
	}
}

// inRealTime is for a test that leaves goroutines parked for good, which virtual time takes for a deadlock.
func inRealTime(t *testing.T, n int, links wan.Network, test func(*cluster)) {
	t.Helper()
	c := &cluster{t: t, rng: rand.New(rand.NewPCG(1, 2)), network: emulator.NewMemory()}
	plan := config.Membership{Faults: (n - 1) / 3, Start: new(config.Start)}
	for i := range n {
		plan.Members = append(plan.Members, config.Member{Name: fmt.Sprintf("node-%d", i), Address: fmt.Sprintf("127.0.0.1:%d", firstPort+i)})
	}
	membership, keys, err := config.Generate(rand.NewChaCha8([32]byte{}), plan)
	c.must(err)
	for i := range n {
		m := &member{cluster: c, index: i, home: config.Home{Config: config.Default(), Membership: membership, Keys: keys[i]}}
		m.home.Config.DataDir, m.home.Config.MembershipFile = "data", "/no/membership"
		m.giveFirstDisk()
		c.members = append(c.members, m)
	}
	c.rewire(links)
	defer func() {
		for _, do := range c.atEnd {
			do()
		}
		for _, m := range c.members {
			m.stop()
		}
	}()
	test(c)
}

func delayed(d wan.Duration) wan.Network { return wan.Network{Impairment: wan.Impairment{Delay: d}} }

func slowLinks(of wan.Selector, d wan.Duration) []wan.Link {
	return []wan.Link{{Between: []wan.Selector{of, "0-2"}, Impairment: wan.Impairment{Delay: d}}}
}

func (c *cluster) must(err error) {
	if err != nil {
		c.t.Helper()
		c.t.Fatal(err)
	}
}

// rewire gives the cluster other links. A member takes them up when it starts, so it restarts some.
func (c *cluster) rewire(links wan.Network, restart ...*member) {
	var names []string
	for _, m := range c.members {
		names = append(names, fmt.Sprint("node-", m.index))
	}
	var err error
	c.plan, err = netplan.Compile(&links, names, nil)
	c.must(err)
	for _, m := range restart {
		m.stop()
		m.start()
	}
}

func (c *cluster) startAll() {
	for _, m := range c.members {
		m.start()
	}
}

// eventually waits in virtual time, so its limit measures nothing about the machine.
func (c *cluster) eventually(what string, holds func() bool) {
	c.t.Helper()
	for deadline := time.Now().Add(5 * time.Minute); !holds(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			for _, m := range c.members {
				if m.Engine != nil {
					c.t.Logf("%+v", m.Status())
				}
			}
			c.t.Fatalf("never saw that %s", what)
		}
	}
}

// agree waits until every running member has count entries, and checks that the digests are equal.
func (c *cluster) agree(count int) {
	c.t.Helper()
	var digests []ledger.Digest
	for _, m := range c.members {
		if m.Engine != nil {
			c.eventually(fmt.Sprintf("node-%d has %d entries", m.index, count), func() bool { return m.Status().Delivered == uint64(count) })
			digests = append(digests, m.Status().Digest)
		}
	}
	if len(slices.Compact(digests)) != 1 {
		c.t.Fatalf("the digests differ: %x", digests)
	}
}

func (m *member) wipe() {
	m.files = storetest.NewDisk()
	m.must(m.files.MkdirAll("data", 0o700))
	root, err := m.files.OpenDir("/")
	m.must(err)
	m.must(root.Sync())
	m.must(root.Close())
}

func (m *member) giveFirstDisk() {
	m.wipe()
	mark, err := m.files.Create("data/"+config.FirstBootFile, vfs.WriteCategoryUnspecified)
	m.must(err)
	m.must(mark.Close())
}

func (m *member) start() {
	m.t.Helper()
	if m.Engine != nil {
		return
	}
	m.powered, m.powerOff = context.WithCancel(context.Background())
	m.metrics = prometheus.NewRegistry()
	links := emulator.New(switched{m.network, m.powered}, m.plan, m.index, time.Now())
	e, err := engine.Open(&m.home, engine.Options{
		Files: storetest.Intercept(m.files, m.disk), Network: byPort{links}, Metrics: m.metrics, Logger: m.logger,
		Backup:    m.backup,
		WallClock: func() time.Time { return time.Now().Add(time.Duration(m.clockError.Load())) },
	})
	m.must(err)
	ctx, cancel := context.WithCancel(context.Background())
	m.Engine, m.stopRun, m.exited = e, cancel, make(chan error, 1)
	go func() {
		defer links.Close()
		m.exited <- e.Run(ctx)
	}()
}

// disk makes a sync of the log take time, so that a crash can come in the middle of one.
func (m *member) disk(op errorfs.Op) error {
	if op.Kind.ReadOrWrite() != errorfs.OpIsWrite {
		return nil
	}
	m.writes.Add(1)
	if h := m.hang.Load(); h != nil && strings.HasSuffix(op.Path, h.suffix) {
		<-h.released
	}
	if strings.HasSuffix(op.Path, ".log") && op.Kind == errorfs.OpFileSyncData {
		time.Sleep(2 * time.Millisecond)
	}
	if m.diskFull.Load() && op.Kind == errorfs.OpFileWrite {
		return syscall.ENOSPC
	}
	return nil
}

// A hang holds up the writes to some files.
type hang struct {
	suffix   string
	released chan struct{}
}

func (m *member) hangWrites(suffix string) (release func()) {
	h := &hang{suffix, make(chan struct{})}
	m.hang.Store(h)
	return func() { close(h.released) }
}

func (m *member) stop() {
	m.t.Helper()
	if m.Engine != nil {
		m.stopRun()
		err := errors.Join(<-m.exited, m.Close())
		m.Engine = nil
		m.powerOff()
		m.must(err) // last, since a failing test stops each member that still has an engine
	}
}

// failure waits for the member to stop by itself, and returns the cause.
func (m *member) failure() error {
	m.eventually("it has stopped", func() bool { return len(m.exited) > 0 })
	err := <-m.exited
	_ = m.Close() // it repeats the cause
	m.Engine = nil
	m.powerOff()
	return err
}

// expired makes a ticket answer at once.
var expired = func() context.Context {
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	return ctx
}()

// losePower crashes members at one instant. Each keeps a random part of what it had not synced.
func (c *cluster) losePower(members ...*member) {
	for _, m := range members {
		m.powerOff()
	}
	disks := make([]*storetest.Disk, len(members))
	for i, m := range members {
		disks[i] = m.files.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: 50 * c.rng.IntN(3), RNG: c.rng})
	}
	for i, m := range members {
		m.stop()
		m.files = disks[i]
	}
}

func batch(key string, texts ...string) ledger.Batch {
	b := ledger.Batch{Key: key}
	for _, text := range texts {
		b.Payloads = append(b.Payloads, []byte(text))
	}
	return b
}

func (m *member) accept(b ledger.Batch) ledger.Ticket {
	m.t.Helper()
	ticket, err := m.Submit(m.t.Context(), b, true)
	m.must(err)
	m.must(ticket.Accepted(m.t.Context()))
	return ticket
}

func (m *member) indexOf(ticket ledger.Ticket) uint64 {
	m.t.Helper()
	ctx, cancel := context.WithTimeout(m.t.Context(), 5*time.Minute)
	defer cancel()
	index, err := ticket.Delivered(ctx)
	m.must(err)
	return index
}

func (m *member) deliver(texts ...string) uint64 {
	m.t.Helper()
	return m.indexOf(m.accept(batch("", texts...)))
}

// texts reads all that the member keeps, in small pages, and checks each page's digest.
func (m *member) texts() (texts []string) {
	m.t.Helper()
	next := m.Status().FirstIndex
	digest, err := m.Digest(next)
	m.must(err)
	for chain := (ledger.Chain{Digest: digest}); ; {
		page, err := m.Read(next, 7, 1<<10)
		m.must(err)
		if len(page.Entries) == 0 {
			return texts
		}
		for _, e := range page.Entries {
			if e.Index != next {
				m.t.Fatalf("entry %d stands where %d should", e.Index, next)
			}
			chain.Add(e.Payload)
			texts, next = append(texts, string(e.Payload)), next+1
		}
		if page.Digest != chain.Digest {
			m.t.Fatalf("the digest of %d entries is wrong", next)
		}
	}
}

func (m *member) metric(name string, labels ...string) float64 {
	return m.gather(m.metrics, name, labels...)
}

// gather sums the series of one name, or picks the one with these label values.
func (c *cluster) gather(metrics prometheus.Gatherer, name string, labels ...string) (sum float64) {
	families, err := metrics.Gather()
	c.must(err)
	for _, family := range families {
		for _, series := range family.GetMetric() {
			var values []string
			for _, label := range series.GetLabel() {
				values = append(values, label.GetValue())
			}
			if family.GetName() == name && (labels == nil || slices.Equal(labels, values)) {
				sum += series.GetCounter().GetValue() + series.GetGauge().GetValue() + series.GetHistogram().GetSampleSum()
			}
		}
	}
	return sum
}

// byPort tells the emulator whom a socket is for by the port, since places change with the term.
type byPort struct{ udp.Network }

func (b byPort) Dial(ctx context.Context, _ int, address string) (net.PacketConn, net.Addr, error) {
	return b.Network.Dial(ctx, int(netip.MustParseAddrPort(address).Port())-firstPort, address)
}

const firstPort = 7000

// switched is a network whose sockets send nothing once the power is off.
type switched struct {
	udp.Network
	powered context.Context
}

type switchedSocket struct {
	net.PacketConn
	powered context.Context
}

func (s switched) Listen(address string) (net.PacketConn, error) {
	conn, err := s.Network.Listen(address)
	return switchedSocket{conn, s.powered}, err
}

func (s switched) Dial(ctx context.Context, peer int, address string) (net.PacketConn, net.Addr, error) {
	conn, remote, err := s.Network.Dial(ctx, peer, address)
	return switchedSocket{conn, s.powered}, remote, err
}

func (s switchedSocket) WriteTo(p []byte, to net.Addr) (int, error) {
	select {
	case <-s.powered.Done():
		return len(p), nil
	default:
		return s.PacketConn.WriteTo(p, to)
	}
}

func (switchedSocket) SetReadBuffer(int) error  { return nil }
func (switchedSocket) SetWriteBuffer(int) error { return nil }
func (switchedSocket) MaxPayload() int          { return 1452 }
