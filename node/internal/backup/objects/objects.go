// Package objects reads and writes whole named objects, in a directory or in S3.
//
// place.go tells which of the two is meant. directory.go and bucket.go each make one attempt at a request, and
// persist.go gives every attempt its deadline, and repeats it.
package objects

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"sync"
	"sync/atomic"
	"time"
)

// A Store holds objects, whose names are paths with slashes. A write is durable when it returns, and is seen
// whole or not at all. Every call ends, even if the storage hangs. An attempt that was left behind may go on reading
// the data, so the caller must never change that.
type Store interface {
	// Get fails with [fs.ErrNotExist] if there is no such object, and with [ErrTooLarge] beyond a limit.
	// With a small limit, that is a cheap test of whether it is there.
	Get(ctx context.Context, name string, limit int64) ([]byte, error)
	// Put writes or replaces an object.
	Put(ctx context.Context, name string, data []byte) error
	// Create fails with [fs.ErrExist] if the object exists.
	Create(ctx context.Context, name string, data []byte) error
	// Swap replaces an object that still has the old bytes. It fails with [ErrChanged] or [ErrIrreplaceable] if it may not.
	Swap(ctx context.Context, name string, old, data []byte) error
	// Path is how a person would name an object.
	Path(name string) string
}

var (
	// ErrTooLarge is for an object that is larger than any of its kind can be.
	ErrTooLarge = errors.New("it is too large")
	// ErrChanged is for an object that somebody else has replaced or deleted.
	ErrChanged = errors.New("it has changed")
	// ErrIrreplaceable is for storage that refuses to overwrite an object.
	ErrIrreplaceable = errors.New("it may not be replaced")
)

// A conditionError is a failure to create or swap that a medium without conditional writes would have.
type conditionError struct{ error }

// A medium makes one attempt at each request, which may hang. It marks the failures that may go away as [passing],
// and reads through [watched].
type medium interface {
	get(ctx context.Context, name string, limit int64) ([]byte, error)
	put(ctx context.Context, name string, data []byte) error
	// create is put on the condition that there is no such object.
	create(ctx context.Context, name string, data []byte) error
	// swap is put on the condition that unchanged passes the object's bytes, of which it needs no more than a limit.
	swap(ctx context.Context, name string, data []byte, limit int64, unchanged func([]byte) error) error
	// settle makes an object durable that an attempt may have left only visible.
	settle(name string) error
	path(name string) string
}

// Options say how a store meets storage that fails. The callbacks may be nil.
type Options struct {
	// RetryFor, unless it is 0, replaces [defaultRetryFor] as the time in which a request is repeated.
	RetryFor time.Duration
	// OnTrouble is told why a request is being repeated, and nil once none is. It is called by one goroutine at a time.
	OnTrouble func(error)
	// OnLimit is told once, in words for a person, if the storage cannot keep two writers apart.
	OnLimit func(string)
}

// Open is [Options.Open] with the defaults.
func Open(location string) (Store, error) { return Options{}.Open(location) }

// Open returns the store at a directory or at s3://BUCKET/PREFIX. It does not touch it yet.
func (o Options) Open(location string) (Store, error) {
	m, err := openPlace(location)
	if err != nil {
		return nil, err
	}
	return o.over(m), nil
}

func (o Options) over(m medium) *store {
	r := &requests{retryFor: cmp.Or(o.RetryFor, defaultRetryFor), onTrouble: o.OnTrouble, attempts: make(chan struct{}, mostAttempts)}
	if r.onTrouble == nil {
		r.onTrouble = func(error) {}
	}
	return &store{medium: m, onLimit: o.OnLimit, requests: r}
}

type store struct {
	medium   medium
	requests *requests

	onLimit       func(string)
	limitTold     sync.Once
	tested        atomic.Bool // whether the medium heeds the condition of a write
	unconditional atomic.Bool // it does not
}

func (s *store) Path(name string) string { return s.medium.path(name) }

func (s *store) Get(ctx context.Context, name string, limit int64) ([]byte, error) {
	return persist(ctx, s.requests, s.Path(name), func(ctx context.Context) ([]byte, error) { return s.medium.get(ctx, name, limit) })
}

func (s *store) Put(ctx context.Context, name string, data []byte) error {
	return s.write(ctx, name, func(ctx context.Context) error { return s.medium.put(ctx, name, data) })
}

func (s *store) write(ctx context.Context, name string, attempt func(context.Context) error) error {
	_, err := persist(ctx, s.requests, s.Path(name), func(ctx context.Context) (struct{}, error) { return struct{}{}, attempt(ctx) })
	return err
}

