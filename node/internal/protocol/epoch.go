package protocol

import (
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/agreement"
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
	gaveUp          bool

	parts   uint32 // the records of what was said
	unsaved []byte // the next of them
}

// horizon is the newest epoch that this member takes part in.
func (c *Core) horizon() wire.Epoch {
	switch {
	case c.silent():
		return 0
	case c.cut.Barrier != 0:
		return min(c.tip.Closed+c.rules.EpochWindow, c.cut.Barrier)
	}
	return c.tip.Closed + c.rules.EpochWindow
}

// epoch returns an epoch within (tip.Settled, horizon], which it opens if need be.
func (c *Core) epoch(number wire.Epoch) *epoch {
	e := c.epochs[number]
	if e == nil {
		e = &epoch{
			number:     number,
			agreements: make([]agreement.Instance, c.cfg.N),
			headers:    make([]*wire.Header, c.cfg.N),
		}
		for j := range c.cfg.Members() {
			e.agreements[j] = agreement.New(&c.agreement, uint64(number), j)
		}
		c.epochs[number] = e
		c.begun = max(c.begun, number)
	}
	return e
}

func (c *Core) approve(h *wire.Header) {
	e := c.epoch(h.Epoch)
	e.agreements[h.Proposer].Approve(&c.step)
	c.stepped(e, h.Proposer)
}

func (c *Core) onAgree(from quorum.Member, m *wire.Agree) {
	if m.Epoch > c.tip.Settled && m.Epoch <= c.horizon() {
		e := c.epoch(m.Epoch)
		e.agreements[m.Proposer].Receive(from, m.Step, &c.step)
		c.stepped(e, m.Proposer)
	}
}

// learn puts a result to the agreements of an epoch that is closed and not settled, since the members
// that have not closed it may need this one's help.
func (c *Core) learn(result *wire.Result) {
	if result.Epoch <= c.tip.Settled || c.silent() {
		return
	}
	e := c.epoch(result.Epoch)
	e.gaveUp = true
	for j := range c.cfg.Members() {
		if !e.decided.Has(j) {
			e.agreements[j].Learn(agreement.Bit(result.Chosen.Has(j)), &c.step)
			c.stepped(e, j)
		}
	}
}

// stepped carries out what agreement j of an epoch has just put in c.step.
func (c *Core) stepped(e *epoch, j quorum.Member) {
	for _, step := range c.step.Said {
		m := &wire.Agree{Epoch: e.number, Proposer: j, Step: step}
		if e.unsaved == nil {
			c.unsaved.epochs = append(c.unsaved.epochs, e)
		}
		e.unsaved = wire.Append(e.unsaved, m)
		c.send(c.listeners(func(p *peer) bool { return e.number <= p.horizon }), m)
		if step.Kind == agreement.Share {
			c.tosses++
		}
	}
	for _, r := range c.step.Repeats {
		if e.number <= c.peers[r.To].horizon {
			c.send(quorum.Only(r.To), &wire.Agree{Epoch: e.number, Proposer: j, Step: r.Message})
		}
	}
	for _, lie := range c.step.Lies {
		if lie.Kind == agreement.Share {
			c.accuse(lie.From, ForgedShare)
		} else {
			c.accuse(lie.From, Equivocation)
		}
	}
	c.step.Reset()

	decision := e.agreements[j].Decision()
	if decision == agreement.None || e.decided.Has(j) {
		return
	}
	if e.decided.Add(j); decision == agreement.One {
		e.chosen.Add(j)
	}
	if !e.gaveUp && e.chosen.Len() >= c.cfg.Quorum() {
		e.gaveUp = true
		for other := range c.cfg.Members() {
			e.agreements[other].GiveUp(&c.step)
			c.stepped(e, other)
		}
	}
}

// repeatEpochs sends a peer what this member has said in the epochs in (from, to].
func (c *Core) repeatEpochs(peer quorum.Member, from, to wire.Epoch) {
	for number := max(from, c.tip.Settled) + 1; number <= min(to, c.horizon()); number++ {
		e := c.epochs[number]
		if e == nil {
			continue
		}
		for j := range c.cfg.Members() {
			for _, step := range e.agreements[j].Said() {
				c.send(quorum.Only(peer), &wire.Agree{Epoch: number, Proposer: j, Step: step})
			}
		}
	}
}
