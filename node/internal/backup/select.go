package backup

import (
	"context"
	"errors"
	"math"
	"slices"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/origins"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A Selection says which entries are wanted. What is zero is not asked for.
type Selection struct {
	From uint64
	// Since is the first time that is wanted, and Until the first that is not.
	Since, Until time.Time
	Clients      []string
}

func (s Selection) takes(client string) bool {
	return len(s.Clients) == 0 || slices.Contains(s.Clients, client)
}

// Caveats are the ranges in which a selection may have missed entries.
type Caveats struct {
	// Missing are not in the backup. Untimed have only a bound for a time, and Anonymous no proposer and no client.
	Missing            []Hole
	Untimed, Anonymous []Range
	// HidesClients is whether any of the Anonymous may have had a client, which none has under rules 1.
	HidesClients bool
	// Within holds all entries that may be of the wanted times by the members' signatures. It is empty unless some of
	// them are left out for their own times, which nobody has signed.
	Within Range
	// EndsEarly is whether no signatures show that the backup reaches an Until.
	EndsEarly bool
}

// addLacks takes in what a chapter does not say of some of its entries.
func (v *Caveats) addLacks(p place, c stored, n notes, among Range) {
	// What lies after them may be there only for lack of its time.
	v.Untimed = without(append(v.Untimed, n.untimed...), []Range{{c.first, among.From}})
	if anonymous := n.anonymous(among); len(anonymous) > 0 {
		v.Anonymous = without(append(v.Anonymous, anonymous...), nil)
		v.HidesClients = v.HidesClients || p.trail.RulesOf(c.end.Checkpoint) >= wire.Rules2
	}
}

// ErrEnough is how the caller of [Backup.Select] stops it.
var ErrEnough = errors.New("no more entries are wanted")

type selector struct {
	Selection
	each func(ledger.Entry) error
	// covered is the entries that the selection may span, as far as the search has come. Only signatures narrow it,
	// since whoever can write to the place can change an entry's own time.
	covered Range
	// next is the index after the chapters that are done. Generations may overlap.
	next      uint64
	leavesOut bool // some of covered, for their times
	caveats   Caveats
}

// Select gives the wanted entries of all generations in order, each once it has been checked. A payload shares the
// memory of its segment. It reads the chapters of a binary search, and then only those files that have wanted entries.
func (b *Backup) Select(ctx context.Context, wanted Selection, each func(ledger.Entry) error) (Caveats, error) {
	s := &selector{Selection: wanted, each: each, covered: Range{wanted.From, wanted.From}, next: wanted.From}
	var err error
	for _, r := range b.contents.runs {
		if err == nil && max(s.next, r.first) < r.end.Count {
			err = s.generation(ctx, b.of(r))
		}
	}
	if s.leavesOut {
		s.caveats.Within = Range{max(s.covered.From, b.contents.runs[0].first), s.covered.To}
	}
	switch {
	case err == nil:
		s.covered.To, s.caveats.EndsEarly = math.MaxUint64, !s.Until.IsZero()
	case errors.Is(err, ErrEnough):
		err = nil
	}
	for _, hole := range b.contents.holes() {
		if hole.From < s.covered.To && s.covered.From < hole.To {
			s.caveats.Missing = append(s.caveats.Missing, hole)
		}
	}
	return s.caveats, err
}

func (s *selector) generation(ctx context.Context, b *Backup) error {
	f := b.finder()
	c, found, err := s.firstChapter(ctx, b, f)
	if err != nil || !found {
		return err
	}
	before := b.beginning()
	if c.first > b.First {
		if before, err = f.holding(ctx, c.first-1); err != nil {
			return err
		}
	}
	for {
		if before.end.Count == c.first {
			c.before = before.end.Digest // which the first format does not name
		}
		if err := s.chapter(ctx, b, c, b.floorAfter(before)); err != nil {
			return err
		}
		// A time alone ends nothing: one fast clock would hide all chapters after its own.
		if s.isPast(c.signed.from) && s.isPast(b.floorAfter(c)) {
			return s.end(ctx, b, f, c)
		}
		if c.end.Count >= b.Checkpoint.Count {
			return nil
		}
		before = c
		if c, err = b.place.chapter(ctx, c.end.Count); err != nil {
			return err
		}
	}
}

func (s *selector) isPast(t time.Time) bool { return !s.Until.IsZero() && !t.Before(s.Until) }

// firstChapter returns the first of a generation whose times reach Since.
func (s *selector) firstChapter(ctx context.Context, b *Backup, f *finder) (c stored, found bool, err error) {
	c, found, err = f.search(ctx, s.From, func(c stored) bool { return !c.signed.to.Before(s.Since) })
	switch {
	case err != nil:
		return c, false, err
	case !found:
		s.covered.From = b.Checkpoint.Count
		return c, false, nil
	case c.first > b.First:
		s.covered.From = max(s.covered.From, c.first)
	}
	reaches := func(c stored) bool { return !b.floorAfter(c).Before(s.Since) }
	if reaches(c) {
		return c, true, nil
	}
	if c, found, err = f.search(ctx, c.end.Count, reaches); !found {
		s.covered.To = max(s.covered.To, b.Checkpoint.Count)
	}
	s.leavesOut = true
	return c, found, err
}

// end follows the last chapter that can have a wanted time. It returns [ErrEnough] once signatures bear that out.
func (s *selector) end(ctx context.Context, b *Backup, f *finder, last stored) error {
	isProof := func(c stored) bool { return s.isPast(c.signed.from) && !b.isSignedLater(c) }
	if isProof(last) {
		return ErrEnough
	}
	c, found, err := f.search(ctx, last.end.Count, isProof)
	s.leavesOut = s.leavesOut || last.end.Count < b.Checkpoint.Count
	if err != nil || !found {
		s.covered.To = max(s.covered.To, b.Checkpoint.Count)
		return err
	}
	s.covered.To = c.end.Count
	return ErrEnough
}

func (s *selector) chapter(ctx context.Context, b *Backup, c stored, floor time.Time) error {
	// No running digest ties this chapter to the last, so it must stand by its own signers.
	if err := b.place.trail.CheckLast(c.end.Checkpoint); err != nil {
		return inFile(b.place.store, chapterName(c.first), err)
	}
	n, err := b.place.notesOf(c, floor)
	if err != nil {
		return err
	}
	all := Range{max(c.first, s.next), c.end.Count}
	wanted, first := all, c.first
	for _, stretch := range n.stretches {
		at := time.UnixMilli(stretch.millis)
		if at.Before(s.Since) {
			wanted.From = max(wanted.From, stretch.end)
		}
		if s.isPast(at) {
			wanted.To = first
			break
		}
		first = stretch.end
	}
	s.next, s.covered.To = max(s.next, all.To), max(s.covered.To, all.To)
	s.leavesOut = s.leavesOut || wanted != all
	s.caveats.addLacks(b.place, c, n, wanted)
	return s.segments(ctx, b.place, c, n, wanted)
}

func (s *selector) segments(ctx context.Context, p place, c stored, n notes, wanted Range) error {
	// An outline vouches for one segment by itself. Without it, only the digest after the whole chapter does.
	hasOutline, isChecked := c.outline != nil && c.first >= c.end.Base(), false
	for i, segment := range c.segments {
		span := c.span(i).within(wanted)
		isTaken := func(r origins.Record) bool { return r.First < span.To && span.From < r.End() && s.takes(r.Client) }
		if span.From >= span.To || !s.takes("") && !slices.ContainsFunc(n.records, isTaken) {
			continue
		}
		if !hasOutline && !isChecked {
			if err := p.checkWhole(ctx, c, c.before); err != nil {
				return err
			}
			isChecked = true
		}
		entries, err := segment.read(ctx, p.store)
		if err == nil && hasOutline {
			err = p.checkPart(c, i, entries, nil)
		}
		if err != nil {
			return err
		}
		index := segment.First
		for payload := range wire.Transactions(entries) {
			if span.From <= index && index < span.To {
				if err := s.offer(n.entry(index, payload)); err != nil {
					return err
				}
			}
			index++
		}
	}
	return nil
}

func (s *selector) offer(entry ledger.Entry) error {
	if !s.takes(entry.Client) {
		return nil
	}
	return s.each(entry)
}
