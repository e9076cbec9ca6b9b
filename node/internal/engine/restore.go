package engine

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"golang.org/x/sync/errgroup"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/engine/store"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/avid"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/replica"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A restored ledger has its old entries as ordinary history, so that wiped members and observers get them as they
// get any others. Each epoch from 1 on has one block, in lane 0, with as many entries as these limits and the
// cluster's allow. Members restore apart, and must get the same blocks: so this is a format, and never changes.
const (
	restoredBlockBytes   = 1 << 20
	restoredBlockEntries = 1 << 16
	// restoredBlocksInBatch share their syncs.
	restoredBlocksInBatch = 8
)

// Entries gives the payloads of a backup in order, from the ledger's base on. They are valid only during the call.
type Entries func(ctx context.Context, each func(payload []byte) error) error

// errEnough stops a backup that has grown since the membership was made.
var errEnough = errors.New("the entries that the membership names are restored")

// Restore fills the blank data directories of some members of one restored ledger.
func Restore(ctx context.Context, homes []*config.Home, entries Entries) (err error) {
	var stores []*store.Store
	for _, home := range homes {
		s, failure := store.Open(vfs.Default, home.Config.DataDir, storeIdentity(home, home.Config.Name), slog.New(slog.DiscardHandler))
		if failure != nil {
			return failure
		}
		defer func() { err = errors.Join(err, s.Close()) }()
		stores = append(stores, s)
	}
	return restore(ctx, homes[0], stores, entries)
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

	count   uint64 // of the entries in the ledger so far, those in no block yet included
	open    []byte
	inOpen  int
	last    *wire.Result
	results []*wire.Result // of the batch
	refs    []wire.Ref
	blocks  [][]byte
}

// restore goes on from what an earlier attempt has written, which must be the same in all the stores. They stay
// blank: their tip has another key.
func restore(ctx context.Context, home *config.Home, stores []*store.Store, entries Entries) (err error) {
	r := &restoring{settings: ledgerSettings(home), stores: stores}
	r.count, r.last = r.settings.Start.Count, &wire.Result{Cut: wire.Cut{Lanes: make([]wire.LaneCut, r.settings.N)}}
	if r.coder, err = avid.NewCoder(r.settings.Sizes); err != nil {
		return err
	}
	tip, err := restoredTip(stores[0], &r.settings)
	if err != nil {
		return err
	}
	if r.replica, err = replica.Open(r.settings, keepingPayloads{stores[0]}, tip, time.Now()); err != nil {
		return err
	}
	want := wire.Position(home.Membership.Start.Restored)
	err = entries(ctx, func(payload []byte) error {
		if r.count == want.Count {
			return errEnough
		}
		return r.add(payload)
	})
	if err == nil || errors.Is(err, errEnough) {
		err = cmp.Or(r.endBlock(), r.endBatch())
	}
	if err := cmp.Or(r.writing.Wait(), err); err != nil {
		return err
	}
	if got := r.replica.Tip().Position; got != want {
		return fmt.Errorf("the backup gives %d entries with the digest %x, and the membership names %d with %x", got.Count, got.Digest, want.Count, want.Digest)
	}
	return nil
}

// restoredTip returns how far a restore has come, which may be nowhere.
func restoredTip(disk record.Reader, settings *part.Config) (*record.Tip, error) {
	tip, err := record.Find(disk, record.TagRestored.First(), record.ReadTip)
	return cmp.Or(tip, firstTip(settings)), err
}

func firstTip(settings *part.Config) *record.Tip {
	return &record.Tip{Position: settings.Start, First: settings.Start.Count}
}

func (r *restoring) add(payload []byte) error {
	if limit := r.settings.Rules.MaxTransactionBytes; len(payload) > limit {
		return fmt.Errorf("entry %d has %d bytes, and the new ledger allows %d", r.count, len(payload), limit)
	}
	size := len(r.open) + binary.MaxVarintLen32 + len(payload)
	if size > min(restoredBlockBytes, r.settings.Rules.MaxBlockBytes) || r.inOpen == restoredBlockEntries {
		if err := r.endBlock(); err != nil {
			return err
		}
	}
	r.open, r.inOpen, r.count = wire.AppendTransaction(r.open, payload), r.inOpen+1, r.count+1
	return nil
}

func (r *restoring) endBlock() error {
	if r.inOpen == 0 {
		return nil
	}
	encoding, payload, err := r.coder.Encode(r.open)
	if err != nil {
		return err
	}
	e := r.last.Epoch + 1
	ref := wire.Ref{Slot: wire.Slot{Number: wire.Number(e)}, Epoch: e, Length: len(payload), Root: encoding.Root()}
	result := &wire.Result{Epoch: e, Chosen: quorum.Only(0), Cut: r.last.Cut, Blocks: []wire.Ref{ref}}
	result.Cut.Lanes = slices.Clone(result.Cut.Lanes)
	result.Cut.Lanes[0] = wire.LaneCut{Number: ref.Number, Epoch: e}
	result.Cut.Weight += uint64(ref.Length) + wire.RecordWeight
	r.last, r.open, r.inOpen = result, r.open[:0], 0
	r.results, r.refs, r.blocks = append(r.results, result), append(r.refs, ref), append(r.blocks, payload)
	if len(r.blocks) < restoredBlocksInBatch {
		return nil
	}
	return r.endBatch()
}

func (r *restoring) endBatch() error {
	results, refs, blocks := r.results, r.refs, r.blocks
	r.results, r.refs, r.blocks = nil, nil, nil
	if err := r.writing.Wait(); err != nil {
		return err
	}
	r.writing.Go(func() error { return r.write(results, refs, blocks) })
	return nil
}

func (r *restoring) write(results []*wire.Result, refs []wire.Ref, blocks [][]byte) error {
	next := slices.IndexFunc(refs, func(ref wire.Ref) bool { return ref.Epoch > r.replica.Tip().Delivered })
	if next < 0 {
		return nil
	}
	r.replica.Advance(time.Now(), time.Now().Round(0))
	r.replica.Expect(results[next:])
	r.replica.Append(refs[next:], blocks[next:])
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
		if record.Tag(w.Key[0]) == record.TagBlock {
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
