package backup

import (
	"context"
	"errors"
	"fmt"
	"math/bits"
	"slices"
)

// waysBack returns the links of the chapter after this one. They lead to the chapters whose numbers are this one's
// with ever more of its low bits cleared: chapter 14 links to 0, 8, 12 and 13. So each that is read halves what is left.
func (c stored) waysBack() []uint64 {
	return append(slices.Clone(c.earlier[:min(bits.OnesCount64(c.number), len(c.earlier))]), c.first)
}

// A finder finds the chapters of one generation, and reads none twice on the way.
type finder struct {
	place
	run  run
	seen map[uint64]stored
}

func (b *Backup) finder() *finder { return &finder{b.place, b.run, map[uint64]stored{}} }

func (f *finder) at(ctx context.Context, first uint64) (c stored, err error) {
	c, isSeen := f.seen[first]
	if !isSeen {
		if c, err = f.chapter(ctx, first); err == nil {
			f.seen[first] = c
		}
	}
	return c, err
}

// holding returns the chapter that has an index.
func (f *finder) holding(ctx context.Context, index uint64) (stored, error) {
	for _, c := range f.seen {
		if c.first <= index && index < c.end.Count {
			return c, nil
		}
	}
	c, found, err := f.search(ctx, index, func(stored) bool { return true })
	if err == nil && (!found || index < c.first) {
		err = fmt.Errorf("%w: no chapter has entry %d", ErrDamaged, index)
	}
	return c, err
}

// search returns the first chapter that ends beyond an index and is late enough, as all after it must be.
//
// Nobody has signed the links, but each chapter stands by its own checkpoint, so a wrong link only costs reads. Where
// there are none, as in what an earlier release wrote, it goes through the chapters one by one.
func (f *finder) search(ctx context.Context, index uint64, isLateEnough func(stored) bool) (_ stored, found bool, _ error) {
	reaches := func(c stored) bool { return index < c.end.Count && isLateEnough(c) }
	// None before low reaches it. High does, if one is found.
	low, high := f.run.first, stored{first: f.run.end.Count, earlier: f.run.lasts()}
	for links := high.earlier; len(links) > 0; {
		link := links[0]
		if links = links[1:]; link < low || link >= high.first {
			continue
		}
		switch c, err := f.at(ctx, link); {
		case errors.Is(err, ErrDamaged): // it may not be needed
		case err != nil:
			return c, false, err
		case reaches(c) && c.first <= index:
			return c, true, nil
		case reaches(c):
			high, found, links = c, true, c.earlier
		default:
			low = c.end.Count
		}
	}
	for low < high.first {
		c, err := f.chapter(ctx, low)
		if err != nil || reaches(c) {
			return c, err == nil, err
		}
		low = c.end.Count
	}
	return high, found, nil
}
