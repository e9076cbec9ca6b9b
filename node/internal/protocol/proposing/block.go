package proposing

import (
	"fmt"
	"slices"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/avid"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A block is one of this member's own. It is also the task that encodes it.
type block struct {
	env     *part.Env
	ref     wire.Ref
	made    time.Time
	batches []*batch
	surplus int          // the sum of theirs
	header  *wire.Header // nil until it is stored

	encoded  bool
	handedOn bool

	// The task sets these, and they are read only once it is finished.
	encoding *avid.Encoding
	payload  []byte
	err      error
}

// makeBlock puts so many of the waiting batches into a block, and starts to encode it.
func (p *Proposer) makeBlock(number wire.Number, epoch wire.Epoch, batches int) *block {
	now := p.env.Out.Now()
	b := &block{
		env:     p.env,
		ref:     wire.Ref{Slot: wire.Slot{Proposer: p.env.Self, Number: number}, Epoch: epoch},
		made:    now,
		batches: slices.Clone(p.pending[p.inBlocks:][:batches]),
		encoded: batches == 0,
	}
	largestBatch := 0
	for _, batch := range b.batches {
		largestBatch = max(largestBatch, batch.cost())
		batch.addTo(&b.ref)
		p.waitingBytes -= batch.cost()
		b.surplus += batch.surplus()
		if batch.isLight {
			p.lightEpoch = epoch
		}
	}
	p.inBlocks += batches
	p.blocks = append(p.blocks, b)
	p.lastBlock = now
	if batches > 0 {
		p.turns.advance(b.batches[batches-1].due)
		p.links.Throttle.Proposed(number, part.Cost(&b.ref), largestBatch)
		p.encode(b)
	}
	return b
}

func (p *Proposer) encode(b *block) {
	if b.ref.Length > part.BriefBytes {
		p.env.Out.Start(b)
		return
	}
	b.Run()
	b.Finish()
}

// Run implements [effect.Task].
func (b *block) Run() {
	payloads := make([][]byte, 0, 2*len(b.batches))
	for i := range b.batches {
		payloads = append(payloads, b.batches[i].head, b.batches[i].Data)
	}
	b.encoding, b.payload, b.err = b.env.Coder.Encode(payloads...)
}

// Finish implements [effect.Task].
func (b *block) Finish() {
	b.env.Out.Fail(b.err)
	b.encoded = b.err == nil
}

// handOnEncoded gives the blocks that are encoded to dispersal, in order. It reports whether there were any.
func (p *Proposer) handOnEncoded() (moved bool) {
	for _, b := range p.blocks {
		// After a restart the lane's window may have to grow back before it holds the block.
		if !b.encoded || b.ref.Number > p.laneLimit() {
			break
		}
		if b.handedOn {
			continue
		}
		if err := p.giveHeader(b); err != nil {
			p.env.Out.Fail(err)
			break
		}
		b.handedOn, moved = true, true
		p.links.Disperse(b.header, b.encoding, b.payload)
	}
	return moved
}

// giveHeader gives an encoded block its header, and stores that. A block from before a restart has one already.
func (p *Proposer) giveHeader(b *block) error {
	if b.ref.Length > 0 {
		b.ref.Root = b.encoding.Root()
	}
	if b.header != nil {
		if b.header.Ref != b.ref {
			return fmt.Errorf("%w: block %d no longer encodes to its root", record.ErrDamaged, b.ref.Number)
		}
		return nil
	}
	b.header = &wire.Header{Ref: b.ref, V: p.links.Observe(b.ref.Epoch), Notices: p.links.Notices(), Plan: p.links.Plan()}
	stored := &record.Proposal{Header: b.header, Batches: len(b.batches)}
	if p.env.Rules.Version != wire.Rules1 {
		for _, batch := range b.batches {
			stored.Sequences = append(stored.Sequences, batch.Sequence)
		}
	}
	p.env.Out.Write(stored.Write())
	return nil
}
