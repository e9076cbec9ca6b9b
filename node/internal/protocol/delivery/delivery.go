// Package delivery appends the retrieved blocks to the ledger, in the order of the results.
//
// Invariants:
//   - The position, the blocks that lead to it and the receipts for them are written in one flush.
//   - At most one append runs, and it begins at the current position.
//   - Every delivered epoch has a mark, and a frontier if the tree has leaves. Every delivered block with
//     transactions has a locator.
//   - An entry is dated in the flush that delivers it, and never before the one that it follows.
package delivery

import (
	"errors"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/retrieval"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/tree"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A Source has the blocks that follow the last delivered one. [retrieval.Fetcher] describes the methods.
type Source interface {
	NextResult() *wire.Result
	PassResult()
	Finished() []*retrieval.Block
	PassBlock()
}

// Links lead from delivery to the parts that want to know what a block held.
type Links struct {
	// BadUpload is told the epoch of each block that has turned out to hold nothing.
	BadUpload func(wire.Epoch)
	// Counted is told how many entries each of the others holds, and the epoch that has cut it.
	Counted func(cut wire.Epoch, ref *wire.Ref, entries int)
}

// A Delivery owns the end of the ledger.
type Delivery struct {
	env    *part.Env
	source Source
	links  Links

	epoch    wire.Epoch // the newest that is wholly in the ledger
	blocks   int        // of the next epoch, that are in it too
	position wire.Position
	tree     tree.Frontier // which stays empty if the ledger has none
	dates    dates
	running  *appending
	volume   Volume
}

// A Volume is the length of some blocks as they are stored and sent, and that of their transactions.
type Volume struct{ Stored, Raw uint64 }

// New returns one that goes on from a stored tip.
func New(env *part.Env, source Source, links Links, tip *record.Tip) *Delivery {
	return &Delivery{env: env, source: source, links: links, epoch: tip.Delivered, blocks: tip.Offset, position: tip.Position}
}

// Restore reads what the tip does not hold.
func (d *Delivery) Restore() (err error) {
	d.tree, err = tree.Load(d.env.Disk, record.TagTree.First(), d.env.Leaves(d.position.Count))
	return errors.Join(err, d.restoreDates())
}

// Epoch is the newest that is wholly in the ledger.
func (d *Delivery) Epoch() wire.Epoch { return d.epoch }

// Blocks is how many of the next epoch's are in it too.
func (d *Delivery) Blocks() int { return d.blocks }

// Position is where the ledger stands.
func (d *Delivery) Position() wire.Position { return d.position }

// Volume is that of the blocks that were delivered since the start.
func (d *Delivery) Volume() Volume { return d.volume }

// Step passes what needs no retrieval, and starts to append what has been retrieved. It reports whether
// the delivered epoch has moved.
func (d *Delivery) Step() bool {
	before := d.epoch
	d.date()
	d.passEmptyBlocks()
	if d.running == nil {
		d.startAppending()
	}
	return d.epoch > before
}

// Abandon disowns the append that is running, since its source has been restarted.
func (d *Delivery) Abandon() { d.running = nil }

// passEmptyBlocks moves on to the next block with transactions, and marks each epoch that it leaves.
func (d *Delivery) passEmptyBlocks() {
	for result := d.source.NextResult(); result != nil; result = d.source.NextResult() {
		for ; d.blocks < len(result.Blocks); d.blocks++ {
			if result.Blocks[d.blocks].Length > 0 {
				return
			}
		}
		d.endEpoch(result)
		d.source.PassResult()
	}
}

func (d *Delivery) endEpoch(result *wire.Result) {
	mark := &record.Mark{Position: d.position, Weight: result.Cut.Weight, Time: d.env.Ages.Now()}
	d.env.Out.Write(mark.Write(result.Epoch))
	if d.tree.Size > 0 {
		d.env.Out.Write(d.tree.Write(record.Key(record.TagFrontier, result.Epoch)))
	}
	d.epoch, d.blocks = result.Epoch, 0
}

// SkipTo restarts the ledger at a checkpoint beyond its end. Call it only at
// the start of a flush, when every receipt is on disk.
func (d *Delivery) SkipTo(checkpoint *wire.Checkpoint) {
	d.skipReceipts(&checkpoint.Result.Cut)
	d.Abandon()
	d.date()
	d.position = checkpoint.Position
	d.skipDates()
	if d.env.HasTree {
		d.tree = tree.Frontier{Size: d.env.Leaves(d.position.Count), Hashes: checkpoint.Frontier}
		d.saveTree()
	}
	d.endEpoch(checkpoint.Result)
}

func (d *Delivery) saveTree() {
	if d.tree.Size > 0 {
		d.env.Out.Write(d.tree.Write(record.TagTree.First()))
	}
}

// skipReceipts also serves a member whose blocks are of an earlier term than the cut, since their numbers are below its base.
func (d *Delivery) skipReceipts(cut *wire.Cut) {
	env := d.env
	first, end := record.TagReceipt.First(), record.Key(record.TagReceipt, cut.TopOfAny(env.Self)+1)
	env.Out.Fail(record.Each(env.Disk, first, end, record.ReadReceipt, func(_ []byte, batches *record.Receipt) {
		env.Out.ReportSkipped(batches)
	}))
	env.Out.EraseRange(first, end)
}
