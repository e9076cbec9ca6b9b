package backup

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/backup/objects"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/codec"
	"github.com/dispersedledger/dispersedledger/node/proof"
)

// A Backup is one generation, which its manifest says is complete. Its entries are not checked yet.
type Backup struct {
	Membership config.Membership
	// First is the index of its first entry, and Checkpoint is where it ends.
	First      uint64
	Checkpoint proof.Checkpoint
	// Others are the first indexes of the other complete generations.
	Others []uint64

	store    objects.Store
	verifier *proof.Verifier
	digest   ledger.Digest // before First
}

// A Choice says which backup is wanted. What is nil is not asked for.
type Choice struct {
	// Ledger is the ID that the backup's membership must have.
	Ledger *[32]byte
	// First picks the generation that begins at an index, in place of the one that ends last.
	First *uint64
}

// Open reads a manifest.
func Open(ctx context.Context, store objects.Store, choice Choice) (*Backup, error) {
	m, membership, err := loadManifest(ctx, store)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%w: there is no backup here", err)
	}
	if err != nil {
		return nil, err
	}
	b := &Backup{Membership: membership, store: store, verifier: proof.NewVerifier(membership)}
	if id := membership.ID(); choice.Ledger != nil && id != *choice.Ledger {
		return nil, inFile(store, manifestName, fmt.Errorf("the backup is of another ledger: %x, not %x", id, *choice.Ledger))
	}
	if err := b.choose(m.Generations, choice.First); err != nil {
		return nil, inFile(store, manifestName, err)
	}
	return b, nil
}

func loadManifest(ctx context.Context, store objects.Store) (m manifest, _ config.Membership, err error) {
	if err := load(ctx, store, manifestName, &m); err != nil {
		return m, config.Membership{}, err
	}
	membership, err := config.ParseMembership([]byte(m.Membership))
	return m, membership, inFile(store, manifestName, err)
}

func (b *Backup) choose(generations []generation, first *uint64) error {
	found := false
	for _, g := range generations {
		if g.Checkpoint == "" {
			continue
		}
		checkpoint, err := b.verifier.Checkpoint([]byte(g.Checkpoint))
		if err != nil {
			return fmt.Errorf("%w: %w", ErrDamaged, err)
		}
		b.Others = append(b.Others, g.First)
		if isWanted := first == nil || *first == g.First; isWanted && (!found || checkpoint.Count > b.Checkpoint.Count) {
			b.First, b.digest, b.Checkpoint, found = g.First, ledger.Digest(g.Digest), checkpoint, true
		}
	}
	switch {
	case len(b.Others) == 0:
		return errors.New("the backup is not complete: it was stopped before its end, and goes on if it is run again")
	case !found:
		return fmt.Errorf("no complete generation begins at index %d, but at %v", *first, b.Others)
	}
	b.Others = slices.DeleteFunc(b.Others, func(other uint64) bool { return other == b.First })
	return nil
}

// Check reads every byte, and returns where a ledger that is restored from the backup starts.
func (b *Backup) Check(ctx context.Context) (config.Start, error) {
	var bytes uint64
	err := b.Entries(ctx, func(payload []byte) error {
		bytes += uint64(len(payload))
		return nil
	})
	c := b.Checkpoint
	return config.Start{
		Base:     config.Position{Count: b.First, Bytes: c.Bytes - bytes, Digest: b.digest},
		Restored: config.Position{Count: c.Count, Bytes: c.Bytes, Digest: c.Digest},
	}, err
}

// A part is a segment that has been fetched, or the end of a chapter.
type part struct {
	name    string
	entries []byte
	end     *proof.Checkpoint
}

// Entries gives each payload in order, which is valid only during the call. Only a return without an error vouches for them.
func (b *Backup) Entries(ctx context.Context, each func(payload []byte) error) error {
	parts := make(chan part, 1)
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error {
		defer close(parts)
		return b.fetch(ctx, func(p part) error {
			select {
			case parts <- p:
			case <-ctx.Done():
			}
			return ctx.Err()
		})
	})
	chain, count := ledger.Chain{Digest: b.digest}, b.First
	group.Go(func() error {
		for p := range parts {
			if p.end != nil && (count != p.end.Count || chain.Digest != p.end.Digest) {
				return inFile(b.store, p.name, fmt.Errorf("%w: its entries are not those that the members signed", ErrDamaged))
			}
			for r := codec.NewReader(p.entries); r.Len() > 0; count++ {
				payload := r.Bytes()
				if r.Err() != nil {
					return inFile(b.store, p.name, fmt.Errorf("%w: %w", ErrDamaged, r.Err()))
				}
				chain.Add(payload)
				if err := each(payload); err != nil {
					return err
				}
			}
		}
		return nil
	})
	if err := group.Wait(); err != nil {
		return err
	}
	if count != b.Checkpoint.Count || chain.Digest != b.Checkpoint.Digest {
		return inFile(b.store, manifestName, fmt.Errorf("%w: its chapters do not end at its checkpoint", ErrDamaged))
	}
	return nil
}

func (b *Backup) fetch(ctx context.Context, give func(part) error) error {
	for first := b.First; first < b.Checkpoint.Count; {
		c, end, err := loadChapter(ctx, b.store, b.verifier, first)
		if err != nil {
			return missingIsDamage(err)
		}
		for _, s := range c.Segments {
			entries, err := loadSegment(ctx, b.store, s)
			if err == nil {
				err = give(part{name: s.name(), entries: entries})
			}
			if err != nil {
				return err
			}
		}
		if err := give(part{name: chapterName(first), end: &end}); err != nil {
			return err
		}
		first = end.Count
	}
	return nil
}

func loadChapter(ctx context.Context, store objects.Store, verifier *proof.Verifier, first uint64) (c chapter, end proof.Checkpoint, err error) {
	name := chapterName(first)
	if err := load(ctx, store, name, &c); err != nil {
		return c, end, err
	}
	end, err = verifier.Checkpoint([]byte(c.Checkpoint))
	if err == nil && (end.Count <= first || len(c.Segments) == 0 || c.Segments[0].First != first) {
		err = errors.New("it is the chapter of other entries")
	}
	if err != nil {
		return c, end, inFile(store, name, fmt.Errorf("%w: %w", ErrDamaged, err))
	}
	return c, end, nil
}

func loadSegment(ctx context.Context, store objects.Store, s segment) ([]byte, error) {
	data, err := store.Get(ctx, s.name(), mostSegmentBytes)
	if err != nil {
		return nil, missingIsDamage(inFile(store, s.name(), err))
	}
	entries, isMarked := bytes.CutPrefix(data, []byte(segmentMark))
	if !isMarked || sha256.Sum256(data) != s.SHA256 {
		return nil, inFile(store, s.name(), fmt.Errorf("%w: the file is cut short or changed", ErrDamaged))
	}
	return entries, nil
}

// Source returns the entries with which a restored ledger starts, for a member that fills its own disk. The
// membership names their digest, so the backup's own membership needs no trust.
func Source(location string, start *config.Start) func(context.Context, func([]byte) error) error {
	return func(ctx context.Context, each func([]byte) error) error {
		store, err := objects.Open(location)
		if err != nil {
			return err
		}
		b, err := Open(ctx, store, Choice{First: &start.Base.Count})
		if err != nil {
			return err
		}
		return b.Entries(ctx, each)
	}
}
