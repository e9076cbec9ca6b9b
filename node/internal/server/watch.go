package server

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
)

const (
	lookInterval = 250 * time.Millisecond
	// staleGrace lets a start, a reconnection or the turn of a term go by unnoticed.
	staleGrace = 5 * time.Second
)

// errStale ends a wait that may never end otherwise. Another node may have the entry.
var errStale = errors.New("this node does not follow the ledger, which may have more")

// A watch looks at the node's status on behalf of all the calls that wait.
type watch struct {
	service ledger.Service
	// following ends when the node has been stale, and has delivered nothing, for staleGrace. It is replaced if that passes.
	following atomic.Pointer[context.Context]
	lose      context.CancelCauseFunc
	leaving   atomic.Bool
	delivered atomic.Uint64
	movedAt   time.Time // when the node last followed or delivered
}

func newWatch(service ledger.Service) *watch {
	w := &watch{service: service, movedAt: time.Now()}
	w.look()
	return w
}

func (w *watch) look() {
	status := w.service.Status()
	stale := status.Stale()
	if before := w.delivered.Swap(status.Delivered); stale == "" || status.Delivered != before {
		w.movedAt = time.Now()
	}
	w.leaving.Store(status.Standing == ledger.StandingLeaving)
	following := w.following.Load()
	if following == nil || (*following).Err() != nil { // so a new cause replaces the old
		ctx, lose := context.WithCancelCause(context.Background())
		following, w.lose = &ctx, lose
	}
	if time.Since(w.movedAt) >= staleGrace {
		w.lose(fmt.Errorf("%w: %s", errStale, stale))
	}
	w.following.Store(following)
}

// await is the service's Await, but does not wait in silence at the end of what a stale node has.
func (w *watch) await(ctx context.Context, index uint64) error {
	if index < w.delivered.Load() {
		return w.service.Await(ctx, index)
	}
	ctx, release := until(ctx, *w.following.Load())
	defer release()
	err := w.service.Await(ctx, index)
	if cause := context.Cause(ctx); errors.Is(err, context.Canceled) && cause != nil {
		return cause
	}
	return err
}

// until returns a context that also ends with another, and for its cause.
func until(ctx, other context.Context) (_ context.Context, release func()) {
	ctx, end := context.WithCancelCause(ctx)
	stop := context.AfterFunc(other, func() { end(context.Cause(other)) })
	return ctx, func() {
		stop()
		end(nil)
	}
}
