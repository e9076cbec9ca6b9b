package store

import "github.com/cockroachdb/pebble/v2/vfs"

// A writtenFile makes each write a change of its volume, and screens its errors.
type writtenFile struct {
	vfs.File
	volume *volume
	// fragile says that no error of this file may ever reach Pebble. It panics, on a goroutine of its own,
	// if it cannot finish a blob file, or sync its directory after moving a marker.
	fragile bool
}

func (f writtenFile) screen(err error) error {
	if err != nil && f.fragile {
		f.volume.store.halt(err)
	}
	return f.volume.screen(err)
}

func (f writtenFile) Write(b []byte) (written int, err error) {
	err = f.volume.change(func() error {
		n, err := f.File.Write(b[written:])
		written += n
		return err
	})
	return written, f.screen(err)
}

func (f writtenFile) WriteAt(b []byte, offset int64) (int, error) {
	written, err := valueBy(f.volume.change, func() (int, error) { return f.File.WriteAt(b, offset) })
	return written, f.screen(err)
}

func (f writtenFile) Stat() (vfs.FileInfo, error) {
	info, err := valueBy(f.volume.store.outwait, f.File.Stat)
	return info, f.screen(err)
}

func (f writtenFile) SyncTo(length int64) (bool, error) {
	full, err := f.File.SyncTo(length)
	return full, f.screen(err)
}

func (f writtenFile) Sync() error     { return f.screen(f.File.Sync()) }
func (f writtenFile) SyncData() error { return f.screen(f.File.SyncData()) }
func (f writtenFile) Close() error    { return f.screen(f.File.Close()) }

// A manifestFile tells its volume that any table or blob file may be named from now on.
type manifestFile struct{ writtenFile }

func (f manifestFile) Write(b []byte) (int, error) {
	_ = f.volume.change(func() error {
		f.volume.mutex.Lock()
		defer f.volume.mutex.Unlock()
		f.volume.unlisted = nil
		return nil
	})
	return f.writtenFile.Write(b)
}
