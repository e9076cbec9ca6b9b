package engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"slices"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"golang.org/x/sync/errgroup"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/engine/store"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/origins"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/avid"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/replica"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// restoredBatchBytes of blocks share their syncs. Two batches are in memory at a time.
const restoredBatchBytes = 8 << 20

// Entries gives those of a backup in order, from the ledger's base on. Their payloads are valid only during the call.
type Entries func(ctx context.Context, each func(ledger.Entry) error) error

var (
	// errEnough stops a backup that has grown since the membership was made.
	errEnough = errors.New("the entries that the membership names are restored")
	// errSpoiled stops a restore that cannot go on from what an earlier one has written.
	errSpoiled = errors.New("the disk has other blocks than the backup gives")
)

// Restore fills the blank data directories of some members of one restored ledger, which have the same retention.
// Of the options it uses those about the backup.
func Restore(ctx context.Context, homes []*config.Home, from *Options) (err error) {
	var stores []*store.Store
	for _, home := range homes {
		s, failure := store.Open(vfs.Default, home.Config.DataDir, storeIdentity(home, home.Config.Name), slog.New(slog.DiscardHandler))
		if failure != nil {
			return failure
		}
		defer func() { err = errors.Join(err, s.Close()) }()
		if tip, err := s.Get(record.TagTip.First()); tip != nil || err != nil {
			return cmp.Or(err, fmt.Errorf("%s has already run, and a restore overwrites nothing: it gets what it lacks from its peers", home.Config.Name))
		}
		stores = append(stores, s)
	}
	return restore(ctx, homes[0], stores, from)
}

// A restoring cuts entries into blocks, and writes each to all of its stores.
type restoring struct {
	settings part.Config
	coder    *avid.Coder
	stores   []*store.Store
	// replica reads the first store. All members have the same records, so it works them out once for all.
	replica *replica.Replica
	// writing has the replica and the stores, for one batch, while the next is read.
	writing errgroup.Group

	// earlier is how far an earlier attempt has come, and chain is the digest of the entries up to there.
	earlier record.Tip
	chain   ledger.Chain
	// expired is the index before which retention lets the entries go for their age.
	expired uint64

	count   uint64 // of the entries in the ledger so far, those in no block yet included
	origins origins.Digest
	open    restoredBlock
	last    *wire.Result
	batch   restoredBatch
}

type restoredBatch struct {
	results []*wire.Result
	refs    []wire.Ref
	blocks  [][]byte
	times   []record.Dated
	bytes   int
	// expired is the newest epoch that is too old to keep, in this batch or before it.
	expired wire.Epoch
}

// restore checks all the entries, and keeps those that retention keeps. It goes on from what an earlier attempt has
// written, which must be the same in all the stores. They stay blank: their tip has another key.
func restore(ctx context.Context, home *config.Home, stores []*store.Store, from *Options) error {
	err := restoreOnward(ctx, home, stores, from)
	if !errors.Is(err, errSpoiled) {
		return err
	}
	for _, s := range stores {
		if err := eraseRestored(s); err != nil {
			return err
		}
	}
	return restoreOnward(ctx, home, stores, from)
}

func restoreOnward(ctx context.Context, home *config.Home, stores []*store.Store, from *Options) (err error) {
	r := &restoring{settings: ledgerSettings(home), stores: stores}
	r.count, r.last = r.settings.Start.Count, &wire.Result{Cut: wire.Cut{Lanes: make([]wire.LaneCut, r.settings.N)}}
	if r.coder, err = avid.NewCoder(r.settings.Sizes); err != nil {
		return err
	}
	tip, err := restoredTip(stores[0], &r.settings)
	if err != nil {
		return err
	}
	start := home.Membership.Start
	r.earlier, r.chain.Digest = *tip, r.settings.Start.Digest
	r.open = restoredBlock{hasOrigins: start.Continues != config.Continued{}, limit: min(restoredBlockBytes, r.settings.Rules.MaxBlockBytes)}
	if r.replica, err = replica.Open(r.settings, keepingPayloads{stores[0]}, tip, time.Now()); err != nil {
		return err
	}
	if age := r.settings.RetainAge; age > 0 && from.BackupExpired != nil {
		if r.expired, err = from.BackupExpired(ctx, age); err != nil {
			return err
		}
	}
	want := wire.Position(start.Restored)
	err = from.Backup(ctx, func(entry ledger.Entry) error {
		if r.count == want.Count {
			return errEnough
		}
		return r.add(&entry)
	})
	switch {
	case err != nil && !errors.Is(err, errEnough):
	case r.count < want.Count: // the open block is not the one that the whole backup gives
		err = fmt.Errorf("the backup gives %d entries, and the membership names %d", r.count, want.Count)
	case r.open.hasOrigins && r.origins.Sum() != start.Continues.Origins: // the last block is held back, so the disk never passes for whole
		err = errors.New("the backup gives other proposers or clients than the membership names: restore from the one that it was made with")
	default:
		err = r.finish()
	}
	if err := cmp.Or(r.writing.Wait(), err); err != nil {
		return err
	}
	if got := r.replica.Tip().Position; got != want {
		return fmt.Errorf("the backup gives %d entries with the digest %x, and the membership names %d with %x", got.Count, got.Digest, want.Count, want.Digest)
	}
	return nil
}

// finish ends with an empty batch, which prunes for the last blocks.
func (r *restoring) finish() error {
	if err := r.endBlock(); err != nil {
		return err
	}
	if r.last.Epoch < r.earlier.Delivered {
		return errSpoiled
	}
	if err := r.endBatch(); err != nil {
		return err
	}
	return r.endBatch()
}

