package record

import (
	"math"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/avid"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/codec"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A Sequence numbers the batches that one member accepts, from 0.
type Sequence uint64

// Tip is how far a member has come. Its fields are written in order.
type Tip struct {
	// Closed is the newest epoch whose cut is applied.
	Closed wire.Epoch
	// Settled ≤ Closed is the newest that f+1 correct members have closed, so that it needs no more help.
	Settled wire.Epoch
	// Paced ≤ Closed is the newest that f+1 members have reported delivered.
	Paced wire.Epoch
	// Delivered ≤ Closed is the newest that is wholly in the ledger, with Offset blocks of the next.
	Delivered wire.Epoch
	Offset    int
	Position  wire.Position
	// Pruned ≤ Delivered is the newest whose blocks are gone, and First the index that follows them. A [Remnant] may lie before.
	Pruned wire.Epoch
	First  uint64
	// Nonce is set from the loss of a disk until the member may speak again, at epoch Rejoined. That is
	// set from then until the blocks up to it are as safe as they were.
	Nonce    wire.Nonce
	Rejoined wire.Epoch
	// Next is the sequence of the next batch.
	Next Sequence
}

// Write returns the write that stores the tip.
func (t *Tip) Write() Write {
	b := make([]byte, 0, 96)
	for _, e := range []wire.Epoch{t.Closed, t.Settled, t.Paced, t.Delivered} {
		b = codec.Append(b, e)
	}
	b = t.Position.Append(codec.Append(b, t.Offset))
	b = codec.Append(codec.Append(b, t.Pruned), t.First)
	b = codec.Append(codec.Append(b, t.Nonce), t.Rejoined)
	return Write{Key: TagTip.First(), Value: codec.Append(b, t.Next)}
}

// ReadTip decodes a tip.
func ReadTip(r *codec.Reader) *Tip {
	return &Tip{
		wire.Epoch(r.Uint()), wire.Epoch(r.Uint()), wire.Epoch(r.Uint()), wire.Epoch(r.Uint()),
		r.UpTo(math.MaxInt32), wire.ReadPosition(r), wire.Epoch(r.Uint()), r.Uint(),
		wire.Nonce(r.Uint()), wire.Epoch(r.Uint()), Sequence(r.Uint()),
	}
}

// A LostChunk names the newest epoch with a bad uploader's block, of which a member may have lost a chunk.
//
//	epoch
type LostChunk struct{ Epoch wire.Epoch }

// Write returns the write that stores it.
func (l *LostChunk) Write() Write {
	return Write{Key: TagLostChunk.First(), Value: codec.Append(nil, l.Epoch)}
}

// ReadLostChunk decodes what [LostChunk.Write] wrote.
func ReadLostChunk(r *codec.Reader) *LostChunk { return &LostChunk{wire.Epoch(r.Uint())} }

// A Stance is what a member has said about one slot.
//
//	proposer | number | acknowledged | header, if so | ready | hash[32], if so
type Stance struct {
	wire.Slot
	Acknowledged *wire.Header
	Ready        *avid.Hash
}

// Write returns the write that stores the stance.
func (s *Stance) Write() Write {
	b := codec.Append(codec.Append(make([]byte, 0, 128), s.Proposer), s.Number)
	b = codec.AppendBool(b, s.Acknowledged != nil)
	if s.Acknowledged != nil {
		b = s.Acknowledged.Append(b)
	}
	b = codec.AppendBool(b, s.Ready != nil)
	if s.Ready != nil {
		b = append(b, s.Ready[:]...)
	}
	return Write{Key: SlotKey(TagStance, s.Slot), Value: b}
}

// ReadStance decodes a stance of a cluster of n.
func ReadStance(r *codec.Reader, n int) *Stance {
	s := &Stance{Slot: wire.Slot{Proposer: quorum.Member(r.UpTo(n - 1)), Number: wire.Number(r.Uint())}}
	if r.Bool() {
		s.Acknowledged = wire.ReadHeader(r, n)
	}
	if r.Bool() {
		s.Ready = new(avid.Hash)
		r.Fill(s.Ready[:])
	}
	return s
}

// A Chunk is a member's own chunk of a block.
//
//	root[32] | chunk
type Chunk struct {
	Root  avid.Hash
	Chunk avid.Chunk
}

// Write returns the write that stores the chunk.
func (c *Chunk) Write(s wire.Slot) Write {
	return Write{Key: SlotKey(TagChunk, s), Value: wire.AppendChunk(c.Root[:], c.Chunk), Bulk: c.Chunk.Data}
}

// ReadChunk decodes a chunk.
func ReadChunk(r *codec.Reader) *Chunk {
	c := new(Chunk)
	r.Fill(c.Root[:])
	c.Chunk = wire.ReadChunk(r)
	return c
}

// A Proposal is one of a member's own blocks. Its payload is the pending batches that follow those
// of the proposal before it.
//
//	header | batches
type Proposal struct {
	Header  *wire.Header
	Batches int
}

// Write returns the write that stores the proposal.
func (p *Proposal) Write() Write {
	return Write{Key: Key(TagProposal, p.Header.Number), Value: codec.Append(p.Header.Append(nil), p.Batches)}
}

// ReadProposal decodes a proposal of a cluster of n.
func ReadProposal(r *codec.Reader, n int) *Proposal {
	return &Proposal{wire.ReadHeader(r, n), r.UpTo(math.MaxInt32)}
}

// A Receipt says which batches one of a member's own blocks holds.
//
//	first | for each batch, its number of entries
type Receipt struct {
	First   Sequence
	Entries []int
}

// Write returns the write that stores the receipt.
func (c *Receipt) Write(number wire.Number) Write {
	b := codec.Append(nil, c.First)
	for _, entries := range c.Entries {
		b = codec.Append(b, entries)
	}
	return Write{Key: Key(TagReceipt, number), Value: b}
}

// ReadReceipt decodes a receipt.
func ReadReceipt(r *codec.Reader) *Receipt {
	c := &Receipt{First: Sequence(r.Uint())}
	for r.Len() > 0 {
		c.Entries = append(c.Entries, r.UpTo(math.MaxInt32))
	}
	return c
}
