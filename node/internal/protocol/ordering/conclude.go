package ordering

import (
	"cmp"
	"slices"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A Linker returns, for each lane, the number up to which an epoch takes blocks whether or not they were
// chosen. It is given the chosen headers, and the epoch's result while that still has the previous cut.
type Linker func(result *wire.Result, chosen []*wire.Header) []wire.Number

// LinkObserved returns the linker that takes each lane as far as f+1 of the chosen headers have seen it
// complete. One of those is a correct member's, so in the end every member will see it complete too.
func LinkObserved(sizes quorum.Sizes) Linker {
	return func(_ *wire.Result, chosen []*wire.Header) []wire.Number {
		linked, seen := make([]wire.Number, sizes.N), make([]wire.Number, len(chosen))
		for j := range linked {
			for i, h := range chosen {
				seen[i] = h.V[j]
			}
			linked[j] = quorum.Reached(seen, sizes.OneCorrect())
		}
		return linked
	}
}

// Conclude computes the result of the next epoch. It returns nil while something is missing: a decision,
// or the header of a block that the epoch takes.
func (o *Ordering) Conclude() *wire.Result {
	e := o.epochs[o.closed+1]
	if e == nil || e.decided.Len() < o.env.N || o.cut.Seal.IsSet() {
		return nil
	}
	chosen := make([]*wire.Header, 0, o.env.N)
	for j := range e.chosen.All() {
		if e.headers[j] == nil {
			return nil
		}
		chosen = append(chosen, e.headers[j])
	}

	result := &wire.Result{Epoch: e.number, Chosen: e.chosen, Cut: o.cut}
	result.Cut.Lanes = slices.Clone(o.cut.Lanes)
	linked := o.links.Link(result, chosen)
	for j := range o.env.Members() {
		target := linked[j]
		if e.chosen.Has(j) {
			target = max(target, e.headers[j].Number)
		}
		target = min(target, o.cut.Top(j)+o.env.Rules.CutStep) // which bounds the size of a result
		if target > o.env.Complete(j) {
			return nil
		}
		o.takeLane(result, j, target)
	}
	// Epochs rise along a lane, so no two blocks tie, and each lane keeps its order.
	slices.SortFunc(result.Blocks, func(a, b wire.Ref) int {
		return cmp.Or(cmp.Compare(a.Epoch, b.Epoch), cmp.Compare(a.Proposer, b.Proposer))
	})
	o.countNotices(result, chosen)
	result.Cut.Seal = o.countPlans(chosen)
	return result
}

// takeLane adds to a result the blocks of a lane from its cut up to a number.
func (o *Ordering) takeLane(result *wire.Result, j quorum.Member, upTo wire.Number) {
	lane := &result.Cut.Lanes[j]
	for number := o.cut.Top(j) + 1; number <= upTo; number++ {
		ref := o.links.Header(wire.Slot{Proposer: j, Number: number}).Ref
		result.Blocks = append(result.Blocks, ref)
		lane.Number, lane.Epoch = number, ref.Epoch
		result.Cut.Weight += ref.Weight()
	}
}
