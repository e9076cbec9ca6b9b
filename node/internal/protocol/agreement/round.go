package agreement

import (
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/coin"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
)

// A ballot holds, for each set of values, the members whose one message named it.
type ballot [Both + 1]quorum.Set

func (b *ballot) has(m quorum.Member) bool { return b[Zero].Has(m) || b[One].Has(m) || b[Both].Has(m) }

// add reports false if from has named something else before.
func (b *ballot) add(from quorum.Member, v Values) bool {
	if b.has(from) {
		return b[v].Has(from)
	}
	b[v].Add(from)
	return true
}

// union returns what a quorum of messages within accepted names, or None if there is no such quorum.
func (b *ballot) union(accepted Values, size int) Values {
	for _, v := range bits {
		if accepted&v != 0 && b[v].Len() >= size {
			return v
		}
	}
	if accepted == Both && b[Zero].Len()+b[One].Len()+b[Both].Len() >= size {
		return Both
	}
	return None
}

type round struct {
	bvals    [Both]quorum.Set // a member may send both values
	accepted Values
	aux      ballot
	conf     ballot
	vals     Values // fixed before this member's coin share leaves
	toss     toss
}

func (a *Instance) round(r Round) *round {
	for len(a.rounds) < int(r) {
		a.rounds = append(a.rounds, new(round))
	}
	return a.rounds[r-1]
}

// relay repeats a value that a correct member has sent, and accepts one that all will accept.
func (a *Instance) relay(number Round, out *Output) {
	r := a.round(number)
	for _, v := range bits {
		if r.bvals[v].Len() >= a.cfg.OneCorrect() && !r.bvals[v].Has(a.cfg.Self) && (v == One || a.assured) {
			a.say(Message{Kind: BVal, Round: number, Values: v}, out)
		}
		if r.bvals[v].Len() >= a.cfg.Amplifying() {
			r.accepted |= v
			if !r.aux.has(a.cfg.Self) {
				a.say(Message{Kind: Aux, Round: number, Values: v}, out)
			}
		}
	}
}

// play takes the current round as far as it goes, and returns the next estimate once it is over.
func (a *Instance) play(out *Output) Values {
	a.relay(a.current, out)
	r := a.round(a.current)
	if r.vals == None {
		r.vals = a.collect(r, out)
		if r.vals == None {
			return None
		}
	}
	flip := a.flip(r, out)
	if flip == None || r.vals == Both {
		return flip
	}
	if r.vals == flip {
		a.decide(flip, out)
	}
	return r.vals
}

// collect waits for the round's AUX and, if its coin is secret, its CONF.
func (a *Instance) collect(r *round, out *Output) Values {
	if !r.conf.has(a.cfg.Self) {
		vals := r.aux.union(r.accepted, a.cfg.Quorum())
		if vals == None || a.current < FirstCoinRound {
			return vals
		}
		a.say(Message{Kind: Conf, Round: a.current, Values: vals}, out)
	}
	return r.conf.union(r.accepted, a.cfg.Quorum())
}

// A toss gathers the shares of one coin. They are verified only when they are needed.
type toss struct {
	senders   quorum.Set
	unchecked []offer
	members   []int
	shares    []coin.Share
	outcome   Values
}

type offer struct {
	from  quorum.Member
	share *coin.Share
}

func (t *toss) add(from quorum.Member, share *coin.Share) {
	if !t.senders.Has(from) {
		t.senders.Add(from)
		t.unchecked = append(t.unchecked, offer{from, share})
	}
}

// flip releases this member's share, and returns the current round's coin once it is known.
func (a *Instance) flip(r *round, out *Output) Values {
	if a.current < FirstCoinRound {
		return Bit(a.current == 2)
	}
	t := &r.toss
	if t.outcome != None {
		return t.outcome
	}
	name := CoinName(a.cfg.Cluster, a.epoch, a.proposer, a.current)
	if !t.senders.Has(a.cfg.Self) {
		share := a.cfg.Coin.Share(name)
		a.say(Message{Kind: Share, Round: a.current, Share: &share}, out)
	}
	for len(t.unchecked) > 0 && len(t.shares) < a.cfg.OneCorrect() {
		last := len(t.unchecked) - 1
		o := t.unchecked[last]
		t.unchecked = t.unchecked[:last]
		if o.from == a.cfg.Self || a.cfg.Coin.Verify(int(o.from), name, *o.share) {
			t.members, t.shares = append(t.members, int(o.from)), append(t.shares, *o.share)
		} else {
			out.Lies = append(out.Lies, Lie{o.from, Share})
		}
	}
	if len(t.shares) == a.cfg.OneCorrect() {
		t.outcome = Bit(a.cfg.Coin.Combine(name, t.members, t.shares))
	}
	return t.outcome
}
