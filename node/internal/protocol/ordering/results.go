package ordering

import (
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// cachedWindows is how many windows of epochs stay in memory. One holds all that are not settled. The
// second spares the disk for a member whose delivery lags by about as much.
const cachedWindows = 2

// results holds the newest results, and so all that are not yet on disk.
type results struct {
	env    *part.Env
	first  wire.Epoch
	cached []*wire.Result // of consecutive epochs from first on
}

func (r *results) keep(result *wire.Result) {
	if result.Epoch != r.first+wire.Epoch(len(r.cached)) {
		r.first, r.cached = result.Epoch, nil
	}
	r.cached = append(r.cached, result)
	r.env.Out.Write(record.ResultWrite(result))
}

func (r *results) inMemory(e wire.Epoch) *wire.Result {
	if e < r.first || e-r.first >= wire.Epoch(len(r.cached)) {
		return nil
	}
	return r.cached[e-r.first]
}

// TrimResults forgets the older results. Call it only at the start of a flush, when all are on disk.
func (o *Ordering) TrimResults() {
	r := &o.results
	for len(r.cached) > 0 && r.first+cachedWindows*o.env.Rules.EpochWindow < o.closed {
		r.cached[0] = nil
		r.first, r.cached = r.first+1, r.cached[1:]
	}
}

// Result returns the result of an epoch from the pruned one to the closed one.
func (o *Ordering) Result(e wire.Epoch) *wire.Result {
	if result := o.results.inMemory(e); result != nil {
		return result
	}
	if opening := o.env.Opening; opening != nil && e == opening.Epoch {
		return opening
	}
	return o.env.StoredResult(e)
}
