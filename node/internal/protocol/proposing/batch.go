package proposing

import (
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/admission"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A batch is a pending one in the form of this term's blocks. That follows from its record alone, so a restart makes
// the same block. One that was accepted under earlier rules therefore stays uncompressed.
type batch struct {
	record.Pending
	head    []byte // goes before its data, and is nil under [wire.Rules1]
	due     int    // by the clock of [turns]
	isLight bool   // whether it is small, and came to a shared lane from a quiet client
}

func newBatch(pending record.Pending, rules wire.RulesVersion) (b *batch, err error) {
	if rules == wire.Rules1 {
		pending.Data, err = pending.Expand(nil)
		return &batch{Pending: pending}, err
	}
	return &batch{Pending: pending, head: pending.AppendHead(nil)}, nil
}

// addTo counts the batch in a block's ref.
func (b *batch) addTo(ref *wire.Ref) {
	ref.Length += len(b.head) + len(b.Data)
	if b.head != nil {
		ref.Entries += b.Entries
		ref.Raw += b.Raw
	}
}

// cost is that of a block with only this batch. Several together cost at most the sum of theirs.
func (b *batch) cost() int {
	var ref wire.Ref
	b.addTo(&ref)
	return part.Cost(&ref)
}

func (b *batch) surplus() int { return admission.Surplus(b.Entries, b.Raw) }
