package reader

import (
	"cmp"
	"fmt"
	"iter"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/origins"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
)

// leastBlockCost is what a small block counts for, in bytes, since finding it takes longer than reading it.
const leastBlockCost = 1 << 10

// Origins returns who proposed and submitted the entries of a range. It expands no batch. It stops short, with at
// least one record, once it has read so many bytes of blocks or has [origins.MostRecords].
func (l *Ledger) Origins(from, to uint64, maxBytes int) (records origins.Records, _ error) {
	next := from
	err := l.scanOrigins(from, maxBytes, func(r origins.Record) bool {
		if next >= to {
			return false
		}
		r.First, r.Count = next, min(r.End(), to)-next
		longer := records.Add(r)
		if len(longer) > origins.MostRecords {
			return false
		}
		records, next = longer, r.End()
		return next < to
	})
	if err == nil && len(records) == 0 {
		err = fmt.Errorf("%w: no entries lie from index %d to %d", ledger.ErrNotDelivered, from, to)
	}
	return records, err
}

// BatchOrigin returns the record of the whole batch that holds an entry.
func (l *Ledger) BatchOrigin(index uint64) (batch origins.Record, _ error) {
	err := l.scanOrigins(index, 0, func(r origins.Record) bool {
		batch = r
		return false
	})
	return batch, err
}

// scanOrigins gives the record of each batch, from the one with an entry on, for as long as more are wanted. It
// fails unless there is one.
func (l *Ledger) scanOrigins(from uint64, maxBytes int, each func(origins.Record) (wantsMore bool)) error {
	extent := l.node.Extent()
	end, err := extent.KeptUpTo(from)
	if err = cmp.Or(l.node.Forked(), err); err != nil {
		return err
	}
	if from >= end {
		return fmt.Errorf("%w: none has the index %d here", ledger.ErrNotDelivered, from)
	}
	var damage error
	next := from
	err = l.disk.Scan(record.Key(record.TagBlock, from+1), record.Key(record.TagBlock, end+1), func(key, value []byte) bool {
		var block *record.Block
		if block, damage = record.Parse(key, value, record.ReadBlock); damage != nil || next < block.Before.Count {
			return false
		}
		for r := range l.originsOf(block) {
			if r.End() <= next {
				continue
			}
			if next = r.End(); !each(r) {
				return false
			}
		}
		maxBytes -= max(len(value), leastBlockCost)
		return maxBytes > 0
	})
	switch {
	case damage != nil:
		return fmt.Errorf("%w: %w", ledger.ErrDamaged, damage)
	case err == nil && next == from:
		return l.explainMissing(from)
	}
	return err
}

// originsOf yields a record for each batch of a block, as [Ledger.Read] describes its entries.
func (l *Ledger) originsOf(block *record.Block) iter.Seq[origins.Record] {
	return func(yield func(origins.Record) bool) {
		proposer, _ := l.proposerOf(block)
		for first, batch := range block.Batches() {
			if first < l.start.Restored.Count {
				proposer = batch.Proposer
			}
			if !yield(origins.Record{First: first, Count: uint64(batch.Entries), Proposer: proposer, Client: batch.Client}) {
				return
			}
		}
	}
}
