package wire

import (
	"golang.org/x/mod/sumdb/tlog"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/avid"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/codec"
)

// The type bytes.
const (
	typeStatus = iota + 1
	typePropose
	typeGotChunk
	typeReady
	typeAskHeader
	typeTellHeader
	typeAgree
	typeRequest
	typeReply
	typeAskResults
	typeTellResult
	typeAskCheckpoint
	typeCheckpoint
	typeTreeCheckpoint
)

// Encode appends a message to b, all but its bulk data, which follows on the wire and is not copied.
func Encode(b []byte, m Message) (head, bulk []byte) { return m.append(b) }

// Append appends a whole message to b.
func Append(b []byte, m Message) []byte {
	head, bulk := m.append(b)
	return append(head, bulk...)
}

// AppendChunk writes all of a chunk but its data, which must follow.
//
//	count | count × hash[32] | length | data
func AppendChunk(b []byte, c avid.Chunk) []byte {
	b = codec.Append(b, len(c.Proof))
	for i := range c.Proof {
		b = append(b, c.Proof[i][:]...)
	}
	return codec.Append(b, len(c.Data))
}

func appendHashed(b []byte, kind byte, s Slot, h avid.Hash) []byte {
	return append(s.append(append(b, kind)), h[:]...)
}

func (m *Status) append(b []byte) (_, _ []byte) {
	b = append(b, typeStatus)
	for _, e := range []Epoch{m.Closed, m.Delivered, m.Pruned, m.Horizon} {
		b = codec.Append(b, e)
	}
	return appendNear(codec.Append(codec.Append(b, m.Nonce), m.V[0]), m.V[0], m.V), nil
}

func (m *Propose) append(b []byte) (_, _ []byte) {
	return AppendChunk(m.Header.Append(append(b, typePropose)), m.Chunk), m.Chunk.Data
}

func (m *GotChunk) append(b []byte) (_, _ []byte) {
	return appendHashed(b, typeGotChunk, m.Slot, m.Hash), nil
}

func (m *Ready) append(b []byte) (_, _ []byte) {
	return appendHashed(b, typeReady, m.Slot, m.Hash), nil
}

func (m *AskHeader) append(b []byte) (_, _ []byte) {
	return appendHashed(b, typeAskHeader, m.Slot, m.Hash), nil
}

func (m *TellHeader) append(b []byte) (_, _ []byte) {
	return m.Header.Append(append(b, typeTellHeader)), nil
}

func (m *Agree) append(b []byte) (_, _ []byte) {
	b = codec.Append(codec.Append(append(b, typeAgree), m.Epoch), m.Proposer)
	b = codec.Append(append(b, byte(m.Step.Kind)<<2|byte(m.Step.Values)), m.Step.Round)
	if m.Step.Share != nil {
		b = append(b, m.Step.Share[:]...)
	}
	return b, nil
}

func (m *Request) append(b []byte) (_, _ []byte) {
	return codec.AppendBool(appendHashed(b, typeRequest, m.Slot, m.Root), m.Whole), nil
}

func (m *Reply) append(b []byte) (_, _ []byte) {
	b = codec.AppendBool(appendHashed(b, typeReply, m.Request.Slot, m.Request.Root), m.Request.Whole)
	return AppendChunk(codec.Append(b, m.Outcome), m.Chunk), m.Chunk.Data
}

func (m *AskResults) append(b []byte) (_, _ []byte) {
	return codec.Append(codec.Append(append(b, typeAskResults), m.First), m.Last), nil
}

func (m *TellResult) append(b []byte) (_, _ []byte) {
	return m.Result.Append(append(b, typeTellResult)), nil
}

func (m *AskCheckpoint) append(b []byte) (_, _ []byte) {
	return codec.Append(append(b, typeAskCheckpoint), m.Epoch), nil
}

func (m *Checkpoint) append(b []byte) (_, _ []byte) {
	if len(m.Frontier) == 0 {
		return m.Position.Append(m.Result.Append(append(b, typeCheckpoint))), nil
	}
	return AppendHashes(m.Position.Append(m.Result.Append(append(b, typeTreeCheckpoint))), m.Frontier), nil
}

// AppendHashes writes hashes of the ledger's tree, behind their number.
func AppendHashes(b []byte, hashes []tlog.Hash) []byte {
	b = codec.Append(b, len(hashes))
	for i := range hashes {
		b = append(b, hashes[i][:]...)
	}
	return b
}
