package transport

import (
	"context"
	"crypto/ed25519"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"

	"github.com/quic-go/quic-go"

	"github.com/dispersedledger/dispersedledger/node/internal/engine/udp"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// followProtocols are spoken on the peer port by those who read a member's ledger: observers, and members that gather
// signatures, catch up with a term or change it. Their connections are apart from the sessions, and package replication
// gives them their meaning. There is one for each version of the rules, the newest first.
var followProtocols = []string{"dispersedledger-follow/2", "dispersedledger-follow/1"}

// FollowStreams is how many questions one such connection may have open.
const FollowStreams = 32

func isFollower(state tls.ConnectionState) bool {
	return slices.Contains(followProtocols, state.NegotiatedProtocol)
}

// RulesOf returns the latest rules whose plans and blocks both ends of a follower's connection can read.
func RulesOf(conn *quic.Conn) wire.RulesVersion {
	return wire.RulesVersion(len(followProtocols) - slices.Index(followProtocols, conn.ConnectionState().TLS.NegotiatedProtocol))
}

// Followers are served beside the peers.
type Followers interface {
	// Admits reports whether a key that is no member's may follow.
	Admits(ed25519.PublicKey) bool
	// Serve answers a connection until it or ctx ends.
	Serve(ctx context.Context, follower ed25519.PublicKey, conn *quic.Conn)
}

func peerKey(state tls.ConnectionState) ed25519.PublicKey {
	if len(state.PeerCertificates) == 0 {
		return nil
	}
	key, _ := state.PeerCertificates[0].PublicKey.(ed25519.PublicKey)
	return key
}

// admitFollowers extends the settings of a listener, which admit only members.
func (t *Transport) admitFollowers(config *tls.Config) {
	verifyMember := config.VerifyConnection
	config.NextProtos = append(config.NextProtos, followProtocols...)
	config.VerifyConnection = func(state tls.ConnectionState) error {
		if isFollower(state) && t.cfg.Followers.Admits(peerKey(state)) {
			return nil
		}
		return verifyMember(state)
	}
}

// A Callee is a node that is called in order to follow it.
type Callee struct {
	// Index is its place among the members, for the link emulator, or -1.
	Index   int
	Address string
	// Key, if set, is the one that it must prove.
	Key ed25519.PublicKey
}

// Call connects to a node as a follower, with a key. It tries the node's addresses in turn. The socket is released
// when the connection ends.
func Call(ctx context.Context, network udp.Network, key ed25519.PrivateKey, callee Callee) (*quic.Conn, error) {
	if key == nil {
		return nil, errors.New("this node has no key any more")
	}
	certificate, err := selfSigned(key)
	if err != nil {
		return nil, err
	}
	config := pinnedTLS(certificate, followProtocols, func(state tls.ConnectionState) error {
		if callee.Key != nil && !callee.Key.Equal(peerKey(state)) {
			return wrongKeyError("another key than this member's answers at its address")
		}
		return nil
	})
	resolving, cancel := context.WithTimeout(ctx, resolveTimeout)
	defer cancel()
	addresses, err := network.Resolve(resolving, callee.Address)
	if err != nil {
		return nil, err
	}
	failures := []error{errors.New("no address answers")}
	for _, address := range addresses {
		conn, err := callAt(ctx, network, callee.Index, address, config)
		if err == nil {
			return conn, nil
		}
		failures = append(failures, fmt.Errorf("%s: %w", address, err))
	}
	return nil, errors.Join(failures[min(1, len(addresses)):]...)
}

// callAt makes a connection whose packets never grow, so that no fall of the path's MTU can strand it. It has no pulse by which
// [session.watch] could notice one, and larger packets would save only 1% of the bytes. The callee cannot tell a follower from
// a member in time to do without probes, so they are dropped here. That works with every release.
func callAt(ctx context.Context, network udp.Network, index int, address netip.AddrPort, config *tls.Config) (*quic.Conn, error) {
	socket, remote, err := network.Dial(ctx, index, address.String())
	if err != nil {
		return nil, err
	}
	size := initialPacketSize(socket)
	settings := quicConfig(size)
	settings.DisablePathMTUDiscovery = true
	client := &quic.Transport{Conn: filtered(socket, func(_ net.Addr, length int) bool { return length <= size })}
	hangUp := func() { _, _ = client.Close(), socket.Close() }
	conn, err := client.Dial(ctx, remote, config, settings)
	if err != nil {
		hangUp()
		return nil, err
	}
	context.AfterFunc(conn.Context(), hangUp)
	return conn, nil
}
