package transport

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"math/big"
	"slices"
	"strconv"
	"sync/atomic"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A certificate here only carries a key. The membership pins each member's, so names, dates and
// issuers play no part.
func selfSigned(key ed25519.PrivateKey) (tls.Certificate, error) {
	template := &x509.Certificate{SerialNumber: big.NewInt(1)}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	return tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key}, err
}

const protocolPrefix = "dispersedledger/"

// sessionProtocol names a wire version.
func sessionProtocol(version int) string { return protocolPrefix + strconv.Itoa(version) }

// Version returns the wire version of the connection to a peer, from [Handler.Connected] until that connection ends.
func (t *Transport) Version(peer quorum.Member) int {
	if s := t.peers[peer].current.Load(); s != nil && s.conn.ConnectionState().TLS.NegotiatedProtocol == sessionProtocol(wire.Version) {
		return wire.Version
	}
	return wire.EarlierVersion
}

// A wrongKeyError says who is at the other end, in place of the member that should be.
type wrongKeyError string

func (e wrongKeyError) Error() string { return string(e) }

func pinnedTLS(certificate tls.Certificate, protocols []string, verify func(tls.ConnectionState) error) *tls.Config {
	return &tls.Config{
		MinVersion:             tls.VersionTLS13,
		Certificates:           []tls.Certificate{certificate},
		NextProtos:             protocols,
		ServerName:             "dispersedledger",
		ClientAuth:             tls.RequireAnyClientCert,
		SessionTicketsDisabled: true,
		InsecureSkipVerify:     true, //nolint:gosec // VerifyConnection checks the pinned key in place of a chain.
		VerifyConnection:       verify,
	}
}

// tlsConfig admits the members for which allowed returns nil.
func (t *Transport) tlsConfig(allowed func(quorum.Member) error) *tls.Config {
	return pinnedTLS(t.certificate, []string{sessionProtocol(wire.Version), sessionProtocol(wire.EarlierVersion)}, func(state tls.ConnectionState) error {
		m, err := t.identify(state)
		if err != nil {
			return err
		}
		return allowed(m)
	})
}

func (t *Transport) identify(state tls.ConnectionState) (quorum.Member, error) {
	if len(state.PeerCertificates) > 0 {
		key := state.PeerCertificates[0].PublicKey
		if i := slices.IndexFunc(t.cfg.Members, func(m Member) bool { return m.Key.Equal(key) }); i >= 0 {
			return quorum.Member(i), nil
		}
	}
	return 0, wrongKeyError("its key is that of no member of this cluster")
}

func (t *Transport) serverTLS() *tls.Config {
	config := t.tlsConfig(func(m quorum.Member) error {
		if m == t.cfg.Self {
			return wrongKeyError("its key is this member's own")
		}
		return nil
	})
	config.NextProtos = append(config.NextProtos, strandProtocol)
	if t.cfg.Followers != nil {
		t.admitFollowers(config)
	}
	return config
}

// clientTLS is for one of several handshakes that race to a peer. Only the first to set claimed finishes,
// since the peer would drop its connection for a newer one.
func (t *Transport) clientTLS(peer quorum.Member, claimed *atomic.Bool) *tls.Config {
	config := t.tlsConfig(func(m quorum.Member) error {
		if m != peer {
			return wrongKeyError(t.cfg.Members[m].Name + " answers at this address")
		}
		return nil
	})
	// Unlike VerifyConnection, this is called only once the server has proved that it holds its key.
	config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
		if claimed.Swap(true) {
			return nil, errors.New("another address has answered first")
		}
		return &t.certificate, nil
	}
	return config
}
