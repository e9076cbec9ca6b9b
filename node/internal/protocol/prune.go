package protocol

import (
	"sort"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// chunkPruneStep is how many epochs' chunks are deleted at a time, at least.
const chunkPruneStep = 8

// The pruner deletes only what N−f members have durably delivered: until then, this member may be one
// of just N−2f that can serve a block.
type pruner struct {
	chunks   wire.Epoch    // the newest epoch whose chunks are deleted
	chunkTop []wire.Number // its cut

	checked    wire.Epoch // the newest prunable epoch when the size was last looked at
	checkAgeAt time.Time

	stable       wire.Epoch // the newest that N−f members have delivered, and
	stableWeight uint64     // its weight
}

// overBudget reports whether what may not be pruned has outgrown the disk budget.
func (c *Core) overBudget() bool {
	if c.cfg.RetainBytes == 0 {
		return false
	}
	p := &c.pruner
	if stable := max(min(c.claims().deliveredByQuorum, c.tip.Closed), c.tip.Pruned); stable > p.stable {
		p.stable, p.stableWeight = stable, c.result(stable).Cut.Weight
	}
	return c.cut.Weight-p.stableWeight > c.cfg.RetainBytes
}

// prune comes early in a flush, so that every mark is on disk.
func (c *Core) prune() {
	claims := c.claims()
	limit := min(claims.deliveredByQuorum, c.tip.Delivered, c.tip.Settled, c.tip.Paced)
	if limit > c.tip.Pruned {
		if to := max(c.tooLarge(limit), c.tooOld(limit)); to > c.tip.Pruned {
			c.pruneTo(c.result(to), c.mark(to))
		}
	}
	// Chunks are the cheapest way to serve a block, so they stay a while for the members that lag.
	to := max(claims.deliveredByAll, claims.deliveredByQuorum-min(claims.deliveredByQuorum, c.rules.ChunkSlack))
	if !c.fetcher.off {
		to = min(to, c.tip.Delivered)
	}
	if to = min(to, c.tip.Settled); to >= max(c.pruner.chunks, c.tip.Pruned)+min(chunkPruneStep, c.rules.ChunkSlack) {
		c.pruneChunks(c.result(to))
	}
}

// tooLarge returns the newest epoch to prune for size. Pruning an eighth at a time leaves a member
// that is catching up the time to fetch the oldest blocks.
func (c *Core) tooLarge(limit wire.Epoch) wire.Epoch {
	if c.cfg.RetainBytes == 0 || limit == c.pruner.checked {
		return 0
	}
	c.pruner.checked = limit
	weight := c.mark(c.tip.Delivered).Weight
	if weight-c.mark(c.tip.Pruned).Weight <= c.cfg.RetainBytes {
		return 0
	}
	return c.newestMark(limit, func(m *record.Mark) bool { return weight-m.Weight >= c.cfg.RetainBytes/8*7 })
}

func (c *Core) tooOld(limit wire.Epoch) wire.Epoch {
	if c.cfg.RetainAge == 0 || !c.due(c.pruner.checkAgeAt) {
		return 0
	}
	c.pruner.checkAgeAt = c.now.Add(min(c.cfg.RetainAge/8, time.Minute))
	c.due(c.pruner.checkAgeAt)
	return c.newestMark(limit, func(m *record.Mark) bool { return c.now.Sub(m.Time) >= c.cfg.RetainAge })
}

// newestMark returns the newest epoch up to limit whose mark is expendable, or else tip.Pruned.
func (c *Core) newestMark(limit wire.Epoch, expendable func(*record.Mark) bool) wire.Epoch {
	return c.tip.Pruned + wire.Epoch(sort.Search(int(limit-c.tip.Pruned), func(i int) bool {
		return !expendable(c.mark(c.tip.Pruned + wire.Epoch(i) + 1))
	}))
}

// mark returns the mark of an epoch in [tip.Pruned, tip.Delivered], or an empty one after a failure.
func (c *Core) mark(e wire.Epoch) *record.Mark {
	if e > 0 {
		if mark, err := record.Load(c.disk, record.Key(record.TagMark, e), record.ReadMark); !c.fail(err) {
			return mark
		}
	}
	return new(record.Mark)
}

// pruneTo deletes the ledger up to and including an epoch.
func (c *Core) pruneTo(result *wire.Result, mark *record.Mark) {
	before := c.result(c.tip.Pruned).Cut
	eraseRange(c, record.TagBlock, c.tip.First+1, mark.Position.Count+1)
	for j := range c.cfg.Members() {
		c.eraseSlots(record.TagLocator, wire.Slot{Proposer: j, Number: before.Top(j)}, result.Cut.Top(j))
	}
	// Results and marks stay longer, so that members that have pruned unevenly share a checkpoint.
	history := func(e wire.Epoch) wire.Epoch { return e - min(e, c.rules.HistorySlack) }
	eraseRange(c, record.TagResult, history(c.tip.Pruned), history(result.Epoch))
	eraseRange(c, record.TagMark, history(c.tip.Pruned), history(result.Epoch))
	c.tip.Pruned, c.tip.First = result.Epoch, mark.Position.Count
	if result.Epoch > c.pruner.chunks {
		c.pruneChunks(result)
	}
}

func (c *Core) pruneChunks(result *wire.Result) {
	p := &c.pruner
	for j := range c.cfg.Members() {
		c.eraseSlots(record.TagChunk, wire.Slot{Proposer: j, Number: p.chunkTop[j]}, result.Cut.Top(j))
		p.chunkTop[j] = result.Cut.Top(j)
	}
	p.chunks = result.Epoch
}

// eraseRange deletes the keys of a tag whose field is in [from, to).
func eraseRange[T ~uint64](c *Core, tag record.Tag, from, to T) {
	if from < to {
		c.write(record.Write{Key: record.Key(tag, from), End: record.Key(tag, to)})
	}
}

// eraseSlots deletes the keys of a tag in one lane that are after one slot, up to a last number.
func (c *Core) eraseSlots(tag record.Tag, after wire.Slot, last wire.Number) {
	if after.Number < last {
		c.write(record.Write{
			Key: record.SlotKey(tag, wire.Slot{Proposer: after.Proposer, Number: after.Number + 1}),
			End: record.SlotKey(tag, wire.Slot{Proposer: after.Proposer, Number: last + 1}),
		})
	}
}
