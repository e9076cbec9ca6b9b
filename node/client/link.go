package client

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"
	"time"

	"connectrpc.com/connect"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
	"github.com/dispersedledger/dispersedledger/api/ledger/v1/ledgerv1connect"
	"github.com/dispersedledger/dispersedledger/node/internal/loopback"
	"github.com/dispersedledger/dispersedledger/node/internal/server/apicodec"
)

const (
	// maxResponseBytes holds a proof, in base64, of the largest transaction that any cluster allows.
	maxResponseBytes = 23 << 20
	// maxStatusBytes is far less, since a list of empty peers takes sixty times its size in memory.
	maxStatusBytes = 1 << 20
	// maxRefusalBytes does the same for a list of empty details.
	maxRefusalBytes = 64 << 10
)

// services are the calls of the API.
type services struct {
	ledgerv1connect.LedgerClient
	ledgerv1connect.ProofsClient
	ledgerv1connect.HoldsClient
	ledgerv1connect.OriginsClient
	ledgerv1connect.TimesClient
	status ledgerv1connect.LedgerClient
}

func (s services) Status(ctx context.Context, request *ledgerv1.StatusRequest) (*ledgerv1.StatusResponse, error) {
	return s.status.Status(ctx, request)
}

// newServices leaves it to the caller to fill in where a request goes.
func newServices(caller connect.HTTPClient) services {
	const anywhere = "http://node.invalid"
	options := connect.WithClientOptions(
		connect.WithCodec(apicodec.Proto{}),
		connect.WithAcceptCompression("gzip", nil, nil),
		connect.WithReadMaxBytes(maxResponseBytes),
	)
	return services{
		ledgerv1connect.NewLedgerClient(caller, anywhere, options),
		ledgerv1connect.NewProofsClient(caller, anywhere, options),
		ledgerv1connect.NewHoldsClient(caller, anywhere, options),
		ledgerv1connect.NewOriginsClient(caller, anywhere, options),
		ledgerv1connect.NewTimesClient(caller, anywhere, options),
		ledgerv1connect.NewLedgerClient(caller, anywhere, options, connect.WithReadMaxBytes(maxStatusBytes)),
	}
}

// A route uses one link at a time, and goes round the client's addresses.
type route struct {
	services
	client  *Client
	current atomic.Pointer[link]
}

func newRoute(c *Client) *route {
	r := &route{client: c}
	r.services = newServices(r)
	r.current.Store(c.newLink(0, ""))
	return r
}

// Do makes one attempt. If that does not reach its node, the next call tries another.
func (r *route) Do(request *http.Request) (*http.Response, error) {
	l := r.current.Load()
	response, err := l.Do(request)
	if err != nil && !errors.Is(request.Context().Err(), context.Canceled) {
		r.leave(l)
	}
	return response, err
}

// leave gives up a link for one to the next address. That is a new connection even if there is only one address, since
// behind a load balancer nothing else can lead to another node. Calls that still use the old link go on.
func (r *route) leave(l *link) {
	if r.current.Load() == l {
		r.current.CompareAndSwap(l, r.client.newLink((l.turn+1)%len(r.client.bases), ""))
	}
	l.transport.CloseIdleConnections()
}

// A link is a connection to one address, which is made when it is needed. It follows no redirect.
type link struct {
	services
	turn      int      // which of the client's addresses it stands for
	base      *url.URL // that address
	host      string   // what it dials
	verified  bool     // whether TLS checks the name in that address
	token     func() (string, error)
	transport *http.Transport
}

// newLink dials via, if that is set, and otherwise one of the client's addresses. Either way TLS expects the
// name in that address.
func (c *Client) newLink(turn int, via string) *link {
	base := c.bases[turn]
	var protocols http.Protocols
	protocols.SetHTTP2(true)
	protocols.SetUnencryptedHTTP2(true)
	l := &link{turn: turn, base: base, host: cmp.Or(via, base.Host), token: c.options.Token, transport: &http.Transport{
		DialContext:         dial,
		TLSHandshakeTimeout: 10 * time.Second,
		Protocols:           &protocols,
		DisableCompression:  true,
		IdleConnTimeout:     time.Minute,
		HTTP2:               &http.HTTP2Config{SendPingTimeout: 10 * time.Second, PingTimeout: 15 * time.Second},
	}}
	// A proxy tunnels only TLS. It would be sent plain requests to pass on, and those cannot carry streams.
	if base.Scheme == "https" {
		l.verified = c.options.TLS == nil || !c.options.TLS.InsecureSkipVerify
		l.transport.Proxy, l.transport.TLSClientConfig = http.ProxyFromEnvironment, c.options.tlsFor(base.Hostname(), via != "")
	}
	l.services = newServices(l)
	return l
}

