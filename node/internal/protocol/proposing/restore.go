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
	for _, b := range pending {
		p.queue(b)
	}
	read := func(r *codec.Reader) *record.Proposal { return record.ReadProposal(r, p.env.N) }
	return record.Each(p.env.Disk, record.TagProposal.First(), record.TagProposal.End(), read, func(_ []byte, stored *record.Proposal) {
		header := stored.Header
		lastNumber, _ := p.last()
		if header.Number != lastNumber+1 || stored.Batches > len(p.pending)-p.inBlocks {
			p.env.Out.Fail(fmt.Errorf("%w: block %d does not follow from those before it", record.ErrDamaged, header.Number))
			return
		}
		b := p.makeBlock(header.Number, header.Epoch, stored.Batches)
		b.header = header
	})
}
