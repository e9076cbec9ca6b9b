package sim

import (
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/codec"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/retrieval"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// These checks look at what members hold, in memory and on disk, instead of waiting for the unlucky
// fault that would show it to be too much or too little.

// checkMemory fails if a member holds more than its windows allow, however long the history is.
func (c *checker) checkMemory(m *member, state *protocol.State) {
	rules := &c.cfg.Rules
	// Up to a window of epochs is closed and not settled, and a window more is open.
	epochs := 2 * int(rules.EpochWindow)
	// A lane holds what the unsettled epochs have cut, a block for each open epoch, and its own window.
	slots := int(rules.EpochWindow)*int(rules.CutStep) + int(rules.EpochWindow) + int(rules.LaneWindow)
	if held := state.Open - state.Retrieving; held > epochs+c.cfg.N*slots {
		c.failf("memory: member %d holds %d epochs and slots", m.id, held)
	}
	if state.Retrieving > retrieval.LookaheadBlocks+c.cfg.N*slots {
		c.failf("memory: member %d retrieves %d blocks at once", m.id, state.Retrieving)
	}
}

// checkAge fails if a member has deleted a block before it was as old as its retention says, or with no retention at all.
func (c *checker) checkAge(m *member, writes []record.Write) {
	if c.cfg.RetainBytes != 0 {
		return
	}
	for _, w := range writes {
		switch {
		case record.Tag(w.Key[0]) != record.TagBlock:
		case w.End == nil:
			m.deliveredAt[record.LastField(w.Key)] = c.now
		default:
			for end, at := range m.deliveredAt {
				if end < record.LastField(w.Key) || end >= record.LastField(w.End) {
					continue
				}
				// Stamps are cut off at milliseconds.
				if m.retainAge == 0 || c.now-at < m.retainAge-2*time.Millisecond {
					c.failf("retention: member %d has pruned the block before index %d after %v", m.id, end, c.now-at)
				}
				delete(m.deliveredAt, end)
			}
		}
	}
}

// checkRestart fails if a member could not start from its disk as it is now. Opening writes nothing.
func (c *checker) checkRestart(m *member) {
	c.stats.TrialRestarts++
	if _, err := protocol.Open(m.config(), m.disk, c.clock()); err != nil {
		c.failf("restart: member %d would not open: %v", m.id, err)
	}
}

// checkRedundancy fails unless every block would outlive as many more lost disks as the fault model
// allows now. It is called when a member says that it has recovered.
func (c *checker) checkRedundancy() {
	if c.sealed != 0 {
		return // the members may have handed over, and deleted their chunks
	}
	var sound []*member
	pruned := c.cfg.Began()
	for _, m := range c.members {
		if m.liar == nil && !m.rejoining {
			sound = append(sound, m)
			pruned = max(pruned, stored(m.disk, record.TagTip.First(), record.ReadTip).Pruned)
		}
	}
	losses := c.cfg.F - (c.cfg.N - len(sound))
	for e := pruned + 1; c.results[e] != nil; e++ {
		for _, ref := range wire.ReadResult(codec.NewReader(c.results[e]), c.cfg.N).Blocks {
			var all holding
			for _, m := range sound {
				all.add(m.disk, &ref)
			}
			if ref.Length > 0 && all.blocks <= losses && all.verdicts-losses < c.cfg.OneCorrect() && all.chunks-losses < c.cfg.Chunks() {
				c.failf("redundancy: block %+v of epoch %d would not outlive %d more lost disks: %+v", ref.Slot, e, losses, all)
			}
		}
	}
}

// A holding counts the disks that can give a block whole, say that its uploader was bad, or give a chunk of it.
type holding struct{ blocks, verdicts, chunks int }

func (h *holding) add(d *disk, ref *wire.Ref) {
	locator := stored(d, record.SlotKey(record.TagLocator, ref.Slot), record.ReadLocator)
	chunk := stored(d, record.SlotKey(record.TagChunk, ref.Slot), record.ReadChunk)
	whole := locator != nil && locator.End != 0
	if whole {
		h.blocks++
	} else if locator != nil {
		h.verdicts++
	}
	if whole || chunk != nil && chunk.Root == ref.Root {
		h.chunks++
	}
}

// stored returns a record, or nil if there is none.
func stored[T any](d *disk, key []byte, read func(*codec.Reader) *T) *T {
	value, err := record.Find(d, key, read)
	if err != nil {
		panic(err) // a simulated disk is never damaged
	}
	return value
}
