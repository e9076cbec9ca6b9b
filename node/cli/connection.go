package cli

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"connectrpc.com/connect"
	"github.com/spf13/cobra"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
	"github.com/dispersedledger/dispersedledger/node/client"
	"github.com/dispersedledger/dispersedledger/node/config"
)

const (
	// callTimeout bounds a call that a healthy node answers at once.
	callTimeout = 10 * time.Second
	// startupGrace lets `dl devnet & dl submit` work.
	startupGrace = 5 * time.Second
)

// A connection is the flags that lead to a node, or to several of one ledger.
type connection struct {
	credentials
	server   string
	retryFor time.Duration
}

func (c *connection) addFlags(cmd *cobra.Command) {
	c.retryFor = startupGrace // for the commands that have no flag for it
	cmd.Flags().StringVar(&c.server, "server", cmp.Or(os.Getenv("DL_SERVER"), config.Default().ClientListen),
		"the node, as `HOST:PORT` or https://HOST:PORT, or several with commas between them [$DL_SERVER]")
	c.credentials.addFlags(cmd)
}

func (c *connection) addRetryFlag(cmd *cobra.Command) {
	cmd.Flags().DurationVar(&c.retryFor, "retry-for", time.Minute, "give up once no node has been of use for this long")
}

// servers returns the addresses that --server names.
func (c *connection) servers() []string {
	var addresses []string
	for address := range strings.SplitSeq(c.server, ",") {
		if address = strings.TrimSpace(address); address != "" && !slices.Contains(addresses, address) {
			addresses = append(addresses, address)
		}
	}
	if len(addresses) == 0 {
		return []string{c.server} // which the client refuses
	}
	return addresses
}

func (c *connection) clientOf(cmd *cobra.Command, address string) (*client.Client, error) {
	options, err := c.options()
	if err != nil {
		return nil, err
	}
	options.RetryFor = max(c.retryFor, time.Nanosecond)
	var noted atomic.Int64
	options.OnRetry = func(err error) {
		if now := time.Now().Unix(); now-noted.Load() >= 10 {
			noted.Store(now)
			note(cmd, "retrying for up to %s: %v", c.retryFor, err)
		}
	}
	node, err := client.New(address, options)
	if err != nil {
		return nil, usageError{err}
	}
	return node, nil
}

// command makes cmd one that connects, and then uses the node.
func (c *connection) command(cmd *cobra.Command, use func(args []string, node *client.Client, status *ledgerv1.StatusResponse) error) *cobra.Command {
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		node, status, err := c.connect(cmd)
		if err != nil {
			return err
		}
		defer node.Close()
		return use(args, node, status)
	}
	return cmd
}

// connect returns once a node has answered.
func (c *connection) connect(cmd *cobra.Command) (*client.Client, *ledgerv1.StatusResponse, error) {
	for start := time.Now(); ; time.Sleep(100 * time.Millisecond) {
		node, status, err := c.choose(cmd)
		if !errors.Is(err, syscall.ECONNREFUSED) || time.Since(start) > min(startupGrace, c.retryFor) {
			return node, status, err
		}
	}
}

// choose returns a client that begins at the first node that follows the ledger, or else at the first that answers.
func (c *connection) choose(cmd *cobra.Command) (chosen *client.Client, status *ledgerv1.StatusResponse, err error) {
	var failures []error
	servers := c.servers()
	for i, server := range servers {
		node, err := c.clientOf(cmd, strings.Join(slices.Concat(servers[i:], servers[:i]), ","))
		if err != nil {
			return nil, nil, err
		}
		answer, err := askStatus(cmd.Context(), node, server)
		failures = append(failures, err)
		if err != nil || chosen != nil && answer.GetStale() != "" {
			node.Close()
			continue
		}
		if chosen != nil {
			chosen.Close()
		}
		if chosen, status = node, answer; answer.GetStale() == "" {
			break
		}
	}
	if chosen == nil {
		return nil, nil, errors.Join(failures...)
	}
	return chosen, status, nil
}

func askStatus(ctx context.Context, node *client.Client, server string) (*ledgerv1.StatusResponse, error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	status, err := node.Status(ctx)
	if err != nil {
		return nil, contactError{server, err}
	}
	return status, nil
}

// A contactError is the failure of a first call, which is most often a wrong flag.
type contactError struct {
	server string
	err    error
}

func (e contactError) Error() string { return fmt.Sprintf("%s: %v", e.server, e.err) }
func (e contactError) Unwrap() error { return e.err }

// hintFor says what to do about an error, where the error itself cannot know.
func hintFor(err error) string {
	if pruned, ok := errors.AsType[*client.PrunedError](err); ok {
		return fmt.Sprintf("Start at --from %d, or ask a member that keeps more.", pruned.First)
	}
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	_, contact := errors.AsType[contactError](err)
	switch {
	case errors.Is(err, syscall.ECONNREFUSED):
		return "No node is listening there. Start a local cluster with 'dl devnet', or name a node with --server."
	case errors.Is(err, syscall.EADDRINUSE):
		return "Stop the program that uses this port, perhaps another dl, or make a cluster with another --port in another --dir."
	case untrusted:
		return "Give the node's CA with --ca-file. If its certificate is for another name, give that with --server-name."
	case connect.CodeOf(err) == connect.CodeUnauthenticated:
		return "Give a token from 'dl clients add' or the node's client.tokenFile, with --token-file or $DL_TOKEN."
	case connect.CodeOf(err) == connect.CodeFailedPrecondition && strings.Contains(err.Error(), "low-bandwidth"):
		return "Use --wait accepted, or run 'dl low-bandwidth off'."
	case contact && !connect.IsWireError(err):
		return "Check that --server names a running node's client port, and give --ca-file exactly if that node uses TLS."
	}
	return ""
}
