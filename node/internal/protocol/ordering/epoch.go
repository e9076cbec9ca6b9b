package ordering

import (
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/agreement"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/effect"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// An epoch is N agreements, one on each member's block.
type epoch struct {
	number     wire.Epoch
	agreements []agreement.Instance
	// headers[j] is j's block for this epoch, once it and all before it in the lane are complete.
	headers         []*wire.Header
	decided, chosen quorum.Set
	firm            quorum.Set // the chosen blocks that every correct member is sure to choose
	votedZeroOnRest bool
	assured         bool // that it will have enough blocks

	// What this member has said is stored in parts, one for each flush.
	savedParts uint32
	unsaved    []byte
}

// open returns an epoch after the settled one and within the horizon, which it makes if need be.
func (o *Ordering) open(number wire.Epoch) *epoch {
	if e := o.epochs[number]; e != nil {
		return e
	}
	e := &epoch{number: number, agreements: make([]agreement.Instance, o.env.N), headers: make([]*wire.Header, o.env.N)}
	for j := range o.env.Members() {
		e.agreements[j] = agreement.New(&o.agreement, uint64(number), j)
	}
	o.epochs[number] = e
	o.newestEpoch = max(o.newestEpoch, number)
	return e
}

// Nominate takes the header of a complete block, which its epoch will need if it chooses the block.
func (o *Ordering) Nominate(h *wire.Header) { o.open(h.Epoch).headers[h.Proposer] = h }

// VoteFor votes 1 on a nominated block, unless this member has voted on it already.
func (o *Ordering) VoteFor(h *wire.Header) {
	e := o.open(h.Epoch)
	e.agreements[h.Proposer].Approve(&o.output)
	o.carryOut(e, h.Proposer)
}

// OnAgree takes a peer's message in one agreement.
func (o *Ordering) OnAgree(from quorum.Member, m *wire.Agree) {
	if !o.isOpen(m.Epoch) {
		return
	}
	e := o.open(m.Epoch)
	hadVoted := e.agreements[m.Proposer].Voters().Has(from)
	e.agreements[m.Proposer].Receive(from, m.Step, &o.output)
	if m.Step.Kind == agreement.Vote && !hadVoted && !e.votedZeroOnRest {
		o.repeatZeros(e, m.Proposer, quorum.Only(from))
	}
	o.carryOut(e, m.Proposer)
}

func (o *Ordering) isOpen(number wire.Epoch) bool { return number > o.settled && number <= o.Horizon() }

// Learn puts a result to the agreements of an epoch that is closed and not settled, since the members
// that have not closed it may need this one's help.
func (o *Ordering) Learn(result *wire.Result) {
	if result.Epoch <= o.settled || o.env.Silent() {
		return
	}
	e := o.open(result.Epoch)
	wasWaiting := !e.votedZeroOnRest
	e.votedZeroOnRest = true // there is no rest: the result decides them all
	for j := range o.env.Members() {
		if !e.decided.Has(j) {
			e.agreements[j].Learn(agreement.Bit(result.Chosen.Has(j)), &o.output)
			o.carryOut(e, j)
		}
	}
	if wasWaiting {
		o.giveUp(e)
	}
}

// carryOut acts on what agreement j of an epoch has just put in o.output.
func (o *Ordering) carryOut(e *epoch, j quorum.Member) {
	out := o.env.Out
	for _, step := range o.output.Said {
		o.say(e, &wire.Agree{Epoch: e.number, Proposer: j, Step: step})
	}
	for _, repeat := range o.output.Repeats {
		if e.number <= o.env.Peers.Peer(repeat.To).Horizon {
			out.Send(quorum.Only(repeat.To), &wire.Agree{Epoch: e.number, Proposer: j, Step: repeat.Message})
		}
	}
	for _, lie := range o.output.Lies {
		if lie.Kind == agreement.Share {
			out.Accuse(lie.From, effect.ForgedShare)
		} else {
			out.Accuse(lie.From, effect.Equivocation)
		}
	}
	o.output.Reset()
	o.noteDecision(e, j)
}

// say sends a vote to the peers that will take it, and sees to it that the vote is stored.
func (o *Ordering) say(e *epoch, m *wire.Agree) {
	if e.unsaved == nil {
		o.unsaved = append(o.unsaved, e)
	}
	e.unsaved = wire.Append(e.unsaved, m)
	o.env.Out.Send(o.env.Peers.InEpoch(e.number).Without(o.spared(e, m)), m)
	if m.Step.Kind == agreement.Share {
		o.coinShares++
	}
}

// noteDecision records that agreement j has decided, if it has.
func (o *Ordering) noteDecision(e *epoch, j quorum.Member) {
	a := &e.agreements[j]
	if a.Decision() == agreement.None {
		return
	}
	e.decided.Add(j)
	if a.Decision() == agreement.One {
		e.chosen.Add(j)
	}
	if a.IsFirm() {
		e.firm.Add(j)
	}
	if !e.votedZeroOnRest && e.firm.Len() >= o.env.Quorum() {
		o.giveUp(e)
	}
}

// giveUp votes 0 on the blocks that have not come. The epoch cannot wait for them, since f members may never propose.
func (o *Ordering) giveUp(e *epoch) {
	e.votedZeroOnRest, e.assured = true, true
	for j := range o.env.Members() {
		o.repeatZeros(e, j, o.env.Peers.InEpoch(e.number))
		e.agreements[j].GiveUp(&o.output)
		o.carryOut(e, j)
	}
}

// Repeat sends a peer what this member has said in the epochs in (from, to].
func (o *Ordering) Repeat(peer quorum.Member, from, to wire.Epoch) {
	last := min(to, o.Horizon())
	for number := max(from, o.settled) + 1; number <= last; number++ {
		e := o.epochs[number]
		if e == nil {
			continue
		}
		for j := range o.env.Members() {
			for _, step := range e.agreements[j].Said() {
				m := &wire.Agree{Epoch: number, Proposer: j, Step: step}
				o.env.Out.Send(quorum.Only(peer).Without(o.spared(e, m)), m)
			}
		}
	}
}
