package replication

import (
	"context"
	"sync"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A parcel is a run of blocks with transactions, which one member is asked for.
type parcel struct {
	refs        []wire.Ref
	bytes       int
	first, last wire.Epoch // that cut them

	// These are set once done is closed. The payload of a bad uploader's block is nil.
	done     chan struct{}
	payloads [][]byte
	err      error
}

// A cutBlock is one with transactions, and the epoch that cut it.
type cutBlock struct {
	ref wire.Ref
	cut wire.Epoch
}

// blocksOf returns those of an outline, but for so many of its first epoch.
func blocksOf(o *outline, passed int) (blocks []cutBlock) {
	for _, checkpoint := range o.epochs {
		result := checkpoint.Result
		for _, ref := range result.Blocks[min(passed, len(result.Blocks)):] {
			if ref.Length > 0 {
				blocks = append(blocks, cutBlock{ref, result.Epoch})
			}
		}
		passed = 0
	}
	return blocks
}

// pack makes a parcel of the first blocks, which ends once it has so many bytes.
func pack(blocks []cutBlock, bytes int) (_ *parcel, rest []cutBlock) {
	p := &parcel{first: blocks[0].cut, done: make(chan struct{})}
	for ; len(blocks) > 0 && len(p.refs) < parcelBlocks && p.bytes < bytes; blocks = blocks[1:] {
		p.refs, p.bytes, p.last = append(p.refs, blocks[0].ref), p.bytes+blocks[0].ref.Length, blocks[0].cut
	}
	return p, blocks
}

// copy fetches the blocks of an outline side by side, and delivers them in order.
func (f *Follower) copy(ctx context.Context, o *outline) error {
	var fetching sync.WaitGroup
	defer fetching.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var results []*wire.Result
	for _, checkpoint := range o.epochs {
		results = append(results, checkpoint.Result)
	}
	f.replica.Expect(results)
	var parcels []*parcel
	for blocks, bytes := blocksOf(o, f.replica.Tip().Offset), 0; len(blocks)+len(parcels) > 0; {
		for window := f.window.bytes(); len(blocks) > 0 && bytes < window && len(parcels) < parcelsInWindow; {
			var p *parcel
			p, blocks = pack(blocks, window/parcelsInWindow)
			parcels, bytes = append(parcels, p), bytes+p.bytes
			fetching.Go(func() { f.fetch(ctx, p, o.bad) })
		}
		p := parcels[0]
		parcels[0], parcels, bytes = nil, parcels[1:], bytes-p.bytes
		<-p.done
		if p.err != nil {
			return p.err
		}
		f.window.delivered(p.bytes)
		if err := f.deliver(o, p); err != nil {
			return err
		}
	}
	return f.deliver(o, new(parcel)) // for epochs that have no transactions at all
}

// deliver stores a parcel, unless it completes an epoch that then ends elsewhere than the members' does.
func (f *Follower) deliver(o *outline, p *parcel) error {
	if !f.host.MayCopy() {
		return errPaused
	}
	f.beginBatch()
	f.replica.Append(p.refs, p.payloads)
	tip := f.replica.Tip()
	for _, checkpoint := range o.epochs {
		if e := checkpoint.Result.Epoch; e == tip.Delivered {
			if f.compared = e; !f.replica.EndedAt(e, checkpoint.Position) {
				return ErrForked
			}
		}
	}
	return f.host.Commit()
}

func (f *Follower) fetch(ctx context.Context, p *parcel, bad map[wire.Slot]bool) {
	defer close(p.done)
	q, length := question{kind: askBlocks}, 0
	for _, ref := range p.refs {
		if !bad[ref.Slot] {
			q.slots, length = append(q.slots, ref.Slot), length+ref.Length
		}
	}
	holders := func() quorum.Set {
		return f.sources.whose(func(h Head) bool { return h.Pruned < p.first && p.last <= h.Delivered })
	}
	var answer []byte
	answer, p.err = f.fetchUnlessPruned(ctx, holders, q, length, p.first, func(answer []byte) bool {
		return len(answer) == length && f.areGenuine(p.refs, p.split(answer, bad))
	})
	if p.err == nil {
		p.payloads = p.split(answer, bad)
	}
}

func (p *parcel) split(answer []byte, bad map[wire.Slot]bool) [][]byte {
	payloads := make([][]byte, len(p.refs))
	for i, ref := range p.refs {
		if !bad[ref.Slot] {
			payloads[i], answer = answer[:ref.Length:ref.Length], answer[ref.Length:]
		}
	}
	return payloads
}

// areGenuine encodes each payload, as a member does, and compares the root.
func (f *Follower) areGenuine(refs []wire.Ref, payloads [][]byte) bool {
	for i, payload := range payloads {
		if payload == nil {
			continue
		}
		if encoding, _, err := f.coder.Encode(payload); err != nil || encoding.Root() != refs[i].Root {
			return false
		}
	}
	return true
}
