package retrieval

import (
	"slices"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/avid"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A member that keeps up does not wait for the cut. It fetches a block while agreement on it runs, so that
// the block is usually there when its epoch closes. That saves a round trip.

// earlyBytes bounds what is fetched so, over all lanes. Each lane has an equal share, so that a proposer
// whose blocks are never cut wastes only its own.
const earlyBytes = 64 << 20

// A block of up to smallBlockBytes for each member is asked of its proposer, in one piece. Its chunks would be
// smaller than their requests and proofs. Sending it to all costs the proposer about twice an epoch's votes:
// with more, a proposer's own link would begin to hold up the others.
const smallBlockBytes = 160

// earlyBlocks are being fetched, or are there, and are not in the queue.
type earlyBlocks struct {
	blocks []*Block // in the order in which they were begun
	bySlot map[wire.Slot]*Block
	bytes  []int // by lane
}

func newEarlyBlocks(lanes int) earlyBlocks {
	return earlyBlocks{bySlot: make(map[wire.Slot]*Block), bytes: make([]int, lanes)}
}

func (e *earlyBlocks) add(b *Block) {
	e.blocks = append(e.blocks, b)
	e.bySlot[b.Ref.Slot] = b
	e.bytes[b.Ref.Proposer] += b.Ref.Length
}

// take removes a slot's block and returns it, or else nil.
func (e *earlyBlocks) take(slot wire.Slot) *Block {
	b := e.bySlot[slot]
	if b != nil {
		delete(e.bySlot, slot)
		e.blocks = slices.DeleteFunc(e.blocks, func(other *Block) bool { return other == b })
		e.bytes[slot.Proposer] -= b.Ref.Length
	}
	return b
}

func (f *Fetcher) addEarly(b *Block) {
	f.early.add(b)
	f.scheduler.Wanted()
}

// OnStored begins to fetch a block whose chunk this member has just acknowledged, if it keeps up.
func (f *Fetcher) OnStored(ref *wire.Ref, piece *avid.Piece, holders quorum.Set) {
	hasRoom := f.early.bytes[ref.Proposer] < earlyBytes/f.env.N
	if f.early.bySlot[ref.Slot] == nil && ref.Proposer != f.env.Self && f.caughtUp() && hasRoom {
		// With two chunks to a block there is only one to fetch anyway.
		isSmall := ref.Length <= smallBlockBytes*f.env.N && f.env.Chunks() > 2
		f.addEarly(&Block{Ref: *ref, Holders: holders.Or(quorum.Only(ref.Proposer)), Whole: isSmall, fromProposer: isSmall})
	}
	if b := f.early.bySlot[ref.Slot]; b != nil && b.Ref == *ref {
		f.addPiece(b, piece)
	}
}

// OnHeld notes one more member that can be asked for a block before its cut.
func (f *Fetcher) OnHeld(slot wire.Slot, holder quorum.Member) {
	if b := f.early.bySlot[slot]; b != nil {
		f.scheduler.AddHolder(b, holder)
	}
}

// OnForgotten stops the early retrieval of a slot that dispersal drops, unless the queue can take it.
func (f *Fetcher) OnForgotten(slot wire.Slot) {
	if f.early.bySlot[slot] == nil {
		return
	}
	f.fillQueue()
	if b := f.early.take(slot); b != nil {
		b.abandon()
	}
}

// Insist fetches a complete block before its cut, by every means, and reports whether it is there.
func (f *Fetcher) Insist(ref *wire.Ref) bool {
	if ref.Length == 0 || ref.Proposer == f.env.Self {
		return true
	}
	b := f.early.bySlot[ref.Slot]
	if b == nil || b.Cut == 0 {
		b = f.begin(ref, ref.Epoch)
		f.addEarly(b)
	}
	return b.Done
}

// KeepOwn takes the payload of a block that this member disperses.
//
// A member need not download its own block, but that must still wait for its place in the ledger. So once
// it is cut it becomes an early block that is already Done, and from there it goes the way of any other.
// If the payload is dropped first, as in a restart, the block is simply fetched.
func (f *Fetcher) KeepOwn(ref *wire.Ref, payload []byte) {
	if ref.Length > 0 {
		f.own = append(f.own, &Block{Ref: *ref, Done: true, Payload: payload})
	}
}

// Own returns the payload of one of this member's small blocks that is not yet cut, or nil.
func (f *Fetcher) Own(slot wire.Slot, root avid.Hash) []byte {
	for _, b := range f.own {
		if b.Ref.Slot == slot && b.Ref.Root == root && b.Ref.Length <= smallBlockBytes*f.env.N {
			return b.Payload
		}
	}
	return nil
}

// FollowCut releases this member's own blocks that the current cut has taken, and drops those that it has passed over.
func (f *Fetcher) FollowCut() {
	cut, self := f.env.Cut(), f.env.Self
	skipped := f.env.Closed() <= f.env.Pruned() // the cut is a checkpoint's
	for len(f.own) > 0 && f.own[0].Ref.Number <= cut.Top(self) {
		b := f.own[0]
		f.own = slices.Delete(f.own, 0, 1)
		if b.Ref.Number <= cut.Lanes[self].Number && !skipped && !f.paused {
			f.addEarly(b)
		}
	}
}
