package backup

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/proof"
)

// A Range is the entries from an index up to, and without, another.
type Range struct {
	From uint64 `json:"from"`
	To   uint64 `json:"to"`
}

func (r Range) String() string {
	if r.From >= r.To {
		return "no entries"
	}
	return fmt.Sprintf("entries %d to %d", r.From, r.To-1)
}

func (r Range) within(other Range) Range { return Range{max(r.From, other.From), min(r.To, other.To)} }

// without returns what is left of some ranges beside others, in order, and joined where they touch.
func without(ranges, others []Range) (left []Range) {
	byFrom := func(a, b Range) int { return cmp.Compare(a.From, b.From) }
	keep := func(r Range) {
		switch last := len(left) - 1; {
		case r.From >= r.To:
		case last >= 0 && r.From <= left[last].To:
			left[last].To = max(left[last].To, r.To)
		default:
			left = append(left, r)
		}
	}
	others = slices.SortedFunc(slices.Values(others), byFrom)
	var done uint64
	for _, r := range slices.SortedFunc(slices.Values(ranges), byFrom) {
		r.From, done = max(r.From, done), max(done, r.To)
		for _, other := range others {
			keep(Range{r.From, min(r.To, other.From)})
			r.From = max(r.From, other.To)
		}
		keep(r)
	}
	return left
}

// A Hole is a range that no generation has.
type Hole struct {
	Range
	// Lost is set if the place has had some of it.
	Lost bool `json:"lost"`
}

func (h Hole) String() string {
	switch {
	case h.Lost:
		return fmt.Sprintf("%v are missing: the place has lost files", h.Range)
	case h.From == 0:
		return fmt.Sprintf("%v are missing: the backup begins after them", h.Range)
	}
	return fmt.Sprintf("%v are missing: they were pruned before they were copied", h.Range)
}

// A run is a generation whose checkpoint has been checked.
type run struct {
	first  uint64
	digest ledger.Digest // of the entries before it
	end    signed
	seams  []uint64
}

// mostSeams bounds what a search reads before it begins. Without its seam, a part is searched chapter by chapter.
const mostSeams = 32

// lasts returns the chapters from which links lead to all others, in order.
func (r run) lasts() []uint64 { return append(slices.Clone(r.seams), r.end.chapter) }

// runAt returns a run that has no chapter yet.
func runAt(first uint64, digest ledger.Digest) run {
	return run{first: first, digest: digest, end: signed{Checkpoint: proof.Checkpoint{Count: first, Digest: digest}}}
}

func (r run) isComplete() bool { return r.end.text != "" }

func (r run) span() Range { return Range{r.first, r.end.Count} }

// reaches reports whether the run has an index, or ends just before it.
func (r run) reaches(index uint64) bool { return r.first <= index && index <= r.end.Count }

// Contents is what a place holds. Its methods change nothing, and return new values.
type contents struct {
	// runs are complete. Each begins and ends after the one before it, and none begins just where that one ends.
	runs []run
	// begun have no checkpoint yet, and lie beyond the reach of the runs.
	begun []run
	// lost lie outside the runs.
	lost []Range
}

// with adds what another knows. So the order in which writers add to a manifest makes no difference.
func (c contents) with(other contents) contents {
	var sum contents
	all := slices.Concat(c.runs, other.runs)
	slices.SortStableFunc(all, func(a, b run) int {
		return cmp.Or(cmp.Compare(a.first, b.first), cmp.Compare(b.end.Count, a.end.Count))
	})
	for _, r := range all {
		if len(sum.runs) == 0 {
			sum.runs = append(sum.runs, r)
			continue
		}
		switch last := &sum.runs[len(sum.runs)-1]; {
		case r.end.Count == last.end.Count && r.end.Term > last.end.Term:
			last.end = r.end
		case r.end.Count <= last.end.Count:
		case r.first == last.end.Count:
			seams := append(last.lasts(), r.seams...)
			last.end, last.seams = r.end, seams[max(0, len(seams)-mostSeams):]
		default:
			sum.runs = append(sum.runs, r)
		}
	}
	for _, r := range slices.Concat(other.begun, c.begun) {
		isThere := func(known run) bool { return known.reaches(r.first) }
		if !slices.ContainsFunc(sum.runs, isThere) && !slices.ContainsFunc(sum.begun, isThere) {
			sum.begun = append(sum.begun, r)
		}
	}
	sum.lost = without(slices.Concat(c.lost, other.lost), sum.spans())
	return sum
}

func (c contents) withRun(r run) contents { return c.with(contents{runs: []run{r}}) }

// replacing returns the contents with only the sound parts of a run that has lost files.
func (c contents) replacing(damaged run, sound []run) contents {
	c.runs = slices.DeleteFunc(slices.Clone(c.runs), func(r run) bool { return r.first == damaged.first })
	return c.with(contents{runs: sound, lost: []Range{damaged.span()}})
}

func (c contents) spans() (spans []Range) {
	for _, r := range c.runs {
		spans = append(spans, r.span())
	}
	return spans
}

// newest is the run that a restore takes, or an incomplete one if there is none.
func (c contents) newest() run {
	if len(c.runs) == 0 {
		return run{}
	}
	return c.runs[len(c.runs)-1]
}

// reaching returns the oldest run that the entries from an index on would go on with.
func (c contents) reaching(index uint64) (_ run, found bool) {
	i := slices.IndexFunc(c.runs, func(r run) bool { return r.reaches(index) })
	if i < 0 {
		return run{}, false
	}
	return c.runs[i], true
}

// wanted returns the first index that is to be copied from a node whose entries begin at an index.
func (c contents) wanted(first uint64) uint64 {
	if r, found := c.reaching(first); found {
		return r.end.Count
	}
	return first
}

// holes returns every range that is missing, up to the newest entry that the place has had.
func (c contents) holes() (holes []Hole) {
	for _, r := range without(append([]Range{{0, c.newest().end.Count}}, c.lost...), c.spans()) {
		isLost := slices.ContainsFunc(c.lost, func(lost Range) bool { return lost.From < r.To && r.From < lost.To })
		holes = append(holes, Hole{r, isLost})
	}
	return holes
}

// Progress is what a backup holds.
type Progress struct {
	Ledger [32]byte
	// A restore gives the entries from First up to Count. Count is 0 while no generation is complete.
	First, Count uint64
	Missing      []Hole
	// Gaps counts the holes, but for the entries that were gone before the backup began.
	Gaps int
}

func (c contents) progress(id [32]byte) Progress {
	p := Progress{Ledger: id, First: c.newest().first, Count: c.newest().end.Count, Missing: c.holes()}
	for _, hole := range p.Missing {
		if hole.Lost || hole.To > c.runs[0].first {
			p.Gaps++
		}
	}
	return p
}

// loss fails with [ErrLost] if the place lacks entries that it has had.
func (c contents) loss() error {
	if len(c.lost) == 0 {
		return nil
	}
	return fmt.Errorf("%w: %v", ErrLost, c.lost)
}
