// Package client submits transactions to a node and reads its ledger.
//
// [Client.Submit], [Writer], [Client.Subscribe] and [Confirm] outlast broken connections and restarts of
// the node, with no duplicate, gap or change of order. The calls for proofs ask again only while the node
// is too crowded to answer. The others make one attempt.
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
	"math"
	"net/url"
	"strings"
	"time"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
)

var errSeveral = errors.New("this is a setting of one node, so give only that node's address")

// Options configure a [Client]. The zero value suits a node on this host.
type Options struct {
	// TLS, if set, turns TLS on. An address that begins with https:// does too, with the system's roots.
	TLS *tls.Config
	// Roots, if set, turns TLS on, and gives the authorities to trust in place of TLS.RootCAs. It is asked
	// for each new connection, so the node's authority can be rotated.
	Roots func() (*x509.CertPool, error)
	// Token, if set, gives the bearer token. It is asked for each call, so the token can be rotated. Without TLS,
	// it is sent beyond this host only to an address that begins with http://.
	Token func() (string, error)
	// RetryFor is how long a call that retries may find no node to serve it before it gives up. The
	// default is one minute. It must be shorter than the time for which the node remembers keys.
	RetryFor time.Duration
	// OnRetry, if set, is told of each failure that will be retried.
	OnRetry func(error)
}

// A Client talks to one node at a time. It is safe for concurrent use.
type Client struct {
	address string
	bases   []*url.URL // one for each node in it
	options Options
	// Submissions have a connection of their own, so that a node that pushes back still answers reads.
	reads, writes *route
	keys          keyBook
}

// New returns a client for the node at HOST:PORT, http://HOST:PORT or https://HOST:PORT. It does not
// connect yet. With TLS it goes through the proxy that HTTPS_PROXY and NO_PROXY call for.
//
// Several nodes of one ledger can be given, with commas between them. The client begins with the first, and
// takes the next whenever one fails it. They all get the token.
func New(address string, options Options) (*Client, error) {
	options.RetryFor = cmp.Or(options.RetryFor, time.Minute)
	c := &Client{address: address, options: options}
	for one := range strings.SplitSeq(address, ",") {
		base, err := parseAddress(strings.TrimSpace(one), options)
		if err != nil {
			return nil, err
		}
		c.bases = append(c.bases, base)
	}
	c.reads, c.writes = newRoute(c), newRoute(c)
	return c, nil
}

// Address returns the address that the client was made with.
func (c *Client) Address() string { return c.address }

// Close releases the connections. Close writers and end subscriptions first.
func (c *Client) Close() {
	c.reads.current.Load().transport.CloseIdleConnections()
	c.writes.current.Load().transport.CloseIdleConnections()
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
	if len(c.bases) > 1 {
		return errSeveral
	}
	_, err := c.reads.SetLowBandwidth(ctx, &ledgerv1.SetLowBandwidthRequest{Enabled: &enabled})
	return err
}

// HoldFor binds the node, across its restarts, to prune no entry from an index on. It replaces the hold of that name.
// With a lease of zero, the hold lasts until it is released.
func (c *Client) HoldFor(ctx context.Context, name string, index uint64, lease time.Duration) error {
	if len(c.bases) > 1 {
		return errSeveral
	}
	if lease < 0 {
		return fmt.Errorf("the lease %s is negative", lease)
	}
	seconds := uint32(min(math.Ceil(lease.Seconds()), math.MaxUint32))
	_, err := c.reads.Hold(ctx, &ledgerv1.HoldRequest{Name: name, Index: index, LeaseSeconds: seconds})
	return err
}

// Release ends a hold at the node.
func (c *Client) Release(ctx context.Context, name string) error {
	if len(c.bases) > 1 {
		return errSeveral
	}
	_, err := c.reads.Release(ctx, &ledgerv1.ReleaseRequest{Name: name})
	return err
}
