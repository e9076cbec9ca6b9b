package objects

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"time"

	"github.com/gofrs/flock"

	"github.com/dispersedledger/dispersedledger/node/internal/files/textfile"
)

const (
	// draftsDir holds files while they are written. One that is older than staleDraft is of a process that was killed.
	draftsDir  = ".drafts"
	staleDraft = time.Hour
	// lockName, among the drafts, is locked while an object is compared and replaced. Others try it in each lockInterval.
	lockName     = "lock"
	lockInterval = 10 * time.Millisecond
)

type directory string

func (d directory) path(name string) string {
	return filepath.Join(string(d), filepath.FromSlash(name))
}

func (d directory) get(ctx context.Context, name string, limit int64) ([]byte, error) {
	file, err := os.Open(d.path(name))
	if err != nil {
		return nil, judge(withoutPath(err))
	}
	defer func() { _ = file.Close() }()
	info, err := file.Stat()
	if err != nil {
		return nil, judge(withoutPath(err))
	}
	data, err := readAll(ctx, file, info.Size(), limit)
	return data, judge(withoutPath(err))
}

// withoutPath is for errors that the caller adds the path to.
func withoutPath(err error) error {
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		return failure.Err
	}
	return err
}

// judge marks the failures of a network file system whose server is away.
func judge(err error) error {
	away := []syscall.Errno{syscall.EIO, syscall.ESTALE, syscall.ETIMEDOUT, syscall.EAGAIN, syscall.ENOTCONN, syscall.EHOSTDOWN, syscall.EHOSTUNREACH}
	if number, ok := errors.AsType[syscall.Errno](err); ok && slices.Contains(away, number) {
		return passing{err}
	}
	return err
}

func (d directory) put(ctx context.Context, name string, data []byte) error {
	return judge(d.write(ctx, name, data, os.Rename))
}

func (d directory) create(ctx context.Context, name string, data []byte) error {
	return judge(d.write(ctx, name, data, func(draft, path string) error {
		err := os.Link(draft, path)
		if errors.Is(err, errors.ErrUnsupported) || errors.Is(err, fs.ErrPermission) { // which is what Linux says of FAT
			return conditionError{fmt.Errorf("to a hard link, the file system answers: %w", errors.Unwrap(err))}
		}
		return err
	}))
}

func (d directory) swap(ctx context.Context, name string, data []byte, limit int64, unchanged func([]byte) error) error {
	return judge(d.write(ctx, name, data, func(draft, path string) error {
		lock := flock.New(d.path(draftsDir+"/"+lockName), flock.SetFlag(os.O_CREATE|os.O_RDWR)) // NFS locks only a file that may be written
		defer func() { _ = lock.Close() }()
		_, unlocked := lock.TryLockContext(ctx, lockInterval)
		stored, err := d.get(ctx, name, limit)
		if err != nil {
			return err
		}
		if err := cmp.Or(ctx.Err(), unchanged(stored)); err != nil {
			return err
		}
		if errors.Is(unlocked, errors.ErrUnsupported) || errors.Is(unlocked, syscall.ENOLCK) {
			return conditionError{fmt.Errorf("to a lock, the file system answers: %w", unlocked)}
		} else if unlocked != nil {
			return unlocked
		}
		return os.Rename(draft, path)
	}))
}

func (d directory) write(ctx context.Context, name string, data []byte, publish func(draft, path string) error) error {
	path, draft := d.path(name), d.path(draftsDir+"/"+rand.Text())
	d.removeStaleDrafts()
	if err := textfile.Create(draft, data, 0o600); err != nil {
		return err
	}
	defer func() { _ = os.Remove(draft) }()
	// An attempt that was given up must not replace what a later one has written.
	if err := cmp.Or(textfile.MakeDir(filepath.Dir(path)), ctx.Err()); err != nil {
		return err
	}
	if err := publish(draft, path); err != nil {
		return err
	}
	return d.settle(name)
}

func (d directory) settle(name string) error {
	return judge(textfile.SyncDir(filepath.Dir(d.path(name))))
}

// removeStaleDrafts ignores failures, which cost only room.
func (d directory) removeStaleDrafts() {
	drafts, _ := os.ReadDir(d.path(draftsDir))
	for _, draft := range drafts {
		if info, err := draft.Info(); err == nil && draft.Name() != lockName && time.Since(info.ModTime()) > staleDraft {
			_ = os.Remove(d.path(draftsDir + "/" + draft.Name()))
		}
	}
}
