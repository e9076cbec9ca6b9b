// Package homefile writes and erases files in homes as people keep them: with another owner than whoever runs the
// command, with modes of their own, and with links.
package homefile

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/dispersedledger/dispersedledger/node/internal/files/textfile"
)

// Rights say who may use a file.
type Rights struct {
	Mode fs.FileMode
	// User and Group are -1 for whoever writes it.
	User, Group int
}

// Own returns the rights of a file that belongs to whoever writes it.
func Own(mode fs.FileMode) Rights { return Rights{mode, -1, -1} }

// RightsOf returns those of the file that a path leads to, or else some others.
func RightsOf(path string, otherwise Rights) Rights {
	info, err := os.Stat(path)
	if err != nil {
		return otherwise
	}
	node := inodeOf(info)
	return Rights{info.Mode() & (fs.ModePerm | fs.ModeSetgid), node.user, node.group}
}

// With returns the same owners, with another mode.
func (r Rights) With(mode fs.FileMode) Rights { return Rights{mode, r.User, r.Group} }

// give fails only if the owner would be unable to read the file.
func (r Rights) give(file *os.File) error {
	if r.User >= 0 {
		if err := file.Chown(r.User, r.Group); err != nil {
			groupReads := file.Chown(-1, r.Group) == nil && r.Mode&0o040 != 0
			if r.User != os.Geteuid() && !groupReads && r.Mode&0o004 == 0 {
				return fmt.Errorf("%w: the home is kept by the user %d, so run this as that user or as root", err, r.User)
			}
		}
	}
	return file.Chmod(r.Mode)
}

// Write puts a file in the place of whatever is at a path, and syncs it. A reader sees the old one or all of the new.
func Write(path string, data []byte, rights Rights) error {
	return replace(path, func(draft string) error {
		file, err := os.OpenFile(draft, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
		if err != nil {
			return err
		}
		if err = rights.give(file); err == nil {
			_, err = file.Write(data)
		}
		return errors.Join(err, file.Sync(), file.Close())
	})
}

// Link is [Write] for a symbolic link.
func Link(path, target string) error {
	return replace(path, func(draft string) error { return os.Symlink(target, draft) })
}

func replace(path string, create func(draft string) error) error {
	draft := filepath.Join(filepath.Dir(path), "."+filepath.Base(path)+".unfinished")
	if err := os.Remove(draft); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if err := create(draft); err != nil {
		_ = os.Remove(draft) // it may not have been made
		return err
	}
	if err := os.Rename(draft, path); err != nil {
		return err
	}
	return textfile.SyncDir(filepath.Dir(path))
}

// MakeDir makes a directory, and any that are missing above it. One that exists is left as it is.
func MakeDir(dir string, rights Rights) error {
	parent := filepath.Dir(dir)
	if _, err := os.Stat(dir); !errors.Is(err, fs.ErrNotExist) || parent == dir {
		return err
	}
	if err := MakeDir(parent, rights); err != nil {
		return err
	}
	if err := os.Mkdir(dir, 0o700); err != nil {
		return err
	}
	file, err := os.Open(dir)
	if err != nil {
		return err
	}
	if err := errors.Join(rights.give(file), file.Close()); err != nil {
		return errors.Join(err, os.Remove(dir))
	}
	return textfile.SyncDir(parent)
}

// Real returns the absolute path, free of links, at which a file is or would be.
func Real(path string) (string, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return "", err
	}
	if found, err := filepath.EvalSymlinks(path); !errors.Is(err, fs.ErrNotExist) {
		return found, err
	}
	dir, err := Real(filepath.Dir(path))
	if err != nil {
		return "", err
	}
	if target, err := os.Readlink(path); err == nil {
		return Real(Resolve(dir, target))
	}
	return filepath.Join(dir, filepath.Base(path)), nil
}

// Resolve returns a path that is absolute, or else starts at a directory.
func Resolve(dir, path string) string {
	if filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(dir, path)
}

// OnOtherVolumes reports whether two files exist, and in different file systems.
func OnOtherVolumes(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	return errA == nil && errB == nil && inodeOf(infoA).device != inodeOf(infoB).device
}

// An inode is what only some systems tell of a file.
type inode struct {
	user, group   int
	device, names uint64
}
