// Package dispersal spreads each block as chunks, and finds out when enough members hold theirs.
//
// The proposer sends every member the header and its chunk. A member stores the chunk and says GotChunk.
// On N−f of those, or f+1 Ready, it says Ready. On 2f+1 Ready the block is complete: N−2f correct members
// hold a chunk, and every correct member will find it complete too.
//
// Invariants:
//   - A member acknowledges one header for a slot, and is Ready for one hash. Both are stored before they are sent.
//   - The epochs of the blocks that it has acknowledged in a lane rise with their numbers.
//   - What it has acknowledged in a lane, beyond the cut, is what admission has let in.
//   - It holds slots only from the settled cut to one window beyond V.
package dispersal

import (
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/admission"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/avid"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/effect"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// Links lead from dispersal to the other parts.
type Links struct {
	// Admit says whether admission lets a block be acknowledged now.
	Admit func(*wire.Header, admission.Lane) bool
	// Numbering says whether a header may join its lane at all.
	Numbering Numbering
	// Stored tells of a chunk that this member has acknowledged, and of who else is known to hold theirs.
	Stored func(ref *wire.Ref, piece *avid.Piece, holders quorum.Set)
	// Held tells of one more member that holds a chunk of the block that this one was offered.
	Held func(slot wire.Slot, holder quorum.Member)
	// Completed tells of a block that is complete, as are all before it in its lane, and whether its epoch is open.
	Completed func(h *wire.Header, isOpen bool)
	// Forgotten tells of a slot that is no longer held.
	Forgotten func(wire.Slot)
}

// A Numbering reports whether a header has a number and an epoch that its lane can take.
type Numbering func(*wire.Header) bool

// AboveCut returns the numbering that takes whatever follows the lane's cut.
func AboveCut(env *part.Env) Numbering {
	return func(h *wire.Header) bool {
		cut := env.Cut()
		return h.Number > cut.Top(h.Proposer) && h.Epoch > cut.TopEpoch(h.Proposer)
	}
}

// A Dispersal is this member's part in the dispersal of every block.
type Dispersal struct {
	env   *part.Env
	links Links
	lanes []lane

	newestEpoch wire.Epoch // of any block that was offered
	headless    []*slot    // complete, with the header unknown
	unsaved     []*slot    // spoken of since the last flush
	uploads     uploads
}

// New returns one with no slots. Call [Dispersal.Restore] before anything else.
func New(env *part.Env, links Links) *Dispersal {
	return &Dispersal{env: env, links: links, lanes: make([]lane, env.N), uploads: uploads{sent: make([]wire.Number, env.N)}}
}

// OnPropose takes a proposer's header, with its hash and this member's piece, which is nil for an empty block.
func (d *Dispersal) OnPropose(h *wire.Header, hash avid.Hash, piece *avid.Piece) {
	s := d.slotInWindow(h.Slot)
	if s == nil || h.Epoch > d.env.Horizon() {
		return
	}
	if s.offered != nil {
		if s.offeredHash != hash {
			d.env.Out.Accuse(h.Proposer, effect.Equivocation)
		}
		return
	}
	s.offered, s.offeredHash, s.piece = h, hash, piece
	d.noteOffer(h)
	d.acknowledge(s)
	d.OnHeader(h, hash) // the others may have completed it already
}

func (d *Dispersal) noteOffer(h *wire.Header) {
	l := &d.lanes[h.Proposer]
	l.newestEpoch = max(l.newestEpoch, h.Epoch)
	d.newestEpoch = max(d.newestEpoch, h.Epoch)
}

// acknowledge stores the offered chunk and says so, if the block may join its lane now.
func (d *Dispersal) acknowledge(s *slot) {
	l, h := &d.lanes[s.Proposer], s.offered
	s.deferred = false
	if !d.links.Numbering(h) {
		return
	}
	underWay, epochsRise := l.weigh(h, d.env.Cut().Top(l.owner))
	if !epochsRise {
		return
	}
	s.deferred = l.waitsBefore(h.Number) || !d.links.Admit(h, admission.Lane{UnderWay: underWay, IsNext: h.Number <= l.complete+1})
	if s.deferred {
		l.deferring = true
		return
	}
	if h.Length > 0 {
		d.env.Out.Write((&record.Chunk{Root: h.Root, Chunk: s.piece.Chunk()}).Write(s.Slot))
		d.links.Stored(&h.Ref, s.piece, s.gotChunks.For(s.offeredHash))
	}
	s.acknowledged = true
	d.say(s, &wire.GotChunk{Slot: s.Slot, Hash: s.offeredHash})
	d.countGotChunk(s, d.env.Self, s.offeredHash)
}

// AcknowledgeDeferred tries again the blocks that admission has put off, and reports whether any got in.
func (d *Dispersal) AcknowledgeDeferred() (moved bool) {
	for j := range d.lanes {
		l := &d.lanes[j]
		if !l.deferring {
			continue
		}
		l.deferring = false
		for _, s := range l.above(d.env.Cut().Top(l.owner)) {
			if s == nil || s.offered == nil || s.acknowledged {
				continue
			}
			d.acknowledge(s)
			moved = moved || s.acknowledged
			if s.deferred && s.Number > l.complete {
				break // those after it are of no use until it is complete
			}
		}
	}
	return moved
}

// OnGotChunk takes a peer's acknowledgement.
func (d *Dispersal) OnGotChunk(from quorum.Member, m *wire.GotChunk) {
	if s := d.slotInWindow(m.Slot); s != nil {
		d.countGotChunk(s, from, m.Hash)
	}
}

func (d *Dispersal) countGotChunk(s *slot, from quorum.Member, hash avid.Hash) {
	if d.env.Out.Count(&s.gotChunks, from, hash) >= d.env.Quorum() {
		d.becomeReady(s, hash)
	}
	if hash == s.offeredHash {
		d.links.Held(s.Slot, from)
	}
}

func (d *Dispersal) becomeReady(s *slot, hash avid.Hash) {
	if s.ready != nil {
		return
	}
	m := &wire.Ready{Slot: s.Slot, Hash: hash}
	s.ready = &m.Hash
	d.say(s, m)
	d.countReady(s, d.env.Self, hash)
}

// OnReady takes a peer's Ready.
func (d *Dispersal) OnReady(from quorum.Member, m *wire.Ready) {
	if s := d.slotInWindow(m.Slot); s != nil {
		d.countReady(s, from, m.Hash)
	}
}

func (d *Dispersal) countReady(s *slot, from quorum.Member, hash avid.Hash) {
	count := d.env.Out.Count(&s.readies, from, hash)
	if count >= d.env.OneCorrect() {
		d.becomeReady(s, hash)
	}
	if count < d.env.Amplifying() || s.agreed != nil {
		return
	}
	s.agreed = new(hash)
	if s.offered != nil && s.offeredHash == hash {
		d.OnHeader(s.offered, hash)
	} else {
		d.headless = append(d.headless, s)
	}
}

// say sends a vote on a slot to the peers that will take it, and sees to it that the vote is stored.
func (d *Dispersal) say(s *slot, m wire.Message) {
	if !s.unsaved {
		s.unsaved = true
		d.unsaved = append(d.unsaved, s)
	}
	d.env.Out.Send(d.env.Peers.InSlot(s.Slot), m)
}

// Repeat sends a peer what this member has said about a lane's numbers in (from, to].
func (d *Dispersal) Repeat(peer, lane quorum.Member, from, to wire.Number) {
	for _, s := range d.lanes[lane].above(from) {
		if s == nil {
			continue
		}
		if s.Number > to {
			return
		}
		if s.acknowledged {
			d.env.Out.Send(quorum.Only(peer), &wire.GotChunk{Slot: s.Slot, Hash: s.offeredHash})
		}
		if s.ready != nil {
			d.env.Out.Send(quorum.Only(peer), &wire.Ready{Slot: s.Slot, Hash: *s.ready})
		}
	}
}
