package objects

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/wait"
)

const (
	// defaultRetryFor outlasts a storage server's restart, and the time that S3 takes to scale up to a new load.
	defaultRetryFor = 2 * time.Minute
	// firstPatience is how long an attempt may stand still. It doubles each time that it runs out, since some progress
	// cannot be seen, such as that of a sync or of a socket's buffer. So storage that is only slow gets there.
	firstPatience = 10 * time.Second
	// The pause before the next attempt doubles between these.
	firstPause, longestPause = 100 * time.Millisecond, 5 * time.Second
	// mostAttempts may be under way at once. A call to a file system that hangs cannot be ended, and keeps its thread and
	// its data until that wakes.
	mostAttempts = 16
)

// A passing failure may be gone at the next attempt.
type passing struct{ error }

func (p passing) Unwrap() error { return p.error }

var errStalled = passing{errors.New("the storage does not answer")}

// requests are those of one store.
type requests struct {
	retryFor  time.Duration
	onTrouble func(error)
	attempts  chan struct{} // a token for each that has not returned

	mutex    sync.Mutex
	troubled int // how many are being repeated
}

// persist repeats a request for the object at a path until it has a lasting outcome, or its time is up.
func persist[T any](ctx context.Context, r *requests, path string, attempt func(context.Context) (T, error)) (T, error) {
	var failingSince time.Time
	for patience, pause := firstPatience, firstPause; ; pause = min(2*pause, longestPause) {
		value, err := try(ctx, r, patience, attempt)
		if _, passes := errors.AsType[passing](err); !passes || ctx.Err() != nil {
			return value, err
		}
		if errors.Is(err, errStalled) {
			patience *= 2
		}
		if failingSince.IsZero() {
			failingSince = time.Now()
			defer r.enterTrouble()()
		}
		if failing := time.Since(failingSince); failing >= r.retryFor {
			return value, fmt.Errorf("%w (tried for %v)", err, failing.Round(time.Second))
		}
		r.tell(fmt.Errorf("%s: %w", path, err))
		if !wait.For(ctx, pause/2+rand.N(pause/2)) { //nolint:gosec // It only keeps clients out of step.
			return value, fmt.Errorf("%w, after: %w", ctx.Err(), err)
		}
	}
}

func (r *requests) tell(trouble error) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	r.onTrouble(trouble)
}

func (r *requests) enterTrouble() (leave func()) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	r.troubled++
	return func() {
		r.mutex.Lock()
		defer r.mutex.Unlock()
		if r.troubled--; r.troubled == 0 {
			r.onTrouble(nil)
		}
	}
}

// progressKey finds, in an attempt's context, the function that puts off its deadline.
type progressKey struct{}

// try makes one attempt, and leaves it behind if it stands still.
func try[T any](ctx context.Context, r *requests, patience time.Duration, attempt func(context.Context) (T, error)) (none T, _ error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	deadline := time.AfterFunc(patience, func() { cancel(errStalled) })
	defer deadline.Stop()
	type outcome struct {
		value T
		err   error
	}
	done := make(chan outcome, 1)
	select {
	case <-ctx.Done():
		return none, context.Cause(ctx)
	case r.attempts <- struct{}{}:
	}
	go func() {
		defer func() { <-r.attempts }()
		value, err := attempt(context.WithValue(ctx, progressKey{}, func() { deadline.Reset(patience) }))
		done <- outcome{value, err}
	}()
	select {
	case <-ctx.Done():
	case o := <-done:
		if o.err == nil || ctx.Err() == nil {
			return o.value, o.err
		}
	}
	return none, context.Cause(ctx)
}

// watched returns a reader whose bytes count as the progress of an attempt.
func watched(ctx context.Context, from io.Reader) io.Reader {
	if progress, ok := ctx.Value(progressKey{}).(func()); ok {
		return watchedReader{from, progress}
	}
	return from
}

type watchedReader struct {
	io.Reader
	progress func()
}

func (w watchedReader) Read(p []byte) (int, error) {
	const piece = 256 << 10 // since a file would fill all of p before it returns
	n, err := w.Reader.Read(p[:min(len(p), piece)])
	if n > 0 {
		w.progress()
	}
	return n, err
}
