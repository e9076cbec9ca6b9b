package store

import (
	"errors"
	"io"
	"io/fs"
	"strings"
	"sync"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// A volume is the file system as Pebble and the archive see it. It adds four things.
//
//   - A change that meets a shortage waits for it to pass, since Pebble takes a failed write as fatal. A
//     sync is never repeated: after a failed one the kernel may have dropped the data, and the next would lie.
//   - Once the store is wedged, nothing changes any more, and the lock is given up.
//   - Errors that Pebble would panic on are kept from it.
//   - A new manifest reaches the directory before the marker that names it.
type volume struct {
	vfs.FS
	store *Store

	mutex    sync.Mutex
	changes  sync.WaitGroup // those under way
	fenced   bool
	unlock   func() error  // of the newest lock
	unlisted []string      // tables and blob files made since the manifest was last written, which it cannot name
	released chan struct{} // closed once it is fenced, and has given up the lock
}

// fence leaves the files as a crash would, so that this process can open them again. A change that
// hangs keeps the lock, because it may still take effect.
func (v *volume) fence() {
	v.mutex.Lock()
	v.fenced = true
	v.mutex.Unlock()
	go func() {
		v.changes.Wait()
		// The store has failed already, so errors add nothing. Without the removals, each start on a
		// nearly full disk would use up more of it.
		for _, name := range v.unlisted {
			_ = v.FS.Remove(name)
		}
		_ = v.unlock()
		close(v.released)
	}()
}

// change parks its caller once the volume is fenced. Given an error, Pebble would try again without pause.
func (v *volume) change(operation func() error) error {
	v.mutex.Lock()
	if v.fenced {
		v.mutex.Unlock()
		select {}
	}
	v.changes.Add(1)
	v.mutex.Unlock()
	defer v.changes.Done()
	return v.store.outwait(operation)
}

// screen halts a store that is opening, in place of returning an error. A pebble.Open that fails frees
// its caches under the compaction that it may have started, which then panics.
func (v *volume) screen(err error) error {
	if err != nil && !errors.Is(err, fs.ErrNotExist) && v.store.in(opening) {
		v.store.halt(err)
	}
	return err
}

func (v *volume) openToWrite(open func() (vfs.File, error)) (writtenFile, error) {
	file, err := valueBy(v.change, open)
	return writtenFile{File: file, volume: v}, v.screen(err)
}

func (v *volume) Create(name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	base := v.PathBase(name)
	isBlob, isManifest := strings.HasSuffix(base, ".blob"), strings.HasPrefix(base, "MANIFEST-")
	file, err := v.openToWrite(func() (vfs.File, error) {
		if isBlob || strings.HasSuffix(base, ".sst") {
			v.mutex.Lock()
			v.unlisted = append(v.unlisted, name)
			v.mutex.Unlock()
		}
		return v.FS.Create(name, category)
	})
	if strings.HasSuffix(base, ".log") {
		return asLog(file, err)
	}
	if err != nil {
		return nil, err
	}
	// Pebble makes a manifest, makes its marker, removes the old marker, and only then syncs the
	// directory. A power cut may keep any of the three without the others.
	if isManifest || strings.HasPrefix(base, "marker.") {
		if err := syncDir(v, v.PathDir(name)); err != nil {
			return nil, errors.Join(err, file.Close())
		}
	}
	if isManifest {
		return manifestFile{file}, nil
	}
	file.fragile = isBlob
	return file, nil
}

func (v *volume) OpenReadWrite(name string, category vfs.DiskWriteCategory, options ...vfs.OpenOption) (vfs.File, error) {
	file, err := v.openToWrite(func() (vfs.File, error) { return v.FS.OpenReadWrite(name, category, options...) })
	if err != nil {
		return nil, err
	}
	return file, nil
}

// ReuseForWrite is called only for logs.
func (v *volume) ReuseForWrite(oldName, newName string, category vfs.DiskWriteCategory) (vfs.File, error) {
	tried := false
	return asReusedLog(v.openToWrite(func() (vfs.File, error) {
		file, err := v.FS.ReuseForWrite(oldName, newName, category)
		if tried && errors.Is(err, fs.ErrNotExist) { // an earlier try renamed it, and could not open it
			return v.FS.OpenReadWrite(newName, category)
		}
		tried = true
		return file, err
	}))
}

func (v *volume) Remove(name string) error {
	return v.screen(v.change(func() error { return v.FS.Remove(name) }))
}

func (v *volume) Rename(oldName, newName string) error {
	return v.screen(v.change(func() error { return v.FS.Rename(oldName, newName) }))
}

func (v *volume) Lock(name string) (io.Closer, error) {
	var unlock closerFunc
	err := v.change(func() error {
		lock, err := v.FS.Lock(name)
		if err == nil {
			unlock = sync.OnceValue(lock.Close)
			v.unlock = unlock
		}
		return err
	})
	return unlock, err
}

type closerFunc func() error

func (f closerFunc) Close() error { return f() }

// Open waits only briefly, since it cannot tell whether its caller is a client.
func (v *volume) Open(name string, options ...vfs.OpenOption) (vfs.File, error) {
	return valueBy(tryBriefly, func() (vfs.File, error) { return v.FS.Open(name, options...) })
}

func (v *volume) OpenDir(name string) (vfs.File, error) {
	dir, err := valueBy(v.store.outwait, func() (vfs.File, error) { return v.FS.OpenDir(name) })
	if err == nil && name == v.store.databasePath() {
		dir = writtenFile{File: dir, volume: v, fragile: true}
	}
	return dir, err
}

func (v *volume) List(dir string) ([]string, error) {
	names, err := valueBy(v.store.outwait, func() ([]string, error) { return v.FS.List(dir) })
	return names, v.screen(err)
}

func (v *volume) Unwrap() vfs.FS { return v.FS }
