package part

import (
	"errors"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/avid"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// Work is the hashing and decoding that a block costs each member. It is safe for concurrent use.
type Work interface {
	// Verify returns a holder's chunk as a piece, or nil if its proof does not lead to the root.
	Verify(root avid.Hash, holder quorum.Member, chunk avid.Chunk) *avid.Piece
	// Decode rebuilds a block from enough pieces. It returns nil if the uploader was bad.
	Decode(ref *wire.Ref, pieces []*avid.Piece) ([]byte, error)
	// Extend returns where the ledger stands after the runs of transactions of the block with a root.
	Extend(before wire.Position, root avid.Hash, runs [][]byte) wire.Position
}

// NewWork returns the [Work] that checks everything.
func NewWork(coder *avid.Coder, rules Rules) Work { return fullWork{coder, rules} }

type fullWork struct {
	coder *avid.Coder
	rules Rules
}

func (w fullWork) Verify(root avid.Hash, holder quorum.Member, chunk avid.Chunk) *avid.Piece {
	return w.coder.Verify(root, holder, chunk)
}

func (w fullWork) Decode(ref *wire.Ref, pieces []*avid.Piece) ([]byte, error) {
	payload, err := w.coder.Decode(ref.Root, ref.Length, pieces)
	switch {
	case errors.Is(err, avid.ErrBadUploader):
		return nil, nil
	case err != nil || !w.rules.WellFormed(ref, payload):
		return nil, err
	}
	return payload, nil
}

func (fullWork) Extend(position wire.Position, _ avid.Hash, runs [][]byte) wire.Position {
	chain := ledger.Chain{Digest: position.Digest}
	for tx := range wire.Transactions(runs...) {
		chain.Add(tx)
		position.Count++
		position.Bytes += uint64(len(tx))
	}
	position.Digest = chain.Digest
	return position
}

// WellFormed reports whether a payload is what its ref states. The uploader of any other is bad.
func (r *Rules) WellFormed(ref *wire.Ref, payload []byte) bool {
	return wire.CheckPayload(ref, payload, r.MaxTransactionBytes) == nil
}
