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
	if err := l.node.Forked(); err != nil {
		return nil, err
	}
	extent := l.node.Extent()
	end, err := extent.KeptUpTo(from)
	if err != nil {
		return nil, err
	}
	if from >= min(to, end) {
		return nil, fmt.Errorf("%w: the ledger has no entries here from index %d to %d", ledger.ErrNotDelivered, from, to)
	}
	var damage error
	next, to := from, min(to, end)
	err = l.disk.Scan(record.Key(record.TagBlock, from+1), record.Key(record.TagBlock, end+1), func(key, value []byte) bool {
		var block *record.Block
		if block, damage = record.Parse(key, value, record.ReadBlock); damage != nil || next < block.Before.Count {
			return false
		}
		for r := range l.originsOf(block) {
			if r.End() <= next {
				continue
			}
			r.First, r.Count = next, min(r.End(), to)-next
			longer := records.Add(r)
			if len(longer) > origins.MostRecords {
				return false
			}
			if records, next = longer, r.End(); next == to {
				return false
			}
		}
		maxBytes -= max(len(value), leastBlockCost)
		return maxBytes > 0
	})
	if damage != nil {
		damage = fmt.Errorf("%w: %w", ledger.ErrDamaged, damage)
	}
	if err = cmp.Or(err, damage); err != nil {
		return nil, err
	}
	if len(records) == 0 {
		return nil, l.explainMissing(from)
	}
	return records, nil
}

// originsOf yields a record for each batch of a block, as [Ledger.Read] describes its entries.
func (l *Ledger) originsOf(block *record.Block) iter.Seq[origins.Record] {
	return func(yield func(origins.Record) bool) {
		proposer, _ := l.proposerOf(block)
		if block.Before.Count < l.start.Restored.Count {
			proposer = ""
		}
		for first, batch := range block.Batches() {
			if !yield(origins.Record{First: first, Count: uint64(batch.Entries), Proposer: proposer, Client: batch.Client}) {
				return
			}
		}
	}
}
