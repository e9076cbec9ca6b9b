package backup

import (
	"context"
	"errors"
	"fmt"
	"io/fs"

	"github.com/transparency-dev/merkle/compact"

	"github.com/dispersedledger/dispersedledger/node/internal/backup/objects"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/codec"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
	"github.com/dispersedledger/dispersedledger/node/proof"
)

var (
	errChanged         = fmt.Errorf("%w: the file is cut short or changed", ErrDamaged)
	errUnsignedEntries = fmt.Errorf("%w: its entries are not those that the members signed", ErrDamaged)
)

// A place reads and checks the chapters and segments of one ledger, for readers and writers alike.
type place struct {
	store objects.Store
	trail *proof.Trail
}

// hasRules2 is false for as long as the ledger can go back to a release without them, which must be able to restore it.
func (p place) hasRules2() bool { return p.trail.Rules() >= wire.Rules2 }

// encode seals a document in the oldest format that will do, from the least that its own content needs.
func (p place) encode(least int, document any) []byte {
	if p.hasRules2() {
		return encode(rules2Version, document)
	}
	return encode(least, document)
}

// A fileError is a failure of the place, which no other node would mend.
type fileError struct {
	path string
	err  error
}

func (e fileError) Error() string { return e.path + ": " + e.err.Error() }
func (e fileError) Unwrap() error { return e.err }

func inFile(store objects.Store, name string, err error) error {
	if err == nil {
		return nil
	}
	return fileError{store.Path(name), err}
}

// missingIsDamage is for a file that another one leads to.
func missingIsDamage(err error) error {
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, objects.ErrTooLarge) {
		return fmt.Errorf("%w, so %w", err, ErrDamaged)
	}
	return err
}

// signed is a checkpoint with its text. Before a generation's first chapter it has no text, and only a count and a digest.
type signed struct {
	proof.Checkpoint
	text string
	// chapter is the first index of the one that it ends, or 0 if that is not known.
	chapter uint64
}

func (p place) verified(text []byte) (signed, error) {
	checkpoint, err := p.trail.Checkpoint(text)
	return signed{Checkpoint: checkpoint, text: string(text)}, err
}

// A stored chapter has a checkpoint that has been checked.
type stored struct {
	first    uint64
	segments []segment
	end      signed
	// previous and before are its own word for the chapter and the digest before it.
	previous uint64
	before   ledger.Digest
	// signed is when the signers of its checkpoint delivered its last epoch.
	signed period
	// outline leads to its checkpoint, or is nil.
	outline outline
	// The rest is as in [chapter], and is not checked.
	number  uint64
	earlier []uint64
	times   []byte
	origins [][]byte
}

// span returns the entries of a segment.
func (c stored) span(i int) Range {
	if i+1 < len(c.segments) {
		return Range{c.segments[i].First, c.segments[i+1].First}
	}
	return Range{c.segments[i].First, c.end.Count}
}

// chapter fails with [ErrDamaged] if there is none.
func (p place) chapter(ctx context.Context, first uint64) (stored, error) {
	var c chapter
	name := chapterName(first)
	data, err := p.store.Get(ctx, name, mostDocumentBytes)
	if err == nil {
		err = decode(data, &c)
	}
	if err != nil {
		return stored{}, missingIsDamage(inFile(p.store, name, err))
	}
	end, err := p.verified([]byte(c.Checkpoint))
	if err == nil && (end.Count <= first || len(c.Segments) == 0 || c.Segments[0].First != first) {
		err = errors.New("it is the chapter of other entries")
	}
	var o outline
	if err == nil {
		o, err = readOutline(c.Tree, c.Segments, end.Checkpoint)
	}
	if err != nil {
		return stored{}, inFile(p.store, name, fmt.Errorf("%w: %w", ErrDamaged, err))
	}
	end.chapter = first
	return stored{first, c.Segments, end, c.Previous, ledger.Digest(c.Digest), p.periodOf(end), o, c.Number, c.Earlier, c.Times, c.Origins}, nil
}

// checkPart holds the entries of a segment against its chapter's outline. It tells visit as [partOf] does.
func (p place) checkPart(c stored, i int, entries []byte, visit compact.VisitFn) error {
	if !partOf(c.segments[i].First, entries, c.end.Base(), visit).Equal(c.outline[i+1]) {
		return inFile(p.store, c.segments[i].name(), errUnsignedEntries)
	}
	return nil
}

// lookFor checks only that a segment is there.
func (p place) lookFor(ctx context.Context, s segment) error {
	_, err := p.store.Get(ctx, s.name(), 0)
	switch {
	case errors.Is(err, objects.ErrTooLarge):
		return nil
	case err == nil:
		err = errChanged // it is empty
	}
	return missingIsDamage(inFile(p.store, s.name(), err))
}

// probe checks that a chapter's segments are there, and reads them while it has any credit of bytes. It returns the
// credit that is left, which may be a debt.
func (p place) probe(ctx context.Context, c stored, credit int64) (_ int64, err error) {
	for _, s := range c.segments {
		var entries []byte
		if credit > 0 {
			entries, err = s.read(ctx, p.store)
		} else {
			err = p.lookFor(ctx, s)
		}
		if err != nil {
			return credit, err
		}
		credit -= int64(len(entries))
	}
	return credit, nil
}

// checkWhole reads a chapter, and holds it against the digest before it and its checkpoint.
func (p place) checkWhole(ctx context.Context, c stored, before ledger.Digest) error {
	t := tally{place: p, chain: ledger.Chain{Digest: before}, count: c.first}
	for _, s := range c.segments {
		entries, err := s.read(ctx, p.store)
		if err == nil {
			err = t.add(s, entries, func([]byte) error { return nil })
		}
		if err != nil {
			return err
		}
	}
	return t.endChapter(c)
}

// A tally is where the ledger stands after the entries that have been read.
type tally struct {
	place
	chain ledger.Chain
	count uint64
}

// add gives each payload of a segment, once it is counted.
func (t *tally) add(s segment, entries []byte, each func(payload []byte) error) error {
	if s.First != t.count {
		return inFile(t.store, s.name(), fmt.Errorf("%w: its entries are those from index %d on", ErrDamaged, t.count))
	}
	for r := codec.NewReader(entries); r.Len() > 0; {
		payload := r.Bytes()
		if r.Err() != nil {
			return inFile(t.store, s.name(), fmt.Errorf("%w: %w", ErrDamaged, r.Err()))
		}
		t.chain.Add(payload)
		t.count++
		if err := each(payload); err != nil {
			return err
		}
	}
	return nil
}

func (t *tally) endChapter(c stored) error {
	if t.count != c.end.Count || t.chain.Digest != c.end.Digest {
		return inFile(t.store, chapterName(c.first), errUnsignedEntries)
	}
	return nil
}
