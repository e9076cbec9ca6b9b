package record

import (
	"bytes"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/codec"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// batchMark is a zero in two bytes, with which no member begins a run of transactions.
const batchMark = "\x80\x00"

// A Pending batch has been accepted, and is not yet cut. It is kept in the form of the rules that it was accepted under.
//
//	transactions, or else 0x80 0x00 | wire.Batch
type Pending struct {
	Sequence Sequence
	wire.Batch
	// OfRules1 is set if it was loaded in that form, which has no place for its client's name.
	OfRules1 bool
}

// Write returns the write that stores it. Under [wire.Rules1] it must not be compressed.
func (p *Pending) Write(rules wire.RulesVersion) Write {
	if rules == wire.Rules1 {
		return Write{Key: Key(TagPending, p.Sequence), Value: p.Data}
	}
	return Write{Key: Key(TagPending, p.Sequence), Value: p.AppendHead([]byte(batchMark)), Bulk: p.Data}
}

// LoadPending returns the batches that a disk holds, in the order of their submission. It checks them, since a
// proposer takes its own blocks on trust.
func LoadPending(disk Reader, maxTransactionBytes int) (batches []Pending, err error) {
	read := func(r *codec.Reader) Pending {
		value := bytes.Clone(r.Rest())
		batch, err := parsePending(value, maxTransactionBytes)
		if err != nil {
			r.Fail("%v", err)
		}
		return Pending{Batch: batch, OfRules1: !bytes.HasPrefix(value, []byte(batchMark))}
	}
	err = Each(disk, TagPending.First(), TagPending.End(), read, func(key []byte, p Pending) {
		p.Sequence = Sequence(LastField(key))
		batches = append(batches, p)
	})
	return batches, err
}

func parsePending(value []byte, limit int) (wire.Batch, error) {
	value, isBatch := bytes.CutPrefix(value, []byte(batchMark))
	if !isBatch {
		entries, err := wire.CountTransactions(value, limit)
		return wire.NewBatch(value, entries), err
	}
	r := codec.NewReader(value)
	batch := wire.ReadBatch(r)
	if err := r.Close(); err != nil {
		return batch, err
	}
	return batch, batch.Check(limit, nil)
}
