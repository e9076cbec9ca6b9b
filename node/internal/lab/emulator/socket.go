package emulator

import (
	"context"
	"net"
	"syscall"
)

// anyPeer is the peer of a listening socket.
const anyPeer = -1

// A shapedSocket passes the packets of another socket through an emulator.
type shapedSocket struct {
	endpoint
	emulator *Emulator
	inner    net.PacketConn
	peer     int
}

// A shapedMemorySocket keeps the MaxPayload of the socket under it.
type shapedMemorySocket struct{ *shapedSocket }

func (shapedMemorySocket) MaxPayload() int { return maxPayload }

// A shapedSystemSocket lets quic-go size the kernel's buffers and probe the path's MTU. It hides the
// batched reads and writes of the socket under it, which would go around the emulator.
type shapedSystemSocket struct {
	*shapedSocket
	system *net.UDPConn
}

func (s shapedSystemSocket) SyscallConn() (syscall.RawConn, error) { return s.system.SyscallConn() }
func (s shapedSystemSocket) SetReadBuffer(bytes int) error         { return s.system.SetReadBuffer(bytes) }
func (s shapedSystemSocket) SetWriteBuffer(bytes int) error        { return s.system.SetWriteBuffer(bytes) }

// Listen implements udp.Network.
func (e *Emulator) Listen(address string) (net.PacketConn, error) {
	inner, err := e.Network.Listen(address)
	if err != nil {
		return nil, err
	}
	return e.wrap(inner, anyPeer), nil
}

// Dial implements udp.Network.
func (e *Emulator) Dial(ctx context.Context, peer int, address string) (net.PacketConn, net.Addr, error) {
	inner, remote, err := e.Network.Dial(ctx, peer, address)
	if err != nil {
		return nil, nil, err
	}
	if peer >= len(e.routes)-1 {
		peer = anyPeer // it is of another term than the plan
	}
	return e.wrap(inner, peer), remote, nil
}

func (e *Emulator) wrap(inner net.PacketConn, peer int) net.PacketConn {
	s := &shapedSocket{emulator: e, inner: inner, peer: peer}
	s.init(func(p *packet) {
		p.socket, p.direction = s, outbound
		e.step(p)
	})
	if memory, ok := inner.(*memorySocket); ok {
		memory.wrapper.Store(s)
		return shapedMemorySocket{s}
	}
	system, ok := inner.(*net.UDPConn)
	if !ok {
		go s.read()
		return s
	}
	s.inner = replyFromCalledAddress(system)
	go s.read()
	return shapedSystemSocket{s, system}
}

// read runs until the inner socket is closed or breaks.
func (s *shapedSocket) read() {
	for {
		p := newPacket()
		n, from, err := s.inner.ReadFrom(p.data[:])
		if err != nil {
			s.fail(err)
			return
		}
		if remote, ok := from.(*net.UDPAddr); ok {
			p.remote, p.length = remote, n
			s.receive(p)
		}
	}
}

func (s *shapedSocket) receive(p *packet) {
	p.socket, p.direction = s, inbound
	s.emulator.step(p)
}

// release passes on a packet that has been through the emulator, and reports whether it was taken.
func (s *shapedSocket) release(p *packet) bool {
	if p.direction == inbound {
		return s.put(p)
	}
	if memory, ok := s.inner.(*memorySocket); ok {
		memory.transmit(p)
		return true
	}
	_, err := s.inner.WriteTo(p.data[:p.length], p.remote)
	p.free()
	return err == nil
}

func (s *shapedSocket) LocalAddr() net.Addr { return s.inner.LocalAddr() }

func (s *shapedSocket) Close() error {
	s.fail(net.ErrClosed)
	return s.inner.Close()
}
