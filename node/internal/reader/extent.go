package reader

import (
	"slices"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// An Extent says which entries a node has, as of a write that is synced.
type Extent struct {
	Tip      record.Tip
	Remnants []record.Remnant
}

// KeptUpTo returns where the run of entries that holds an index ends, unless the entry is pruned or was skipped.
func (x *Extent) KeptUpTo(index uint64) (end uint64, _ error) {
	first, end := x.Tip.First, x.Tip.Position.Count
	if i := slices.IndexFunc(x.Remnants, func(r record.Remnant) bool { return index < r.End }); i >= 0 {
		first, end = x.Remnants[i].First, x.Remnants[i].End
	}
	if index < first {
		return 0, &ledger.PrunedError{Index: index, First: first}
	}
	return end, nil
}

// runBeginningAt returns the epoch after which a run of kept entries begins with an index, if one does.
func (x *Extent) runBeginningAt(index uint64) (_ wire.Epoch, begins bool) {
	for _, r := range x.Remnants {
		if r.First == index {
			return r.Pruned, true
		}
	}
	return x.Tip.Pruned, index == x.Tip.First
}

// FirstIndex is that of the oldest entry that is kept.
func (x *Extent) FirstIndex() uint64 {
	if remnants := x.Remnants; len(remnants) > 0 {
		return remnants[0].First
	}
	return x.Tip.First
}

// Gaps are the entries after that which the node has skipped.
func (x *Extent) Gaps() (gaps []ledger.Gap) {
	for _, r := range x.Remnants {
		if r.End < r.Next {
			gaps = append(gaps, ledger.Gap{From: r.End, To: r.Next})
		}
	}
	return gaps
}
