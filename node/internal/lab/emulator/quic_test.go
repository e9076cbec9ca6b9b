package emulator

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io"
	"math/big"
	"net"
	"os"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/dispersedledger/dispersedledger/node/internal/bubble"
	"github.com/dispersedledger/dispersedledger/node/internal/engine/udp"
)

// transfer sends size bytes from member 0 to member 1 over QUIC. It returns the time that the second
// half took, and the least round trip.
func (b *testbed) transfer(size int64) (secondHalf, roundTrip time.Duration) {
	public, private, err := ed25519.GenerateKey(rand.Reader)
	b.check(err)
	template := &x509.Certificate{SerialNumber: big.NewInt(1)}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	b.check(err)
	security := &tls.Config{
		Certificates: []tls.Certificate{{Certificate: [][]byte{certificate}, PrivateKey: private}},
		NextProtos:   []string{"test"}, InsecureSkipVerify: true,
	}
	p := b.path(0, 1)
	client, server := &quic.Transport{Conn: p.sender}, &quic.Transport{Conn: p.receiver}
	defer func() { b.check(errors.Join(client.Close(), server.Close())) }()
	listener, err := server.Listen(security, nil)
	b.check(err)
	sender, err := client.Dial(b.t.Context(), p.to, security, nil)
	b.check(err)
	out, err := sender.OpenUniStream()
	b.check(err)
	go func() { _, _ = out.Write(make([]byte, size)) }() // a failure shows as a short read

	receiver, err := listener.Accept(b.t.Context())
	b.check(err)
	in, err := receiver.AcceptUniStream(b.t.Context())
	b.check(err)
	_, err = io.CopyN(io.Discard, in, size/2)
	b.check(err)
	half := time.Now()
	_, err = io.CopyN(io.Discard, in, size/2)
	b.check(err)
	return time.Since(half), sender.ConnectionStats().MinRTT
}

func TestQUICFillsAVirtualLink(t *testing.T) {
	inVirtualTime(t, "delay: 20ms\nbandwidth: 2MB/s", func(t *testing.T, b *testbed) {
		took, roundTrip := b.transfer(8e6)
		near(t, "the goodput", 4e6/took.Seconds(), 1.88e6, 0.06e6) // less Ethernet, IP, UDP and QUIC headers
		near(t, "the round trip", roundTrip, 41*ms, 2*ms)
	})
}

// A busy machine can only make a real link slower, so this checks that one side.
func TestQUICOverRealSocketsIsHeldBack(t *testing.T) {
	b := newTestbed(t, udp.System{}, "delay: 20ms\nbandwidth: 1MB/s")
	began := time.Now()
	_, roundTrip := b.transfer(400e3)
	if took := time.Since(began); took < 400*ms || roundTrip < 39*ms {
		t.Errorf("400 kB took %v, with a round trip of %v", took, roundTrip)
	}
}

func TestMemorySocketsBehaveAsRealOnes(t *testing.T) {
	bubble.Run(t, func(t *testing.T) {
		b, memory, buffer := testbed{t: t}, NewMemory(), make([]byte, 2000)
		listener, err := memory.Listen("[::1]:7000")
		b.check(err)
		if _, err := memory.Listen("[::1]:7000"); !errors.Is(err, syscall.EADDRINUSE) {
			t.Errorf("a second listener: %v", err)
		}
		conn, remote, err := memory.Dial(t.Context(), 0, "[::1]:7000")
		b.check(err)
		if _, err := conn.WriteTo(buffer, remote); !errors.Is(err, syscall.EMSGSIZE) {
			t.Errorf("a datagram above the MTU: %v", err)
		}
		for range inboxPackets + 10 {
			_, err = conn.WriteTo([]byte("hello"), remote)
			b.check(err)
		}
		b.check(listener.SetDeadline(time.Now().Add(time.Second)))
		for range inboxPackets {
			if n, from, err := listener.ReadFrom(buffer); err != nil || string(buffer[:n]) != "hello" || from != conn.LocalAddr() {
				t.Fatalf("read %q from %v: %v", buffer[:n], from, err)
			}
		}
		if _, _, err := listener.ReadFrom(buffer); !errors.Is(err, os.ErrDeadlineExceeded) {
			t.Errorf("a read beyond the inbox's bound: %v", err)
		}
		b.check(listener.SetDeadline(time.Time{}))
		time.AfterFunc(time.Second, func() { _ = listener.Close() })
		if _, _, err := listener.ReadFrom(buffer); !errors.Is(err, net.ErrClosed) {
			t.Errorf("a read during Close: %v", err)
		}
		synctest.Wait()
		_, err = memory.Listen("[::1]:7000")
		b.check(err)
	})
}

// BenchmarkPacket is the cost of one packet through two emulators that have no reason to hold it.
func BenchmarkPacket(b *testing.B) {
	p := newTestbed(b, NewMemory(), "bandwidth: 100GB/s\ndelay: 1us").path(0, 1)
	payload := make([]byte, maxPayload)
	b.ReportAllocs()
	for b.Loop() {
		_, sendErr := p.sender.WriteTo(payload, p.to)
		if _, _, err := p.receiver.ReadFrom(payload); err != nil || sendErr != nil {
			b.Fatal(err, sendErr)
		}
	}
}
