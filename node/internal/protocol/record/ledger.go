package record

import (
	"fmt"
	"iter"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/avid"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/codec"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A Block is a delivered block that has entries.
//
//	proposer, plus 256 under rules 2 | epoch | position before | position after | payload
type Block struct {
	Proposer      quorum.Member
	Epoch         wire.Epoch
	Before, After wire.Position
	// Payload is as it was dispersed, in the form of these Rules.
	Payload []byte
	Rules   wire.RulesVersion
}

// rules2Proposers is beyond every proposer, so a release without those rules refuses the record.
const rules2Proposers = 256

// Write returns the write that stores the block.
func (b *Block) Write() Write {
	first := int(b.Proposer)
	if b.Rules == wire.Rules2 {
		first += rules2Proposers
	}
	head := codec.Append(codec.Append(make([]byte, 0, 112), first), b.Epoch)
	return Write{Key: Key(TagBlock, b.After.Count), Value: b.After.Append(b.Before.Append(head)), Bulk: b.Payload}
}

// ReadBlock decodes a block. Its payload points into the value.
func ReadBlock(r *codec.Reader) *Block {
	first, rules := r.UpTo(2*rules2Proposers-1), wire.Rules1
	if first >= rules2Proposers {
		first, rules = first-rules2Proposers, wire.Rules2
	}
	return &Block{quorum.Member(first), wire.Epoch(r.Uint()), wire.ReadPosition(r), wire.ReadPosition(r), r.Rest(), rules}
}

// Expand returns the block's runs of transactions, which may point into its payload.
func (b *Block) Expand() ([][]byte, error) {
	runs, err := wire.Expand(b.Rules, b.Payload)
	if err != nil {
		return nil, fmt.Errorf("%w: the block from index %d: %w", ErrDamaged, b.Before.Count, err)
	}
	return runs, nil
}

// Batches yields each with the index of its first entry, and expands none. A block of [wire.Rules1] counts as one
// batch, with no client.
func (b *Block) Batches() iter.Seq2[uint64, wire.Batch] {
	return func(yield func(uint64, wire.Batch) bool) {
		first := b.Before.Count
		if b.Rules < wire.Rules2 {
			yield(first, wire.NewBatch(b.Payload, int(b.After.Count-first)))
			return
		}
		for r := codec.NewReader(b.Payload); r.Len() > 0; {
			batch := wire.ReadBatch(r)
			if r.Err() != nil || !yield(first, batch) {
				return
			}
			first += uint64(batch.Entries)
		}
	}
}

// A Locator leads from a slot to its delivered block.
//
//	root[32] | end
type Locator struct {
	Root avid.Hash
	End  uint64 // the field of the block's key, or 0 if the uploader was bad
}

// Write returns the write that stores the locator.
func (l *Locator) Write(s wire.Slot) Write {
	return Write{Key: SlotKey(TagLocator, s), Value: codec.Append(l.Root[:], l.End)}
}

// ReadLocator decodes a locator.
func ReadLocator(r *codec.Reader) *Locator {
	l := new(Locator)
	r.Fill(l.Root[:])
	l.End = r.Uint()
	return l
}

// A Mark is where the ledger stood after an epoch.
//
//	position | weight | Unix milliseconds
type Mark struct {
	Position wire.Position
	Weight   uint64    // that of the epoch's cut
	Time     time.Time // when this node wrote it, as package age stamps records
}

// Write returns the write that stores the mark.
func (m *Mark) Write(e wire.Epoch) Write {
	b := codec.Append(m.Position.Append(make([]byte, 0, 64)), m.Weight)
	return Write{Key: Key(TagMark, e), Value: codec.Append(b, uint64(max(0, m.Time.UnixMilli())))}
}

// ReadMark decodes a mark.
func ReadMark(r *codec.Reader) *Mark {
	return &Mark{wire.ReadPosition(r), r.Uint(), time.UnixMilli(int64(r.Uint()))}
}
