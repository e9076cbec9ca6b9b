package replication

import (
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/avid"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A parcel is a run of blocks with transactions, which one member is asked for.
type parcel struct {
	refs        []wire.Ref
	bytes       int
	first, last wire.Epoch // that cut them
	fetch       fetch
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
	p := &parcel{first: blocks[0].cut}
	for ; len(blocks) > 0 && len(p.refs) < parcelBlocks && p.bytes < bytes; blocks = blocks[1:] {
		p.refs, p.bytes, p.last = append(p.refs, blocks[0].ref), p.bytes+blocks[0].ref.Length, blocks[0].cut
	}
	return p, blocks
}

// copy fetches the blocks of an outline side by side, and delivers them in order.
func (f *Follower) copy(o *outline) {
	var results []*wire.Result
	for _, checkpoint := range o.epochs {
		results = append(results, checkpoint.Result)
	}
	f.replica.SetTerm(*f.settings)
	f.replica.Expect(results)
	blocks, parcels, underWay := blocksOf(o, f.replica.Tip().Offset), []*parcel(nil), 0
	times := newDating(o, f.replica.Tip().Position.Count)
	f.turn(func() error {
		for window := f.window.bytes(); len(blocks) > 0 && underWay < window && len(parcels) < parcelsInWindow; {
			var p *parcel
			p, blocks = pack(blocks, window/parcelsInWindow)
			p.prepare(f.coder, o.bad)
			parcels, underWay = append(parcels, p), underWay+p.bytes
		}
		for _, p := range parcels {
			f.sources.fetch(&p.fetch)
		}
		if times != nil && f.sources.date(times, len(parcels) == 0 || parcels[0].fetch.outcome == answered) {
			f.replica.DateBy(times.agreed(f.sources.F))
			times = nil
		}
		switch {
		case len(parcels) > 0 && parcels[0].fetch.outcome == pending:
			return nil
		case len(parcels) > 0 && parcels[0].fetch.outcome == failed || !f.host.MayCopy():
			f.pause()
			return nil
		case times != nil:
			return nil
		case len(parcels) == 0:
			f.turn(nil)
			return f.deliver(o, new(parcel)) // for epochs that have no transactions at all
		}
		p := parcels[0]
		parcels[0], parcels, underWay = nil, parcels[1:], underWay-p.bytes
		f.window.delivered.Add(f.sources.now, windowTime, p.bytes)
		f.sources.wake = f.sources.now
		return f.deliver(o, p)
	})
}

// deliver stores a parcel, unless it completes an epoch that then ends elsewhere than the members' does.
func (f *Follower) deliver(o *outline, p *parcel) error {
	f.beginBatch()
	f.replica.Append(p.refs, p.split(p.fetch.answer, o.bad))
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

// prepare makes the parcel's question. A bad uploader's block has no payload.
func (p *parcel) prepare(coder *avid.Coder, bad map[wire.Slot]bool) {
	q, length := question{kind: askBlocks}, 0
	for _, ref := range p.refs {
		if !bad[ref.Slot] {
			q.slots, length = append(q.slots, ref.Slot), length+ref.Length
		}
	}
	p.fetch = fetch{
		question: q, limit: length, goneAt: p.first,
		holds: func(h Head) bool { return h.Pruned < p.first && p.last <= h.Delivered },
		check: func(answer []byte) bool {
			return len(answer) == length && areGenuine(coder, p.refs, p.split(answer, bad))
		},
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
func areGenuine(coder *avid.Coder, refs []wire.Ref, payloads [][]byte) bool {
	for i, payload := range payloads {
		if payload == nil {
			continue
		}
		if encoding, _, err := coder.Encode(payload); err != nil || encoding.Root() != refs[i].Root {
			return false
		}
	}
	return true
}
