package backup

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"

	"golang.org/x/sync/errgroup"

	"github.com/dispersedledger/dispersedledger/node/internal/backup/objects"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

const (
	// chapterBytes is about how much a writer that is killed must copy again. With less, it would wait for signatures more often.
	chapterBytes = 128 << 20
	// uploads is how many segments are on their way at once.
	uploads = 3
)

// copyChapter copies from the end of the backup to the target, or to an earlier checkpoint if that is far off.
func (w *Writer) copyChapter(ctx context.Context, target signed) error {
	first := w.end.Count
	segments := newSegmenter(ctx, w.Store, first)
	end, err := w.readChapter(ctx, target, segments)
	if err := cmp.Or(segments.finish(err == nil), err); err != nil {
		return err
	}
	name := chapterName(first)
	err = w.Store.Create(ctx, name, encode(chapter{segments.written, end.text}))
	if errors.Is(err, fs.ErrExist) {
		// Another writer was first, or a request of this one's was repeated. Any chapter from here is as good.
		return w.adoptChapters(ctx, w.verifier)
	}
	if err == nil {
		w.end = end
	}
	return inFile(w.Store, name, err)
}

// readChapter gives the segmenter the entries up to a signed checkpoint, and returns that if they match it.
func (w *Writer) readChapter(ctx context.Context, end signed, segments *segmenter) (signed, error) {
	chain, count, bytes := ledger.Chain{Digest: w.end.Digest}, w.end.Count, uint64(0)
	for page, err := range w.Node.Subscribe(ctx, count) {
		if err != nil {
			return end, err
		}
		for _, entry := range page.GetEntries() {
			chain.Add(entry.GetPayload())
			if err := segments.add(entry.GetPayload()); err != nil {
				return end, err
			}
			count, bytes = count+1, bytes+uint64(len(entry.GetPayload()))+1
			if bytes >= cmp.Or(w.ChapterBytes, chapterBytes) && count < end.Count {
				// If f+1 members no longer keep so old an epoch, the chapter is simply longer.
				if nearer, err := w.verified(w.Node.EarliestCheckpoint(ctx, count)); err == nil && count <= nearer.Count && nearer.Count < end.Count {
					end = nearer
				}
				bytes = 0
			}
			if count < end.Count {
				continue
			}
			if chain.Digest != end.Digest {
				return end, fmt.Errorf("%w, between index %d and %d: back up from another node", ErrNotAsSigned, w.end.Count, count)
			}
			return end, nil
		}
	}
	return end, errors.New("the node ended the stream")
}

// A segmenter cuts entries into segments, and writes those while the next are read.
type segmenter struct {
	store   objects.Store
	ctx     context.Context // which ends with the first failure
	writing *errgroup.Group

	first, next uint64 // of the open segment
	open        []byte
	written     []segment
}

func newSegmenter(ctx context.Context, store objects.Store, first uint64) *segmenter {
	s := &segmenter{store: store, first: first, next: first}
	s.writing, s.ctx = errgroup.WithContext(ctx)
	s.writing.SetLimit(uploads)
	return s
}

func (s *segmenter) add(payload []byte) error {
	if s.open == nil {
		s.open = []byte(segmentMark)
	}
	s.open, s.next = wire.AppendTransaction(s.open, payload), s.next+1
	if len(s.open) < segmentBytes {
		return nil
	}
	s.flush()
	s.open = append(make([]byte, 0, segmentBytes+segmentBytes/8), segmentMark...)
	return s.ctx.Err()
}

func (s *segmenter) flush() {
	data, written := s.open, segment{s.first, sha256.Sum256(s.open)}
	s.written, s.first, s.open = append(s.written, written), s.next, nil
	s.writing.Go(func() error { return inFile(s.store, written.name(), s.store.Put(s.ctx, written.name(), data)) })
}

// finish waits for the writes, and first begins that of the open segment if it is wanted.
func (s *segmenter) finish(wanted bool) error {
	if wanted && s.next > s.first {
		s.flush()
	}
	return s.writing.Wait()
}
