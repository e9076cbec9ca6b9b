package transport

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/dispersedledger/dispersedledger/node/internal/bubble"
	"github.com/dispersedledger/dispersedledger/node/internal/lab/emulator"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
	"github.com/dispersedledger/dispersedledger/node/internal/wait"
)

// stallHandshakes keeps starting handshakes without a key, from the sockets in turn, and finishes none.
func stallHandshakes(t *testing.T, memory *emulator.Memory, target quorum.Member, from []string) {
	const interval = 20 * time.Millisecond
	var strangers []*quic.Transport
	for _, local := range from {
		socket, err := memory.Listen(local)
		check(t, err)
		stranger := &quic.Transport{Conn: socket}
		t.Cleanup(func() { _, _ = stranger.Close(), socket.Close() })
		strangers = append(strangers, stranger)
	}
	ctx := t.Context()
	security := &tls.Config{
		InsecureSkipVerify: true, NextProtos: []string{sessionProtocol(wire.Version)}, CurvePreferences: []tls.CurveID{tls.X25519},
		GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
			<-ctx.Done()
			return nil, ctx.Err()
		},
	}
	to := net.UDPAddrFromAddrPort(netip.MustParseAddrPort(address(target)))
	var tasks sync.WaitGroup
	t.Cleanup(tasks.Wait)
	tasks.Go(func() {
		for i := 0; wait.For(ctx, interval); i++ {
			tasks.Go(func() { _, _ = strangers[i%len(strangers)].Dial(ctx, to, security, nil) })
		}
	})
}

func sockets(count int, format string) (local []string) {
	for i := range count {
		local = append(local, fmt.Sprintf(format, i+1))
	}
	return local
}

func TestStrangersKeepNoMemberOut(t *testing.T) {
	for name, from := range map[string][]string{
		"one socket on the member's host": sockets(1, "127.0.0.1:%d"),
		"many ports of another host":      sockets(200, "192.0.2.1:%d"),
		"many addresses of one prefix":    sockets(200, "[2001:db8::%d]:1"),
		"many ports on the member's host": sockets(200, "127.0.0.1:%d"),
		"many hosts":                      sockets(200, "192.0.2.%d:1"),
	} {
		t.Run(name, func(t *testing.T) {
			bubble.Run(t, func(t *testing.T) {
				memory := emulator.NewMemory()
				b := start(t, memory, 1, silent)
				stallHandshakes(t, memory, 1, from)
				time.Sleep(2 * time.Second) // the gate is full, and no handshake has timed out yet
				a := start(t, memory, 0)
				within(t, 500*time.Millisecond, "the member gets in", func() bool { return a.seen("up 1") == 1 })
				if log := b.logged(); strings.Count(log, "refusing handshakes") != 1 {
					t.Errorf("the log is:\n%s", log)
				}
			})
		})
	}
}

func TestEveryPlaceAtTheGateIsGivenBack(t *testing.T) {
	bubble.Run(t, func(t *testing.T) {
		memory := emulator.NewMemory()
		b := start(t, memory, 1)
		start(t, memory, 0)
		socket, err := memory.Listen("192.0.2.1:1")
		check(t, err)
		stranger, done := &quic.Transport{Conn: socket}, make(chan struct{})
		defer func() { _, _ = stranger.Close(), socket.Close() }()
		defer close(done)
		go func() {
			_, _ = stranger.Dial(context.WithoutCancel(t.Context()), b.listeners[0].queue.Addr(), &tls.Config{
				InsecureSkipVerify: true, NextProtos: []string{protocolPrefix + "2"},
				GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
					<-done
					return nil, errors.New("no key")
				},
			}, nil)
		}()
		taken := func(want int) func() bool {
			return func() bool {
				b.gate.mutex.Lock()
				defer b.gate.mutex.Unlock()
				return b.gate.total == want && len(b.gate.byHost) == want && len(b.gate.byPort) == want && b.seen("up 0") == 1
			}
		}
		within(t, time.Second, "the stranger alone holds a place", taken(1))
		within(t, 2*handshakeTimeout, "it has lost it", taken(0))
	})
}

func TestOnlyAFreshKnockOfAMemberReservesAPlace(t *testing.T) {
	bubble.Run(t, func(t *testing.T) {
		memory := emulator.NewMemory()
		a, b := start(t, memory, 0, silent), start(t, memory, 1, silent)
		impostor := start(t, memory, 2, silent, func(c *Config, _ *end) { c.Key = key(9) })
		knock := a.newKnock(1)
		noMember := append([]byte{0, 0, 3}, knock[3:]...)
		for _, bad := range [][]byte{nil, knock[:knockBytes-1], append(knock, 0), noMember, a.newKnock(2), impostor.newKnock(1)} {
			if _, _, valid := b.checkKnock(bad); valid {
				t.Errorf("%x passes", bad)
			}
		}
		m, stamp, valid := b.checkKnock(knock)
		g, from := newGate(3, slog.New(slog.DiscardHandler)), addresses("192.0.2.1:1", "192.0.2.2:1")
		g.reserve(m, from[0], stamp)
		g.reserve(m, from[1], stamp)
		if !valid || g.reserved[0].from != from[0] {
			t.Errorf("the place is %+v", g.reserved[0])
		}
	})
}
