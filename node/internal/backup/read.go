package backup

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/backup/objects"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/origins"
	"github.com/dispersedledger/dispersedledger/node/proof"
)

// A Backup is one generation, which its manifest says is complete. Its entries are not checked yet.
type Backup struct {
	Membership config.Membership
	// First is the index of its first entry, and Checkpoint is where it ends.
	First      uint64
	Checkpoint proof.Checkpoint
	// OnRead, if set, is told how many of a generation's entries have been read.
	OnRead func(done, total uint64)
	// Lacks has the entries that [Backup.Check] has found untimed or anonymous.
	Lacks Caveats

	place    place
	manifest string // the name of its edition
	contents contents
	run      run
	trusted  uint64 // the anchor's term
}

// A Choice says which backup is wanted. What is nil is not asked for.
type Choice struct {
	// Ledger is the ID that the backup's membership must have.
	Ledger *[32]byte
	// Anchor is the membership or the plan that must vouch for the backup.
	Anchor *proof.Anchor
	// First picks the generation that has an index, in place of the one that ends last.
	First *uint64
	// DespiteLoss takes the last generation that is left, even if the place has lost later entries.
	DespiteLoss bool
}

// Open reads a manifest.
func Open(ctx context.Context, store objects.Store, choice Choice) (*Backup, error) {
	e, err := newestEdition(ctx, store, 0)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%w: there is no backup here", err)
	}
	if err != nil {
		return nil, err
	}
	b := &Backup{Membership: e.membership, manifest: editionName(e.number)}
	anchor := proof.AnchorOf(e.membership)
	if choice.Anchor != nil {
		anchor, choice.Ledger = *choice.Anchor, new(choice.Anchor.Ledger())
	}
	if id := e.membership.ID(); choice.Ledger != nil && id != *choice.Ledger {
		return nil, inFile(store, b.manifest, fmt.Errorf("the backup is of another ledger: %x, not %x", id, *choice.Ledger))
	}
	b.place, b.trusted = place{store, anchor.Trail()}, anchor.Term()
	if b.contents, err = b.place.contentsOf(e); err != nil {
		return nil, err
	}
	r, err := b.contents.choose(choice)
	if err == nil {
		err = b.place.trail.CheckLast(r.end.Checkpoint)
	}
	if err != nil {
		return nil, inFile(store, b.manifest, err)
	}
	return b.of(r), nil
}

func (b *Backup) of(r run) *Backup {
	other := *b
	other.First, other.run, other.Checkpoint, other.Lacks = r.first, r, r.end.Checkpoint, Caveats{}
	return &other
}

// beginning stands for the chapter before the first.
func (b *Backup) beginning() stored { return stored{end: runAt(b.First, b.run.digest).end} }

func (c contents) choose(choice Choice) (run, error) {
	index := choice.First
	lostTheEnd := len(c.lost) > 0 && c.lost[len(c.lost)-1].To > c.newest().end.Count
	switch {
	case len(c.runs) == 0 && lostTheEnd:
		return run{}, c.loss()
	case len(c.runs) == 0:
		return run{}, errors.New("the backup is not complete: it was stopped before its end, and goes on if it is run again")
	case index == nil && lostTheEnd && !choice.DespiteLoss:
		return run{}, fmt.Errorf("%w. Those were the newest, and --first can pick from what is left: %v", c.loss(), c.spans())
	case index == nil:
		return c.newest(), nil
	}
	for _, r := range slices.Backward(c.runs) {
		if r.first == *index || r.first < *index && *index < r.end.Count {
			return r, nil
		}
	}
	return run{}, fmt.Errorf("no complete generation has index %d: there are %v", *index, c.spans())
}

// Range is the entries of this generation.
func (b *Backup) Range() Range { return Range{b.First, b.Checkpoint.Count} }

// Progress tells of this generation, and of the holes in the whole place.
func (b *Backup) Progress() Progress {
	p := b.contents.progress(b.Checkpoint.Ledger)
	p.First, p.Count = b.First, b.Checkpoint.Count
	return p
}

// Others returns the other complete generations, the oldest first.
func (b *Backup) Others() (others []*Backup) {
	for _, r := range b.contents.runs {
		if r.first != b.First {
			others = append(others, b.of(r))
		}
	}
	return others
}

