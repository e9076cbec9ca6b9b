package objects

import (
	"context"
	"crypto/rand"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/files/textfile"
)

const (
	// draftsDir holds files while they are written. One that is older than staleDraft is of a process that was killed.
	draftsDir  = ".drafts"
	staleDraft = time.Hour
)

type directory string

func (d directory) Path(name string) string {
	return filepath.Join(string(d), filepath.FromSlash(name))
}

func (d directory) Get(_ context.Context, name string, limit int64) ([]byte, error) {
	file, err := os.Open(d.Path(name))
	if err != nil {
		return nil, withoutPath(err)
	}
	defer func() { _ = file.Close() }()
	info, err := file.Stat()
	if err != nil {
		return nil, withoutPath(err)
	}
	return readAll(file, info.Size(), limit)
}

// withoutPath is for errors that the caller adds the path to.
func withoutPath(err error) error {
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		return failure.Err
	}
	return err
}

func (d directory) Put(_ context.Context, name string, data []byte) error {
	return d.write(name, data, os.Rename)
}

func (d directory) Create(_ context.Context, name string, data []byte) error {
	return d.write(name, data, func(draft, path string) error {
		err := os.Link(draft, path)
		if err == nil || errors.Is(err, fs.ErrExist) {
			return err
		}
		// Some file systems have no links. Two writers could then both succeed.
		if _, err := os.Lstat(path); err == nil {
			return fs.ErrExist
		}
		return os.Rename(draft, path)
	})
}

func (d directory) write(name string, data []byte, publish func(draft, path string) error) error {
	path, draft := d.Path(name), d.Path(draftsDir+"/"+rand.Text())
	d.removeStaleDrafts()
	if err := textfile.Create(draft, data, 0o600); err != nil {
		return err
	}
	defer func() { _ = os.Remove(draft) }()
	if err := textfile.MakeDir(filepath.Dir(path)); err != nil {
		return err
	}
	if err := publish(draft, path); err != nil {
		return err
	}
	return textfile.SyncDir(filepath.Dir(path))
}

// removeStaleDrafts ignores failures, which cost only room.
func (d directory) removeStaleDrafts() {
	drafts, _ := os.ReadDir(d.Path(draftsDir))
	for _, draft := range drafts {
		if info, err := draft.Info(); err == nil && time.Since(info.ModTime()) > staleDraft {
			_ = os.Remove(d.Path(draftsDir + "/" + draft.Name()))
		}
	}
}
