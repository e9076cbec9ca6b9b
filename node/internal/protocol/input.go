package protocol

import (
	"crypto/sha256"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/avid"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/effect"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// An Input is a message whose form and proofs have been checked.
type Input struct {
	from    quorum.Member
	message wire.Message // nil if it is to be ignored
	hash    avid.Hash    // of its header, result or checkpoint
	piece   *avid.Piece
	offence effect.Offence
}

// Check parses a frame from an authenticated peer, and does the checks that need no state. It is
// safe for concurrent use, so that hashing can be kept off the core's goroutine.
func (c *Core) Check(from quorum.Member, class wire.Class, frame []byte) []Input {
	messages, err := wire.Decode(frame, class, c.env.N)
	if err != nil {
		return []Input{{from: from, offence: effect.Malformed}}
	}
	inputs := make([]Input, len(messages))
	for i, m := range messages {
		inputs[i] = c.CheckMessage(from, m)
	}
	return inputs
}

// CheckMessage is [Core.Check] for one message that [wire.Decode] would accept.
func (c *Core) CheckMessage(from quorum.Member, message wire.Message) Input {
	in := Input{from: from, message: message}
	switch m := message.(type) {
	case *wire.Propose:
		return c.checkProposal(from, m)
	case *wire.TellHeader:
		in.hash = m.Header.Hash(c.env.Cluster)
	case *wire.Reply:
		if m.Outcome == wire.Found && !m.Request.Whole {
			in.piece = c.env.Work.Verify(m.Request.Root, from, m.Chunk)
			if in.piece == nil {
				in.offence = effect.ForgedChunk // the reply still ends its request
			}
		}
	case *wire.TellResult, *wire.Checkpoint:
		in.hash = sha256.Sum256(wire.Append(nil, m))
	}
	return in
}

func (c *Core) checkProposal(from quorum.Member, m *wire.Propose) Input {
	env, h := &c.env, m.Header
	if h.Proposer != from || !env.Rules.Allows(&h.Ref) || len(m.Chunk.Data) != env.Coder.ChunkSize(h.Length) {
		return Input{from: from, offence: effect.Malformed}
	}
	in := Input{from: from, message: m, hash: h.Hash(env.Cluster)}
	if h.Length > 0 {
		in.piece = env.Work.Verify(h.Root, env.Self, m.Chunk)
		if in.piece == nil {
			return Input{from: from, offence: effect.ForgedChunk}
		}
	}
	return in
}
