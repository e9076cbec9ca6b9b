// Package wire defines what members say to each other, and its bytes. In the drawings a field is an
// unsigned varint unless it has a size in brackets. A frame is a run of messages, each a type byte
// and its fields.
package wire

import (
	"golang.org/x/mod/sumdb/tlog"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/agreement"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/avid"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
)

// A member speaks two versions of the wire format, which have the same bytes. From version 3, a VOTE(0) does not mean
// that its epoch has enough blocks.
const (
	Version        = 3
	EarlierVersion = 2
)

// A Class is a priority. Each has a stream of its own, and a lower one is sent first.
type Class uint8

// The classes.
const (
	Control Class = iota
	Dispersal
	Retrieval
	Classes = 3
)

// A Message is a pointer to one of the types below. Once sent, it is not changed.
type Message interface {
	Class() Class
	// append writes the type byte and the fields. Bulk data, which is always last, is returned apart.
	append(b []byte) (head, bulk []byte)
}

// Status tells a peer how far the sender is, and so which messages it can take.
//
//	closed | delivered | pruned | horizon | nonce | V[0] | N × zigzag(V[j] − V[0])
type Status struct {
	Closed    Epoch // the newest epoch whose cut it has applied
	Delivered Epoch // the newest that is durably in its ledger
	Pruned    Epoch // the newest whose blocks it no longer keeps
	// Horizon is the newest epoch that it takes part in. It is 0 while the sender is silent.
	Horizon Epoch
	Nonce   Nonce // set while it asks to rejoin
	V       []Number
}

// Propose gives a member a block's header and its chunk. An empty block has no chunk.
//
//	header | chunk
type Propose struct {
	Header *Header
	Chunk  avid.Chunk
}

// GotChunk says that the sender has stored its chunk of the block with this header.
//
//	proposer | number | hash[32]
type GotChunk struct {
	Slot
	Hash avid.Hash
}

// Ready says that enough members hold chunks of the block. It is laid out as [GotChunk].
type Ready struct {
	Slot
	Hash avid.Hash
}

// AskHeader asks for the header with a hash. It is laid out as [GotChunk].
type AskHeader struct {
	Slot
	Hash avid.Hash
}

// TellHeader answers [AskHeader].
type TellHeader struct{ Header *Header }

// Agree is a message of one binary agreement.
//
//	epoch | proposer | kind×4 + values | round | share[96], for a coin share
type Agree struct {
	Epoch    Epoch
	Proposer quorum.Member
	Step     agreement.Message
}

// Request asks for the receiver's chunk of a block, or for the whole of a delivered block. From version 2, a
// proposer also gives its own small blocks whole, before they are cut.
//
//	proposer | number | root[32] | whole
type Request struct {
	Slot
	Root  avid.Hash
	Whole bool
}

// An Outcome is how a [Request] was met.
type Outcome uint8

// The outcomes.
const (
	Missing Outcome = iota
	Found
	Bad // the sender has delivered the block as empty, since its uploader lied
)

// Reply answers a [Request]. A whole block stands in the chunk's data, with no proof.
//
//	request | outcome | chunk
type Reply struct {
	Request Request
	Outcome Outcome
	Chunk   avid.Chunk
}

// AskResults asks for the results of a run of closed epochs.
//
//	first | last
type AskResults struct{ First, Last Epoch }

// TellResult is one part of the answer to [AskResults].
type TellResult struct{ Result *Result }

// AskCheckpoint asks where the ledger stood after an epoch.
type AskCheckpoint struct{ Epoch Epoch }

// Checkpoint answers [AskCheckpoint].
//
//	result | position | count | count × hash[32], if there is a frontier, which has another type byte
type Checkpoint struct {
	Result   *Result
	Position Position
	// Frontier is that of the ledger's tree, if it has one with any leaves.
	Frontier []tlog.Hash
}

// Class implements [Message].
func (*Status) Class() Class { return Control }

// Class implements [Message]. An empty block is no larger than a vote, and as urgent.
func (m *Propose) Class() Class {
	if m.Header.Length == 0 {
		return Control
	}
	return Dispersal
}

// Class implements [Message].
func (*GotChunk) Class() Class { return Control }

// Class implements [Message].
func (*Ready) Class() Class { return Control }

// Class implements [Message].
func (*AskHeader) Class() Class { return Control }

// Class implements [Message].
func (*TellHeader) Class() Class { return Control }

// Class implements [Message].
func (*Agree) Class() Class { return Control }

// Class implements [Message].
func (*Request) Class() Class { return Control }

// Class implements [Message].
func (*Reply) Class() Class { return Retrieval }

// Class implements [Message].
func (*AskResults) Class() Class { return Control }

// Class implements [Message].
func (*TellResult) Class() Class { return Dispersal }

// Class implements [Message].
func (*AskCheckpoint) Class() Class { return Control }

// Class implements [Message].
func (*Checkpoint) Class() Class { return Dispersal }
