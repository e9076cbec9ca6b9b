// Package store keeps a member's records in Pebble, and guards its data directory:
//
//	identity.json   the format version, the cluster and the member
//	db/             the database, with the key space of package record
//	db/SYNCED       the witness of what the database must hold
//	blocks/         the payloads of large blocks, to which the database points
//
// The store's own records are the number of the newest batch, and: disk ID[32] | identity.
package store

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"syscall"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
)

const (
	databaseDir  = "db"
	diskIDLength = 32
)

// A Store is an open data directory. It implements [record.Disk].
type Store struct {
	files   vfs.FS
	dir     string
	db      *pebble.DB
	archive *archive
	diskID  string

	batches     uint64 // the number of the newest
	witnessFile vfs.File

	failed    context.Context
	setFailed context.CancelCauseFunc
	wedged    chan struct{}
	wedge     func()
}

// Open opens a data directory, or sets up an empty one. It leaves one of another identity or of a
// newer format untouched.
func Open(files vfs.FS, dir string, id Identity, logger *slog.Logger) (*Store, error) {
	s := &Store{files: files, dir: dir, wedged: make(chan struct{})}
	s.failed, s.setFailed = context.WithCancelCause(context.Background())
	s.wedge = sync.OnceFunc(func() { close(s.wedged) })
	opened := make(chan error, 1)
	go func() { opened <- s.open(id, logger) }()
	select {
	case err := <-opened:
		if err != nil {
			return nil, s.explain(err)
		}
		return s, nil
	case <-s.wedged:
		return nil, s.Err()
	}
}

func (s *Store) open(id Identity, logger *slog.Logger) error {
	path := s.files.PathJoin(s.dir, databaseDir)
	names, err := s.files.List(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	synced, err := witnessed(s.files, path)
	if err != nil {
		return err
	}
	used := synced > 0 || slices.ContainsFunc(names, func(name string) bool { return strings.HasSuffix(name, ".sst") })
	if err := id.claim(s.files, s.dir, used); err != nil {
		return err
	}
	if used || slices.ContainsFunc(names, func(name string) bool { return strings.HasSuffix(name, ".log") }) {
		if err := s.inspect(path, s.options(logger), synced, id); err != nil {
			return err
		}
	}
	if s.db, err = pebble.Open(path, s.options(logger)); err != nil {
		return err
	}
	highest, err := s.highestBlock()
	if err == nil {
		s.archive, err = openArchive(s.files, s.dir, highest)
	}
	if err != nil {
		return errors.Join(err, s.db.Close())
	}
	if s.witnessFile, err = s.files.OpenReadWrite(s.files.PathJoin(path, witnessFile), vfs.WriteCategoryUnspecified); err != nil {
		return errors.Join(err, s.db.Close())
	}
	if s.diskID != "" {
		return nil
	}
	var random [diskIDLength / 2]byte
	_, _ = rand.Read(random[:]) // never fails
	s.diskID = hex.EncodeToString(random[:])
	if err := s.Write(record.Write{Key: record.TagDisk.First(), Value: []byte(s.diskID), Bulk: id.encode()}); err != nil {
		return errors.Join(err, s.Close())
	}
	return nil
}

// DiskID is random, and was made with the database.
func (s *Store) DiskID() string { return s.diskID }

// Has reports whether the data directory holds a file.
func (s *Store) Has(name string) (bool, error) {
	_, err := s.files.Stat(s.files.PathJoin(s.dir, name))
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	return err == nil, s.explain(err)
}

// Remove durably removes a file from the data directory, if it is there.
func (s *Store) Remove(name string) error {
	if err := s.files.Remove(s.files.PathJoin(s.dir, name)); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return s.explain(err)
	}
	return s.explain(syncDir(s.files, s.dir))
}

// Get implements [record.Reader].
func (s *Store) Get(key []byte) ([]byte, error) {
	value, closer, err := s.db.Get(key)
	if errors.Is(err, pebble.ErrNotFound) {
		return nil, nil
	}
	if err != nil {
		return nil, s.fail(err)
	}
	if isAside(key, value) {
		value, err = s.rejoin(nil, key, value)
	} else {
		value = bytes.Clone(value)
	}
	if err = cmp.Or(err, closer.Close()); err != nil {
		return nil, s.fail(err)
	}
	return value, nil
}

// Scan implements [record.Reader].
func (s *Store) Scan(from, to []byte, visit func(key, value []byte) bool) error {
	if bytes.Compare(from, to) >= 0 {
		return nil
	}
	it, err := s.db.NewIter(&pebble.IterOptions{LowerBound: from, UpperBound: to})
	if err != nil {
		return s.explain(err)
	}
	var block []byte
	for valid := it.First(); valid; valid = it.Next() {
		var value []byte
		if value, err = it.ValueAndErr(); err == nil && isAside(it.Key(), value) {
			block, err = s.rejoin(block[:0], it.Key(), value)
			value = block
		}
		if err != nil || value != nil && !visit(it.Key(), value) {
			break
		}
	}
	if err = cmp.Or(err, it.Close()); err != nil {
		return s.fail(err)
	}
	return nil
}

// Volume returns the free and the total bytes of the file system, or zeros if it does not tell.
func (s *Store) Volume() (free, total uint64) {
	usage, err := s.files.GetDiskUsage(s.dir)
	if err != nil {
		return 0, 0
	}
	return usage.AvailBytes, usage.TotalBytes
}

// Size returns the bytes that the database and the archive take, or 0 after a failure.
func (s *Store) Size() uint64 {
	if s.Err() != nil {
		return 0
	}
	return s.db.Metrics().DiskSpaceUsage() + s.archive.size()
}

// Failed is closed once a read or a write has failed.
func (s *Store) Failed() <-chan struct{} { return s.failed.Done() }

// Abandon says that a call into the failed store has not returned, so that Close must leave it be.
func (s *Store) Abandon() { s.wedge() }

// Err returns the first failure.
func (s *Store) Err() error { return context.Cause(s.failed) }

// Close closes the database. After a failure that wedged it, only the end of the process can.
func (s *Store) Close() error {
	closed := make(chan error, 1)
	select {
	case <-s.wedged:
		return nil
	default:
		go func() { closed <- errors.Join(s.db.Close(), s.archive.close(), s.witnessFile.Close()) }()
	}
	select {
	case err := <-closed:
		return s.explain(err)
	case <-s.wedged:
		return s.Err()
	}
}

func (s *Store) fail(err error) error {
	s.setFailed(s.explain(err))
	return s.Err()
}

// explain names the directory, and the cause in an operator's terms.
func (s *Store) explain(err error) error {
	switch {
	case err == nil || errors.Is(err, s.Err()):
		return err
	case errors.Is(err, syscall.ENOSPC) || strings.Contains(err.Error(), syscall.ENOSPC.Error()):
		return fmt.Errorf("data directory %s: the disk is full: free or add space, and start the node again: %w", s.dir, err)
	case pebble.IsCorruptionError(err) || errors.Is(err, errLost):
		return fmt.Errorf("data directory %s: %w: move it aside, and the member will rejoin: %w", s.dir, ledger.ErrDamaged, err)
	case errors.Is(err, syscall.EAGAIN):
		return fmt.Errorf("data directory %s is in use by another process: %w", s.dir, err)
	}
	return fmt.Errorf("data directory %s: %w", s.dir, err)
}
