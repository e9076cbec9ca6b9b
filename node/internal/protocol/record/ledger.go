package record

import (
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/avid"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/codec"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A Block is a delivered block that has entries.
//
//	proposer | epoch | position before | position after | payload
type Block struct {
	Proposer      quorum.Member
	Epoch         wire.Epoch
	Before, After wire.Position
	Payload       []byte
}

// Write returns the write that stores the block.
func (b *Block) Write() Write {
	head := codec.Append(codec.Append(make([]byte, 0, 112), b.Proposer), b.Epoch)
	return Write{Key: Key(TagBlock, b.After.Count), Value: b.After.Append(b.Before.Append(head)), Bulk: b.Payload}
}

// ReadBlock decodes a block. Its payload points into the value.
func ReadBlock(r *codec.Reader) *Block {
	return &Block{
		quorum.Member(r.UpTo(quorum.MaxMembers - 1)), wire.Epoch(r.Uint()),
		wire.ReadPosition(r), wire.ReadPosition(r), r.Rest(),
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
	Time     time.Time // of delivery, by this member's clock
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
