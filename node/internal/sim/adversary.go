package sim

import (
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/agreement"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// holdBack returns how long an adversary delays a message, to keep agreements from ending early.
func (n *network) holdBack(to quorum.Member, m wire.Message) time.Duration {
	odd := to%2 == 1
	switch m := m.(type) {
	case *wire.Ready:
		// Only f members see a contested block complete in time to vote for it.
		if n.contested.Has(m.Proposer) && (!odd || int(to) > 2*n.cfg.F) {
			return 25 * baseDelay
		}
	case *wire.Agree:
		// Half of the members hear first of one value, and half of the other.
		split := n.contested.Has(m.Proposer) && m.Step.Values == agreement.Bit(!odd)
		switch known := n.coinOf(m); {
		case split && m.Step.Kind == agreement.Vote:
			return 30 * baseDelay
		case known != agreement.None && m.Step.Round > 1:
			if m.Step.Values == known {
				return 10 * baseDelay
			}
		case split && m.Step.Kind == agreement.BVal:
			return 30 * baseDelay
		}
	}
	return 0
}

// watchCoin learns a coin from the first correct share of it, as f liars would.
func (n *network) watchCoin(m wire.Message) {
	a, ok := m.(*wire.Agree)
	if !ok || !n.seesCoin || a.Step.Kind != agreement.Share {
		return
	}
	if name := (tossName{a.Epoch, a.Proposer, a.Step.Round}); n.tosses[name] == agreement.None {
		n.tosses[name] = n.coins.toss(n.coinName(a))
	}
}

func (w *world) coinName(a *wire.Agree) []byte {
	return agreement.CoinName(w.cfg.Cluster, uint64(a.Epoch), a.Proposer, a.Step.Round)
}

// coinOf returns the coin of a message's round, or None if the scheduler cannot know it.
func (n *network) coinOf(a *wire.Agree) agreement.Values {
	switch {
	case !n.seesCoin || a.Step.Round == 0:
		return agreement.None
	case a.Step.Round < agreement.FirstCoinRound:
		return agreement.Bit(a.Step.Round == 2)
	}
	return n.tosses[tossName{a.Epoch, a.Proposer, a.Step.Round}]
}
