package protocol

import (
	"slices"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A Policy turns the core into one of the protocols that DispersedLedger is compared with. The zero
// value is DispersedLedger. A member in low-bandwidth mode delivers nothing, and so ignores the
// parts that wait for delivery.
type Policy struct {
	// Lockstep is HoneyBadger's coupling: a member votes for a block only once it has retrieved it, and
	// enters an epoch only once it has delivered the one before.
	Lockstep bool
	// NoLinking voids the blocks that miss their epoch, whose batches are then proposed again. It needs
	// Lockstep. It changes what is delivered, so all members must have it or none.
	NoLinking bool
	// LagLimit, unless it is 0, empties a member's blocks while its delivery is so many epochs behind.
	LagLimit wire.Epoch
}

func (c *Core) inLockstep() bool { return c.cfg.Policy.Lockstep && !c.fetcher.off }

func (c *Core) lagsTooFar() bool {
	limit := c.cfg.Policy.LagLimit
	return limit != 0 && !c.fetcher.off && c.tip.Closed-c.tip.Delivered >= limit
}

// keepsPace reports whether a block's number is the one that its epoch calls for. Without linking
// every lane advances by one in each epoch, whether or not its block is chosen.
func (c *Core) keepsPace(h *wire.Header) bool {
	return !c.cfg.Policy.NoLinking || h.Number-c.cut.Base == wire.Number(h.Epoch-c.cut.BaseEpoch)
}

// voteOnRetrieved casts the votes that Lockstep has put off, and reports whether there were any.
func (c *Core) voteOnRetrieved() (voted bool) {
	c.unvoted = slices.DeleteFunc(c.unvoted, func(s *slot) bool {
		if s.header.Epoch <= c.tip.Closed {
			return true
		}
		if c.inLockstep() && (s.header.Epoch > c.tip.Delivered+1 || !c.holds(s)) {
			return false
		}
		c.approve(s.header)
		voted = true
		return true
	})
	return voted
}

// holds reports whether this member has a complete block, and otherwise sees to it that it will.
func (c *Core) holds(s *slot) bool {
	ref := &s.header.Ref
	if ref.Length == 0 || ref.Proposer == c.cfg.Self {
		return true
	}
	if s.fetch == nil || s.fetch.Cut == 0 {
		c.addEarly(s, c.fetch(ref, ref.Epoch))
	}
	return s.fetch.Done
}
