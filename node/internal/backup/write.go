package backup

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"slices"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
	"github.com/dispersedledger/dispersedledger/node/client"
	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/backup/objects"
	"github.com/dispersedledger/dispersedledger/node/proof"
)

// A Node is what a backup needs of a [client.Client].
type Node interface {
	Status(context.Context) (*ledgerv1.StatusResponse, error)
	Membership(context.Context) ([]byte, error)
	Digest(ctx context.Context, count uint64) (string, error)
	Checkpoint(ctx context.Context, minCount uint64) ([]byte, error)
	EarliestCheckpoint(ctx context.Context, minCount uint64) ([]byte, error)
	Subscribe(ctx context.Context, from uint64) iter.Seq2[*ledgerv1.Page, error]
}

var (
	// ErrOtherLedger refuses a node that does not belong to the backup's ledger.
	ErrOtherLedger = errors.New("the node has another ledger")
	// ErrNotAsSigned refuses a node whose entries contradict f+1 members.
	ErrNotAsSigned = errors.New("the node's entries are not those that the members signed")
	// ErrUnsigned says that the backup is complete, but ends before what the node has delivered.
	ErrUnsigned = errors.New("f+1 members have not signed the newest entries")
)

// Progress is what a backup holds.
type Progress struct {
	Ledger [32]byte
	// The newest generation is complete from First up to Count. Count is 0 while it is not complete at all.
	First, Count uint64
	// Gaps counts the times that pruning has overtaken the backup.
	Gaps int
}

// A Writer extends one backup. After an error it can be used again, and goes on from what is stored.
type Writer struct {
	Store objects.Store
	Node  Node
	// Ledger, unless it is nil, is the ID that the ledger must have. Otherwise the first backup takes the node's word.
	Ledger *[32]byte
	// OnGap, if set, is called when pruning has overtaken the backup, and a new generation has begun.
	OnGap func()
	// ChapterBytes, unless it is 0, replaces [chapterBytes].
	ChapterBytes uint64

	manifest manifest
	verifier *proof.Verifier // nil until the manifest is read
	progress Progress
	end      signed // of the newest generation's chapters
}

// signed is a checkpoint with its text. Before a generation's first chapter it has no text, and only a count and a digest.
type signed struct {
	proof.Checkpoint
	text string
}

// Progress tells of the backup as of the last call.
func (w *Writer) Progress() Progress { return w.progress }

// CatchUp copies all that the node has delivered now. If that is nothing new, it writes nothing.
func (w *Writer) CatchUp(ctx context.Context) error {
	status, err := w.Node.Status(ctx)
	if err != nil {
		return err
	}
	if w.verifier == nil {
		if err := w.resume(ctx, status); err != nil {
			return err
		}
	}
	if id := hex.EncodeToString(w.progress.Ledger[:]); status.GetCluster() != id {
		return fmt.Errorf("%w: %s is of ledger %s, and the node has %.64s", ErrOtherLedger, w.Store.Path(manifestName), id, status.GetCluster())
	}
	if w.end.text == "" {
		// Nothing has borne out where the generation begins, so that may have been a liar's word.
		if err := w.beginGeneration(ctx, status.GetFirstIndex()); err != nil {
			return err
		}
	}
	for {
		err = w.copyUpTo(ctx, status.GetDelivered())
		pruned, overtaken := errors.AsType[*client.PrunedError](err)
		if !overtaken || pruned.First <= w.end.Count {
			return err
		}
		if err := w.beginGeneration(ctx, pruned.First); err != nil {
			return err
		}
	}
}

// resume reads the manifest, or else writes the first.
func (w *Writer) resume(ctx context.Context, status *ledgerv1.StatusResponse) error {
	m, membership, err := loadManifest(ctx, w.Store)
	if errors.Is(err, fs.ErrNotExist) {
		if err = w.begin(ctx, status); err == nil || errors.Is(err, fs.ErrExist) {
			m, membership, err = loadManifest(ctx, w.Store)
		}
	}
	if err != nil {
		return err
	}
	if id := membership.ID(); w.Ledger != nil && id != *w.Ledger {
		return fmt.Errorf("%w: %s is of ledger %x, not %x: give each ledger a place of its own", ErrOtherLedger, w.Store.Path(manifestName), id, *w.Ledger)
	}
	if len(m.Generations) == 0 {
		return inFile(w.Store, manifestName, fmt.Errorf("%w: it has no generation", ErrDamaged))
	}
	verifier, g := proof.NewVerifier(membership), m.Generations[len(m.Generations)-1]
	w.manifest, w.progress = m, Progress{Ledger: membership.ID(), First: g.First, Gaps: len(m.Generations) - 1}
	w.end = signed{proof.Checkpoint{Count: g.First, Digest: g.Digest}, g.Checkpoint}
	if g.Checkpoint != "" {
		if w.end.Checkpoint, err = verifier.Checkpoint([]byte(g.Checkpoint)); err != nil {
			return inFile(w.Store, manifestName, fmt.Errorf("%w: %w", ErrDamaged, err))
		}
		w.progress.Count = w.end.Count
	}
	if err := w.adoptChapters(ctx, verifier); err != nil {
		return err
	}
	w.verifier = verifier
	return nil
}

