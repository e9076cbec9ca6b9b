package engine

import (
	"encoding/binary"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A restored ledger has its old entries as ordinary history, so that wiped members and observers get them as they
// get any others. Each epoch from 1 on has one block, in lane 0, with as many entries as these limits and the
// cluster's allow. Members restore apart, and must get the same blocks: so this is a format, and never changes.
//
// If the membership says what it continues, a block is of [wire.Rules2], with a batch for each run of entries that
// have one proposer and one client. None is compressed, since two releases may do that differently. Otherwise a block
// is of [wire.Rules1], in any term.
//
// Times are no part of a block. They are each member's own, so parties may restore from backups whose times differ.
const (
	restoredBlockBytes   = 1 << 20
	restoredBlockEntries = 1 << 16
	// restoredHeadBytes is set aside for the head of a batch, beside its names.
	restoredHeadBytes = 16
)

// A restoredBlock is one that is being filled.
type restoredBlock struct {
	hasOrigins bool
	limit      int

	closed       []byte     // the batches before the open one
	open         wire.Batch // whose data is all of a block without origins
	entries, raw int        // raw is that of the closed batches
	times        []record.Dated
}

// isOfOpenBatch is true of any entry if the block has no origins.
func (b *restoredBlock) isOfOpenBatch(e *ledger.Entry) bool {
	return !b.hasOrigins || b.open.Entries > 0 && e.Proposer == b.open.Proposer && e.Client == b.open.Client
}

// isFullFor reports whether an entry belongs in the next block.
func (b *restoredBlock) isFullFor(e *ledger.Entry) bool {
	size := len(b.closed) + len(b.open.Data) + binary.MaxVarintLen32 + len(e.Payload)
	if b.hasOrigins {
		size += restoredHeadBytes + len(b.open.Proposer) + len(b.open.Client)
	}
	if !b.isOfOpenBatch(e) {
		size += restoredHeadBytes + len(e.Proposer) + len(e.Client)
	}
	return size > b.limit || b.entries == restoredBlockEntries
}

func (b *restoredBlock) add(index uint64, e *ledger.Entry) {
	if !b.isOfOpenBatch(e) {
		b.closeBatch()
		b.open.Proposer, b.open.Client = e.Proposer, e.Client
	}
	b.open.Data = wire.AppendTransaction(b.open.Data, e.Payload)
	b.open.Entries++
	b.entries++
	if len(b.times) == 0 || !b.times[len(b.times)-1].Time.Equal(e.Time) {
		b.times = append(b.times, record.Dated{First: index, Time: e.Time})
	}
	b.times[len(b.times)-1].End = index + 1
}

func (b *restoredBlock) closeBatch() {
	if b.open.Entries > 0 {
		b.open.Raw = len(b.open.Data)
		b.closed, b.raw = append(b.open.AppendHead(b.closed), b.open.Data...), b.raw+b.open.Raw
	}
	b.open = wire.Batch{Data: b.open.Data[:0]}
}

// take empties the block. It returns the payload, which is valid until the next add, and what a ref states of it.
func (b *restoredBlock) take() (payload []byte, ref wire.Ref, times []record.Dated) {
	payload, times = b.open.Data, b.times
	if b.hasOrigins {
		b.closeBatch()
		payload, ref = b.closed, wire.Ref{Entries: b.entries, Raw: b.raw}
	}
	*b = restoredBlock{hasOrigins: b.hasOrigins, limit: b.limit, closed: b.closed[:0], open: wire.Batch{Data: b.open.Data[:0]}}
	return payload, ref, times
}
