package homefile

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/dispersedledger/dispersedledger/node/internal/files/textfile"
)

// Erase removes a secret: the file that a path leads to, the link if the path is one, and the content, which other
// hard links would keep. The name goes before the content, so that no crash leaves a home with an empty file.
func Erase(path string) error {
	target, err := Real(path)
	if err != nil {
		return err
	}
	if err := eraseFile(target); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if err := remove(path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

func eraseFile(path string) error {
	info, err := os.Stat(path)
	if err != nil {
		return err
	}
	if inodeOf(info).names <= 1 {
		return remove(path)
	}
	_ = os.Chmod(path, info.Mode()|0o200) // if that is needed and fails, so does the next step
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return fmt.Errorf("the file has other names too: %w", err)
	}
	if err = remove(path); err == nil {
		err = errors.Join(file.Truncate(0), file.Sync())
	}
	return errors.Join(err, file.Close())
}

func remove(path string) error {
	if err := os.Remove(path); err != nil {
		return err
	}
	return textfile.SyncDir(filepath.Dir(path))
}