// CheckOthers reads every byte of the other generations, and fails too if a writer has seen files go.
func (b *Backup) CheckOthers(ctx context.Context) error {
	failures := []error{b.contents.loss()}
	for _, other := range b.Others() {
		if _, err := other.Check(ctx); err != nil {
			failures = append(failures, fmt.Errorf("the generation of %v: %w", other.Range(), err))
		}
	}
	return errors.Join(failures...)
}

// Check reads every byte of this generation, and returns where a ledger that is restored from it starts.
func (b *Backup) Check(ctx context.Context) (config.Start, error) {
	var bytes uint64
	var whose origins.Digest
	err := b.readAll(ctx, true, func(entry ledger.Entry) error {
		bytes += uint64(len(entry.Payload))
		whose.Add(entry.Index, entry.Proposer, entry.Client)
		return nil
	})
	c := b.Checkpoint
	return config.Start{
		Base:      config.Position{Count: b.First, Bytes: c.Bytes - bytes, Digest: b.run.digest},
		Restored:  config.Position{Count: c.Count, Bytes: c.Bytes, Digest: c.Digest},
		Continues: config.Continued{Ledger: c.Ledger, Origins: whose.Sum()},
	}, err
}

// A part is a segment that has been fetched.
type part struct {
	segment
	entries []byte
	notes   *notes // of its chapter
	// ends is the chapter of which it is the last.
	ends *stored
}

// Read gives each entry in order, whose payload is valid only during the call. Only a return without an error vouches
// for them. It holds two segments at a time.
//
// An entry has a proposer and a client only if f+1 members have signed them. Its time lies between the signatures of
// the chapter before and of its own, and is the latter bound if the node gave none. Its epoch is the node's word.
func (b *Backup) Read(ctx context.Context, each func(ledger.Entry) error) error {
	return b.readAll(ctx, false, each)
}

func (b *Backup) readAll(ctx context.Context, isCheck bool, each func(ledger.Entry) error) error {
	parts := make(chan part)
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error {
		defer close(parts)
		return b.fetch(ctx, isCheck, func(p part) error {
			select {
			case parts <- p:
			case <-ctx.Done():
			}
			return ctx.Err()
		})
	})
	t, atEnd := tally{b.place, ledger.Chain{Digest: b.run.digest}, b.First}, b.run.digest
	var p part
	// The last chapter may reach further, if it was written again after a loss.
	upToEnd := func(payload []byte) error {
		if t.count > b.Checkpoint.Count {
			return nil
		}
		atEnd = t.chain.Digest
		if b.OnRead != nil {
			b.OnRead(t.count-b.First, b.Checkpoint.Count-b.First)
		}
		return each(p.notes.entry(t.count-1, payload))
	}
	group.Go(func() error {
		for p = range parts {
			err := t.add(p.segment, p.entries, upToEnd)
			if err == nil && p.ends != nil {
				err = t.endChapter(*p.ends)
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
	if err := group.Wait(); err != nil {
		return err
	}
	if atEnd != b.Checkpoint.Digest {
		return inFile(b.place.store, b.manifest, fmt.Errorf("%w: its chapters do not end at its checkpoint", ErrDamaged))
	}
	// A chapter may have shown that the checkpoint's term had ended.
	if err := b.place.trail.CheckEnded(b.Checkpoint); err != nil {
		return inFile(b.place.store, b.manifest, fmt.Errorf("%w: %w", ErrDamaged, err))
	}
	return nil
}

func (b *Backup) fetch(ctx context.Context, isCheck bool, give func(part) error) error {
	before := b.beginning()
	return b.eachChapter(ctx, func(c stored) error {
		n, err := b.place.notesOf(c, b.floorAfter(before))
		if before = c; err != nil {
			return err
		}
		if isCheck {
			b.Lacks.addLacks(b.place, c, n, Range{c.first, c.end.Count})
		}
		for i, s := range c.segments {
			p := part{segment: s, notes: &n}
			if i == len(c.segments)-1 {
				p.ends = &c
			}
			if p.entries, err = s.read(ctx, b.place.store); err == nil && isCheck && c.outline != nil {
				err = b.place.checkPart(c, i, p.entries, nil)
			}
			if err != nil {
				return err
			}
			if err := give(p); err != nil {
				return err
			}
		}
		return nil
	})
}

func (b *Backup) eachChapter(ctx context.Context, each func(stored) error) error {
	for first := b.First; first < b.Checkpoint.Count; {
		c, err := b.place.chapter(ctx, first)
		if err == nil {
			err = each(c)
		}
		if err != nil {
			return err
		}
		first = c.end.Count
	}
	return nil
}
