package client

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"connectrpc.com/connect"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
	"github.com/dispersedledger/dispersedledger/node/internal/wait"
)

// ErrNodeChanged reports that the address now leads to a node that cannot carry on safely: to another
// cluster, or to a disk that does not know which of the unanswered transactions it was sent. Those
// may or may not be delivered.
var ErrNodeChanged = errors.New("the node has changed")

const (
	firstPause = 20 * time.Millisecond
	lastPause  = time.Second
	// steadyAfter is how long a connection that got no answers must last for an outage to be over.
	steadyAfter = 5 * time.Second
)

// An attempt is one use of a link. It reports whether the node answered anything.
type attempt func(via *link, node *ledgerv1.StatusResponse) (progress bool, err error)

// retry learns which node is there and makes an attempt, until one succeeds or fails for good.
func (r *route) retry(ctx context.Context, try attempt) error {
	options := r.client.options
	var outage time.Time
	pause, refusals := firstPause, 0
	for {
		via := r.current.Load()
		node, err := via.Status(ctx, &ledgerv1.StatusRequest{})
		if err == nil {
			start := time.Now()
			var progress bool
			progress, err = try(via, node)
			if progress || time.Since(start) > steadyAfter && !errors.Is(err, ErrNodeChanged) {
				outage, pause, refusals = time.Time{}, firstPause, 0
			}
		}
		switch {
		case err == nil:
			return nil
		case ctx.Err() != nil:
			return context.Cause(ctx)
		case isLocal(err) && refusals < len(r.client.bases)-1:
			refusals++
		case !isTransient(err):
			return asPruned(err)
		case outage.IsZero():
			outage = time.Now()
		case time.Since(outage) > options.RetryFor:
			return fmt.Errorf("gave up after %s: %w", options.RetryFor, err)
		}
		if options.OnRetry != nil {
			options.OnRetry(err)
		}
		if !wait.For(ctx, pause/2+rand.N(pause/2)) {
			return context.Cause(ctx)
		}
		pause = min(2*pause, lastPause)
		r.leave(via)
	}
}

// isLocal reports whether a node refuses for good what another may grant.
func isLocal(err error) bool {
	codes := []connect.Code{connect.CodeFailedPrecondition, connect.CodeOutOfRange, connect.CodeDataLoss}
	return slices.Contains(codes, connect.CodeOf(err)) && !isTransient(err)
}

// passing marks a refusal that is final at its node, where the address will soon lead to another.
type passing struct{ error }

func (p passing) Unwrap() error { return p.error }

func isTransient(err error) bool {
	if _, ok := errors.AsType[passing](err); ok {
		return true
	}
	if _, untrusted := errors.AsType[*tls.CertificateVerificationError](err); untrusted {
		return false
	}
	if _, coded := errors.AsType[*connect.Error](err); !coded {
		return false
	}
	switch connect.CodeOf(err) {
	case connect.CodeUnauthenticated, connect.CodePermissionDenied, connect.CodeUnimplemented:
		return false
	case connect.CodeInvalidArgument, connect.CodeAlreadyExists, connect.CodeFailedPrecondition,
		connect.CodeOutOfRange, connect.CodeDataLoss:
		return !connect.IsWireError(err)
	default:
		return true
	}
}

// errEnded stands for the clean end of a stream that should have gone on.
func errEnded() error {
	return connect.NewError(connect.CodeUnavailable, errors.New("the node ended the stream"))
}

func errStale(node *ledgerv1.StatusResponse) error {
	return connect.NewError(connect.CodeUnavailable, fmt.Errorf("%s does not follow the ledger: %s", node.GetName(), node.GetStale()))
}

// detailOf returns the detail of a type that a node has put in its refusal.
func detailOf[T any](err error) (detail T, ok bool) {
	if coded, isCoded := errors.AsType[*connect.Error](err); isCoded {
		for _, encoded := range coded.Details() {
			value, _ := encoded.Value()
			if detail, ok = value.(T); ok {
				break
			}
		}
	}
	return detail, ok
}
