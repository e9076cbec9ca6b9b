package part

import (
	"sort"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A Term is what it takes to read the records of a membership that has ended.
type Term struct {
	Last wire.Epoch
	N    int
}

// Began is the last epoch of the earlier terms, or 0 in the first.
func (c *Config) Began() wire.Epoch {
	if c.Opening == nil {
		return 0
	}
	return c.Opening.Epoch
}

// TermOf returns the number of an epoch's term. Those beyond the earlier ones are this one's.
func (c *Config) TermOf(e wire.Epoch) int {
	return sort.Search(len(c.Earlier), func(i int) bool { return e <= c.Earlier[i].Last })
}

// LanesAt returns the N of an epoch's term.
func (c *Config) LanesAt(e wire.Epoch) int {
	if term := c.TermOf(e); term < len(c.Earlier) {
		return c.Earlier[term].N
	}
	return c.N
}

// MostLanes is the largest N that any term has had.
func (c *Config) MostLanes() int {
	most := c.N
	for _, term := range c.Earlier {
		most = max(most, term.N)
	}
	return most
}

// Leaves is the size of the tree when the ledger has so many entries.
func (c *Config) Leaves(count uint64) uint64 {
	if !c.HasTree {
		return 0
	}
	return count - min(count, c.Start.Count)
}

// StoredResult reads that of an epoch of any term. If it cannot, the core has failed, and an empty one stands in
// until the flush ends.
func (env *Env) StoredResult(e wire.Epoch) *wire.Result {
	if e > 0 {
		result, err := record.Load(env.Disk, record.Key(record.TagResult, e), record.ResultReader(env.LanesAt(e)))
		if err == nil {
			return result
		}
		env.Out.Fail(err)
	}
	return &wire.Result{Epoch: e, Cut: wire.Cut{Lanes: make([]wire.LaneCut, env.N)}}
}

// Sealed reports whether the closed epoch is the term's last.
func (env *Env) Sealed() bool { return env.Cut().Seal.IsSet() }
