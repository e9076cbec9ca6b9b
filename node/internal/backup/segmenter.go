package backup

import (
	"context"

	"golang.org/x/sync/errgroup"

	"github.com/dispersedledger/dispersedledger/node/internal/backup/objects"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// uploads is how many segments are on their way at once.
const uploads = 3

// A segmenter cuts entries into segments, and writes those while the next are read.
type segmenter struct {
	store   objects.Store
	ctx     context.Context // which ends with the first failure
	writing *errgroup.Group

	first, next uint64 // of the open segment
	open        []byte
	written     []segment

	// outline, unless it is nil, gains the part of each segment, in a tree that begins at base.
	outline outline
	base    uint64

	compresses bool
	// packed is the compressed form of the open segment, but for its last batch, which has so many entries from an offset on.
	packed, scratch           []byte
	batchOffset, batchEntries int
}

func newSegmenter(ctx context.Context, store objects.Store, first uint64) *segmenter {
	s := &segmenter{store: store, first: first, next: first}
	s.writing, s.ctx = errgroup.WithContext(ctx)
	s.writing.SetLimit(uploads)
	return s
}

func (s *segmenter) add(payload []byte, continuesBatch bool) error {
	if !continuesBatch {
		s.endBatch()
	}
	s.open, s.next, s.batchEntries = wire.AppendTransaction(s.open, payload), s.next+1, s.batchEntries+1
	if len(plainMark)+len(s.open) < segmentBytes {
		return nil
	}
	s.flush()
	return s.ctx.Err()
}

// endBatch compresses a batch by itself. With others, the size of an upload would tell one client what another has sent.
func (s *segmenter) endBatch() {
	if s.compresses && s.batchEntries > 0 {
		batch := wire.NewBatch(s.open[s.batchOffset:], s.batchEntries).Compress(&s.scratch)
		s.packed = append(batch.AppendHead(s.packed), batch.Data...)
	}
	s.batchOffset, s.batchEntries = len(s.open), 0
}

func (s *segmenter) flush() {
	s.endBatch()
	mark, content := plainMark, s.open
	if s.compresses && len(s.packed) < len(s.open) {
		mark, content = compressedMark, s.packed
	}
	if s.outline != nil {
		s.outline = append(s.outline, partOf(s.first, s.open, s.base, nil))
	}
	written, file := segmentOf(s.first, s.open), append([]byte(mark), content...)
	s.written, s.first = append(s.written, written), s.next
	s.open, s.packed, s.batchOffset = s.open[:0], s.packed[:0], 0
	s.writing.Go(func() error { return written.write(s.ctx, s.store, file) })
}

// finish waits for the writes, and first begins that of the open segment if it is wanted.
func (s *segmenter) finish(wanted bool) error {
	if wanted && s.next > s.first {
		s.flush()
	}
	return s.writing.Wait()
}
