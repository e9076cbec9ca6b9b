package protocol

import (
	"slices"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// deliveryBytes bounds one delivery, and so one write.
const deliveryBytes = 8 << 20

// A delivery is the job that extends the ledger's digest over the blocks at the head of the queue.
type delivery struct {
	position wire.Position
	blocks   []record.Block // the payload of a bad uploader's is nil
}

// deliver starts the next delivery, of which one runs at a time. It reports whether tip.Delivered moved.
func (c *Core) deliver() bool {
	f, before := &c.fetcher, c.tip.Delivered
	c.passEmptyBlocks()
	if f.delivering != nil || len(f.queue) == 0 || !f.queue[0].Done {
		return c.tip.Delivered > before
	}
	d, bytes := &delivery{position: c.tip.Position}, 0
	for _, b := range f.queue {
		if !b.Done || bytes >= deliveryBytes {
			break
		}
		d.blocks = append(d.blocks, record.Block{Proposer: b.Ref.Proposer, Epoch: b.Ref.Epoch, Payload: b.Payload})
		bytes += b.Ref.Length
	}
	f.delivering = d
	c.start(d)
	return c.tip.Delivered > before
}

// passEmptyBlocks moves the tip up to the head of the queue, and marks each epoch that it leaves.
func (c *Core) passEmptyBlocks() {
	f := &c.fetcher
	for c.enqueue(); len(f.ahead) > 0; c.enqueue() {
		result := f.ahead[0]
		for ; c.tip.Offset < len(result.Blocks); c.tip.Offset++ {
			if result.Blocks[c.tip.Offset].Length > 0 {
				return
			}
		}
		c.write((&record.Mark{Position: c.tip.Position, Weight: result.Cut.Weight, Time: c.now}).Write(result.Epoch))
		c.tip.Delivered, c.tip.Offset = result.Epoch, 0
		f.ahead = slices.Delete(f.ahead, 0, 1)
	}
}

// Run implements [Job].
func (d *delivery) Run() {
	chain := ledger.Chain{Digest: d.position.Digest}
	for i := range d.blocks {
		b := &d.blocks[i]
		b.Before = d.position
		for tx := range wire.Transactions(b.Payload) {
			chain.Add(tx)
			d.position.Count++
			d.position.Bytes += uint64(len(tx))
		}
		d.position.Digest = chain.Digest
		b.After = d.position
	}
}

func (d *delivery) finish(c *Core) {
	f := &c.fetcher
	if f.delivering != d {
		return // retrieval has been restarted
	}
	f.delivering = nil
	for i := range d.blocks {
		block, fetched := &d.blocks[i], f.queue[0]
		ref := fetched.Ref
		fetched.Finish(nil)
		f.queue, f.queuedBytes = slices.Delete(f.queue, 0, 1), f.queuedBytes-ref.Length
		locator := &record.Locator{Root: ref.Root}
		if block.Payload == nil {
			c.accuse(ref.Proposer, BadUploader)
		} else {
			locator.End = block.After.Count
			c.write(block.Write())
		}
		c.write(locator.Write(ref.Slot))
		if ref.Proposer == c.cfg.Self {
			c.issueReceipts(ref.Number, block.Before.Count)
		}
		c.tip.Position = block.After
		c.tip.Offset++
		c.passEmptyBlocks()
	}
}

// issueReceipts reports the batches in one of this member's blocks. There is no record of a block
// that it proposed before it lost its disk.
func (c *Core) issueReceipts(number wire.Number, index uint64) {
	key := record.Key(record.TagReceipt, number)
	receipt, err := record.Find(c.disk, key, record.ReadReceipt)
	if c.fail(err) || receipt == nil {
		return
	}
	c.erase(key)
	for i, entries := range receipt.Entries {
		c.out.Receipts = append(c.out.Receipts, Receipt{Sequence: receipt.First + record.Sequence(i), Index: index})
		index += uint64(entries)
	}
}
