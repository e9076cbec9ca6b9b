package transport

import (
	"net"
	"net/netip"
	"syscall"

	"golang.org/x/net/ipv4"
)

// A filter sees each packet that is read. One that it does not pass is cut to nothing, which quic-go ignores.
type filter func(sender net.Addr, size int) (passes bool)

// filtered returns a socket with a filter. quic-go finds out what a socket can do by its methods, so the result
// has those of the original and no more.
func filtered(socket net.PacketConn, f filter) net.PacketConn {
	switch socket := socket.(type) {
	case *net.UDPConn:
		return filteredSystemSocket{socket, ipv4.NewPacketConn(socket), f}
	case rawSocket:
		return filteredRawSocket{filteredSocket{socket, f}, socket}
	}
	return filteredSocket{socket, f}
}

type filteredSocket struct {
	net.PacketConn
	filter filter
}

func (s filteredSocket) ReadFrom(b []byte) (int, net.Addr, error) {
	n, sender, err := s.PacketConn.ReadFrom(b)
	if !s.filter(sender, n) {
		n = 0
	}
	return n, sender, err
}

func (s filteredSocket) SetReadBuffer(bytes int) error {
	if inner, ok := s.PacketConn.(interface{ SetReadBuffer(int) error }); ok {
		return inner.SetReadBuffer(bytes)
	}
	return nil
}

func (s filteredSocket) SetWriteBuffer(bytes int) error {
	if inner, ok := s.PacketConn.(interface{ SetWriteBuffer(int) error }); ok {
		return inner.SetWriteBuffer(bytes)
	}
	return nil
}

// A rawSocket lets quic-go forbid fragments, without which it does not probe the path's MTU.
type rawSocket interface {
	net.PacketConn
	syscall.Conn
}

type filteredRawSocket struct {
	filteredSocket
	syscall.Conn
}

// A filteredSystemSocket keeps the batched reads and writes of the operating system.
type filteredSystemSocket struct {
	*net.UDPConn
	batches *ipv4.PacketConn // for IPv6 too
	filter  filter
}

func (s filteredSystemSocket) ReadFrom(b []byte) (int, net.Addr, error) {
	return filteredSocket{s.UDPConn, s.filter}.ReadFrom(b)
}

func (s filteredSystemSocket) ReadBatch(messages []ipv4.Message, flags int) (int, error) {
	count, err := s.batches.ReadBatch(messages, flags)
	for i := range count {
		if !s.filter(messages[i].Addr, messages[i].N) {
			messages[i].N = 0
		}
	}
	return count, err
}

// initialPacketSize asks a socket that knows its path, as one in memory does.
func initialPacketSize(socket net.PacketConn) int {
	if known, ok := socket.(interface{ MaxPayload() int }); ok {
		return known.MaxPayload()
	}
	return basePacketSize
}

// addrPort gives an IPv4 address one form, whichever family of socket it came to.
func addrPort(address net.Addr) netip.AddrPort {
	udp, _ := address.(*net.UDPAddr) // nil gives the zero value
	a := udp.AddrPort()
	return netip.AddrPortFrom(a.Addr().Unmap(), a.Port())
}
