package protocol

import (
	"crypto/sha256"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/avid"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// An Input is a message whose form and proofs have been checked.
type Input struct {
	from    quorum.Member
	message wire.Message // nil if it is to be ignored
	hash    avid.Hash    // of its header, result or checkpoint
	piece   *avid.Piece
	offence Offence
}

// Check parses a frame from an authenticated peer, and does the checks that need no state. It is
// safe for concurrent use, so that hashing can be kept off the core's goroutine.
func (c *Core) Check(from quorum.Member, class wire.Class, frame []byte) []Input {
	messages, err := wire.Decode(frame, class, c.cfg.N)
	if err != nil {
		return []Input{{from: from, offence: Malformed}}
	}
	inputs := make([]Input, len(messages))
	for i, m := range messages {
		inputs[i] = c.checkMessage(from, m, c.coder.Verify)
	}
	return inputs
}

// A verifier is [avid.Coder.Verify].
type verifier func(root avid.Hash, holder quorum.Member, chunk avid.Chunk) *avid.Piece

func (c *Core) checkMessage(from quorum.Member, message wire.Message, verify verifier) Input {
	in := Input{from: from, message: message}
	switch m := message.(type) {
	case *wire.Propose:
		if in.offence = c.checkProposal(&in, m, verify); in.offence != "" {
			in.message = nil
		}
	case *wire.TellHeader:
		in.hash = m.Header.Hash(c.cfg.Cluster)
	case *wire.Reply:
		if m.Outcome == wire.Found && !m.Request.Whole {
			if in.piece = verify(m.Request.Root, from, m.Chunk); in.piece == nil {
				in.offence = ForgedChunk
			}
		}
	case *wire.TellResult, *wire.Checkpoint:
		in.hash = sha256.Sum256(wire.Append(nil, m))
	}
	return in
}

func (c *Core) checkProposal(in *Input, m *wire.Propose, verify verifier) Offence {
	h := m.Header
	if h.Proposer != in.from || h.Length > c.rules.MaxBlockBytes || len(m.Chunk.Data) != c.coder.ChunkSize(h.Length) {
		return Malformed
	}
	in.hash = h.Hash(c.cfg.Cluster)
	if h.Length > 0 {
		if in.piece = verify(h.Root, c.cfg.Self, m.Chunk); in.piece == nil {
			return ForgedChunk
		}
	}
	return ""
}
