package transport

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/engine/udp"
	"github.com/dispersedledger/dispersedledger/node/internal/lab/emulator"
	"github.com/dispersedledger/dispersedledger/node/internal/lab/netplan"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/avid"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
	"github.com/dispersedledger/dispersedledger/node/wan"
)

func key(i int) ed25519.PrivateKey { return ed25519.NewKeyFromSeed(bytes.Repeat([]byte{byte(i)}, 32)) }

func address(m quorum.Member) string { return fmt.Sprintf("127.0.0.1:%d", 7000+m) }

// An end is a transport, and a record of what it has seen and logged.
type end struct {
	*Transport
	stop func()

	mutex   sync.Mutex
	events  []string
	log     strings.Builder
	blocked chan struct{} // if set, Frame waits for it
}

func (e *end) note(format string, args ...any) {
	e.mutex.Lock()
	defer e.mutex.Unlock()
	e.events = append(e.events, fmt.Sprintf(format, args...))
}

func (e *end) Connected(peer quorum.Member)    { e.note("up %d", peer) }
func (e *end) Disconnected(peer quorum.Member) { e.note("down %d", peer) }
func (e *end) Oversized(peer quorum.Member)    { e.note("oversized %d", peer) }

func (*end) Repairing(quorum.Member, time.Duration) {}

func (e *end) Frame(_ quorum.Member, class wire.Class, _ []byte) {
	if e.blocked != nil {
		<-e.blocked
	} else {
		e.note("class %d", class)
	}
}

func (e *end) Write(p []byte) (int, error) {
	e.mutex.Lock()
	defer e.mutex.Unlock()
	return e.log.Write(p)
}

// expect lets time pass, and checks what has happened since it was last called.
func (e *end) expect(t *testing.T, logged string, events ...string) {
	t.Helper()
	time.Sleep(20 * time.Second)
	e.mutex.Lock()
	defer e.mutex.Unlock()
	if !slices.Equal(e.events, events) || !strings.Contains(e.log.String(), logged) {
		t.Errorf("member %d saw %q, want %q and %q in its log:\n%s", e.cfg.Self, e.events, events, logged, e.log.String())
	}
	e.events = nil
}

// start runs one of three members.
func start(t *testing.T, network udp.Network, self quorum.Member, changes ...func(*Config, *end)) *end {
	t.Helper()
	e := new(end)
	cfg := Config{
		Self: self, Key: key(int(self)), Address: address, Listen: address(self), Network: network,
		MaxBlockBytes: 1 << 20, Logger: slog.New(slog.NewTextHandler(e, nil)),
	}
	for i := range 3 {
		cfg.Members = append(cfg.Members, Member{fmt.Sprint("node-", i), ed25519.PublicKey(key(i)[32:])})
	}
	for _, change := range changes {
		change(&cfg, e)
	}
	var err error
	e.Transport, err = Listen(cfg)
	check(t, err)
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() {
		if err := e.Run(ctx, e); err != nil {
			t.Error(err)
		}
	})
	e.stop = sync.OnceFunc(func() {
		cancel()
		running.Wait()
		_ = e.Close()
	})
	t.Cleanup(func() {
		e.stop()
		time.Sleep(time.Minute) // QUIC's timers run out
	})
	return e
}

func (e *end) send(to quorum.Member, messages ...wire.Message) {
	for _, m := range messages {
		e.Queue(quorum.Only(to), m)
	}
	e.Flush()
}

func bulk(size int) *wire.Reply { return &wire.Reply{Chunk: avid.Chunk{Data: make([]byte, size)}} }

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// silent makes a member that only answers.
func silent(c *Config, _ *end) { c.Address = nil }

// seen counts the events since expect was last called.
func (e *end) seen(event string) (count int) {
	e.mutex.Lock()
	defer e.mutex.Unlock()
	for _, each := range e.events {
		if each == event {
			count++
		}
	}
	return count
}

func (e *end) logged() string {
	e.mutex.Lock()
	defer e.mutex.Unlock()
	return e.log.String()
}

// within fails unless the condition comes true in the given virtual time, and returns how long it took.
func within(t *testing.T, limit time.Duration, what string, condition func() bool) time.Duration {
	t.Helper()
	began := time.Now()
	for !condition() {
		if time.Since(began) >= limit {
			t.Fatalf("not within %v: %s", limit, what)
		}
		time.Sleep(50 * time.Millisecond)
	}
	return time.Since(began)
}

// shaped returns the networks of three members, on links as described.
func shaped(t *testing.T, links wan.Network) (networks [3]udp.Network) {
	t.Helper()
	plan, err := netplan.Compile(&links, []string{"a", "b", "c"}, nil)
	check(t, err)
	memory := emulator.NewMemory()
	for m := range networks {
		e := emulator.New(memory, plan, m, time.Now())
		t.Cleanup(e.Close)
		networks[m] = e
	}
	return networks
}

func delay(oneWay wan.Duration) wan.Network {
	return wan.Network{Impairment: wan.Impairment{Delay: oneWay}}
}

// A lossy network drops those of one member's outgoing packets that a function picks. Like a real one,
// it does not tell its MTU, and QUIC has to probe for it.
type lossy struct {
	udp.Network
	drops func(packet) bool
}

type packet struct {
	from, to netip.AddrPort
	dialled  bool // it leaves from a socket that has dialled
	size     int
	id       string // of its connection, once the handshake is over
}

type lossySocket struct {
	net.PacketConn
	drops   func(packet) bool
	dialled bool
	// quic-go probes only if it can forbid fragments, so it is lent a real socket to do that to.
	decoy *net.UDPConn
}

func (l lossy) wrap(conn net.PacketConn, dialled bool) (net.PacketConn, error) {
	decoy, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	return lossySocket{conn, l.drops, dialled, decoy}, err
}

func (l lossy) Dial(ctx context.Context, peer int, address string) (net.PacketConn, net.Addr, error) {
	conn, remote, err := l.Network.Dial(ctx, peer, address)
	if err == nil {
		conn, err = l.wrap(conn, true)
	}
	return conn, remote, err
}

func (l lossy) Listen(address string) (net.PacketConn, error) {
	conn, err := l.Network.Listen(address)
	if err != nil {
		return nil, err
	}
	return l.wrap(conn, false)
}

func (s lossySocket) WriteTo(p []byte, to net.Addr) (int, error) {
	if s.drops(packet{addrPort(s.LocalAddr()), addrPort(to), s.dialled, len(p), string(p[1:5])}) {
		return len(p), nil
	}
	return s.PacketConn.WriteTo(p, to)
}

func (s lossySocket) SyscallConn() (syscall.RawConn, error) { return s.decoy.SyscallConn() }
func (s lossySocket) SetReadBuffer(bytes int) error         { return s.decoy.SetReadBuffer(bytes) }
func (s lossySocket) SetWriteBuffer(bytes int) error        { return s.decoy.SetWriteBuffer(bytes) }
func (s lossySocket) Close() error                          { return errors.Join(s.PacketConn.Close(), s.decoy.Close()) }

// A named network has a name service.
type named struct {
	udp.Network
	lookUp func(address string) ([]netip.AddrPort, error)
}

func (n named) Resolve(_ context.Context, address string) ([]netip.AddrPort, error) {
	return n.lookUp(address)
}

func addresses(texts ...string) (parsed []netip.AddrPort) {
	for _, text := range texts {
		parsed = append(parsed, netip.MustParseAddrPort(text))
	}
	return parsed
}
