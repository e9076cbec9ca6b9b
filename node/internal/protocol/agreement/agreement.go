// Package agreement is asynchronous binary agreement: the rounds of Mostéfaoui, Moumen and Raynal
// with a CONF step before each coin, behind a first vote that settles the usual case at once.
// docs/protocol.md gives the rules.
package agreement

import (
	"encoding/binary"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/coin"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
)

// Coin is one member's hold on the threshold coin.
type Coin interface {
	Share(name []byte) coin.Share
	Verify(member int, name []byte, share coin.Share) bool
	Combine(name []byte, members []int, shares []coin.Share) bool
}

// Config is shared by all instances of one member.
type Config struct {
	quorum.Sizes
	Self    quorum.Member
	Cluster [32]byte
	Coin    Coin
	// RoundWindow is how far beyond its own round a member keeps messages.
	RoundWindow Round
}

// CoinName names the coin of one round of one agreement.
func CoinName(cluster [32]byte, epoch uint64, proposer quorum.Member, r Round) []byte {
	name := binary.BigEndian.AppendUint64(cluster[:], epoch)
	return binary.BigEndian.AppendUint32(append(name, byte(proposer)), uint32(r))
}

// An Instance decides whether one proposer's block belongs to one epoch.
type Instance struct {
	cfg      *Config
	epoch    uint64
	proposer quorum.Member

	said     []Message
	votes    ballot
	terms    ballot
	eligible bool   // this member has seen the block complete
	assured  bool   // the epoch can do without the block
	decision Values // None until decided
	halted   bool

	current Round    // 0 until the first BVAL
	rounds  []*round // rounds[r-1]; never longer than current+RoundWindow
	reached []Round  // the highest round that each peer has spoken in
	highest Round    // the highest of those
}

// New returns an instance in which nothing has been said.
func New(cfg *Config, epoch uint64, proposer quorum.Member) Instance {
	return Instance{cfg: cfg, epoch: epoch, proposer: proposer}
}

// Decision returns Zero or One, or None while undecided.
func (a *Instance) Decision() Values { return a.decision }

// Said returns all that this member has said, in order.
func (a *Instance) Said() []Message { return a.said }

// Restore takes back a message that this member said before a restart. Call it in the order said.
func (a *Instance) Restore(m Message) {
	a.said = append(a.said, m)
	a.count(a.cfg.Self, m)
	switch m.Kind {
	case Vote:
		a.eligible = m.Values == One
	case BVal:
		a.current = max(a.current, m.Round)
	case Term:
		a.decision = m.Values
	case Aux, Conf, Share:
	}
}

// Resume applies the rules to what has been restored.
func (a *Instance) Resume(out *Output) { a.step(out) }

// Approve says that the block is complete. The member votes 1, unless it has voted.
func (a *Instance) Approve(out *Output) {
	a.eligible = true
	a.vote(One, out)
	a.step(out)
}

// GiveUp says that the epoch has enough blocks. The member votes 0, unless it has voted.
func (a *Instance) GiveUp(out *Output) {
	a.vote(Zero, out)
	a.Assure(out)
}

// Doubt says that no block is expected. The member votes 0, unless it has voted, but the block can still be chosen.
func (a *Instance) Doubt(out *Output) {
	a.vote(Zero, out)
	a.step(out)
}

// Assure says that the epoch will have enough other blocks. Only from then on does the member back a 0 in the rounds.
func (a *Instance) Assure(out *Output) {
	a.assured = true
	for past := Round(1); past < a.current && !a.halted; past++ {
		a.relay(past, out)
	}
	a.step(out)
}

// IsFirm reports whether every correct member will decide 1, though none of them is assured.
func (a *Instance) IsFirm() bool {
	return max(a.votes[One].Len(), a.terms[One].Len()) >= a.cfg.Quorum()
}

