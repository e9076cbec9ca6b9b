package wire

import (
	"bytes"
	"fmt"

	"github.com/golang/snappy"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/codec"
)

// MaxClientBytes bounds the name of a batch's client, and that of its proposer.
const MaxClientBytes = 64

// The flags of a batch.
const (
	isCompressed = 1 << iota
	isNamed
	flagBits = iota
)

// A Batch is transactions that one client gave to one member. A payload of [Rules2] is a run of batches.
//
//	entries×4 + named×2 + compressed | length | client, if named | length | data
//
// A batch of a restored block also names its first proposer, with 0 | length | proposer before the client, which may then be empty.
//
// Compressed data is one block of Snappy, with no extension of that format. It begins with its raw length in the
// fewest bytes, and is shorter than that. Members that differed on whether some bytes are such a block would fork.
// So testdata/verdicts.txt pins the library, and S2's decoder, which takes more, must never stand in for it.
type Batch struct {
	// Client is the proposer's word for who gave it the batch. It may be empty, and a liar's may be any bytes.
	Client string
	// Proposer counts only in the blocks of a restore, which no member has proposed.
	Proposer string
	Entries  int
	// Raw is the length of the transactions, each with its own length before it.
	Raw int
	// Data is those, compressed if it is shorter.
	Data []byte
}

// NewBatch returns the batch of a run of so many transactions, not compressed.
func NewBatch(transactions []byte, entries int) Batch {
	return Batch{Entries: entries, Raw: len(transactions), Data: transactions}
}

// IsCompressed reports whether the data is.
func (b Batch) IsCompressed() bool { return len(b.Data) < b.Raw }

// Compress returns the batch in fewer bytes, or else as it is. No compressor repeats itself across releases, so the
// result must be kept for as long as a block may be made again. It works in scratch, which it grows as it needs.
func (b Batch) Compress(scratch *[]byte) Batch {
	*scratch = snappy.Encode((*scratch)[:cap(*scratch)], b.Data)
	if len(*scratch) < b.Raw {
		b.Data = bytes.Clone(*scratch)
	}
	return b
}

// Expand returns the run of transactions. It is the data itself, or else in scratch if that is long enough.
func (b Batch) Expand(scratch []byte) ([]byte, error) {
	if !b.IsCompressed() {
		return b.Data, nil
	}
	transactions, err := snappy.Decode(scratch, b.Data)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", codec.ErrMalformed, err)
	}
	return transactions, nil
}

// AppendHead writes all of the batch but its data, which must follow.
func (b Batch) AppendHead(head []byte) []byte {
	first := b.Entries << flagBits
	if b.IsCompressed() {
		first |= isCompressed
	}
	switch {
	case b.Proposer != "":
		head = appendName(appendName(appendName(codec.Append(head, first|isNamed), ""), b.Proposer), b.Client)
	case b.Client != "":
		head = appendName(codec.Append(head, first|isNamed), b.Client)
	default:
		head = codec.Append(head, first)
	}
	return codec.Append(head, len(b.Data))
}

func appendName(b []byte, name string) []byte { return append(codec.Append(b, len(name)), name...) }

func readName(r *codec.Reader) string {
	name := r.Bytes()
	if len(name) > MaxClientBytes {
		r.Fail("a name has %d bytes", len(name))
		return ""
	}
	return string(name)
}

// ReadBatch reads a batch without expanding it. Its data points into the input.
func ReadBatch(r *codec.Reader) Batch {
	first := r.UpTo(maxEntries<<flagBits | isNamed | isCompressed)
	b := Batch{Entries: first >> flagBits}
	if first&isNamed != 0 {
		if b.Client = readName(r); b.Client == "" {
			b.Proposer, b.Client = readName(r), readName(r)
			if b.Proposer == "" {
				r.Fail("a named batch has no name")
			}
		}
		if r.Err() != nil {
			return Batch{}
		}
	}
	b.Data = r.Bytes()
	b.Raw = len(b.Data)
	if first&isCompressed != 0 {
		b.Raw = codec.NewReader(b.Data).UpTo(MaxBlockBytes)
		if !b.IsCompressed() || !bytes.HasPrefix(b.Data, codec.Append(make([]byte, 0, 8), b.Raw)) {
			r.Fail("compressed data does not begin with a length beyond its own")
		}
	}
	if b.Entries == 0 {
		r.Fail("a batch has no entries")
	}
	return b
}

// Check fails unless the batch expands to its number of transactions, and none is longer than limit. It takes time
// and memory only for what the batch states.
func (b Batch) Check(limit int, scratch []byte) error {
	transactions, err := b.Expand(scratch)
	if err != nil {
		return err
	}
	r := codec.NewReader(transactions)
	for i := 0; i < b.Entries && r.Err() == nil; i++ {
		readTransaction(r, limit)
	}
	return r.Close()
}
