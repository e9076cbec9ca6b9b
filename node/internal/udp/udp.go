// Package udp is the seam between the QUIC transport and the packets under it, where the link
// emulator plugs in.
package udp

import (
	"context"
	"fmt"
	"net"
)

// A Network opens the sockets of one member. Of each pair of members one dials, from a socket that
// serves that peer alone, and the other answers from its listening socket. So only the dialling
// side knows which peer a packet belongs to.
type Network interface {
	// Listen opens the socket on which peers reach this member.
	Listen(address string) (net.PacketConn, error)
	// Dial resolves address anew, and opens a socket on a fresh port for the member with index peer.
	Dial(ctx context.Context, peer int, address string) (net.PacketConn, net.Addr, error)
}

// System is the operating system's network.
type System struct{}

// Listen implements [Network].
func (System) Listen(address string) (net.PacketConn, error) {
	return new(net.ListenConfig).ListenPacket(context.Background(), "udp", address)
}

// Dial implements [Network]. The socket is bound to the local address that routes to the peer, so
// a cluster on loopback opens no port on any other interface.
func (System) Dial(ctx context.Context, _ int, address string) (net.PacketConn, net.Addr, error) {
	// Connecting a UDP socket sends nothing. It resolves the name and picks the route.
	probe, err := new(net.Dialer).DialContext(ctx, "udp", address)
	if err != nil {
		return nil, nil, err
	}
	defer func() { _ = probe.Close() }()
	local, ok := probe.LocalAddr().(*net.UDPAddr)
	if !ok {
		return nil, nil, fmt.Errorf("the route to %s has no UDP address", address)
	}
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: local.IP, Zone: local.Zone})
	if err != nil {
		return nil, nil, err
	}
	return conn, probe.RemoteAddr(), nil
}