// eraseRestored deletes all that a restore writes, in one batch.
func eraseRestored(s *store.Store) error {
	writes := []record.Write{{Key: record.TagBlock.First(), End: record.Key(record.TagBlock, uint64(math.MaxUint64))}}
	for _, tag := range []record.Tag{
		record.TagRestored, record.TagRemnants, record.TagTree,
		record.TagFrontier, record.TagSubtree, record.TagLeaves, record.TagLocator, record.TagMark, record.TagResult, record.TagTime,
	} {
		writes = append(writes, record.Write{Key: tag.First(), End: tag.End()})
	}
	return s.Write(writes...)
}

// restoredTip returns how far a restore has come, which may be nowhere.
func restoredTip(disk record.Reader, settings *part.Config) (*record.Tip, error) {
	tip, err := record.Find(disk, record.TagRestored.First(), record.ReadTip)
	return cmp.Or(tip, firstTip(settings)), err
}

func firstTip(settings *part.Config) *record.Tip {
	return &record.Tip{Position: settings.Start, First: settings.Start.Count}
}

func (r *restoring) add(entry *ledger.Entry) error {
	if limit := r.settings.Rules.MaxTransactionBytes; len(entry.Payload) > limit {
		return fmt.Errorf("entry %d has %d bytes, and the new ledger allows %d", r.count, len(entry.Payload), limit)
	}
	if r.open.isFullFor(entry) {
		if err := r.endBlock(); err != nil {
			return err
		}
	}
	if r.count < r.earlier.Position.Count {
		r.chain.Add(entry.Payload)
	}
	r.origins.Add(r.count, entry.Proposer, entry.Client)
	r.open.add(r.count, entry)
	r.count++
	return nil
}

func (r *restoring) endBlock() error {
	if r.open.entries == 0 {
		return nil
	}
	payload, ref, times := r.open.take()
	encoding, payload, err := r.coder.Encode(payload)
	if err != nil {
		return err
	}
	e := r.last.Epoch + 1
	ref.Number, ref.Epoch, ref.Length, ref.Root = wire.Number(e), e, len(payload), encoding.Root()
	result := &wire.Result{Epoch: e, Chosen: quorum.Only(0), Cut: r.last.Cut, Blocks: []wire.Ref{ref}}
	result.Cut.Lanes = slices.Clone(result.Cut.Lanes)
	result.Cut.Lanes[0] = wire.LaneCut{Number: ref.Number, Epoch: e}
	result.Cut.Weight += ref.Weight()
	r.last = result
	b, earlier := &r.batch, r.earlier.Position
	if r.count <= r.expired {
		b.expired = e
	}
	if e == r.earlier.Delivered && (r.count != earlier.Count || r.chain.Digest != earlier.Digest) {
		return errSpoiled
	}
	if e <= r.earlier.Delivered {
		return r.checkStored(result)
	}
	b.times = append(b.times, times...)
	b.results, b.refs, b.blocks = append(b.results, result), append(b.refs, ref), append(b.blocks, payload)
	// A block of many tiny entries takes more memory than its bytes, so it counts as a full one.
	if b.bytes += max(len(payload), restoredBlockBytes); b.bytes < restoredBatchBytes {
		return nil
	}
	return r.endBatch()
}

// checkStored compares what the digest does not cover: the origins in a block of the earlier attempt, unless that is pruned.
func (r *restoring) checkStored(result *wire.Result) error {
	stored, err := record.Find(r.stores[0], record.Key(record.TagResult, result.Epoch), record.ResultReader(r.settings.LanesAt(result.Epoch)))
	if stored != nil && err == nil && (!slices.Equal(stored.Blocks, result.Blocks) || stored.Cut.Weight != result.Cut.Weight) {
		return errSpoiled
	}
	return err
}

func (r *restoring) endBatch() error {
	b := r.batch
	r.batch = restoredBatch{expired: b.expired}
	if err := r.writing.Wait(); err != nil {
		return err
	}
	r.writing.Go(func() error { return r.write(b) })
	return nil
}

func (r *restoring) write(b restoredBatch) error {
	for _, s := range r.stores {
		if free, total := s.Volume(); len(b.blocks) > 0 && free < min(diskReserve, total/10) {
			return fmt.Errorf("%w: %d bytes are free after %d entries: give the restore a larger volume, or a retention that fits this one",
				ledger.ErrDiskFull, free, r.replica.Tip().Position.Count)
		}
	}
	r.replica.Advance(time.Now(), time.Now().Round(0))
	r.replica.PruneThrough(min(b.expired, r.replica.Tip().Delivered))
	r.replica.Expect(b.results)
	r.replica.DateBy(b.times)
	r.replica.Append(b.refs, b.blocks)
	effects, err := r.replica.Take()
	if err != nil {
		return err
	}
	tip := r.replica.Tip()
	writes := slices.Concat(effects.Writes, []record.Write{{Key: record.TagRestored.First(), Value: tip.Write().Value}})
	var writing errgroup.Group
	for _, s := range r.stores {
		writing.Go(func() error { return writeRestored(s, writes) })
	}
	return writing.Wait()
}

// keepingPayloads leaves the payloads in the writes, since each store must set them aside for itself.
type keepingPayloads struct{ record.Reader }

func (keepingPayloads) SetAside([]record.Write) error { return nil }

func writeRestored(s *store.Store, writes []record.Write) error {
	var blocks, others []record.Write
	for _, w := range writes {
		if record.Tag(w.Key[0]) == record.TagBlock && w.End == nil {
			blocks = append(blocks, w)
		} else {
			others = append(others, w)
		}
	}
	if err := s.SetAside(blocks); err != nil {
		return err
	}
	return s.Write(append(blocks, others...)...)
}
