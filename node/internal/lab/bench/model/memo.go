package model

import (
	"github.com/dispersedledger/dispersedledger/node/internal/protocol"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/avid"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A memo lets all cores of a model hash and decode each block once between them. It takes a root's first
// chunks on trust for all later ones, which is sound only because every member of a model is correct. It
// forgets nothing, and is not safe for concurrent use.
type memo struct {
	work      part.Work
	pieces    map[holding]*avid.Piece
	payloads  map[avid.Hash][]byte
	positions map[extension]wire.Position
}

type holding struct {
	root   avid.Hash
	holder quorum.Member
}

type extension struct {
	before wire.Position
	root   avid.Hash
}

// share returns a config whose core uses the memo.
func (m *memo) share(cfg protocol.Config) protocol.Config {
	variant := cfg.Variant
	cfg.Variant = func(seams *protocol.Seams) {
		if variant != nil {
			variant(seams)
		}
		m.work, seams.Work = seams.Work, m
	}
	return cfg
}

// Verify implements [part.Work].
func (m *memo) Verify(root avid.Hash, holder quorum.Member, chunk avid.Chunk) *avid.Piece {
	key := holding{root, holder}
	if m.pieces[key] == nil {
		m.pieces[key] = m.work.Verify(root, holder, chunk)
	}
	return m.pieces[key]
}

// Decode implements [part.Work].
func (m *memo) Decode(ref *wire.Ref, pieces []*avid.Piece) (payload []byte, err error) {
	if m.payloads[ref.Root] == nil {
		m.payloads[ref.Root], err = m.work.Decode(ref, pieces)
	}
	return m.payloads[ref.Root], err
}

// Extend implements [part.Work].
func (m *memo) Extend(before wire.Position, root avid.Hash, runs [][]byte) wire.Position {
	key := extension{before, root}
	after, known := m.positions[key]
	if !known {
		after = m.work.Extend(before, root, runs)
		m.positions[key] = after
	}
	return after
}
