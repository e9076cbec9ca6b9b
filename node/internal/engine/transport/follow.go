package transport

import (
	"context"
	"crypto/ed25519"
	"crypto/tls"
	"errors"
	"fmt"
	"net/netip"
	"sync/atomic"

	"github.com/quic-go/quic-go"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
)

const (
	// followProtocol is spoken on the peer port by those who read a member's ledger: observers, and members that
	// gather signatures. Its connections are apart from the sessions, and package follow gives them their meaning.
	followProtocol = "dispersedledger-follow/1"
	// FollowStreams is how many questions one such connection may have open.
	FollowStreams = 32
)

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
	config.NextProtos = append(config.NextProtos, followProtocol)
	config.VerifyConnection = func(state tls.ConnectionState) error {
		if state.NegotiatedProtocol == followProtocol && t.cfg.Followers.Admits(peerKey(state)) {
			return nil
		}
		return verifyMember(state)
	}
}

// NewCaller returns a transport that listens nowhere, for an observer. Only [Transport.Follow] may be used.
func NewCaller(cfg Config) (*Transport, error) {
	certificate, err := selfSigned(cfg.Key)
	return &Transport{cfg: cfg, certificate: certificate}, err
}

// Follow connects to a member in order to read its ledger. It tries the member's addresses in turn. The socket
// is released when the connection ends.
func (t *Transport) Follow(ctx context.Context, member quorum.Member) (*quic.Conn, error) {
	resolving, cancel := context.WithTimeout(ctx, resolveTimeout)
	defer cancel()
	addresses, err := t.cfg.Network.Resolve(resolving, t.cfg.Address(member))
	if err != nil {
		return nil, err
	}
	failures := []error{errors.New("no address answers")}
	for _, address := range addresses {
		conn, err := t.followAt(ctx, member, address)
		if err == nil {
			return conn, nil
		}
		failures = append(failures, fmt.Errorf("%s: %w", address, err))
	}
	return nil, errors.Join(failures[min(1, len(addresses)):]...)
}

func (t *Transport) followAt(ctx context.Context, member quorum.Member, address netip.AddrPort) (*quic.Conn, error) {
	socket, remote, err := t.cfg.Network.Dial(ctx, int(member), address.String())
	if err != nil {
		return nil, err
	}
	config := t.clientTLS(member, new(atomic.Bool))
	config.NextProtos = []string{followProtocol}
	client := &quic.Transport{Conn: socket}
	hangUp := func() { _, _ = client.Close(), socket.Close() }
	conn, err := client.Dial(ctx, remote, config, quicConfig(initialPacketSize(socket)))
	if err != nil {
		hangUp()
		return nil, err
	}
	context.AfterFunc(conn.Context(), hangUp)
	return conn, nil
}
