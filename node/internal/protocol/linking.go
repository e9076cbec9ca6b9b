package protocol

import (
	"cmp"
	"slices"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// recordWeight is what a block adds to a cut's weight beside its length.
const recordWeight = 64

// conclude computes the result of the next epoch, or returns nil if something is still missing: a
// decision, or a header.
func (c *Core) conclude() *wire.Result {
	e := c.epochs[c.tip.Closed+1]
	if e == nil || e.decided.Len() < c.cfg.N {
		return nil
	}
	chosen := make([]*wire.Header, 0, c.cfg.N)
	for j := range e.chosen.All() {
		if e.headers[j] == nil {
			return nil
		}
		chosen = append(chosen, e.headers[j])
	}

	result := &wire.Result{Epoch: e.number, Chosen: e.chosen, Cut: c.cut}
	result.Cut.Lanes = slices.Clone(c.cut.Lanes)
	seen := make([]wire.Number, len(chosen))
	for j := range c.cfg.Members() {
		for i, h := range chosen {
			seen[i] = h.V[j]
		}
		// A correct member has seen the lane complete this far, so in the end every member will.
		target := quorum.Reached(seen, c.cfg.OneCorrect())
		if c.cfg.Policy.NoLinking {
			target = 0
		}
		if e.chosen.Has(j) {
			target = max(target, e.headers[j].Number)
		}
		l, top := &c.lanes[j], c.cut.Top(j)
		if target = min(target, top+c.rules.CutStep); target > l.complete {
			return nil
		}
		for number := top + 1; number <= target; number++ {
			ref := l.at(number).header.Ref
			result.Blocks = append(result.Blocks, ref)
			result.Cut.Lanes[j].Number, result.Cut.Lanes[j].Epoch = number, ref.Epoch
			result.Cut.Weight += uint64(ref.Length) + recordWeight
		}
	}
	// Epochs rise along a lane, so no two blocks tie, and each lane keeps its order.
	slices.SortFunc(result.Blocks, func(a, b wire.Ref) int {
		return cmp.Or(cmp.Compare(a.Epoch, b.Epoch), cmp.Compare(a.Proposer, b.Proposer))
	})
	if c.cfg.Policy.NoLinking {
		result.Cut.Base, result.Cut.BaseEpoch = c.cut.Base+1, e.number
	}
	c.countNotices(result, chosen)
	return result
}

// observe returns V for a block of an epoch. It leaves out blocks of later epochs, so that no block is
// linked before its own epoch has closed.
func (c *Core) observe(epoch wire.Epoch) []wire.Number {
	v := make([]wire.Number, c.cfg.N)
	for j := range c.cfg.Members() {
		l := &c.lanes[j]
		for v[j] = l.complete; v[j] > c.cut.Top(j) && l.at(v[j]).header.Epoch > epoch; {
			v[j]--
		}
	}
	return v
}

// unlinked reports whether complete blocks wait for an epoch to deliver them. Empty ones may wait,
// unless there are enough of them to matter.
func (c *Core) unlinked() bool {
	for j := range c.cfg.Members() {
		l, top := &c.lanes[j], c.cut.Top(j)
		if l.complete-top > c.rules.CutStep {
			return true
		}
		for number := top + 1; number <= l.complete; number++ {
			if l.at(number).header.Length > 0 {
				return true
			}
		}
	}
	return false
}
