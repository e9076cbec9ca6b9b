package store

import (
	"encoding/binary"

	"github.com/cockroachdb/pebble/v2"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
)

// A Commit is a batch that readers can see, and that is being synced.
type Commit struct {
	store  *Store
	batch  *pebble.Batch
	number uint64
	// pruned, unless it is 0, is the key below which the batch leaves no block.
	pruned uint64
}

// Apply applies writes atomically. Batches reach the disk in order, and those that wait share a sync.
// One goroutine at a time may call it. Once [Store.Failed] is closed, it and [Commit.Wait] may never return.
func (s *Store) Apply(writes []record.Write) (commit Commit, err error) {
	batch, pruned, err := s.newBatch(writes)
	if err != nil {
		return Commit{}, s.fail(err)
	}
	defer s.failOnPanic(&err)
	if err := s.db.ApplyNoSyncWait(batch, pebble.Sync); err != nil {
		return Commit{}, s.fail(err)
	}
	return Commit{s, batch, s.batches, pruned}, nil
}

// ApplyUnsynced is [Store.Apply] for writes that nobody relies on yet, and that delete no block. The next
// commit's sync covers them.
func (s *Store) ApplyUnsynced(writes []record.Write) (err error) {
	batch, _, err := s.newBatch(writes)
	if err != nil {
		return s.fail(err)
	}
	defer s.failOnPanic(&err)
	if err := s.db.Apply(batch, pebble.NoSync); err != nil {
		return s.fail(err)
	}
	return batch.Close()
}

// newBatch returns the next batch, and the key below which it leaves no block, or 0.
func (s *Store) newBatch(writes []record.Write) (batch *pebble.Batch, pruned uint64, err error) {
	size := 64
	for i := range writes {
		size += len(writes[i].Key) + len(writes[i].Value) + len(writes[i].Bulk) + len(writes[i].End) + 12
	}
	batch = s.db.NewBatchWithSize(size, pebble.WithMaxRetainedSizeBytes(4<<20))
	for i := range writes {
		switch w := &writes[i]; {
		case w.End != nil:
			err = batch.DeleteRange(w.Key, w.End, nil)
			if record.Tag(w.Key[0]) == record.TagBlock {
				pruned = record.LastField(w.End)
			}
		case w.Value == nil:
			err = batch.Delete(w.Key, nil)
		default:
			op := batch.SetDeferred(len(w.Key), len(w.Value)+len(w.Bulk))
			copy(op.Key, w.Key)
			copy(op.Value[copy(op.Value, w.Value):], w.Bulk)
			err = op.Finish()
		}
		if err != nil {
			return nil, 0, err
		}
	}
	s.batches++
	return batch, pruned, batch.Set(record.TagBatch.First(), binary.BigEndian.AppendUint64(nil, s.batches), nil)
}

// Wait returns once the batch is synced. Call it once, in the order of the batches.
// The zero Commit has nothing to wait for.
func (c Commit) Wait() error {
	if c.batch == nil {
		return nil
	}
	if err := c.batch.SyncWait(); err != nil {
		return c.store.fail(err)
	}
	if err := c.store.witness(c.number); err != nil {
		return c.store.fail(err)
	}
	if c.pruned > 0 {
		if err := c.store.archive.prune(c.pruned); err != nil {
			return c.store.fail(err)
		}
	}
	return c.batch.Close()
}

// Write applies and syncs.
func (s *Store) Write(writes ...record.Write) error {
	return s.unlessWedged(func() error {
		commit, err := s.Apply(writes)
		if err != nil {
			return err
		}
		return commit.Wait()
	})
}
