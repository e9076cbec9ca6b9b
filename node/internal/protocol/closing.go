package protocol

import (
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/codec"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// closeEpoch applies the next epoch's result, if this member has worked it out or been told it.
func (c *Core) closeEpoch() bool {
	result := c.conclude()
	c.catchUp.eager = c.catchUp.eager && result == nil
	if result == nil {
		if result = c.catchUp.told(c.tip.Closed + 1); result == nil {
			return false
		}
	}
	if c.cut.Barrier != 0 && c.cut.Barrier == c.tip.Closed {
		c.settleAt(c.tip.Closed) // nobody correct closes an epoch beyond a barrier that is not settled
	}
	c.recognise(result)
	c.timeEpoch(result.Epoch)
	c.keepResult(result)
	c.owe(result)
	c.tip.Closed = result.Epoch
	c.catchUp.closed(result.Epoch)
	c.adopt(result.Cut)
	c.settle()
	c.learn(result)
	return true
}

func (c *Core) timeEpoch(e wire.Epoch) {
	for _, b := range c.proposer.blocks {
		if b.ref.Epoch == e && !b.made.IsZero() {
			c.epochTime, c.timedEpochs = c.epochTime+c.now.Sub(b.made), c.timedEpochs+1
		}
	}
}

// adopt makes a cut the current one.
func (c *Core) adopt(cut wire.Cut) {
	c.cut = cut
	c.retireProposals()
	c.heedNotices()
	for j := range c.lanes {
		c.advanceLane(&c.lanes[j])
	}
}

// settle stops helping with the epochs that f+1 correct members have closed: whoever lacks one of
// those can be told its result. An epoch closes only when N−f members have it in their window, so
// that is also true of every epoch a whole window back.
func (c *Core) settle() bool {
	closed := c.tip.Closed
	to := max(min(c.claims().closedByQuorum, closed), closed-min(closed, c.rules.EpochWindow))
	if to <= c.tip.Settled {
		return false
	}
	c.settleAt(to)
	return true
}

func (c *Core) settleAt(to wire.Epoch) {
	for number := c.tip.Settled + 1; number <= min(to, c.begun); number++ {
		if e := c.epochs[number]; e != nil {
			for part := range e.parts {
				c.erase(record.SaidKey(number, part))
			}
			e.unsaved = nil
			delete(c.epochs, number)
		}
	}
	c.tip.Settled = to
	cut := c.settledCut()
	for j := range c.cfg.Members() {
		c.raiseFloor(&c.lanes[j], cut.Top(j))
	}
	if to == c.cut.Barrier {
		c.adopt(cut)
	}
}

// settledCut returns the cut after the settled epoch, and after its barrier if it is one.
func (c *Core) settledCut() wire.Cut {
	cut := c.result(c.tip.Settled).Cut
	if cut.Barrier != 0 && cut.Barrier == c.tip.Settled {
		return c.cross(cut)
	}
	return cut
}

// A resultCache holds the newest results, and so all that are not yet on disk.
type resultCache struct {
	first   wire.Epoch
	results []*wire.Result
}

func (r *resultCache) trim(closed, keep wire.Epoch) {
	for len(r.results) > 0 && r.first+keep < closed {
		r.results[0] = nil
		r.first, r.results = r.first+1, r.results[1:]
	}
}

func (c *Core) keepResult(result *wire.Result) {
	r := &c.results
	if result.Epoch != r.first+wire.Epoch(len(r.results)) {
		r.first, r.results = result.Epoch, nil
	}
	r.results = append(r.results, result)
	c.write(record.Write{Key: record.Key(record.TagResult, result.Epoch), Value: result.Append(nil)})
}

// result returns the result of an epoch in [tip.Pruned, tip.Closed]. If it cannot be read the core has
// failed, and an empty one stands in until the flush ends.
func (c *Core) result(e wire.Epoch) *wire.Result {
	if r := &c.results; e >= r.first && e-r.first < wire.Epoch(len(r.results)) {
		return r.results[e-r.first]
	}
	if e > 0 {
		result, err := record.Load(c.disk, record.Key(record.TagResult, e), resultReader(c.cfg.N))
		if !c.fail(err) {
			return result
		}
	}
	return &wire.Result{Epoch: e, Cut: wire.Cut{Lanes: make([]wire.LaneCut, c.cfg.N)}}
}

func resultReader(n int) func(*codec.Reader) *wire.Result {
	return func(r *codec.Reader) *wire.Result { return wire.ReadResult(r, n) }
}
