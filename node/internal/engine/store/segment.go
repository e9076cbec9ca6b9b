package store

import (
	"errors"
	"sync"
	"syscall"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// pageBytes is the alignment that direct writes need, in memory and in the file.
const pageBytes = 4096

// staging holds buffers that are large enough for Go to give them pages of their own, and so aligned.
var staging = sync.Pool{New: func() any { return new([1 << 20]byte) }}

// A segmentWriter appends whole pages to a file. Where it can, it bypasses the page cache: the data is
// synced at once and seldom read, and filling the cache costs more CPU than all the rest of a write.
type segmentWriter struct {
	file   vfs.File
	size   uint64
	direct bool
}

// append writes the parts one after the other, pads the last page, and syncs.
func (w *segmentWriter) append(parts [][]byte) error {
	buffer := staging.Get().(*[1 << 20]byte) //nolint:forcetypeassert // the pool holds nothing else
	defer staging.Put(buffer)
	used := 0
	for _, part := range parts {
		for len(part) > 0 {
			n := copy(buffer[used:], part)
			part, used = part[n:], used+n
			if used == len(buffer) {
				if err := w.write(buffer[:]); err != nil {
					return err
				}
				used = 0
			}
		}
	}
	if used > 0 {
		padded := buffer[:(used+pageBytes-1)/pageBytes*pageBytes]
		clear(padded[used:])
		if err := w.write(padded); err != nil {
			return err
		}
	}
	return w.file.SyncData()
}

func (w *segmentWriter) write(pages []byte) error {
	n, err := w.file.Write(pages)
	if w.direct && errors.Is(err, syscall.EINVAL) && setDirect(w.file, false) {
		// The file system wants another alignment.
		w.direct = false
		_, err = w.file.Write(pages[n:])
	}
	w.size += uint64(len(pages))
	return err
}
