package mempool

import (
	"crypto/sha256"
	"encoding/binary"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/codec"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
)

// Idempotency keys lie under record.TagIdempotency, and are written with the batches that they name.
//
//	'k' key                     keyEntry   until it expires
//	'o' key                     keyOwner   for as long, if it has one
//	's' sequence[8]             key        until the batch is delivered
//	't' seconds[8] sequence[8]  key        from delivery, with that stamp, until it expires

func entryKey(key string) []byte { return append([]byte{byte(record.TagIdempotency), 'k'}, key...) }

func ownerKey(key string) []byte { return append([]byte{byte(record.TagIdempotency), 'o'}, key...) }

func sequenceKey(s record.Sequence) []byte {
	return binary.BigEndian.AppendUint64([]byte{byte(record.TagIdempotency), 's'}, uint64(s))
}

func expiryKey(delivered time.Time, s record.Sequence) []byte {
	key := binary.BigEndian.AppendUint64([]byte{byte(record.TagIdempotency), 't'}, uint64(max(0, delivered.Unix())))
	return binary.BigEndian.AppendUint64(key, uint64(s))
}

type outcome uint8

const (
	undelivered outcome = iota
	delivered
	skipped
)

// A keyEntry is what is remembered of the batch that first came with a key.
//
//	SHA-256 of the payload[32] | sequence | outcome | index
type keyEntry struct {
	fingerprint [sha256.Size]byte
	sequence    record.Sequence
	outcome     outcome
	index       uint64
}

func (e *keyEntry) write(key string) record.Write {
	value := codec.Append(codec.Append(codec.Append(e.fingerprint[:], e.sequence), e.outcome), e.index)
	return record.Write{Key: entryKey(key), Value: value}
}

func readKeyEntry(r *codec.Reader) *keyEntry {
	e := new(keyEntry)
	r.Fill(e.fingerprint[:])
	e.sequence, e.outcome, e.index = record.Sequence(r.Uint()), outcome(r.UpTo(int(skipped))), r.Uint()
	return e
}

// A keyOwner says which token a key is of. A release that does not know the record leaves it behind when the key
// expires, so it counts only beside an entry with the same sequence.
//
//	sequence | token
type keyOwner struct {
	sequence record.Sequence
	token    string
}

func (o keyOwner) write(key string) record.Write {
	return record.Write{Key: ownerKey(key), Value: append(codec.Append(nil, o.sequence), o.token...)}
}

func readKeyOwner(r *codec.Reader) *keyOwner {
	return &keyOwner{record.Sequence(r.Uint()), string(r.Rest())}
}