// Voters returns the members whose VOTE has come.
func (a *Instance) Voters() quorum.Set { return a.votes[Zero].Or(a.votes[One]) }

// Learn takes a decision that is known from the epoch's result. The member still helps the others.
func (a *Instance) Learn(v Values, out *Output) {
	a.decide(v, out)
	a.step(out)
}

// Receive takes a valid message from a peer.
func (a *Instance) Receive(from quorum.Member, m Message, out *Output) {
	if a.halted {
		return
	}
	if m.Round > 0 {
		a.follow(from, m.Round, out)
	}
	if m.Round <= a.current+a.cfg.RoundWindow && !a.count(from, m) {
		out.Lies = append(out.Lies, Lie{from, m.Kind})
	}
	if m.Kind == BVal && m.Round < a.current {
		a.relay(m.Round, out) // a member that is still in that round may need it
	}
	a.step(out)
}

// follow notes that a peer has reached a round, and repeats what has come into its window.
func (a *Instance) follow(peer quorum.Member, r Round, out *Output) {
	if a.reached == nil {
		a.reached = make([]Round, a.cfg.N)
	}
	before := a.reached[peer]
	if r <= before {
		return
	}
	a.reached[peer], a.highest = r, max(a.highest, r)
	for _, m := range a.said {
		if w := a.cfg.RoundWindow; m.Round > w && m.Round-w > before && m.Round-w <= r {
			out.Repeats = append(out.Repeats, Repeat{peer, m})
		}
	}
}

// count records a message, and reports false if it contradicts its sender.
func (a *Instance) count(from quorum.Member, m Message) bool {
	switch m.Kind {
	case Vote:
		return a.votes.add(from, m.Values)
	case Term:
		return a.terms.add(from, m.Values)
	case BVal:
		a.round(m.Round).bvals[m.Values].Add(from)
	case Aux:
		return a.round(m.Round).aux.add(from, m.Values)
	case Conf:
		return a.round(m.Round).conf.add(from, m.Values)
	case Share:
		a.round(m.Round).toss.add(from, m.Share)
	}
	return true
}

func (a *Instance) say(m Message, out *Output) {
	a.said = append(a.said, m)
	out.Said = append(out.Said, m)
	a.count(a.cfg.Self, m)
}

func (a *Instance) vote(v Values, out *Output) {
	if !a.votes.has(a.cfg.Self) {
		a.say(Message{Kind: Vote, Values: v}, out)
	}
}

func (a *Instance) decide(v Values, out *Output) {
	if a.decision == None {
		a.decision = v
		a.vote(v, out)
		a.say(Message{Kind: Term, Values: v}, out)
	}
}

// step applies every rule that can fire.
func (a *Instance) step(out *Output) {
	if a.halted {
		return
	}
	if a.votes[One].Len() >= a.cfg.Quorum() {
		a.decide(One, out)
	}
	for _, v := range bits {
		if a.terms[v].Len() >= a.cfg.OneCorrect() {
			a.decide(v, out)
		}
	}
	for {
		estimate := a.estimate(out)
		if a.terms[a.decision].Len() >= a.cfg.Quorum() {
			a.halted, a.rounds, a.reached = true, nil, nil
			return
		}
		// A member that has decided enters a round only when a peer shows that it needs one.
		if estimate == None || a.decision != None && a.highest <= a.current {
			return
		}
		a.current++
		a.say(Message{Kind: BVal, Round: a.current, Values: estimate}, out)
	}
}

// estimate returns the value to enter the next round with, or None if that must wait.
func (a *Instance) estimate(out *Output) Values {
	switch {
	case a.current > 0:
		return a.play(out)
	case a.decision != None:
		return a.decision
	case a.assured && a.votes[Zero].Len() >= a.cfg.Quorum() && (!a.eligible || a.votes[One].Empty()):
		return Zero
	case a.eligible && a.Voters().Len() >= a.cfg.Quorum():
		return One
	}
	return None
}
