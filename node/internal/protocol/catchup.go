package protocol

import (
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/avid"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// catchUp gathers what peers tell of the epochs that they have closed. It believes f+1 who agree.
type catchUp struct {
	headless []*slot // complete, with the header unknown

	asked   []wire.Epoch // the newest result asked of each peer on its connection
	answers map[wire.Epoch]*answers
	// Peers are often a moment ahead, so a member asks only when it has been behind for a while
	// without closing an epoch. It is then eager until it has closed one by itself again.
	behindSince time.Time
	eager       bool

	checkpoint checkpointHunt
}

// answers keeps only hashes until f+1 match, so liars can fill no memory.
type answers struct {
	hashes quorum.Tally[avid.Hash]
	result *wire.Result
}

// told returns an epoch's result, if f+1 peers have given it.
func (u *catchUp) told(e wire.Epoch) *wire.Result {
	if a := u.answers[e]; a != nil {
		return a.result
	}
	return nil
}

func (u *catchUp) closed(e wire.Epoch) {
	delete(u.answers, e)
	u.behindSince = time.Time{}
}

// resultWindow is how many results are asked for at a time.
func (c *Core) resultWindow() wire.Epoch { return wire.Epoch(min(max(4096/c.cfg.N, 16), 256)) }

func (c *Core) farBehind() bool { return c.claims().closedByOne > c.tip.Closed+c.rules.EpochWindow/2 }

func (c *Core) askForResults() {
	u := &c.catchUp
	c.askForCheckpoint()
	if c.claims().closedByOne <= c.tip.Closed {
		u.behindSince = time.Time{}
		return
	}
	if u.behindSince.IsZero() {
		u.behindSince = c.now
	}
	if u.eager = u.eager || c.silent() || c.farBehind() || c.due(u.behindSince.Add(patience)); !u.eager {
		return
	}
	for m := range c.connected().All() {
		first, last := max(u.asked[m], c.tip.Closed)+1, min(c.peers[m].closed, c.tip.Closed+c.resultWindow())
		if first <= last && first <= c.tip.Closed+c.resultWindow()/2 {
			u.asked[m] = last
			c.sendNow(m, &wire.AskResults{First: first, Last: last})
		}
	}
}

func (c *Core) onResult(from quorum.Member, result *wire.Result, hash avid.Hash) {
	u := &c.catchUp
	if result.Epoch <= c.tip.Closed || result.Epoch > u.asked[from] {
		return
	}
	a := u.answers[result.Epoch]
	if a == nil {
		a = new(answers)
		u.answers[result.Epoch] = a
	}
	if c.count(&a.hashes, from, hash) >= c.cfg.OneCorrect() && a.result == nil {
		a.result = result
		for liar := range a.hashes.Voters().Without(a.hashes.For(hash)).All() {
			c.accuse(liar, FalseResult)
		}
	}
}
