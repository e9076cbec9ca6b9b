package dispersal

import (
	"slices"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/avid"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A lane is one member's blocks, in the order of their numbers.
type lane struct {
	owner quorum.Member
	// floor is the lane's cut at the settled epoch. slots[i] has number floor+1+i, and may be nil.
	floor wire.Number
	slots []*slot
	// complete is V: every block up to it is cut, or else is complete, has a known header whose epoch
	// is within the horizon, and has been put to that epoch's agreement.
	complete wire.Number
	// deferring is whether a block may be waiting for admission.
	deferring bool
	// newestEpoch is the newest that its owner has offered a block for.
	newestEpoch wire.Epoch
}

// A slot is the dispersal of one block.
type slot struct {
	wire.Slot

	// offered is the first valid header from the proposer, and piece this member's chunk of it. The
	// piece is nil for an empty block, and after a restart.
	offered      *wire.Header
	offeredHash  avid.Hash
	piece        *avid.Piece
	acknowledged bool
	deferred     bool // by admission
	ready        *avid.Hash

	gotChunks, readies quorum.Tally[avid.Hash]
	// agreed is set once the dispersal is complete, and header once that header is known too.
	agreed   *avid.Hash
	header   *wire.Header
	askAgain time.Time // for the header

	// saved is whether the disk has a record of the slot, and unsaved whether more has been said since.
	saved, unsaved bool
}

// at returns a slot if it is in memory.
func (l *lane) at(number wire.Number) *slot {
	if number <= l.floor || number-l.floor > wire.Number(len(l.slots)) {
		return nil
	}
	return l.slots[number-l.floor-1]
}

// above returns the slots with higher numbers, some of which may be nil.
func (l *lane) above(number wire.Number) []*slot {
	passed := max(number, l.floor) - l.floor
	return l.slots[min(passed, wire.Number(len(l.slots))):]
}

// open returns a slot above the floor, which it makes if need be.
func (l *lane) open(number wire.Number) *slot {
	i := int(number - l.floor - 1)
	for len(l.slots) <= i {
		l.slots = append(l.slots, nil)
	}
	if l.slots[i] == nil {
		l.slots[i] = &slot{Slot: wire.Slot{Proposer: l.owner, Number: number}}
	}
	return l.slots[i]
}

// charge is what a slot counts against its lane: a block that this member has acknowledged, or that is
// complete without it. Left out, the latter would let a liar use each member's share in turn.
func (s *slot) charge() int {
	switch {
	case s == nil:
	case s.header != nil:
		return part.Charge(part.Cost(&s.header.Ref))
	case s.acknowledged:
		return part.Charge(part.Cost(&s.offered.Ref))
	}
	return 0
}

// waitsBefore reports whether admission holds up an incomplete block before a number. A later one is of no use
// until then, and would only take the room that the earlier one needs.
func (l *lane) waitsBefore(number wire.Number) bool {
	return slices.ContainsFunc(l.above(l.complete), func(s *slot) bool { return s != nil && s.deferred && s.Number < number })
}

// weigh sets a header beside the other blocks above the cut. It returns the charge for all of them, and
// whether the epochs of those that this member has acknowledged would still rise with their numbers. Any two
// complete blocks share a correct acknowledger, so the latter makes epochs rise along the whole lane.
func (l *lane) weigh(h *wire.Header, cut wire.Number) (charge int, epochsRise bool) {
	charge = part.Charge(part.Cost(&h.Ref))
	for _, s := range l.above(cut) {
		if s == nil || s.Number == h.Number {
			continue
		}
		charge += s.charge()
		if !s.acknowledged {
			continue
		}
		other := s.offered
		if other.Epoch == h.Epoch || (other.Epoch < h.Epoch) != (other.Number < h.Number) {
			return 0, false
		}
	}
	return charge, true
}

// slotInWindow returns a slot that this member takes part in, or nil.
func (d *Dispersal) slotInWindow(at wire.Slot) *slot {
	l := &d.lanes[at.Proposer]
	if d.env.Silent() || at.Number <= l.floor || at.Number > l.complete+d.env.Rules.LaneWindow {
		return nil
	}
	return l.open(at.Number)
}

// advance raises V as far as it goes, and hands on the blocks that it covers. V stops at the horizon: the
// lane's window follows V, so a member that hears of blocks and closes no epochs would otherwise gather
// them without end.
func (d *Dispersal) advance(l *lane) {
	l.complete = max(l.complete, d.env.Cut().Top(l.owner))
	for {
		s := l.at(l.complete + 1)
		if s == nil || s.header == nil || s.header.Epoch > d.env.Horizon() {
			return
		}
		l.complete++
		d.links.Completed(s.header, s.header.Epoch > d.env.Closed())
	}
}

// FollowCut moves every lane on after the cut, and with it the horizon, has moved.
func (d *Dispersal) FollowCut() {
	d.uploads.dropUpTo(d.env.Cut().Top(d.env.Self))
	for j := range d.lanes {
		d.advance(&d.lanes[j])
	}
}

// ForgetUpTo drops the slots up to a settled cut. Until then, peers may need this member's votes on them.
func (d *Dispersal) ForgetUpTo(cut *wire.Cut) {
	for j := range d.lanes {
		l := &d.lanes[j]
		floor := cut.Top(l.owner)
		if floor <= l.floor {
			continue
		}
		gone := len(l.slots) - len(l.above(floor))
		for _, s := range l.slots[:gone] {
			if s != nil {
				d.forget(s)
			}
		}
		l.floor, l.slots = floor, slices.Delete(l.slots, 0, gone)
	}
}

func (d *Dispersal) forget(s *slot) {
	s.unsaved = false
	if s.saved {
		d.env.Out.Erase(record.SlotKey(record.TagStance, s.Slot))
	}
	d.links.Forgotten(s.Slot)
}
