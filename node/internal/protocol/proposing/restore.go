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
	// Nothing passes these. One that was accepted under rules 1 has lost its client's name, and so its place in that client's order.
	for _, stored := range pending {
		b := p.admit(stored)
		p.enqueue(b)
		p.turns.advance(b.due)
	}
	return err
}
