package record

import (
	"cmp"
	"fmt"
	"math"
	"slices"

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

// A Proposal is one of a member's own blocks. Its payload is the pending batches that it names or, if it names none,
// the oldest that no proposal before it has.
//
//	header | batches | the sequence of each, or of none
type Proposal struct {
	Header    *wire.Header
	Batches   int
	Sequences []Sequence
}

// Write returns the write that stores the proposal.
func (p *Proposal) Write() Write {
	return Write{Key: Key(TagProposal, p.Header.Number), Value: appendSequences(codec.Append(p.Header.Append(nil), p.Batches), p.Sequences)}
}

// ReadProposal decodes a proposal of a cluster of n.
func ReadProposal(r *codec.Reader, n int) *Proposal {
	p := &Proposal{Header: wire.ReadHeader(r, n), Batches: r.UpTo(math.MaxInt32)}
	if r.Len() > 0 {
		p.Sequences = readSequences(r, p.Batches)
	}
	return p
}

// Take returns the proposal's batches, and the rest, of those that no proposal before it has. They must be in the order of
// their submission, as the rest will be.
func (p *Proposal) Take(pending []Pending) (taken, rest []Pending, err error) {
	lacking := fmt.Errorf("%w: block %d lacks its batches", ErrDamaged, p.Header.Number)
	if p.Batches > len(pending) {
		return nil, nil, lacking
	}
	if p.Sequences == nil {
		return pending[:p.Batches], pending[p.Batches:], nil
	}
	isTaken := make(map[Sequence]bool, p.Batches)
	for _, s := range p.Sequences {
		i, found := slices.BinarySearchFunc(pending, s, func(b Pending, s Sequence) int { return cmp.Compare(b.Sequence, s) })
		if !found || isTaken[s] {
			return nil, nil, lacking
		}
		taken, isTaken[s] = append(taken, pending[i]), true
	}
	return taken, slices.DeleteFunc(slices.Clone(pending), func(b Pending) bool { return isTaken[b.Sequence] }), nil
}

func appendSequences(b []byte, sequences []Sequence) []byte {
	for _, s := range sequences {
		b = codec.Append(b, s)
	}
	return b
}

func readSequences(r *codec.Reader, count int) (sequences []Sequence) {
	for len(sequences) < count && r.Err() == nil {
		sequences = append(sequences, Sequence(r.Uint()))
	}
	return sequences
}

// A Receipt says which batches one of a member's own blocks holds.
//
//	first | for each batch, its number of entries | unless they are consecutive, 2³¹ and the sequence of each
type Receipt struct {
	First   Sequence
	Entries []int
	// sequences is nil while they are consecutive.
	sequences []Sequence
}

const sequencesMark = 1 << 31

// Add appends a batch.
func (c *Receipt) Add(s Sequence, entries int) {
	if len(c.Entries) == 0 {
		c.First = s
	}
	if c.sequences == nil && s != c.First+Sequence(len(c.Entries)) {
		for i := range Sequence(len(c.Entries)) {
			c.sequences = append(c.sequences, c.First+i)
		}
	}
	if c.sequences != nil {
		c.sequences = append(c.sequences, s)
	}
	c.Entries = append(c.Entries, entries)
}

// Sequence returns that of the i-th batch.
func (c *Receipt) Sequence(i int) Sequence {
	if c.sequences != nil {
		return c.sequences[i]
	}
	return c.First + Sequence(i)
}

// Write returns the write that stores the receipt.
func (c *Receipt) Write(number wire.Number) Write {
	b := codec.Append(nil, c.First)
	for _, entries := range c.Entries {
		b = codec.Append(b, entries)
	}
	if c.sequences != nil {
		b = appendSequences(codec.Append(b, uint64(sequencesMark)), c.sequences)
	}
	return Write{Key: Key(TagReceipt, number), Value: b}
}

// ReadReceipt decodes a receipt.
func ReadReceipt(r *codec.Reader) *Receipt {
	c := &Receipt{First: Sequence(r.Uint())}
	for r.Len() > 0 && c.sequences == nil {
		switch entries := r.Uint(); {
		case entries == sequencesMark && len(c.Entries) > 0:
			c.sequences = readSequences(r, len(c.Entries))
		case entries > math.MaxInt32:
			r.Fail("a batch has %d entries", entries)
		default:
			c.Entries = append(c.Entries, int(entries))
		}
	}
	return c
}
