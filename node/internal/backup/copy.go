package backup

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/dispersedledger/dispersedledger/node/client"
	"github.com/dispersedledger/dispersedledger/node/internal/files/yamlfile"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
)

// mostOvertakings bounds how often a round begins anew at a node that prunes faster than it is copied, or says so.
const mostOvertakings = 3

// copyFrom copies what a node has and the place lacks, the oldest first, since that is pruned first.
func (w *Writer) copyFrom(ctx context.Context, s *source, holds *holds) error {
	older, newest := s.ranges()
	for _, has := range older {
		if err := w.copyOlder(ctx, s, has, holds); err != nil {
			if _, isPlace := errors.AsType[fileError](err); isPlace {
				return err
			}
			w.warn("%s has %v, which cannot be copied: %v", s.Address(), has, err)
		}
	}
	for overtaken := 0; ; overtaken++ {
		err := w.copyNewest(ctx, s, newest, holds)
		pruned, isPruned := errors.AsType[*client.PrunedError](err)
		if !isPruned || pruned.First <= newest.From || overtaken == mostOvertakings {
			return err
		}
		newest = Range{pruned.First, max(pruned.First, newest.To)}
	}
}

// copyOlder is for the entries before a gap of the node's own. They need a checkpoint of their time.
func (w *Writer) copyOlder(ctx context.Context, s *source, has Range, holds *holds) error {
	if w.found.wanted(has.From) >= has.To || w.unsigned[has.To] {
		return nil
	}
	target, err := w.checkpoint(ctx, s.EarliestCheckpoint, has.To)
	if err == nil && target.Count != has.To {
		err = errors.New("the members no longer sign for them")
	}
	if err != nil {
		w.unsigned[has.To] = true
		return err
	}
	return w.extend(ctx, s, has.From, target, holds)
}

func (w *Writer) copyNewest(ctx context.Context, s *source, has Range, holds *holds) error {
	// A checkpoint of the newest term tells a restore which keys have retired, so it is worth having for no entry more.
	r, found := w.found.reaching(has.From)
	if found && r.end.Count >= has.To && r.end.Term >= min(uint64(s.status.GetTerm()), w.members.term) {
		return w.save(ctx)
	}
	target, err := w.checkpoint(ctx, s.Checkpoint, has.To)
	if err != nil {
		return err
	}
	s.signed = target.Count
	if target.Count >= has.From {
		if err := w.extend(ctx, s, has.From, target, holds); err != nil {
			return err
		}
	}
	if r, found = w.found.reaching(has.From); !found || r.end.Count < has.To {
		return fmt.Errorf("%w: the backup holds the ledger up to %d entries, and the node has %d", ErrUnsigned, w.report.Count, has.To)
	}
	return nil
}

// extend makes one run of the entries from an index up to a target, with all that the place has of them.
func (w *Writer) extend(ctx context.Context, node Node, from uint64, target signed, holds *holds) (err error) {
	r, found := w.found.reaching(from)
	if !found {
		if r, err = w.beginRun(ctx, node, from); err != nil {
			return err
		}
	}
	lacking := Range{r.end.Count, target.Count}
	entries := &feed{Node: node, onPage: func(first uint64) {
		if w.OnCopied != nil {
			w.OnCopied(first-lacking.From, lacking.To-lacking.From)
		}
	}}
	defer entries.close()
	for r.end.Count < target.Count {
		if r, err = w.nextChapters(ctx, entries, r, target); err != nil {
			return err
		}
		w.found = w.found.withRun(r)
		r, _ = w.found.reaching(r.first)
		holds.move(ctx, w.found)
	}
	if r.end.Count == target.Count && r.end.Digest != target.Digest {
		return fmt.Errorf("%w, before index %d: back up from another node", ErrNotAsSigned, target.Count)
	}
	if r.end.Count == target.Count {
		r.end.Checkpoint, r.end.text = target.Checkpoint, target.text
		w.found = w.found.withRun(r)
	}
	return w.save(ctx)
}

// nextChapters adopts those that follow a run, or else copies one. That ends where the place's own chapters go on,
// if it can, since all those would otherwise be copied again.
func (w *Writer) nextChapters(ctx context.Context, node *feed, r run, target signed) (run, error) {
	longer, damagedUpTo, err := w.place.adopt(ctx, r)
	if err != nil || longer.end.Count > r.end.Count {
		return longer, err
	}
	next := slices.IndexFunc(w.found.runs, func(other run) bool { return other.first > r.end.Count })
	ending := &ending{mostBytes: cmp.Or(w.ChapterBytes, chapterBytes)}
	switch {
	case damagedUpTo.text != "" && damagedUpTo.Count <= target.Count:
		target, ending = damagedUpTo, nil // so its segments come out as they were
	case next >= 0 && w.found.runs[next].first < target.Count:
		target, _ = w.nearer(ctx, node, w.found.runs[next].first, target)
	}
	if r.end, err = w.copyChapter(ctx, node, r.end, target, ending); err == nil {
		w.lastServer = node.Address()
	}
	return r, err
}

// beginRun takes the node's word for the digest before an index. The first chapter will bear that out. The manifest
// names the run at once, so that its chapters are found if the writer is killed.
func (w *Writer) beginRun(ctx context.Context, node Node, first uint64) (run, error) {
	var digest yamlfile.Hex32
	if first > 0 {
		asking, cancel := context.WithTimeout(ctx, callPatience)
		defer cancel()
		text, err := node.Digest(asking, first)
		if err == nil {
			err = digest.UnmarshalText([]byte(text))
		}
		if err != nil {
			return run{}, err
		}
	}
	r := runAt(first, ledger.Digest(digest))
	return r, w.update(ctx, func(c contents) contents {
		c.begun = []run{r} // the others have no chapter, or were found
		return c.with(w.found)
	})
}
