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
	// EndsEarly is whether an Until lies beyond the last entry.
	EndsEarly bool
}

// ErrEnough is how the caller of [Backup.Select] stops it.
var ErrEnough = errors.New("no more entries are wanted")

type selector struct {
	Selection
	each func(ledger.Entry) error
	// covered is the entries that the selection spans, as far as the search has come.
	covered Range
	caveats Caveats
}

// Select gives the wanted entries of all generations in order, each once it has been checked. A payload shares the
// memory of its segment. It reads the chapters of a binary search, and then only those files that have wanted entries.
func (b *Backup) Select(ctx context.Context, wanted Selection, each func(ledger.Entry) error) (Caveats, error) {
	s := &selector{Selection: wanted, each: each, covered: Range{wanted.From, wanted.From}}
	var err error
	for _, r := range b.contents.runs {
		if err == nil && max(s.From, r.first) < r.end.Count {
			err = s.generation(ctx, b.of(r))
		}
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
	c, found, err := f.search(ctx, s.From, func(c stored) bool { return !b.floorAfter(c).Before(s.Since) })
	if err != nil {
		return err
	}
	if !found {
		s.covered.From = b.Checkpoint.Count
		return nil
	}
	before := b.beginning()
	if c.first > b.First {
		if before, err = f.holding(ctx, c.first-1); err != nil {
			return err
		}
		s.covered.From = max(s.covered.From, c.first)
	}
	for {
		if before.end.Count == c.first {
			c.before = before.end.Digest // which the first format does not name
		}
		if err := s.chapter(ctx, b, c, b.floorAfter(before)); err != nil || c.end.Count >= b.Checkpoint.Count {
			return err
		}
		before = c
		if c, err = b.place.chapter(ctx, c.end.Count); err != nil {
			return err
		}
	}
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
	// Generations may overlap.
	wanted, isLast := Range{max(c.first, s.covered.To), c.end.Count}, false
	s.caveats.Untimed = without(append(s.caveats.Untimed, n.untimed...), []Range{{0, s.From}})
	first := c.first
	for _, stretch := range n.stretches {
		at := time.UnixMilli(stretch.millis)
		if at.Before(s.Since) {
			wanted.From, s.covered.From = max(wanted.From, stretch.end), max(s.covered.From, stretch.end)
		}
		if !s.Until.IsZero() && !at.Before(s.Until) {
			wanted.To, isLast = first, true
			break
		}
		first = stretch.end
	}
	s.covered.To = max(s.covered.To, c.first)
	if anonymous := n.anonymous(wanted); len(anonymous) > 0 {
		s.caveats.Anonymous = without(append(s.caveats.Anonymous, anonymous...), nil)
		s.caveats.HidesClients = s.caveats.HidesClients || b.place.trail.RulesOf(c.end.Checkpoint) >= wire.Rules2
	}
	if err := s.segments(ctx, b.place, c, n, wanted); err != nil {
		return err
	}
	if s.covered.To = max(s.covered.To, wanted.To); isLast {
		return ErrEnough
	}
	return nil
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