// onOpenConnection marks the context of a call that must not dial. Behind a load balancer, it would not know where it had got to.
type onOpenConnection struct{}

var errConnectionGone = errors.New("the node has closed the connection")

func dial(ctx context.Context, network, address string) (net.Conn, error) {
	if ctx.Value(onOpenConnection{}) != nil {
		return nil, errConnectionGone
	}
	return (&net.Dialer{Timeout: 10 * time.Second}).DialContext(ctx, network, address)
}

// isUnseen reports whether no node has seen a call on an open connection. HTTP/2 promises that for one that has crossed a
// GOAWAY, and net/http tells of that only in words.
func isUnseen(err error) bool {
	return errors.Is(err, errConnectionGone) ||
		err != nil && !connect.IsWireError(err) && strings.Contains(err.Error(), "cannot retry err [http2: Transport received Server's graceful shutdown GOAWAY]")
}

func (l *link) Do(request *http.Request) (*http.Response, error) {
	request = request.Clone(request.Context())
	request.URL = &url.URL{Scheme: l.base.Scheme, Host: l.host, Path: strings.TrimRight(l.base.Path, "/") + request.URL.Path}
	request.Host = l.base.Host
	if l.token != nil {
		token, err := l.token()
		if err != nil {
			return nil, connect.NewError(connect.CodeUnauthenticated, errors.Join(err, request.Body.Close()))
		}
		request.Header.Set("Authorization", "Bearer "+token)
	}
	response, err := l.transport.RoundTrip(request)
	if err == nil && response.StatusCode != http.StatusOK {
		response.Body = http.MaxBytesReader(nil, response.Body, maxRefusalBytes)
	}
	return response, err
}

// tlsFor returns the settings that expect a name, also if another address is dialled.
func (o Options) tlsFor(name string, elsewhere bool) *tls.Config {
	given := cmp.Or(o.TLS, new(tls.Config))
	config := given.Clone()
	name = cmp.Or(given.ServerName, name)
	if elsewhere {
		config.ServerName = name
	}
	if o.Roots == nil || given.InsecureSkipVerify {
		return config
	}
	// The built-in check knows only fixed roots, and a dialler of our own would not be used through a proxy. So this
	// takes its place, and then calls the hooks that would have followed it.
	config.InsecureSkipVerify, config.VerifyPeerCertificate = true, nil
	config.VerifyConnection = func(state tls.ConnectionState) (err error) {
		options := x509.VerifyOptions{DNSName: cmp.Or(state.ServerName, name), Intermediates: x509.NewCertPool()}
		if options.Roots, err = o.Roots(); err != nil {
			return err
		}
		if given.Time != nil {
			options.CurrentTime = given.Time()
		}
		var raw [][]byte
		for _, certificate := range state.PeerCertificates {
			options.Intermediates.AddCert(certificate)
			raw = append(raw, certificate.Raw)
		}
		if state.VerifiedChains, err = state.PeerCertificates[0].Verify(options); err != nil {
			return &tls.CertificateVerificationError{UnverifiedCertificates: state.PeerCertificates, Err: err}
		}
		if given.VerifyPeerCertificate != nil {
			err = given.VerifyPeerCertificate(raw, state.VerifiedChains)
		}
		if err == nil && given.VerifyConnection != nil {
			err = given.VerifyConnection(state)
		}
		return err
	}
	return config
}

// mayFollow reports whether an address that a node names can be dialled in place of the link's. A token goes there only
// if TLS shows that it is the server which the caller named.
func (l *link) mayFollow() bool {
	return l.token == nil || l.verified
}

func parseAddress(address string, options Options) (*url.URL, error) {
	full, useTLS := address, options.TLS != nil || options.Roots != nil
	if !strings.Contains(address, "://") {
		full = "http://" + address
		if useTLS {
			full = "https://" + address
		}
	}
	u, err := url.Parse(full)
	if err != nil || u.Hostname() == "" || u.Port() == "" && full != address ||
		u.Scheme != "http" && u.Scheme != "https" || u.User != nil || u.RawQuery != "" {
		return nil, fmt.Errorf("the address %q is not HOST:PORT or https://HOST:PORT", address)
	}
	if useTLS && u.Scheme == "http" {
		return nil, fmt.Errorf("the address %q asks for no TLS, but TLS is configured", address)
	}
	if chosen := full == address; options.Token != nil && !useTLS && !chosen && !loopback.Is(u.Hostname()) {
		return nil, fmt.Errorf("%q is not on this host, so the token would cross a network in the clear: "+
			"use TLS, or write http://%s if something else encrypts", address, address)
	}
	return u, nil
}
