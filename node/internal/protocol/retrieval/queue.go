package retrieval

import (
	"slices"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/avid"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// NextResult returns the result that follows the delivered epoch, or nil if there is none to work on.
func (f *Fetcher) NextResult() *wire.Result {
	f.fillQueue()
	if len(f.ahead) == 0 {
		return nil
	}
	return f.ahead[0]
}

// PassResult drops the result that [Fetcher.NextResult] returned, once its epoch is delivered.
func (f *Fetcher) PassResult() { f.ahead = slices.Delete(f.ahead, 0, 1) }

// Finished returns the run of blocks at the head of the queue that are Done. It stays in the queue.
func (f *Fetcher) Finished() []*Block {
	if i := slices.IndexFunc(f.queue, func(b *Block) bool { return !b.Done }); i >= 0 {
		return f.queue[:i]
	}
	return f.queue
}

// PassBlock drops the head of the queue, once it is delivered.
func (f *Fetcher) PassBlock() {
	b := f.queue[0]
	b.abandon() // a request that is still unanswered would keep its payload in memory
	f.queue = slices.Delete(f.queue, 0, 1)
	f.queuedBytes -= b.Ref.Length
}

// caughtUp reports whether the queue has reached the closed epoch.
func (f *Fetcher) caughtUp() bool {
	return !f.paused && f.env.Delivered()+wire.Epoch(len(f.ahead)) >= f.env.Closed()
}

// fillQueue extends the queue as far as the cut and the lookahead allow.
func (f *Fetcher) fillQueue() {
	for !f.paused && f.env.Out.Err() == nil && f.queuedBytes < lookaheadBytes && len(f.queue) < LookaheadBlocks {
		switch {
		case len(f.ahead) > 0 && f.offset < len(f.ahead[len(f.ahead)-1].Blocks):
			f.queueNextBlock()
		case f.caughtUp() || len(f.ahead) == lookaheadEpochs:
			return
		default:
			f.lookAtNextResult()
		}
	}
}

func (f *Fetcher) lookAtNextResult() {
	f.offset = 0
	if len(f.ahead) == 0 {
		f.offset = f.env.DeliveredBlocks()
	}
	f.ahead = append(f.ahead, f.env.Result(f.env.Delivered()+wire.Epoch(len(f.ahead))+1))
}

func (f *Fetcher) queueNextBlock() {
	result := f.ahead[len(f.ahead)-1]
	ref := &result.Blocks[f.offset]
	f.offset++
	if ref.Length > 0 {
		f.queue = append(f.queue, f.begin(ref, result.Epoch))
		f.queuedBytes += ref.Length
	}
}

// begin returns the retrieval of a block that an epoch has cut, with whatever this member has of it already.
func (f *Fetcher) begin(ref *wire.Ref, cut wire.Epoch) *Block {
	f.scheduler.Wanted()
	if early := f.early.take(ref.Slot); early != nil {
		if early.Ref == *ref {
			early.Cut = cut
			return early
		}
		early.abandon() // the proposer had offered this member another block
	}
	b := &Block{Ref: *ref, Cut: cut, Holders: f.links.Holders(ref.Slot)}
	if piece, of := f.links.Piece(ref.Slot); piece != nil && *of == *ref {
		f.addPiece(b, piece)
		return b
	}
	// Peers may have deleted their chunks of an old block, and would each have to encode it again.
	b.Whole = cut+f.env.Rules.ChunkSlack/2 < f.env.Peers.Claims().DeliveredByQuorum
	f.addPiece(b, f.storedPiece(ref))
	return b
}

// storedPiece returns this member's own piece from its disk, or nil.
func (f *Fetcher) storedPiece(ref *wire.Ref) *avid.Piece {
	key := record.SlotKey(record.TagChunk, ref.Slot)
	stored, err := record.Find(f.env.Disk, key, record.ReadChunk)
	if stored == nil && err == nil && ref.Proposer == f.env.Self {
		if value := f.env.Out.Written(key); value != nil { // a lone member cuts a block in the flush that stores it
			stored, err = record.Parse(key, value, record.ReadChunk)
		}
	}
	f.env.Out.Fail(err)
	if stored == nil || stored.Root != ref.Root {
		return nil
	}
	return f.env.Work.Verify(ref.Root, f.env.Self, stored.Chunk)
}

// OnLatePiece uses this member's own piece of a block that was cut before the piece came.
func (f *Fetcher) OnLatePiece(ref *wire.Ref, piece *avid.Piece) {
	if piece == nil || ref.Number > f.env.Cut().Top(ref.Proposer) {
		return
	}
	if i := slices.IndexFunc(f.queue, func(b *Block) bool { return b.Ref == *ref }); i >= 0 {
		f.addPiece(f.queue[i], piece)
	}
}
