//go:build unix

package cli

import (
	"errors"
	"os"
	"syscall"
)

// tryLock returns nil if another process has the lock. A process that dies gives it up.
func tryLock(path string) (unlock func(), err error) {
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return nil, err
	}
	err = syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB)
	// Its last holder removes the file, so the lock counts only if the path still leads to it.
	locked, _ := file.Stat()
	if named, _ := os.Stat(path); err == nil && os.SameFile(locked, named) {
		return func() { _, _ = os.Remove(path), file.Close() }, nil
	}
	if errors.Is(err, syscall.EWOULDBLOCK) {
		err = nil
	}
	return nil, errors.Join(err, file.Close())
}