func (s *store) Create(ctx context.Context, name string, data []byte) error {
	var attempts atomic.Int32
	err := s.write(ctx, name, func(ctx context.Context) error {
		attempts.Add(1)
		err := s.createOnce(ctx, name, data)
		if errors.Is(err, fs.ErrExist) {
			return cmp.Or(s.medium.settle(name), err)
		}
		return err
	})
	if errors.Is(err, fs.ErrExist) && attempts.Load() > 1 { // perhaps from an attempt whose answer was lost
		stored, failure := s.Get(ctx, name, int64(len(data)))
		if failure == nil && bytes.Equal(stored, data) {
			return nil
		}
	}
	return err
}

// createOnce takes no medium's word that it heeds conditions, since some ignore what they do not know.
func (s *store) createOnce(ctx context.Context, name string, data []byte) error {
	// Without the look, a medium that ignores the condition would replace an object before it is found out.
	if !s.tested.Load() || s.unconditional.Load() {
		if err := vacant(ctx, s.medium, name); err != nil {
			return err
		}
	}
	if s.unconditional.Load() {
		return s.medium.put(ctx, name, data)
	}
	err := s.medium.create(ctx, name, data)
	switch {
	case errors.As(err, new(conditionError)):
		if s.tested.Swap(false) { // so it has heeded one before, and gets another chance
			return passing{err}
		}
		err = s.putRegardless(ctx, name, data, err)
		s.unconditional.Store(err == nil)
	case err == nil && !s.tested.Load():
		again := s.medium.create(ctx, name, data)
		if again == nil {
			s.unconditional.Store(true)
			s.tellLimit(errors.New("it ignores the condition of a conditional write"))
		}
		s.tested.Store(again == nil || errors.Is(again, fs.ErrExist))
	}
	return err
}

func (s *store) Swap(ctx context.Context, name string, old, data []byte) error {
	errDone := errors.New("an attempt whose answer was lost has written it")
	limit := int64(max(len(old), len(data)))
	unchanged := func(stored []byte) error {
		switch {
		case bytes.Equal(stored, data):
			return errDone
		case !bytes.Equal(stored, old):
			return ErrChanged
		}
		return nil
	}
	return s.write(ctx, name, func(ctx context.Context) error {
		err := s.medium.swap(ctx, name, data, limit, unchanged)
		switch {
		case errors.Is(err, errDone):
			return s.medium.settle(name)
		case errors.Is(err, fs.ErrNotExist) || errors.Is(err, ErrTooLarge):
			return ErrChanged
		case errors.As(err, new(conditionError)):
			err = s.putRegardless(ctx, name, data, err)
		}
		if errors.Is(err, fs.ErrPermission) {
			if _, unread := s.medium.get(ctx, name, limit); unread == nil { // so it is not the credentials as such
				return fmt.Errorf("%w: %w", ErrIrreplaceable, err)
			}
		}
		return err
	})
}

// putRegardless follows a refusal. That was of the condition only if the same write passes without it.
func (s *store) putRegardless(ctx context.Context, name string, data []byte, refusal error) error {
	err := s.medium.put(ctx, name, data)
	if err == nil {
		s.tellLimit(fmt.Errorf("it refuses conditional writes: %w", refusal))
	}
	return err
}

func (s *store) tellLimit(cause error) {
	s.limitTold.Do(func() {
		if s.onLimit != nil {
			s.onLimit(fmt.Sprintf("%s cannot keep two writers apart, so let only one backup write there: %v", s.Path(""), cause))
		}
	})
}

// vacant fails with [fs.ErrExist] if there is such an object.
func vacant(ctx context.Context, m medium, name string) error {
	switch _, err := m.get(ctx, name, 0); {
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case err == nil || errors.Is(err, ErrTooLarge):
		return fs.ErrExist
	default:
		return err
	}
}

// readAll reads an object whose size is as claimed, or unknown if that is negative.
func readAll(ctx context.Context, from io.Reader, size, limit int64) ([]byte, error) {
	if size > limit {
		return nil, fmt.Errorf("%w: %d bytes", ErrTooLarge, size)
	}
	data := bytes.NewBuffer(make([]byte, 0, max(size, 0)+bytes.MinRead))
	if _, err := data.ReadFrom(io.LimitReader(watched(ctx, from), max(limit, limit+1))); err != nil {
		return nil, err
	}
	if int64(data.Len()) > limit {
		return nil, fmt.Errorf("%w: over %d bytes", ErrTooLarge, limit)
	}
	return data.Bytes(), nil
}
