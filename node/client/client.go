// Package client submits transactions to a node and reads its ledger.
//
// [Client.Submit], [Writer], [Client.Subscribe] and [Confirm] outlast broken connections and restarts of
// the node, with no duplicate, gap or change of order. The other calls make one attempt.
//
// A refusal by the node wraps a [connect.Error], whose code [connect.CodeOf] returns.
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
	"time"

	"connectrpc.com/connect"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
	"github.com/dispersedledger/dispersedledger/api/ledger/v1/ledgerv1connect"
	"github.com/dispersedledger/dispersedledger/node/internal/server/apicodec"
)

// maxResponseBytes holds a proof, in base64, of the largest transaction that any cluster allows.
const maxResponseBytes = 23 << 20

// Options configure a [Client]. The zero value suits a node on this host.
type Options struct {
	// TLS, if set, turns TLS on. An address that begins with https:// does too, with the system's roots.
	TLS *tls.Config
	// Roots, if set, turns TLS on, and gives the authorities to trust in place of TLS.RootCAs. It is asked
	// for each new connection, so the node's authority can be rotated.
	Roots func() (*x509.CertPool, error)
	// Token, if set, gives the bearer token. It is asked for each call, so the token can be rotated.
	Token func() (string, error)
	// RetryFor is how long a node may stay out of reach before a call that retries gives up. The
	// default is one minute. It must be shorter than the time for which the node remembers keys.
	RetryFor time.Duration
	// OnRetry, if set, is told of each failure that will be retried.
	OnRetry func(error)
}

// A Client talks to one node. It is safe for concurrent use.
type Client struct {
	address string
	baseURL string
	options Options
	// Submissions have a connection of their own, so that a node that pushes back still answers reads.
	reads, writes link
	keys          keyBook
}

// A link is a connection that is made when it is needed.
type link struct {
	ledgerv1connect.LedgerClient
	ledgerv1connect.ProofsClient
	transport *http.Transport
}

// New returns a client for the node at HOST:PORT, http://HOST:PORT or https://HOST:PORT. It does not
// connect yet.
func New(address string, options Options) (*Client, error) {
	if options.Roots != nil && options.TLS == nil {
		options.TLS = new(tls.Config)
	}
	base, err := baseURL(address, options.TLS != nil)
	if err != nil {
		return nil, err
	}
	options.RetryFor = cmp.Or(options.RetryFor, time.Minute)
	c := &Client{address: address, baseURL: base, options: options}
	c.reads, c.writes = c.newLink(""), c.newLink("")
	return c, nil
}

// Address returns the address that the client was made with.
func (c *Client) Address() string { return c.address }

// Close releases the connections. Close writers and end subscriptions first.
func (c *Client) Close() {
	c.reads.transport.CloseIdleConnections()
	c.writes.transport.CloseIdleConnections()
}

// Status describes the node now.
func (c *Client) Status(ctx context.Context) (*ledgerv1.StatusResponse, error) {
	return c.reads.Status(ctx, &ledgerv1.StatusRequest{})
}

// Digest returns, in hex, the node's digest of the first count entries.
func (c *Client) Digest(ctx context.Context, count uint64) (string, error) {
	response, err := c.reads.Digest(ctx, &ledgerv1.DigestRequest{Count: count})
	return response.GetDigest(), asPruned(err)
}

// SetLowBandwidth stops or resumes the node's retrieval of blocks, until it restarts.
func (c *Client) SetLowBandwidth(ctx context.Context, enabled bool) error {
	_, err := c.reads.SetLowBandwidth(ctx, &ledgerv1.SetLowBandwidthRequest{Enabled: &enabled})
	return err
}

func baseURL(address string, useTLS bool) (string, error) {
	full := address
	if !strings.Contains(address, "://") {
		full = "http://" + address
		if useTLS {
			full = "https://" + address
		}
	}
	u, err := url.Parse(full)
	if err != nil || u.Hostname() == "" || u.Port() == "" && full != address ||
		u.Scheme != "http" && u.Scheme != "https" || u.User != nil || u.RawQuery != "" {
		return "", fmt.Errorf("the address %q is not HOST:PORT or https://HOST:PORT", address)
	}
	if useTLS && u.Scheme == "http" {
		return "", fmt.Errorf("the address %q asks for no TLS, but TLS is configured", address)
	}
	return u.String(), nil
}

// newLink dials via, if that is set, and otherwise the client's address. Either way TLS expects the
// name in the client's address.
func (c *Client) newLink(via string) link {
	dialer := net.Dialer{Timeout: 10 * time.Second}
	var protocols http.Protocols
	protocols.SetHTTP2(true)
	protocols.SetUnencryptedHTTP2(true)
	transport := &http.Transport{
		DialContext: func(ctx context.Context, network, address string) (net.Conn, error) {
			return dialer.DialContext(ctx, network, cmp.Or(via, address))
		},
		TLSClientConfig:     c.options.TLS.Clone(),
		TLSHandshakeTimeout: 10 * time.Second,
		Protocols:           &protocols,
		DisableCompression:  true,
		IdleConnTimeout:     time.Minute,
		HTTP2:               &http.HTTP2Config{SendPingTimeout: 10 * time.Second, PingTimeout: 15 * time.Second},
	}
	if c.options.Roots != nil {
		transport.DialTLSContext = func(ctx context.Context, network, address string) (net.Conn, error) {
			config, err := c.currentTLS(address)
			if err != nil {
				return nil, err
			}
			return (&tls.Dialer{NetDialer: &dialer, Config: config}).DialContext(ctx, network, cmp.Or(via, address))
		}
	}
	calls, options := caller{transport, c.options.Token}, connect.WithClientOptions(
		connect.WithCodec(apicodec.Proto{}),
		connect.WithAcceptCompression("gzip", nil, nil),
		connect.WithReadMaxBytes(maxResponseBytes),
	)
	return link{
		transport:    transport,
		LedgerClient: ledgerv1connect.NewLedgerClient(calls, c.baseURL, options),
		ProofsClient: ledgerv1connect.NewProofsClient(calls, c.baseURL, options),
	}
}

// currentTLS returns the settings for one connection, with the roots as they are now.
func (c *Client) currentTLS(address string) (config *tls.Config, err error) {
	host, _, _ := net.SplitHostPort(address) // net/http has made it
	config = c.options.TLS.Clone()
	config.ServerName, config.NextProtos = cmp.Or(config.ServerName, host), []string{"h2"}
	config.RootCAs, err = c.options.Roots()
	return config, err
}

// A caller sends requests with the token. It follows no redirect.
type caller struct {
	transport *http.Transport
	token     func() (string, error)
}

func (c caller) Do(request *http.Request) (*http.Response, error) {
	if c.token != nil {
		token, err := c.token()
		if err != nil {
			return nil, connect.NewError(connect.CodeUnauthenticated, errors.Join(err, request.Body.Close()))
		}
		request = request.Clone(request.Context())
		request.Header.Set("Authorization", "Bearer "+token)
	}
	return c.transport.RoundTrip(request)
}
