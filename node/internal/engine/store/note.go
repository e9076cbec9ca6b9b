package store

import (
	"errors"
	"io"
	"io/fs"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// maxNoteBytes is far more than any note holds.
const maxNoteBytes = 1 << 28

// WriteNote durably puts a file in the data directory, where it can be read while the node runs.
func (s *Store) WriteNote(name string, text []byte) error {
	return s.explain(s.unlessWedged(func() error { return writeNote(s.files, s.dir, name, text) }))
}

func writeNote(files vfs.FS, dir, name string, text []byte) error {
	path := files.PathJoin(dir, name)
	f, err := files.Create(path+".new", vfs.WriteCategoryUnspecified)
	if err != nil {
		return err
	}
	_, err = f.Write(text)
	if err := errors.Join(err, f.Sync(), f.Close()); err != nil {
		return err
	}
	if err := files.Rename(path+".new", path); err != nil {
		return err
	}
	return syncDir(files, dir)
}

// ReadNote returns what [Store.WriteNote] wrote, and whether the file is there.
func (s *Store) ReadNote(name string) (text []byte, found bool, err error) {
	f, err := s.files.Open(s.files.PathJoin(s.dir, name))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, false, nil
	}
	if err != nil {
		return nil, false, s.explain(err)
	}
	text, err = io.ReadAll(io.LimitReader(f, maxNoteBytes))
	return text, true, s.explain(errors.Join(err, f.Close()))
}
