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

// chapterBytes is about how much a writer that is killed must copy again. With less, it would wait for signatures more often.
const chapterBytes = 128 << 20

// A draft is a chapter that is being copied.
type draft struct {
	from, end signed
	// ending is nil once the end is settled.
	ending   *ending
	segments *segmenter
	times    timeline
}

// copyChapter copies from the end of a run to the target, or to an earlier checkpoint if an ending calls for that. It
// returns where the chapter that is then stored ends.
func (w *Writer) copyChapter(ctx context.Context, node *feed, from, target signed, ending *ending) (signed, error) {
	c := chapter{Previous: from.chapter, Digest: yamlfile.Hex32(from.Digest)}
	d := &draft{from, target, ending, newSegmenter(ctx, w.Store, from.Count), timeline{}}
	d.segments.compresses = w.place.hasRules2()
	previous, err := w.chapterBefore(ctx, from)
	if err != nil {
		return from, err
	}
	if previous.end.text != "" {
		c.Number, c.Earlier, d.times.newest = previous.number+1, previous.waysBack(), previous.lastTime().UnixMilli()
	}
	if target.TreeSize > 0 {
		d.segments.base = target.Base()
		if d.segments.outline, err = w.beginOutline(ctx, node.Node, from.Count, target.Base(), previous.outline); err != nil {
			return from, err
		}
	}
	err = w.readChapter(ctx, node, d)
	if err := cmp.Or(d.segments.finish(err == nil), err); err != nil {
		return from, err
	}
	if o := d.segments.outline; o != nil && d.end.TreeSize > 0 {
		if !o.leadsTo(d.end.Checkpoint) {
			return from, fmt.Errorf("%w, by the root of the tree before index %d", ErrNotAsSigned, d.end.Count)
		}
		c.Tree = o.marshal()
	}
	if c.Origins, d.end, err = w.attest(ctx, node.Node, from.Count, d.end); err != nil {
		return from, err
	}
	c.Segments, c.Times, c.Checkpoint = d.segments.written, d.times.close(), string(w.place.trail.Restate([]byte(d.end.text), from.Term))
	return w.storeChapter(ctx, c, from, d.end)
}

// chapterBefore returns an empty one if none is known to end at a checkpoint.
func (w *Writer) chapterBefore(ctx context.Context, from signed) (stored, error) {
	if from.text == "" {
		return stored{}, nil
	}
	c, err := w.place.chapter(ctx, from.chapter)
	if errors.Is(err, ErrDamaged) || err == nil && c.end.Count != from.Count {
		return stored{}, nil
	}
	return c, err
}

func (w *Writer) storeChapter(ctx context.Context, c chapter, from, end signed) (signed, error) {
	version := plainVersion
	if from.Term > 0 {
		version = briefVersion
	}
	name, data := chapterName(from.Count), w.place.encode(version, c)
	end.chapter = from.Count
	if err := w.Store.Create(ctx, name, data); !errors.Is(err, fs.ErrExist) {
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

// readChapter gives a draft the entries up to a signed checkpoint, and fails unless they match it.
func (w *Writer) readChapter(ctx context.Context, node *feed, d *draft) error {
	chain := ledger.Chain{Digest: d.from.Digest}
	for count := d.from.Count; count < d.end.Count; count++ {
		entry, err := node.entry(ctx, count)
		if err != nil {
			return err
		}
		if d.ending != nil && d.ending.isDueBefore(entry) {
			if w.settle(ctx, node, d, count); count == d.end.Count {
				break
			}
		}
		chain.Add(entry.GetPayload())
		d.times.add(entry)
		if err := d.segments.add(entry.GetPayload(), entry.GetContinuesBatch()); err != nil {
			return err
		}
	}
	// The target may be of a much later epoch that added nothing, and a proof would then give that epoch's time.
	if last := d.times.open.millis; d.ending != nil && last > 0 && w.place.periodOf(d.end).to.Sub(time.UnixMilli(last)) > time.Minute {
		w.settle(ctx, node, d, d.end.Count)
	}
	if chain.Digest != d.end.Digest {
		return fmt.Errorf("%w, between index %d and %d: back up from another node", ErrNotAsSigned, d.from.Count, d.end.Count)
	}
	return nil
}

// settle ends a draft at the first checkpoint with so many entries. If f+1 members no longer keep so old an epoch, the
// chapter is simply longer.
func (w *Writer) settle(ctx context.Context, node Node, d *draft, count uint64) {
	if end, found := w.nearer(ctx, node, count, d.end); found {
		d.end, d.ending = end, nil
	} else {
		d.ending.putOff()
	}
}

// nearer returns the first checkpoint with so many entries, or else the target.
func (w *Writer) nearer(ctx context.Context, node Node, count uint64, target signed) (_ signed, found bool) {
	if c, err := w.checkpoint(ctx, node.EarliestCheckpoint, count); err == nil && count <= c.Count && c.Count <= target.Count {
		return c, true
	}
	return target, false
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
