package protocol

import (
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/avid"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A Memo lets many cores in one process hash and decode each block once between them. It is for
// models in which every member is correct: it takes a root's first chunks on trust for all later ones.
// It forgets nothing, and is not safe for concurrent use.
type Memo struct {
	pieces    map[holding]*avid.Piece
	payloads  map[avid.Hash][]byte
	positions map[extension]wire.Position
}

type holding struct {
	root   avid.Hash
	holder quorum.Member
}

type extension struct {
	before  wire.Position
	payload *byte
}

// NewMemo returns an empty one.
func NewMemo() *Memo {
	return &Memo{make(map[holding]*avid.Piece), make(map[avid.Hash][]byte), make(map[extension]wire.Position)}
}

// Check stands in for [Core.Check], with a message that was never encoded.
func (m *Memo) Check(c *Core, from quorum.Member, message wire.Message) Input {
	return c.checkMessage(from, message, func(root avid.Hash, holder quorum.Member, chunk avid.Chunk) *avid.Piece {
		key := holding{root, holder}
		if m.pieces[key] == nil {
			m.pieces[key] = c.coder.Verify(root, holder, chunk)
		}
		return m.pieces[key]
	})
}

// Run stands in for [Job.Run].
func (m *Memo) Run(job Job) {
	switch job := job.(type) {
	case *decoding:
		if payload, ok := m.payloads[job.ref.Root]; ok {
			job.payload = payload
		} else if job.Run(); job.payload != nil && !job.forged {
			m.payloads[job.ref.Root] = job.payload
		}
	case *delivery:
		job.run(m.extend)
	default:
		job.Run()
	}
}

func (m *Memo) extend(before wire.Position, payload []byte) wire.Position {
	if len(payload) == 0 {
		return before
	}
	key := extension{before, &payload[0]}
	after, ok := m.positions[key]
	if !ok {
		after = extend(before, payload)
		m.positions[key] = after
	}
	return after
}
