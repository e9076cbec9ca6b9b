// Package origins says who proposed and who submitted a ledger's entries, in a form that f+1 members sign.
//
// Each member works out the [Records] of a range of entries from the blocks that it stores, and signs their Merkle
// root. So there is no second tree to keep. A backup stores the whole [Range]. A proof carries a [Claim], which is
// one record with its path to that root. Numbers and strings are written as package codec does.
package origins

import (
	"math"
	"math/bits"
	"sort"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/codec"
)

// MostRecords bounds a range, and so the memory and hashing that one takes.
const MostRecords = 1 << 15

// mostNameBytes is above the length of any member's or client's name.
const mostNameBytes = 255

// A Record is a run of entries with one proposer and one client.
//
//	first | count | length | proposer | length | client
type Record struct {
	First, Count uint64
	// Proposer is the name of the member that put them in a block. It is empty if they were restored from a backup
	// that does not say.
	Proposer string
	// Client is that member's word for who submitted them. It may be empty, and a liar's may be any bytes.
	Client string
}

// End is the index after its last entry.
func (r Record) End() uint64 { return r.First + r.Count }

func (r Record) append(b []byte) []byte {
	b = codec.Append(codec.Append(b, r.First), r.Count)
	b = append(codec.Append(b, len(r.Proposer)), r.Proposer...)
	return append(codec.Append(b, len(r.Client)), r.Client...)
}

func readRecord(r *codec.Reader) Record {
	first, count, proposer, client := r.Uint(), r.Uint(), r.Bytes(), r.Bytes()
	if count == 0 || count > math.MaxUint64-first || max(len(proposer), len(client)) > mostNameBytes {
		r.Fail("a record is empty, or too long")
		return Record{}
	}
	return Record{first, count, string(proposer), string(client)}
}

func (r Record) hash() tlog.Hash { return tlog.RecordHash(r.append(nil)) }

// Records follow each other without a gap.
type Records []Record

// Add returns the records with the one that follows them. It joins neighbours of one origin, so the records of a
// range do not depend on how a member's disk has cut it into blocks.
func (rs Records) Add(next Record) Records {
	if last := len(rs) - 1; last >= 0 && rs[last].Proposer == next.Proposer && rs[last].Client == next.Client {
		rs[last].Count += next.Count
		return rs
	}
	return append(rs, next)
}

// From is the first index. There must be a record.
func (rs Records) From() uint64 { return rs[0].First }

// To is the index after the last. There must be a record.
func (rs Records) To() uint64 { return rs[len(rs)-1].End() }

// Find returns the place of the record that holds an entry.
func (rs Records) Find(index uint64) (place int, found bool) {
	place = sort.Search(len(rs), func(i int) bool { return rs[i].End() > index })
	return place, place < len(rs) && rs[place].First <= index
}

// root is that of their RFC 6962 tree.
func (rs Records) root() tlog.Hash {
	if len(rs) == 1 {
		return rs[0].hash()
	}
	left, right := rs.halves()
	return tlog.NodeHash(left.root(), right.root())
}

// path leads from the record in a place to the root.
func (rs Records) path(place int) []tlog.Hash {
	if len(rs) == 1 {
		return nil
	}
	left, right := rs.halves()
	if place < len(left) {
		return append(left.path(place), right.root())
	}
	return append(right.path(place-len(left)), left.root())
}

func (rs Records) halves() (left, right Records) {
	split := 1 << (bits.Len(uint(len(rs)-1)) - 1)
	return rs[:split], rs[split:]
}
