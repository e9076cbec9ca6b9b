package protocol

import (
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/avid"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

func (c *Core) onPropose(h *wire.Header, hash avid.Hash, piece *avid.Piece) {
	c.offerPiece(&h.Ref, piece)
	s := c.slotInWindow(h.Slot)
	if s == nil || h.Epoch > c.horizon() {
		return
	}
	if s.offered != nil {
		if s.offeredHash != hash {
			c.accuse(h.Proposer, Equivocation)
		}
		return
	}
	s.offered, s.offeredHash, s.piece = h, hash, piece
	c.begun = max(c.begun, h.Epoch)
	c.acknowledge(s)
	c.onHeader(h, hash)
}

// acknowledge stores the offered chunk and says so, if the block may join its lane now.
func (c *Core) acknowledge(s *slot) {
	l, h := &c.lanes[s.Proposer], s.offered
	if s.Number <= c.cut.Top(l.owner) || h.Epoch <= c.cut.TopEpoch(l.owner) || !c.keepsPace(h) {
		return
	}
	owed := l.undelivered + charge(h.Length)
	for _, other := range l.above(c.cut.Top(l.owner)) {
		if other == nil || !other.acknowledged {
			continue
		}
		// Any two complete blocks share a correct acknowledger, so this makes epochs rise along the lane.
		if e := other.offered.Epoch; e == h.Epoch || (e < h.Epoch) != (other.Number < s.Number) {
			return
		}
		owed += charge(other.offered.Length)
	}
	if h.Length > 0 {
		if owed > c.rules.LaneBudget {
			l.deferring = true
			return
		}
		c.write((&record.Chunk{Root: h.Root, Chunk: s.piece.Chunk()}).Write(s.Slot))
		c.fetchEarly(s)
	}
	s.acknowledged = true
	c.sayOfSlot(s, &wire.GotChunk{Slot: s.Slot, Hash: s.offeredHash})
	c.countGotChunk(s, c.cfg.Self, s.offeredHash)
}

// acknowledgeDeferred tries again the blocks that did not fit in their lane's budget.
func (c *Core) acknowledgeDeferred(l *lane) {
	if !l.deferring {
		return
	}
	l.deferring = false
	for _, s := range l.above(c.cut.Top(l.owner)) {
		if s != nil && s.offered != nil && !s.acknowledged {
			c.acknowledge(s)
		}
	}
}

func (c *Core) sayOfSlot(s *slot, m wire.Message) {
	if !s.unsaved {
		s.unsaved = true
		c.unsaved.slots = append(c.unsaved.slots, s)
	}
	c.send(c.listeners(func(p *peer) bool { return s.Number <= p.limits[s.Proposer] }), m)
}

// count adds a member to one of a slot's tallies, and returns how many stand behind the hash.
func (c *Core) count(t *quorum.Tally[avid.Hash], from quorum.Member, hash avid.Hash) int {
	count, contradicts := t.Add(from, hash)
	if contradicts {
		c.accuse(from, Equivocation)
	}
	return count
}

func (c *Core) countGotChunk(s *slot, from quorum.Member, hash avid.Hash) {
	if c.count(&s.gotChunks, from, hash) >= c.cfg.Quorum() {
		c.becomeReady(s, hash)
	}
	if s.fetch != nil && hash == s.offeredHash {
		s.fetch.Holders.Add(from)
		c.fetcher.stale = true
	}
}

func (c *Core) becomeReady(s *slot, hash avid.Hash) {
	if s.ready == nil {
		m := &wire.Ready{Slot: s.Slot, Hash: hash}
		s.ready = &m.Hash
		c.sayOfSlot(s, m)
		c.countReady(s, c.cfg.Self, hash)
	}
}

func (c *Core) countReady(s *slot, from quorum.Member, hash avid.Hash) {
	count := c.count(&s.readies, from, hash)
	if count >= c.cfg.OneCorrect() {
		c.becomeReady(s, hash)
	}
	if count < c.cfg.Amplifying() || s.agreed != nil {
		return
	}
	s.agreed = new(hash)
	if s.offered != nil && s.offeredHash == hash {
		c.onHeader(s.offered, hash)
	} else {
		c.catchUp.headless = append(c.catchUp.headless, s)
	}
}

// onHeader takes a header from anybody, if it is the one that its slot has agreed on.
func (c *Core) onHeader(h *wire.Header, hash avid.Hash) {
	l := &c.lanes[h.Proposer]
	if s := l.at(h.Number); s != nil && s.header == nil && s.agreed != nil && *s.agreed == hash {
		if s.header = h; s.offered != nil && s.offeredHash != hash {
			c.accuse(h.Proposer, Equivocation)
		}
		c.advanceLane(l)
	}
}

func (c *Core) onAskHeader(from quorum.Member, m *wire.AskHeader) {
	switch s := c.lanes[m.Proposer].at(m.Number); {
	case s == nil:
	case s.offered != nil && s.offeredHash == m.Hash:
		c.sendNow(from, &wire.TellHeader{Header: s.offered})
	case s.header != nil && *s.agreed == m.Hash:
		c.sendNow(from, &wire.TellHeader{Header: s.header})
	}
}

// askForHeaders asks for the headers of complete blocks: first of one holder, then of everybody.
func (c *Core) askForHeaders() {
	waiting := c.catchUp.headless[:0]
	for _, s := range c.catchUp.headless {
		if s.header != nil || s.Number <= c.cut.Top(s.Proposer) {
			continue
		}
		waiting = append(waiting, s)
		if !c.due(s.askAgain) {
			continue
		}
		to := c.connected()
		if s.askAgain.IsZero() {
			for holder := range s.gotChunks.For(*s.agreed).And(to).Without(quorum.Only(s.Proposer)).All() {
				if to = quorum.Only(holder); holder > c.cfg.Self {
					break
				}
			}
		}
		for peer := range to.All() {
			c.sendNow(peer, &wire.AskHeader{Slot: s.Slot, Hash: *s.agreed})
		}
		s.askAgain = c.now.Add(patience)
		c.due(s.askAgain)
	}
	c.catchUp.headless = waiting
}
