// Package record defines what a member keeps on disk: the key space, the values, and the small
// interfaces through which the protocol reads and writes them.
//
// A key is a tag and big-endian fields. Values are drawn as in package wire.
//
//	tag  fields             value                  kept until
//	'B' 'D'                 owned by package store for ever
//	'C' 'N'                 owned by package age   for ever
//	'E'                     Seat, after a change   for ever
//	'F'                     hashes: the frontier   for ever
//	'G'                     Remnants               they are pruned
//	'I'…                    owned by package mempool
//	'R'                     Tip, after a restore   for ever
//	'T'                     Tip                    for ever
//	'a'  epoch[8] part[4]   wire.Agree messages    the epoch is settled
//	'b'  end[8]             Block                  pruned; end is the index after its last entry
//	'c'  lane[1] number[8]  Chunk                  enough members have delivered it
//	'f'  epoch[8]           hashes: its frontier   as the mark
//	'h'  end[8] level[1]    hashes: a subtree's    pruned; end counts leaves
//	'k'  end[8]             hashes: leaves         as the block with the same end
//	'l'  lane[1] number[8]  Locator                some time after it is pruned
//	'm'  epoch[8]           Mark                   some time after it is pruned
//	'o'  number[8]          Proposal               cut
//	'p'  sequence[8]        Pending                cut
//	'q'  number[8]          Receipt                delivered
//	'r'  epoch[8]           wire.Result            some time after it is pruned
//	's'  lane[1] number[8]  Stance                 the epoch that cut it is settled
//	't'  end[8]             Dated                  as the mark of the epoch that delivered it
//	'u'                     LostChunk              the member has recovered from a lost disk
//
// A reader ignores the tags that it does not know, so a tag that it can do without needs no new version.
// The hashes exist only under a membership of format 2, or in a data directory of format 2, which no release
// without them can read. The seat exists only in the latter. Results are in the shape of their epoch's term.
package record

import (
	"encoding/binary"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A Tag is the first byte of a key.
type Tag byte

// The tags.
const (
	TagBatch       Tag = 'B'
	TagSpans       Tag = 'C'
	TagDisk        Tag = 'D'
	TagSeat        Tag = 'E'
	TagTree        Tag = 'F'
	TagRemnants    Tag = 'G'
	TagIdempotency Tag = 'I'
	TagStamp       Tag = 'N'
	TagRestored    Tag = 'R'
	TagTip         Tag = 'T'
	TagSaid        Tag = 'a'
	TagBlock       Tag = 'b'
	TagChunk       Tag = 'c'
	TagFrontier    Tag = 'f'
	TagSubtree     Tag = 'h'
	TagLeaves      Tag = 'k'
	TagLocator     Tag = 'l'
	TagMark        Tag = 'm'
	TagProposal    Tag = 'o'
	TagPending     Tag = 'p'
	TagReceipt     Tag = 'q'
	TagResult      Tag = 'r'
	TagStance      Tag = 's'
	TagTime        Tag = 't'
	TagLostChunk   Tag = 'u'
)

// First is the tag alone, which sorts before every other key that has it.
func (t Tag) First() []byte { return []byte{byte(t)} }

// End sorts after every key that has the tag.
func (t Tag) End() []byte { return []byte{byte(t) + 1} }

// Key returns the key of a tag with one field.
func Key[T ~uint64](t Tag, field T) []byte {
	return binary.BigEndian.AppendUint64(append(make([]byte, 0, 13), byte(t)), uint64(field))
}

// SaidKey returns the key of one part of what was said in an epoch.
func SaidKey(e wire.Epoch, part uint32) []byte {
	return binary.BigEndian.AppendUint32(Key(TagSaid, e), part)
}

// SlotKey returns the key of a tag that is ordered by lane and number.
func SlotKey(t Tag, s wire.Slot) []byte {
	return binary.BigEndian.AppendUint64(append(make([]byte, 0, 10), byte(t), byte(s.Proposer)), uint64(s.Number))
}

// LastField returns the eight bytes that end a key, or 0 if it is shorter.
func LastField(key []byte) uint64 {
	if len(key) < 9 {
		return 0
	}
	return binary.BigEndian.Uint64(key[len(key)-8:])
}
