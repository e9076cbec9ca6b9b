package backup

import (
	"context"
	"errors"
	"slices"
)

// A round's audit has a budget, so that a long backup costs no more than a short one, and takes more rounds.
const (
	// auditFiles is about how many files a round looks for. At the usual interval, a pass then takes a sixteenth of
	// the time in which the chapters were written.
	auditFiles = 32
	// auditBytes is how much of them it reads on average.
	auditBytes = 1 << 20
	// firstAudit is how many rounds' worth a writer's first round takes, since it is the only one of a single run.
	firstAudit = 32
)

// An audit goes round and round the chapters that the manifest leads to, since a place can lose files at any time.
type audit struct {
	next   uint64 // the first index of a chapter
	files  int
	credit int64
}

// allow gives it the budget of so many rounds.
func (a *audit) allow(rounds int) {
	a.files, a.credit = rounds*auditFiles, min(a.credit, 0)+int64(rounds)*auditBytes
}

// A suspicion is a chapter of a run that has failed.
type suspicion struct {
	run     run
	chapter uint64
	cause   error
}

// step returns the first chapter that is damaged, if it meets one.
func (a *audit) step(ctx context.Context, p place, runs []run) (*suspicion, error) {
	outcome := func(r run, chapter uint64, err error) (*suspicion, error) {
		if errors.Is(err, ErrDamaged) {
			return &suspicion{r, chapter, err}, nil
		}
		return nil, err
	}
	runs = slices.DeleteFunc(slices.Clone(runs), func(r run) bool { return r.first == r.end.Count })
	// Rules of expiry and people who make room take the oldest files first, so those are looked for every time.
	for _, r := range runs {
		c, err := p.chapter(ctx, r.first)
		if err == nil {
			err = p.lookFor(ctx, c.segments[0])
		}
		if err != nil {
			return outcome(r, r.first, err)
		}
	}
	for _, r := range runs {
		for a.next = max(a.next, r.first); a.next < r.end.Count; {
			if a.files <= 0 {
				return nil, nil
			}
			at := a.next
			c, err := p.chapter(ctx, at)
			if err == nil {
				a.credit, err = p.probe(ctx, c, a.credit)
			}
			if errors.Is(err, ErrDamaged) {
				a.next = r.end.Count // the rest is surveyed
			}
			if err != nil {
				return outcome(r, at, err)
			}
			a.next, a.files = c.end.Count, a.files-1-len(c.segments)
		}
	}
	a.next = 0
	return nil, nil
}

// soundParts surveys a whole run, and returns the parts that a reader can still be led through.
func (p place) soundParts(ctx context.Context, s suspicion) (parts []run, isWhole bool, _ error) {
	part := runAt(s.run.first, s.run.digest)
	endPart := func() {
		if part.isComplete() {
			parts = append(parts, part)
		}
	}
	for part.end.Count < s.run.end.Count {
		c, err := p.chapter(ctx, part.end.Count)
		isUnproven := errors.Is(err, ErrDamaged)
		if isUnproven {
			// Only that chapter could say where the next one begins, so it is looked for from the end.
			if c, err = p.earliestAfter(ctx, part.end.Count, s.run.end.chapter); err == nil && c.first == 0 {
				break
			}
			endPart()
			part = runAt(c.first, c.before)
		}
		switch {
		case err != nil:
		case c.first == s.chapter || isUnproven:
			err = p.checkWhole(ctx, c, part.end.Digest)
		default:
			_, err = p.probe(ctx, c, 0)
		}
		switch {
		case errors.Is(err, ErrDamaged):
			endPart()
			part = runAt(c.end.Count, c.end.Digest)
		case err != nil:
			return nil, false, err
		default:
			part.end = c.end
		}
	}
	endPart()
	return parts, part.first == s.run.first && part.end.Count >= s.run.end.Count, nil
}

// earliestAfter walks back from a chapter, and returns the last that it meets beyond an index, if any.
func (p place) earliestAfter(ctx context.Context, index, last uint64) (earliest stored, _ error) {
	for at := last; at > index; at = min(earliest.previous, at-1) {
		c, err := p.chapter(ctx, at)
		if errors.Is(err, ErrDamaged) {
			break
		}
		if err != nil {
			return earliest, err
		}
		earliest = c
	}
	return earliest, nil
}

// adopt extends a run by the chapters that a writer has left beyond it. If it stops at one that has lost segments,
// it returns where that ends too.
//
// It reads the first in full: that bears out the digest with which a run begins, and finds the damage for which
// an audit has cut one short. The others were checked before they were written.
func (p place) adopt(ctx context.Context, r run) (_ run, damagedUpTo signed, _ error) {
	for isFirst := true; ; isFirst = false {
		c, err := p.chapter(ctx, r.end.Count)
		if err == nil {
			_, err = p.probe(ctx, c, 0)
		}
		if err == nil && isFirst {
			err = p.checkWhole(ctx, c, r.end.Digest)
		}
		if errors.Is(err, ErrDamaged) {
			return r, c.end, nil
		}
		if err != nil {
			return r, signed{}, err
		}
		r.end = c.end
	}
}
