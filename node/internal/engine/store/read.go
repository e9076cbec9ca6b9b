package store

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"syscall"

	"github.com/cockroachdb/pebble/v2"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
)

// Get implements [record.Reader]. It waits for a shortage to pass.
func (s *Store) Get(key []byte) ([]byte, error) {
	value, err := valueBy(s.outwait, func() ([]byte, error) { return s.get(key) })
	return value, s.readFailure(err)
}

// Scan implements [record.Reader]. It waits for a shortage to pass, and goes on after the last key that it visited.
func (s *Store) Scan(from, to []byte, visit func(key, value []byte) bool) error {
	var visited []byte
	more := true
	return s.readFailure(s.outwait(func() error {
		if visited != nil {
			from = append(slices.Clone(visited), 0)
		}
		if !more {
			return nil
		}
		return s.scan(from, to, func(key, value []byte) bool {
			visited = append(visited[:0], key...)
			more = visit(key, value)
			return more
		})
	}))
}

// ForClients returns a reader whose errors leave the store running, unless they show damage. It fails with
// [ledger.ErrBusy] where the store's own methods would wait for a shortage, or fail the store for an error of the device.
// Each read holds files open, so only a few run at once. A visit must therefore not use this reader again.
func (s *Store) ForClients() record.Reader { return clientReader{s} }

type clientReader struct{ store *Store }

func (r clientReader) Get(key []byte) ([]byte, error) {
	r.store.clientReads <- struct{}{}
	defer func() { <-r.store.clientReads }()
	value, err := r.store.get(key)
	return value, r.failure(err)
}

func (r clientReader) Scan(from, to []byte, visit func(key, value []byte) bool) error {
	r.store.clientReads <- struct{}{}
	defer func() { <-r.store.clientReads }()
	return r.failure(r.store.scan(from, to, visit))
}

// failure spares the store an error of the device. If that lasts, a write or one of the protocol's reads will meet it too.
func (r clientReader) failure(err error) error {
	switch {
	case isShortage(err):
		r.store.warnOfShortage(err)
		return fmt.Errorf("%w: %w", ledger.ErrBusy, ErrShortage)
	case isDeviceError(err):
		r.store.deviceWarnings.Do(func() {
			r.store.log.Warn("the disk failed a client's read: check the device and the kernel's log", "cause", err)
		})
		return fmt.Errorf("%w: the disk failed this read", ledger.ErrBusy)
	}
	return r.store.readFailure(err)
}

// isDeviceError reports a read that the disk, or the server of a network volume, did not carry out. It says nothing of the data.
func isDeviceError(err error) bool {
	return causedBy(err, syscall.EIO, syscall.ETIMEDOUT, syscall.ESTALE)
}

// readFailure fails the whole store, unless the error is one that passes.
func (s *Store) readFailure(err error) error {
	if err == nil || isShortage(err) {
		return s.explain(err)
	}
	return s.fail(err)
}

func (s *Store) get(key []byte) ([]byte, error) {
	value, closer, err := s.db.Get(key)
	if errors.Is(err, pebble.ErrNotFound) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	if isAside(key, value) {
		value, err = s.readAside(nil, key, value)
	} else {
		value = bytes.Clone(value)
	}
	if err = cmp.Or(err, closer.Close()); err != nil {
		return nil, err
	}
	return value, nil
}

func (s *Store) scan(from, to []byte, visit func(key, value []byte) bool) error {
	if bytes.Compare(from, to) >= 0 {
		return nil
	}
	it, err := s.db.NewIter(&pebble.IterOptions{LowerBound: from, UpperBound: to})
	if err != nil {
		return err
	}
	var block []byte
	for valid := it.First(); valid; valid = it.Next() {
		var value []byte
		if value, err = it.ValueAndErr(); err == nil && isAside(it.Key(), value) {
			block, err = s.readAside(block[:0], it.Key(), value)
			value = block
		}
		if err != nil || value != nil && !visit(it.Key(), value) {
			break
		}
	}
	return cmp.Or(err, it.Close())
}