// adoptChapters passes those that a writer has left beyond the manifest. Each was checked before it was written.
func (w *Writer) adoptChapters(ctx context.Context, verifier *proof.Verifier) error {
	for {
		c, end, err := loadChapter(ctx, w.Store, verifier, w.end.Count)
		if errors.Is(err, fs.ErrNotExist) {
			return nil
		}
		if err != nil {
			return err
		}
		w.end = signed{end, c.Checkpoint}
	}
}

func (w *Writer) begin(ctx context.Context, status *ledgerv1.StatusResponse) error {
	text, err := w.Node.Membership(ctx)
	if err != nil {
		return err
	}
	membership, err := config.ParseMembership(text)
	if err != nil {
		return fmt.Errorf("the node's membership: %w", err)
	}
	if id := membership.ID(); w.Ledger != nil && id != *w.Ledger {
		return fmt.Errorf("%w: %x, not %x", ErrOtherLedger, id, *w.Ledger)
	}
	g, err := w.generationAt(ctx, status.GetFirstIndex())
	if err != nil {
		return err
	}
	return inFile(w.Store, manifestName, w.Store.Create(ctx, manifestName, encode(manifest{string(text), []generation{g}})))
}

// generationAt takes the node's word for the digest before it. The first signed checkpoint after it will bear that out.
func (w *Writer) generationAt(ctx context.Context, first uint64) (generation, error) {
	digest, err := w.Node.Digest(ctx, first)
	if pruned, ok := errors.AsType[*client.PrunedError](err); ok && pruned.First > first {
		first = pruned.First
		digest, err = w.Node.Digest(ctx, first)
	}
	g := generation{First: first}
	if err != nil {
		return g, err
	}
	return g, g.Digest.UnmarshalText([]byte(digest))
}

// beginGeneration keeps what the last one has got, and starts again where the node's ledger now begins.
func (w *Writer) beginGeneration(ctx context.Context, first uint64) error {
	g, err := w.generationAt(ctx, first)
	if err != nil {
		return err
	}
	generations := w.withEnd()
	isGap := w.end.text != ""
	if !isGap {
		generations = generations[:len(generations)-1] // it has got nothing
	}
	if err := w.store(ctx, append(generations, g)); err != nil {
		return err
	}
	w.end, w.progress.First, w.progress.Count = signed{Checkpoint: proof.Checkpoint{Count: g.First, Digest: g.Digest}}, g.First, 0
	if isGap && w.OnGap != nil {
		w.OnGap()
	}
	return nil
}

// withEnd returns the generations, with the newest complete up to its last chapter.
func (w *Writer) withEnd() []generation {
	generations := slices.Clone(w.manifest.Generations)
	generations[len(generations)-1].Checkpoint = w.end.text
	return generations
}

func (w *Writer) store(ctx context.Context, generations []generation) error {
	if slices.Equal(generations, w.manifest.Generations) {
		return nil
	}
	if err := w.Store.Put(ctx, manifestName, encode(manifest{w.manifest.Membership, generations})); err != nil {
		return inFile(w.Store, manifestName, err)
	}
	w.manifest.Generations, w.progress.Gaps = generations, len(generations)-1
	return nil
}

// copyUpTo copies up to a checkpoint with so many entries, or as near to that as the members will sign.
func (w *Writer) copyUpTo(ctx context.Context, count uint64) error {
	if w.end.text == "" || w.end.Count < count {
		target, err := w.verified(w.Node.Checkpoint(ctx, count))
		if err != nil {
			return err
		}
		if w.end.text == "" && target.Count == w.end.Count && target.Digest == w.end.Digest {
			w.end = target // the generation is empty
		}
		for w.end.Count < target.Count {
			if err := w.copyChapter(ctx, target); err != nil {
				return err
			}
		}
	}
	if err := w.store(ctx, w.withEnd()); err != nil {
		return err
	}
	if w.end.text != "" {
		w.progress.Count = w.end.Count
	}
	if w.end.text == "" || w.end.Count < count {
		return fmt.Errorf("%w: the backup holds the ledger up to %d entries, and the node has %d", ErrUnsigned, w.progress.Count, count)
	}
	return nil
}

func (w *Writer) verified(text []byte, err error) (signed, error) {
	if err != nil {
		return signed{}, err
	}
	checkpoint, err := w.verifier.Checkpoint(text)
	if err != nil {
		return signed{}, fmt.Errorf("the node's checkpoint is refused: %w", err)
	}
	return signed{checkpoint, string(text)}, nil
}
