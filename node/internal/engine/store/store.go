// Package store keeps a member's records in Pebble, and guards its data directory:
//
//	identity.json   the format version, the cluster and the member
//	history.bin     the terms and plans, from format 2 on
//	db/             the database, with the key space of package record
//	db/SYNCED       the witness of what the database must hold
//	blocks/         the payloads of large blocks, to which the database points
//
// The store's own records are the number of the newest batch, and: disk ID[32] | identity.
package store

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"io/fs"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
	"golang.org/x/time/rate"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
)

const (
	databaseDir  = "db"
	diskIDLength = 32
	// releaseTimeout is how long a failed store waits for writes that are under way, which may hang.
	releaseTimeout = time.Second
)

// A stage is a part of a store's life.
type stage int32

const (
	opening stage = iota
	serving
	closing
)

// A Store is an open data directory. It implements [record.Disk].
type Store struct {
	files    *volume
	dir      string
	log      *slog.Logger
	db       *pebble.DB
	archive  *archive
	diskID   string
	identity Identity
	raising  sync.Mutex // guards the format

	memTableBytes uint64

	batches     uint64 // the number of the newest
	witnessFile vfs.File

	stage       atomic.Int32
	clientReads chan struct{} // holds a token for each that is under way

	shortageWarnings, deviceWarnings rate.Sometimes

	failed    context.Context
	setFailed context.CancelCauseFunc
	// A store is wedged when some call into Pebble will never return, so that it cannot be closed.
	wedged chan struct{}
	wedge  func()
}

// Open opens a data directory, or sets up an empty one. It leaves one of another identity or of a
// newer format untouched.
func Open(files vfs.FS, dir string, id Identity, logger *slog.Logger) (*Store, error) {
	return openSized(files, dir, id, logger, memTableBytes)
}

// openSized lets a test reach flushes and compactions with few writes.
func openSized(files vfs.FS, dir string, id Identity, logger *slog.Logger, memTableBytes uint64) (*Store, error) {
	s := &Store{
		identity: id, dir: dir, log: logger, memTableBytes: memTableBytes,
		wedged: make(chan struct{}), clientReads: make(chan struct{}, concurrentClientReads()),
		shortageWarnings: rate.Sometimes{Interval: warningInterval}, deviceWarnings: rate.Sometimes{Interval: warningInterval},
	}
	s.files = &volume{FS: files, store: s, unlock: func() error { return nil }, released: make(chan struct{})}
	s.failed, s.setFailed = context.WithCancelCause(context.Background())
	s.wedge = sync.OnceFunc(func() {
		s.files.fence()
		close(s.wedged)
	})
	opened := make(chan error, 1)
	go func() { opened <- s.open(id) }()
	for began := time.Now(); ; {
		select {
		case err := <-opened:
			if err == nil && s.Err() == nil {
				s.enter(serving)
				return s, nil
			}
			if s.Err() == nil {
				return nil, s.explain(err)
			}
			s.wedge()
		case <-s.wedged:
			s.awaitRelease()
			return nil, s.Err()
		case <-time.After(warningInterval):
			logger.Warn("the data directory is still being opened: its disk is slow, or hangs", "dir", dir, "seconds", int(time.Since(began).Seconds()))
		}
	}
}

func (s *Store) enter(next stage)    { s.stage.Store(int32(next)) }
func (s *Store) in(which stage) bool { return stage(s.stage.Load()) == which }

func (s *Store) databasePath() string { return s.files.PathJoin(s.dir, databaseDir) }

func (s *Store) open(id Identity) (err error) {
	defer s.failOnPanic(&err)
	if err := checkFileLimit(); err != nil {
		return err
	}
	path := s.databasePath()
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
		if err := s.inspect(synced, id); err != nil {
			return err
		}
	}
	if err := s.openDatabase(s.options()); err != nil {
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
	if err := s.Write(record.Write{Key: record.TagDisk.First(), Value: []byte(s.diskID), Bulk: id.encode(firstFormat)}); err != nil {
		return err // the store has failed, and Open wedges it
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
	return s.explain(s.unlessWedged(func() error {
		if err := s.files.Remove(s.files.PathJoin(s.dir, name)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		return syncDir(s.files, s.dir)
	}))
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

// Close closes the database. After a failure that wedged it, its memory is freed only by the end of the process.
func (s *Store) Close() error {
	s.enter(closing)
	select {
	case <-s.wedged:
		s.awaitRelease()
		return nil
	default:
	}
	return s.explain(s.unlessWedged(s.close))
}

func (s *Store) close() (err error) {
	defer s.failOnPanic(&err)
	return errors.Join(s.db.Close(), s.archive.close(), s.witnessFile.Close())
}

// awaitRelease lets a wedged store give up its lock, so that the caller can open the directory again.
func (s *Store) awaitRelease() {
	select {
	case <-s.files.released:
	case <-time.After(releaseTimeout):
	}
}
