package backup

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/files/yamlfile"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
)

const (
	// chapterBytes is about how much a writer that is killed must copy again. With less, it would wait for signatures more often.
	chapterBytes = 128 << 20
	// pagePatience is how long a node may take over a page of entries that it has. The largest gets through at 140 KB/s.
	pagePatience = 2 * time.Minute
)

var errSilent = fmt.Errorf("the node has sent no entries for %s", pagePatience)

// copyChapter copies from the end of a run to the target, or to an earlier checkpoint if that is far off. It returns
// where the chapter that is then stored ends.
func (w *Writer) copyChapter(ctx context.Context, node Node, from, target signed) (signed, error) {
	segments := newSegmenter(ctx, w.Store, from.Count)
	segments.compresses = w.place.hasRules2()
	end, err := w.readChapter(ctx, node, from, target, segments)
	if err := cmp.Or(segments.finish(err == nil), err); err != nil {
		return end, err
	}
	version := plainVersion
	if from.Term > 0 {
		version = briefVersion
	}
	name := chapterName(from.Count)
	data := w.place.encode(version, chapter{
		Segments: segments.written, Checkpoint: string(w.place.trail.Restate([]byte(end.text), from.Term)),
		Previous: from.chapter, Digest: yamlfile.Hex32(from.Digest),
	})
	end.chapter = from.Count
	if err = w.Store.Create(ctx, name, data); !errors.Is(err, fs.ErrExist) {
		return end, inFile(w.Store, name, err)
	}
	// Another writer was first, or only the segments were lost. Any sound chapter from here is as good.
	other, err := w.place.chapter(ctx, from.Count)
	if err == nil {
		err = w.place.checkWhole(ctx, other, from.Digest)
	}
	if errors.Is(err, ErrDamaged) {
		return end, inFile(w.Store, name, w.Store.Put(ctx, name, data))
	}
	return other.end, err
}

// readChapter gives the segmenter the entries up to a signed checkpoint, and returns that if they match it.
func (w *Writer) readChapter(ctx context.Context, node Node, from, end signed, segments *segmenter) (signed, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	silence := time.AfterFunc(pagePatience, func() { cancel(errSilent) })
	defer silence.Stop()
	chain, count, bytes := ledger.Chain{Digest: from.Digest}, from.Count, uint64(0)
	for page, err := range node.Subscribe(ctx, count) {
		if err != nil {
			return end, cmp.Or(context.Cause(ctx), err)
		}
		silence.Stop() // the place may take its time
		if w.OnCopied != nil {
			w.OnCopied(count-w.copying.From, w.copying.To-w.copying.From)
		}
		for _, entry := range page.GetEntries() {
			chain.Add(entry.GetPayload())
			if err := segments.add(entry.GetPayload(), entry.GetContinuesBatch()); err != nil {
				return end, err
			}
			count, bytes = count+1, bytes+uint64(len(entry.GetPayload()))+1
			if bytes >= cmp.Or(w.ChapterBytes, chapterBytes) && count < end.Count {
				end, bytes = w.nearer(ctx, node, count, end), 0
			}
			if count < end.Count {
				continue
			}
			if chain.Digest != end.Digest {
				return end, fmt.Errorf("%w, between index %d and %d: back up from another node", ErrNotAsSigned, from.Count, count)
			}
			return end, nil
		}
		silence.Reset(pagePatience)
	}
	return end, errors.New("the node ended the stream")
}

// nearer returns the first checkpoint with so many entries. If f+1 members no longer keep so old an epoch, it
// returns the target, and the chapter is simply longer.
func (w *Writer) nearer(ctx context.Context, node Node, count uint64, target signed) signed {
	if c, err := w.checkpoint(ctx, node.EarliestCheckpoint, count); err == nil && count <= c.Count && c.Count < target.Count {
		return c
	}
	return target
}

func (w *Writer) checkpoint(ctx context.Context, ask func(context.Context, uint64) ([]byte, error), count uint64) (signed, error) {
	ctx, cancel := context.WithTimeout(ctx, callPatience)
	defer cancel()
	text, err := ask(ctx, count)
	if err != nil {
		return signed{}, err
	}
	c, err := w.place.verified(text)
	if err != nil {
		return signed{}, fmt.Errorf("the node's checkpoint is refused: %w", err)
	}
	return c, nil
}
