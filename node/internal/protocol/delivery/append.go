package delivery

import (
	"cmp"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/effect"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/tree"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// appendBytes bounds one append, and so one write. Less would spend more syncs on a member that catches
// up. More would hold up the votes that share the write.
const appendBytes = 8 << 20

// An appending is the task that extends the ledger's digest and tree over some blocks, and sets them aside on disk.
//
// This is the one place where data reaches the disk outside a flush's batch. Blocks are nearly all of the
// bytes, and votes would wait behind them. So the task writes and syncs them first, where nothing refers to
// them yet, and the batch then carries only pointers. A crash in between leaves bytes that nobody reads.
type appending struct {
	delivery *Delivery
	position wire.Position
	tree     tree.Frontier
	refs     []wire.Ref
	blocks   []record.Block // the payload of a bad uploader's is nil

	writes []record.Write  // of the other blocks
	trees  []tree.Frontier // after each block
	hashes []record.Write
	err    error
}

func (d *Delivery) startAppending() {
	finished := d.source.Finished()
	if len(finished) == 0 {
		return
	}
	a, bytes := &appending{delivery: d, position: d.position, tree: d.tree}, 0
	for _, b := range finished {
		if bytes >= appendBytes {
			break
		}
		a.refs = append(a.refs, b.Ref)
		a.blocks = append(a.blocks, record.Block{Proposer: b.Ref.Proposer, Epoch: b.Ref.Epoch, Payload: b.Payload, Rules: b.Ref.Rules()})
		bytes += max(part.Cost(&b.Ref), b.Ref.Raw)
	}
	d.running = a
	if bytes > part.BriefBytes {
		d.env.Out.Start(a)
		return
	}
	a.Run()
	a.Finish()
}

// Run implements [effect.Task].
func (a *appending) Run() {
	env := a.delivery.env
	for i := range a.blocks {
		b := &a.blocks[i]
		// The verdict has expanded it before. Keeping that would let blocks that wait take many times their length.
		b.Before = a.position
		runs, err := b.Expand()
		if err != nil {
			a.err = err
			return
		}
		b.After = env.Work.Extend(b.Before, a.refs[i].Root, runs)
		a.position = b.After
		if b.Payload != nil {
			a.writes = append(a.writes, b.Write())
		}
		if env.HasTree {
			a.tree = a.tree.Clone()
			a.hashes = append(a.hashes, a.tree.Extend(b, runs)...)
		}
		a.trees = append(a.trees, a.tree)
	}
	a.err = env.Disk.SetAside(a.writes)
}

// Finish implements [effect.Task].
func (a *appending) Finish() {
	d := a.delivery
	d.env.Out.Fail(a.err)
	if a.err != nil || d.running != a {
		return
	}
	d.running = nil
	d.env.Out.Write(a.writes...)
	d.env.Out.Write(a.hashes...)
	for i := range a.blocks {
		d.tree = a.trees[i]
		d.pass(&a.refs[i], &a.blocks[i])
		d.passEmptyBlocks()
	}
	d.saveTree()
	d.date()
}

// pass moves the end of the ledger over one block.
func (d *Delivery) pass(ref *wire.Ref, block *record.Block) {
	d.source.PassBlock()
	locator := &record.Locator{Root: ref.Root}
	if block.Payload == nil {
		d.env.Out.Accuse(ref.Proposer, effect.BadUploader)
		d.links.BadUpload(d.epoch + 1)
	} else {
		locator.End = block.After.Count
		d.volume.Stored += uint64(ref.Length)
		d.volume.Raw += uint64(cmp.Or(ref.Raw, ref.Length))
		d.links.Counted(d.epoch+1, ref, int(block.After.Count-block.Before.Count))
	}
	d.env.Out.Write(locator.Write(ref.Slot))
	if ref.Proposer == d.env.Self {
		d.issueReceipts(ref.Number, block.Before.Count)
	}
	d.position = block.After
	d.blocks++
}

// issueReceipts reports the batches in one of this member's blocks. There is no record of a block
// that it proposed before it lost its disk.
func (d *Delivery) issueReceipts(number wire.Number, index uint64) {
	key := record.Key(record.TagReceipt, number)
	batches, err := record.Find(d.env.Disk, key, record.ReadReceipt)
	if batches == nil && err == nil {
		if value := d.env.Out.Written(key); value != nil { // a small block is delivered in the flush that cuts it
			batches, err = record.Parse(key, value, record.ReadReceipt)
		}
	}
	d.env.Out.Fail(err)
	if batches != nil {
		d.env.Out.Erase(key)
		d.env.Out.ReportDelivered(batches, index)
	}
}
