// Package replication lets a node read the members' ledgers without taking part in ordering: an observer or a new
// member copies them, and any node gathers signatures on a checkpoint. It needs no core.
//
// Each question has a QUIC stream of its own, and the end of the stream ends it and its answer. Fields are drawn
// as in package wire. A member that cannot answer resets the stream.
//
//	question                              answer
//	1 | epoch                             delivered | pruned, once it is beyond that epoch, or after a while
//	2 | epoch                             a cosignature of the checkpoint after it, once that is delivered
//	3 | first | count                     the SHA-256 of the outline of those epochs
//	4 | first | count                     the outline: for each epoch, term | length | wire.Checkpoint | for each block with a length, bad
//	5 | count | count × (lane | number)   the payloads of those blocks, one after the other
//	6 | a question of package gossip      its answer
//	7                                     for each hold that has no lease: length | name | index
//	8 | epoch | from | to                 a signature on the origins of those entries, once that epoch is delivered
//	9 | first | count                     when it delivered those epochs: for each run of entries, end | Unix milliseconds, each less the last run's
//
// A member whose ledger begins after an epoch answers question 4 for that epoch alone with no verdicts.
//
// Nothing that one member says is believed. An outline needs f+1 members, and gives the root that each block must match. So do times.
package replication

import (
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/catchup"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/codec"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

type questionKind int

const (
	askHead questionKind = iota + 1
	askSignature
	askOutlineHash
	askOutline
	askBlocks
	askTerms
	askHolds
	askOrigins
	askTimes
)

const (
	// A parcel is the blocks of one question. It has parcelBlocks at most, and ends once it has parcelBytes.
	// Smaller ones would leave long links idle. Larger ones take more memory at both ends.
	parcelBlocks, parcelBytes = 256, 1 << 20
	mostQuestionBytes         = 16 * (parcelBlocks + 1)
	// mostOutlineBytes is above what a window of the fullest results takes, at any N.
	mostOutlineBytes = 24 << 20
	// mostTermsBytes holds a hundred changes of the largest cluster.
	mostTermsBytes = 16 << 20
	// mostOutsidersBytes bounds a question about the terms from the key of a past term or of a draft. Those do not
	// count among the f and may be many, but a member that slept must be able to learn that it is out.
	mostOutsidersBytes = 1 << 20
	// briefAnswerBytes holds a head, a hash or a signature.
	briefAnswerBytes = 128
)

// mostEpochBytes is above what the outline of the fullest epoch takes.
func mostEpochBytes(n int) int { return 4<<10 + n*(wire.MaxCutStep+1)*128 }

type question struct {
	kind  questionKind
	epoch wire.Epoch
	count wire.Epoch
	slots []wire.Slot
	// from and to are indexes of entries.
	from, to uint64
}

func (q question) encode() []byte {
	b := codec.Append(nil, q.kind)
	switch q.kind {
	case askTerms, askHolds: // that of package gossip follows the former
	case askHead, askSignature:
		b = codec.Append(b, q.epoch)
	case askOutlineHash, askOutline, askTimes:
		b = codec.Append(codec.Append(b, q.epoch), q.count)
	case askOrigins:
		b = codec.Append(codec.Append(codec.Append(b, q.epoch), q.from), q.to)
	case askBlocks:
		b = codec.Append(b, len(q.slots))
		for _, slot := range q.slots {
			b = codec.Append(codec.Append(b, slot.Proposer), slot.Number)
		}
	}
	return b
}

// decodeQuestion takes the most epochs in an outline.
func decodeQuestion(b []byte, window wire.Epoch) (question, error) {
	r := codec.NewReader(b)
	q := question{kind: questionKind(r.UpTo(int(askTimes)))}
	switch q.kind {
	case askHolds:
	case askHead, askSignature:
		q.epoch = wire.Epoch(r.Uint())
	case askOutlineHash, askOutline, askTimes:
		q.epoch, q.count = wire.Epoch(r.Uint()), wire.Epoch(r.UpTo(int(window)))
	case askOrigins:
		q.epoch, q.from, q.to = wire.Epoch(r.Uint()), r.Uint(), r.Uint()
	case askBlocks:
		for range r.UpTo(parcelBlocks) {
			q.slots = append(q.slots, wire.Slot{Proposer: quorum.Member(r.UpTo(quorum.MaxMembers - 1)), Number: wire.Number(r.Uint())})
		}
	default:
		r.Fail("no such question")
	}
	return q, r.Close()
}

// A Head is how far a member's ledger reaches.
type Head catchup.Head

func (h Head) encode() []byte { return codec.Append(codec.Append(nil, h.Delivered), h.Pruned) }

func decodeHead(b []byte) (Head, error) {
	r := codec.NewReader(b)
	return Head{wire.Epoch(r.Uint()), wire.Epoch(r.Uint())}, r.Close()
}

// An outline describes a run of epochs without their payloads.
type outline struct {
	epochs []*wire.Checkpoint
	bad    map[wire.Slot]bool // the blocks of uploaders that lied, which hold nothing
}

// appendCheckpoint begins the outline of one epoch. The checkpoint is nil if the disk does not have it.
func appendCheckpoint(b []byte, disk record.Reader, settings *part.Config, e wire.Epoch) ([]byte, *wire.Checkpoint, error) {
	checkpoint, err := record.FindCheckpoint(disk, settings.LanesAt(e), e)
	if checkpoint == nil || err != nil {
		return nil, nil, err
	}
	message := wire.Append(nil, checkpoint)
	return append(codec.Append(codec.Append(b, settings.TermOf(e)), len(message)), message...), checkpoint, nil
}

// appendVerdicts ends it, and reports whether the disk has them.
func appendVerdicts(b []byte, disk record.Reader, checkpoint *wire.Checkpoint) (_ []byte, found bool, err error) {
	for _, ref := range checkpoint.Result.Blocks {
		if ref.Length == 0 {
			continue
		}
		locator, err := record.Find(disk, record.SlotKey(record.TagLocator, ref.Slot), record.ReadLocator)
		if locator == nil || err != nil {
			return nil, false, err
		}
		b = codec.AppendBool(b, locator.End == 0)
	}
	return b, true, nil
}

// readCheckpoint reads the beginning of an epoch's outline. It returns nil if that is malformed, or of another term.
func readCheckpoint(r *codec.Reader, term, n int) (checkpoint *wire.Checkpoint) {
	if r.Uint() != uint64(term) {
		return nil
	}
	if messages, _ := wire.Decode(r.Bytes(), wire.Dispersal, n); len(messages) == 1 {
		checkpoint, _ = messages[0].(*wire.Checkpoint)
	}
	if checkpoint == nil {
		r.Fail("an outline holds what is no checkpoint")
	}
	return checkpoint
}

// decodeOutline reads as far as the epochs are of one term. A later one may have begun, of which the reader knows nothing yet.
func decodeOutline(b []byte, term, n int) (*outline, error) {
	o, r := &outline{bad: map[wire.Slot]bool{}}, codec.NewReader(b)
	for r.Len() > 0 {
		checkpoint := readCheckpoint(r, term, n)
		if checkpoint == nil {
			return o, r.Err()
		}
		o.epochs = append(o.epochs, checkpoint)
		for _, ref := range checkpoint.Result.Blocks {
			if ref.Length > 0 && r.Bool() {
				o.bad[ref.Slot] = true
			}
		}
	}
	return o, r.Close()
}
