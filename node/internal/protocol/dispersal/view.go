package dispersal

import (
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/avid"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// These methods only read.

// Complete returns V for a lane.
func (d *Dispersal) Complete(lane quorum.Member) wire.Number { return d.lanes[lane].complete }

// Header returns that of a block above the cut, up to V.
func (d *Dispersal) Header(at wire.Slot) *wire.Header {
	return d.lanes[at.Proposer].at(at.Number).header
}

// NewestEpoch is the newest that this member has been offered a block for.
func (d *Dispersal) NewestEpoch() wire.Epoch { return d.newestEpoch }

// Entered counts the members that have offered a block for an epoch, or for a later one.
func (d *Dispersal) Entered(epoch wire.Epoch) (members int) {
	for j := range d.env.Members() {
		if d.Offered(j, epoch) {
			members++
		}
	}
	return members
}

// Offered reports whether a lane's owner has offered a block for an epoch, or for a later one.
func (d *Dispersal) Offered(lane quorum.Member, epoch wire.Epoch) bool {
	return d.lanes[lane].newestEpoch >= epoch
}

// IsReady reports whether a lane has a block beyond V for an epoch, and this member is Ready for it and for all before it.
func (d *Dispersal) IsReady(lane quorum.Member, epoch wire.Epoch) bool {
	l := &d.lanes[lane]
	for _, s := range l.above(l.complete) {
		if s == nil || s.ready == nil {
			break
		}
		if s.offered != nil && s.offeredHash == *s.ready && s.offered.Epoch == epoch {
			return true
		}
	}
	return false
}

// UnderWay returns the charge for the blocks above a lane's cut that are acknowledged here or complete.
func (d *Dispersal) UnderWay(lane quorum.Member) (charge int) {
	for _, s := range d.lanes[lane].above(d.env.Cut().Top(lane)) {
		charge += s.charge()
	}
	return charge
}

// OpenSlots counts the places for slots that are in memory.
func (d *Dispersal) OpenSlots() (count int) {
	for j := range d.lanes {
		count += len(d.lanes[j].slots)
	}
	return count
}

// Holders returns the members that have acknowledged a complete block, as far as that is still known.
func (d *Dispersal) Holders(at wire.Slot) quorum.Set {
	s := d.lanes[at.Proposer].at(at.Number)
	if s == nil || s.agreed == nil {
		return quorum.Set{}
	}
	return s.gotChunks.For(*s.agreed)
}

// Piece returns this member's piece for a slot, and the block that it is of, if it is in memory.
func (d *Dispersal) Piece(at wire.Slot) (*avid.Piece, *wire.Ref) {
	s := d.lanes[at.Proposer].at(at.Number)
	if s == nil || s.piece == nil {
		return nil, nil
	}
	return s.piece, &s.offered.Ref
}

// Observe returns V for a block of an epoch. It leaves out blocks of later epochs, so that no block is
// linked before its own epoch has closed.
func (d *Dispersal) Observe(epoch wire.Epoch) []wire.Number {
	v := make([]wire.Number, d.env.N)
	for j := range d.env.Members() {
		l, top := &d.lanes[j], d.env.Cut().Top(j)
		v[j] = l.complete
		for v[j] > top && l.at(v[j]).header.Epoch > epoch {
			v[j]--
		}
	}
	return v
}

// AnyUncut reports whether complete blocks wait for an epoch to cut them. Empty ones may wait, unless
// there are more of them than one epoch can take.
func (d *Dispersal) AnyUncut() bool {
	cut := d.env.Cut()
	for j := range d.env.Members() {
		l, top := &d.lanes[j], cut.Top(j)
		if l.complete-top > d.env.Rules.CutStep {
			return true
		}
		for number := top + 1; number <= l.complete; number++ {
			if l.at(number).header.Length > 0 {
				return true
			}
		}
	}
	return false
}
