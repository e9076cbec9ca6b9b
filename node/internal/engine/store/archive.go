package store

import (
	"cmp"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2/vfs"
)

const (
	archiveDir    = "blocks"
	segmentSuffix = ".seg"
	// segmentBytes is where a segment ends, and so about how much pruning may leave behind.
	segmentBytes = 32 << 20
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// An extent is where the archive keeps one payload.
type extent struct {
	segment, offset uint64
	length, sum     uint32
}

// An archive keeps the payloads of large blocks in files that are only appended to. Pebble would write
// each twice, and copy it five times on the way.
//
// A segment is payloads and padding with no structure: the database holds each extent and its checksum.
// Its name is a number that no block in an earlier segment exceeds, which tells what pruning may delete.
// A restart begins a new one, so a torn tail is never written after.
type archive struct {
	files vfs.FS
	dir   string

	mutex    sync.Mutex
	segments []uint64 // rising
	highest  uint64   // no archived block has a higher key
	writer   *segmentWriter

	// listed is segments for size, which must not wait behind a write.
	listed atomic.Pointer[[]uint64]
	sizing sync.Mutex
	sizes  map[uint64]uint64
}

// openArchive takes the highest key of any block in the database.
func openArchive(files vfs.FS, dir string, highest uint64) (*archive, error) {
	a := &archive{files: files, dir: files.PathJoin(dir, archiveDir), highest: highest}
	if err := files.MkdirAll(a.dir, 0o700); err != nil {
		return nil, err
	}
	names, err := files.List(a.dir)
	for _, name := range names {
		if number, err := strconv.ParseUint(strings.TrimSuffix(name, segmentSuffix), 10, 64); err == nil && name == segmentName(number) {
			a.segments, a.highest = append(a.segments, number), max(a.highest, number)
		}
	}
	slices.Sort(a.segments)
	a.list()
	return a, cmp.Or(err, syncDir(files, dir))
}

func segmentName(number uint64) string { return fmt.Sprintf("%020d%s", number, segmentSuffix) }

func (a *archive) path(segment uint64) string { return a.files.PathJoin(a.dir, segmentName(segment)) }

// add stores payloads durably. highest is the highest of their blocks' keys.
func (a *archive) add(payloads [][]byte, highest uint64) ([]extent, error) {
	a.mutex.Lock()
	defer a.mutex.Unlock()
	if a.writer == nil || a.writer.size >= segmentBytes {
		if err := a.beginSegment(); err != nil {
			return nil, err
		}
	}
	a.highest = max(a.highest, highest)
	extents, offset := make([]extent, len(payloads)), a.writer.size
	for i, p := range payloads {
		extents[i] = extent{a.segments[len(a.segments)-1], offset, uint32(len(p)), crc32.Checksum(p, castagnoli)}
		offset += uint64(len(p))
	}
	if err := a.writer.append(payloads); err != nil {
		return nil, errors.Join(err, a.endSegment())
	}
	return extents, nil
}

func (a *archive) beginSegment() error {
	if err := a.endSegment(); err != nil {
		return err
	}
	if last := len(a.segments) - 1; last >= 0 {
		a.highest = max(a.highest, a.segments[last]+1)
	}
	file, err := a.files.Create(a.path(a.highest), vfs.WriteCategoryUnspecified)
	if err != nil {
		return err
	}
	a.segments = append(a.segments, a.highest)
	a.list()
	if err := syncDir(a.files, a.dir); err != nil {
		return errors.Join(err, file.Close())
	}
	a.writer = &segmentWriter{file: file, direct: setDirect(file, true)}
	return nil
}

func (a *archive) endSegment() error {
	w := a.writer
	a.writer = nil
	if w == nil {
		return nil
	}
	return w.file.Close()
}

// read appends a payload to b.
func (a *archive) read(b []byte, e extent) ([]byte, error) {
	file, err := a.files.Open(a.path(e.segment))
	if err != nil {
		return nil, err
	}
	b = slices.Grow(b, int(e.length))
	payload := b[len(b):][:e.length]
	n, err := file.ReadAt(payload, int64(e.offset))
	if errors.Is(err, io.EOF) {
		err = nil
	}
	if err = errors.Join(err, file.Close()); err != nil {
		return nil, err
	}
	if n < len(payload) || crc32.Checksum(payload, castagnoli) != e.sum {
		return nil, fmt.Errorf("%w: the block at byte %d of %s fails its checksum", errLost, e.offset, a.path(e.segment))
	}
	return b[:len(b)+n], nil
}

// prune deletes the segments that hold only blocks with keys below end.
func (a *archive) prune(end uint64) error {
	a.mutex.Lock()
	defer a.mutex.Unlock()
	defer a.list()
	for ; len(a.segments) > 0; a.segments = a.segments[1:] {
		if len(a.segments) > 1 && a.segments[1] >= end || len(a.segments) == 1 && a.highest >= end {
			break
		}
		if len(a.segments) == 1 {
			if err := a.endSegment(); err != nil {
				return err
			}
		}
		if err := a.files.Remove(a.path(a.segments[0])); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return nil
}

// list needs no copy, since no element of segments is ever overwritten.
func (a *archive) list() {
	segments := a.segments
	a.listed.Store(&segments)
}

// size returns the bytes of all segments. It looks at each finished one only once.
func (a *archive) size() (bytes uint64) {
	segments := *a.listed.Load()
	a.sizing.Lock()
	defer a.sizing.Unlock()
	known := make(map[uint64]uint64, len(segments))
	for i, segment := range segments {
		size, ok := a.sizes[segment]
		if !ok {
			if info, err := a.files.Stat(a.path(segment)); err == nil {
				size = uint64(info.Size())
			}
		}
		bytes += size
		if i < len(segments)-1 {
			known[segment] = size
		}
	}
	a.sizes = known
	return bytes
}

func (a *archive) close() error {
	a.mutex.Lock()
	defer a.mutex.Unlock()
	return a.endSegment()
}
