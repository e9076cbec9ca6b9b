package wire

import (
	"math"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/agreement"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/avid"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/codec"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/coin"
)

// maxProof is the depth of a Merkle tree over the most members.
const maxProof = 8

// Decode parses a frame that came on one class's stream, in a cluster of n. Only a control frame
// holds more than one message. Bulk data in the messages points into frame.
func Decode(frame []byte, class Class, n int) ([]Message, error) {
	var messages []Message
	r := codec.NewReader(frame)
	for r.Len() > 0 && (class == Control || len(messages) == 0) {
		m := readMessage(r, n)
		if r.Err() == nil && m.Class() != class {
			r.Fail("a %T does not belong on stream %d", m, class)
		}
		messages = append(messages, m)
	}
	if err := r.Close(); err != nil {
		return nil, err
	}
	return messages, nil
}

func readMessage(r *codec.Reader, n int) Message {
	switch kind := r.Uint(); kind {
	case typeStatus:
		m := &Status{Epoch(r.Uint()), Epoch(r.Uint()), Epoch(r.Uint()), Epoch(r.Uint()), Nonce(r.Uint()), nil}
		m.V = readNear(r, Number(r.Uint()), n)
		return m
	case typePropose:
		return &Propose{ReadHeader(r, n), ReadChunk(r)}
	case typeGotChunk:
		return &GotChunk{readSlot(r, n), readHash(r)}
	case typeReady:
		return &Ready{readSlot(r, n), readHash(r)}
	case typeAskHeader:
		return &AskHeader{readSlot(r, n), readHash(r)}
	case typeTellHeader:
		return &TellHeader{ReadHeader(r, n)}
	case typeAgree:
		return &Agree{Epoch(r.Uint()), readMember(r, n), readStep(r)}
	case typeRequest:
		return &Request{readSlot(r, n), readHash(r), r.Bool()}
	case typeReply:
		return &Reply{Request{readSlot(r, n), readHash(r), r.Bool()}, Outcome(r.UpTo(int(Bad))), ReadChunk(r)}
	case typeAskResults:
		return &AskResults{Epoch(r.Uint()), Epoch(r.Uint())}
	case typeTellResult:
		return &TellResult{ReadResult(r, n)}
	case typeAskCheckpoint:
		return &AskCheckpoint{Epoch(r.Uint())}
	case typeCheckpoint:
		return &Checkpoint{ReadResult(r, n), ReadPosition(r), nil}
	case typeTreeCheckpoint:
		m := &Checkpoint{ReadResult(r, n), ReadPosition(r), ReadHashes(r)}
		if len(m.Frontier) == 0 {
			r.Fail("a frontier is empty")
		}
		return m
	default:
		r.Fail("message type %d is unknown", kind)
		return nil
	}
}

func readHash(r *codec.Reader) (h avid.Hash) {
	r.Fill(h[:])
	return h
}

// ReadHashes reads what [AppendHashes] wrote.
func ReadHashes(r *codec.Reader) []tlog.Hash {
	hashes := make([]tlog.Hash, r.UpTo(r.Len()/tlog.HashSize))
	for i := range hashes {
		r.Fill(hashes[i][:])
	}
	return hashes
}

// ReadChunk reads what [AppendChunk] wrote, and the data.
func ReadChunk(r *codec.Reader) (c avid.Chunk) {
	if count := r.UpTo(maxProof); count > 0 {
		c.Proof = make([]avid.Hash, count)
	}
	for i := range c.Proof {
		r.Fill(c.Proof[i][:])
	}
	if data := r.Bytes(); len(data) > 0 {
		c.Data = data
	}
	return c
}

func readStep(r *codec.Reader) agreement.Message {
	packed := r.UpTo(math.MaxInt8)
	m := agreement.Message{
		Kind:   agreement.Kind(packed >> 2),
		Values: agreement.Values(packed & 3),
		Round:  agreement.Round(r.UpTo(math.MaxInt32)),
	}
	if m.Kind == agreement.Share {
		m.Share = new(coin.Share)
		r.Fill(m.Share[:])
	}
	if !m.Valid() {
		r.Fail("no step of an agreement has kind %d, values %d and round %d", packed>>2, packed&3, m.Round)
	}
	return m
}
