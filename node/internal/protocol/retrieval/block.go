package retrieval

import (
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/avid"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A Block is one block that is being retrieved.
type Block struct {
	Ref wire.Ref
	// Cut is the epoch that delivers the block. It is 0 while the block is fetched beside agreement,
	// and then only Holders are asked.
	Cut wire.Epoch
	// Holders have said that they hold a chunk, and are asked first.
	Holders quorum.Set
	// Whole is whether to ask for the block in one piece, as for one that most members have delivered.
	Whole bool
	// Checks counts the decodings that are under way. Nobody is asked meanwhile.
	Checks int
	// BadReports have said that the uploader was bad.
	BadReports quorum.Set

	// Once Done, Payload is the block, or nil if the uploader was bad.
	Done    bool
	Payload []byte

	pieces  []*avid.Piece
	have    quorum.Set
	asked   [2]quorum.Set // for a chunk, and for the whole
	waiting [2]int        // requests that are neither answered nor late
	resting time.Time     // nobody is asked before this
}

func mode(whole bool) int {
	if whole {
		return 1
	}
	return 0
}

// Add keeps a piece, and returns the pieces to decode if it is the last of the needed ones.
func (b *Block) Add(p *avid.Piece, needed int) []*avid.Piece {
	if b.Done || b.have.Has(p.Holder()) || b.have.Len() == needed {
		return nil
	}
	b.have.Add(p.Holder())
	if b.pieces = append(b.pieces, p); len(b.pieces) < needed {
		return nil
	}
	return b.pieces
}

// Finish ends the retrieval. With no payload it also serves to abandon the block.
func (b *Block) Finish(payload []byte) {
	b.Done, b.Payload, b.pieces = true, payload, nil
}

// lacks is how many more requests the block needs now.
func (b *Block) lacks(needed int) int {
	switch {
	case b.Done || b.Checks > 0:
		return 0
	case b.Whole:
		return 1 - b.waiting[1]
	}
	return needed - b.have.Len() - b.waiting[0]
}
