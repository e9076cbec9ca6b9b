package proposing

import (
	"fmt"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/codec"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
)

// Restore reads the pending batches, and makes the stored blocks again, with the headers that they had.
func (p *Proposer) Restore() error {
	pending, err := record.LoadPending(p.env.Disk, p.env.Rules.MaxTransactionBytes)
	if err != nil {
		return err
	}
	read := func(r *codec.Reader) *record.Proposal { return record.ReadProposal(r, p.env.N) }
	err = record.Each(p.env.Disk, record.TagProposal.First(), record.TagProposal.End(), read, func(_ []byte, stored *record.Proposal) {
		header := stored.Header
		lastNumber, _ := p.last()
		taken, rest, err := stored.Take(pending)
		if header.Number != lastNumber+1 || err != nil {
			p.env.Out.Fail(fmt.Errorf("%w: block %d does not follow from those before it", record.ErrDamaged, header.Number))
			return
		}
		pending = rest
		for _, b := range taken {
			p.pending = append(p.pending, p.admit(b))
		}
		b := p.makeBlock(header.Number, header.Epoch, stored.Batches)
		b.header = header
	})
	for _, stored := range pending {
		b := p.admit(stored)
		p.enqueue(b)
		if b.OfRules1 {
			p.turns.advance(b.due) // so that nothing passes it, since it may be any client's
		}
	}
	return err
}
