package store

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"syscall"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// A Format is one of the data directory: its files, and every key and value in package record. A directory has the
// oldest that will do, so until it needs another an upgrade can be rolled back.
type Format int

const (
	firstFormat Format = iota + 1
	// FormatWithTerms is due once the ledger knows of an approved plan.
	FormatWithTerms
	// FormatWithRules2 is due once it knows of a term or an approved plan with version 2 of the rules.
	FormatWithRules2

	// Version is the newest.
	Version = FormatWithRules2
)

// identityFile lies beside the database, so that it can be checked before anything is written.
const identityFile = "identity.json"

// An Identity says whose a data directory is.
type Identity struct {
	Cluster string `json:"cluster"`
	Member  string `json:"member"`
}

type identityRecord struct {
	Version Format `json:"version"`
	Identity
}

// Raise gives the directory a format, unless it has that or a later one.
func (s *Store) Raise(format Format) error {
	s.raising.Lock()
	defer s.raising.Unlock()
	stored, _, err := s.ReadNote(identityFile)
	var r identityRecord
	if err != nil || json.Unmarshal(stored, &r) == nil && r.Version >= format {
		return err
	}
	return s.WriteNote(identityFile, s.identity.encode(format))
}

func (id Identity) encode(version Format) []byte {
	b, _ := json.Marshal(identityRecord{version, id}) // it holds only strings and a number
	return append(b, '\n')
}

// check returns an error unless stored is this identity, in a format that this program reads.
func (id Identity) check(stored []byte) error {
	var version struct{ Version Format }
	if json.Unmarshal(stored, &version) == nil && version.Version > Version {
		return fmt.Errorf("it has format %d, and this program reads up to format %d: use a newer release", version.Version, Version)
	}
	var r identityRecord
	switch err := json.Unmarshal(stored, &r); {
	case err != nil || r.Version < 1:
		return fmt.Errorf("%s is damaged: it should hold a version, a cluster and a member", identityFile)
	case r.Cluster != id.Cluster:
		return fmt.Errorf("it belongs to another cluster: it was written for cluster %s, and the membership is that of %s", r.Cluster, id.Cluster)
	case r.Member != id.Member:
		return fmt.Errorf("it belongs to another member: it was written by %s, and the keys are those of %s", r.Member, id.Member)
	}
	return nil
}

// claim checks the identity file of a directory, or writes it if the directory has no database.
func (id Identity) claim(files vfs.FS, dir string, hasDatabase bool) error {
	f, err := files.Open(files.PathJoin(dir, identityFile))
	switch {
	case err == nil:
		stored, err := io.ReadAll(io.LimitReader(f, 1<<16))
		if err := errors.Join(err, f.Close()); err != nil {
			return err
		}
		return id.check(stored)
	case !errors.Is(err, fs.ErrNotExist):
		return err
	case hasDatabase:
		return fmt.Errorf("it is damaged: it has a database and no %s", identityFile)
	}
	if err := makeDir(files, dir); err != nil {
		return err
	}
	return writeNote(files, dir, identityFile, id.encode(firstFormat))
}

// makeDir makes a directory, and syncs its entry and that of each above it. Those that exist already may
// be the work of a start that was killed, and a power cut would take the whole store with them.
func makeDir(files vfs.FS, dir string) error {
	if err := files.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	for parent := files.PathDir(dir); parent != dir; dir, parent = parent, files.PathDir(parent) {
		// The node made no entry in a directory that is closed to it, or whose file system has no sync.
		err := syncDir(files, parent)
		if err != nil && !errors.Is(err, fs.ErrPermission) && !causedBy(err, syscall.EINVAL, syscall.EROFS, syscall.ENOTSUP) {
			return err
		}
	}
	return nil
}

func syncDir(files vfs.FS, dir string) error {
	d, err := files.OpenDir(dir)
	if err != nil {
		return err
	}
	return errors.Join(d.Sync(), d.Close())
}
