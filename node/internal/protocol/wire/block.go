package wire

import (
	"crypto/sha256"
	"math"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/avid"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/codec"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
)

// An Epoch counts from 1.
type Epoch uint64

// A Number is a block's place in its proposer's lane. It counts from 1.
type Number uint64

// A Nonce is the random mark of one attempt to rejoin. Zero is none.
type Nonce uint64

// MaxBlockBytes bounds a block's length in any cluster, raw or not.
const MaxBlockBytes = 1 << 30

// maxEntries bounds a block's entries in any cluster, so that no sum or cost overflows 32 bits.
const maxEntries = 1 << 24

// A Slot is one place in one lane.
type Slot struct {
	Proposer quorum.Member
	Number   Number
}

// A Ref is all that it takes to order and retrieve a block.
//
//	proposer | number | epoch | length, plus 2³⁰ with entries | root[32], if length > 0 | entries | raw, with entries
type Ref struct {
	Slot
	Epoch  Epoch
	Length int
	Root   avid.Hash
	// Entries and Raw are the sums of those of its batches, by the proposer's word. Under [Rules1] they are 0.
	Entries, Raw int
}

// Rules is the version of a block that is not empty. It is its term's, but for the blocks of a restore.
func (f *Ref) Rules() RulesVersion {
	if f.Entries == 0 {
		return Rules1
	}
	return Rules2
}

// Weight is what the block adds to a [Cut]'s. It counts raw bytes, so retention keeps the same entries however well
// they compress, and as a restore does.
func (f *Ref) Weight() uint64 { return uint64(max(f.Length, f.Raw)) + RecordWeight }

// A Notice passes on that a member has lost its disk and asks to rejoin.
type Notice struct {
	Member quorum.Member
	Nonce  Nonce
}

// A PlanID names a plan for the next membership.
type PlanID [32]byte

// IsSet reports whether it names any.
func (id PlanID) IsSet() bool { return id != PlanID{} }

// appendCount writes a count that is at most some limit, and then a plan if it is set. With a plan the count is
// raised beyond the limit, so that a value without one has the bytes that data format 1 gave it.
func appendCount(b []byte, count, limit int, plan PlanID) []byte {
	if !plan.IsSet() {
		return codec.Append(b, count)
	}
	return append(codec.Append(b, count+limit+1), plan[:]...)
}

func readCount(r *codec.Reader, limit int) (count int, plan PlanID) {
	count = r.UpTo(2*limit + 1)
	if count <= limit {
		return count, plan
	}
	r.Fill(plan[:])
	if !plan.IsSet() {
		r.Fail("a plan is named by zeros")
	}
	return count - limit - 1, plan
}

// A Header is what dispersal agrees on.
//
//	ref | N × zigzag(V[j] − number) | count, plus N+1 with a plan | plan[32], if so | count × (member | nonce), members rising
type Header struct {
	Ref
	// V holds, for each lane, the number up to which the proposer has seen it complete, counting no
	// block of a later epoch than this one.
	V       []Number
	Notices []Notice
	// Plan is set if the proposer is ready to end the term for it.
	Plan PlanID
}

// Hash names the header within one cluster.
func (h *Header) Hash(cluster [32]byte) avid.Hash {
	b := append(make([]byte, 0, 256), "dispersedledger header 1"...)
	return sha256.Sum256(h.Append(append(b, cluster[:]...)))
}

func (s Slot) append(b []byte) []byte { return codec.Append(codec.Append(b, s.Proposer), s.Number) }

func readMember(r *codec.Reader, n int) quorum.Member { return quorum.Member(r.UpTo(n - 1)) }

func readSlot(r *codec.Reader, n int) Slot { return Slot{readMember(r, n), Number(r.Uint())} }

func (f *Ref) append(b []byte) []byte {
	b = codec.Append(f.Slot.append(b), f.Epoch)
	if f.Rules() == Rules2 {
		b = append(codec.Append(b, uint64(f.Length)+MaxBlockBytes), f.Root[:]...)
		return codec.Append(codec.Append(b, f.Entries), f.Raw)
	}
	b = codec.Append(b, f.Length)
	if f.Length > 0 {
		b = append(b, f.Root[:]...)
	}
	return b
}

func readRef(r *codec.Reader, n int) Ref {
	f := Ref{Slot: readSlot(r, n), Epoch: Epoch(r.Uint()), Length: r.UpTo(math.MaxInt32)}
	if f.Length > 0 {
		r.Fill(f.Root[:])
	}
	if f.Length > MaxBlockBytes {
		f.Length -= MaxBlockBytes
		f.Entries, f.Raw = r.UpTo(maxEntries), r.UpTo(MaxBlockBytes)
		if f.Entries == 0 {
			r.Fail("a block with a payload states no entries")
		}
	}
	return f
}

// appendNear writes numbers by their distance from base, since lanes advance at much the same pace.
func appendNear(b []byte, base Number, numbers []Number) []byte {
	for _, v := range numbers {
		d := v - base
		b = codec.Append(b, d<<1^-(d>>63))
	}
	return b
}

func readNear(r *codec.Reader, base Number, n int) []Number {
	numbers := make([]Number, n)
	for i := range numbers {
		z := Number(r.Uint())
		numbers[i] = base + (z>>1 ^ -(z & 1))
	}
	return numbers
}

// Append writes the header.
func (h *Header) Append(b []byte) []byte {
	b = appendCount(appendNear(h.append(b), h.Number, h.V), len(h.Notices), len(h.V), h.Plan)
	for _, notice := range h.Notices {
		b = codec.Append(codec.Append(b, notice.Member), notice.Nonce)
	}
	return b
}

// ReadHeader reads a header of a cluster of n.
func ReadHeader(r *codec.Reader, n int) *Header {
	h := &Header{Ref: readRef(r, n)}
	h.V = readNear(r, h.Number, n)
	var notices int
	notices, h.Plan = readCount(r, n)
	for i := range notices {
		notice := Notice{readMember(r, n), Nonce(r.Uint())}
		if notice.Nonce == 0 || i > 0 && notice.Member <= h.Notices[i-1].Member {
			r.Fail("a notice is empty or out of order")
			break
		}
		h.Notices = append(h.Notices, notice)
	}
	return h
}
