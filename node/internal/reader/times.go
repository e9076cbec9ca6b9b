package reader

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// date gives a page's entries their times, from the epoch of its first block on.
func (l *Ledger) date(entries []ledger.Entry, first wire.Epoch) error {
	from := entries[0].Index
	runs, err := record.Times(l.disk, from, from+uint64(len(entries)), first)
	if errors.Is(err, record.ErrDamaged) {
		return fmt.Errorf("%w: %w", ledger.ErrDamaged, err)
	}
	for _, run := range runs {
		for i := run.First; i < run.End; i++ {
			entries[i-from].Time = run.Time
		}
	}
	return err
}

// HeldSince returns the time that a member signs for the ledger after an epoch: that of its last entry. A restored
// entry's is only the word of whoever wrote the backup, so there it is the time of the restore.
func (l *Ledger) HeldSince(epoch wire.Epoch, mark *record.Mark) (time.Time, error) {
	count := mark.Position.Count
	if count <= l.start.Restored.Count {
		return mark.Time, nil
	}
	runs, err := record.Times(l.disk, count-1, count, epoch)
	if err != nil || runs[0].Time.IsZero() { // it has been pruned just now
		return mark.Time, err
	}
	return runs[0].Time, nil
}

// Find implements [ledger.Service].
func (l *Ledger) Find(t time.Time) (ledger.Found, error) {
	if err := l.node.Forked(); err != nil {
		return ledger.Found{}, err
	}
	extent := l.node.Extent()
	runs := append(slices.Clip(extent.Remnants), record.Remnant{First: extent.Tip.First, End: extent.Tip.Position.Count})
	var found ledger.Found
	for _, run := range runs {
		index, err := l.search(run.First, run.End, t)
		if err != nil {
			return ledger.Found{}, err
		}
		before := found.Index
		found = ledger.Found{Index: index, Reached: index < run.End}
		if index == run.First && index > before {
			found.Missing = ledger.Gap{From: before, To: index}
		}
		if found.Reached {
			break
		}
	}
	if found.Missing == (ledger.Gap{}) {
		return found, nil
	}
	// Times outlive their entries by a little, so it may be known that none of the missing is wanted.
	last, err := record.NextDated(l.disk, found.Index-1)
	if last != nil && last.First < found.Index && last.Time.Before(t) {
		found.Missing = ledger.Gap{}
	}
	return found, err
}

// search returns the first entry in a range that is not before a time, or the range's end.
func (l *Ledger) search(first, end uint64, t time.Time) (uint64, error) {
	for first < end {
		middle := first + (end-first)/2
		run, err := l.runAround(middle)
		switch _, isPruned := errors.AsType[*ledger.PrunedError](err); {
		case isPruned: // just now, which the next read will say if it matters
			first = middle + 1
		case err != nil:
			return 0, err
		case !run.Time.IsZero() && run.Time.Before(t):
			first = min(run.End, end)
		default:
			end = max(run.First, first)
		}
	}
	return first, nil
}

// runAround returns an entry's time, and some entries about it that have the same.
func (l *Ledger) runAround(index uint64) (record.Dated, error) {
	next, err := record.NextDated(l.disk, index)
	if err != nil {
		return record.Dated{}, err
	}
	if next != nil && next.First <= index {
		return *next, nil
	}
	// An earlier release has stored it, and only its block tells where to look for the mark.
	var block *record.Block
	var damage error
	err = l.disk.Scan(record.Key(record.TagBlock, index+1), record.TagBlock.End(), func(key, value []byte) bool {
		block, damage = record.Parse(key, value, record.ReadBlock)
		return false
	})
	switch {
	case err != nil:
		return record.Dated{}, err
	case block == nil || damage != nil || block.Before.Count > index:
		return record.Dated{}, l.explainMissing(index)
	}
	runs, err := record.Times(l.disk, block.Before.Count, block.After.Count, block.Epoch)
	if err != nil {
		return record.Dated{}, err
	}
	return runs[slices.IndexFunc(runs, func(run record.Dated) bool { return index < run.End })], nil
}
