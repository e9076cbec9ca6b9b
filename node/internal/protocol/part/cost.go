package part

import "github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"

// Links pay for a block's length, and processors for its raw bytes and its entries. These rates put all three in
// bytes of a link. At each, a slow processor keeps up with about 45 MB/s.
const (
	// BytesForEntry is what an entry costs to deliver.
	BytesForEntry = 32
	// rawForByte is how far a block may expand and still cost only its length. Text stays within it.
	rawForByte = 8
)

// Cost is the most that a block takes of any one resource, in bytes of a link. Lanes get equal shares of that, so
// none gains by choosing what to exhaust. A block of [wire.Rules1] states only its length.
func Cost(ref *wire.Ref) int {
	return max(ref.Length, (ref.Raw+rawForByte-1)/rawForByte, ref.Entries*BytesForEntry)
}

// BlockAllowance is what a block with transactions counts against its lane's budget, beside its cost.
// It makes the budget bound the number of blocks too.
const BlockAllowance = 1024

// Charge is what a block of a [Cost] counts against its lane's budget.
func Charge(cost int) int {
	if cost == 0 {
		return 0
	}
	return cost + BlockAllowance
}

// These bound what it takes to check one block, or to read one entry of it. They are the same in every release, so
// whatever a member proposes is taken by any peer.
const (
	maxBlockEntries = 1 << 16
	// leastRawLimit lets a block of the usual limit be filled with text.
	leastRawLimit = 8 << 20
	// mostExpansion is beyond Snappy's, which gets 64 bytes from 3. Even a bad block weighs what it states, so a liar
	// could otherwise have retention prune megabytes for each byte that it sends.
	mostExpansion = 22
)

// Allows reports whether a block may be proposed: it is of the term's version, and within the limits.
func (r *Rules) Allows(ref *wire.Ref) bool {
	isOfTerm := ref.Length == 0 || ref.Rules() == r.Version
	isPossible := ref.Entries <= ref.Raw && (ref.Raw+mostExpansion-1)/mostExpansion <= ref.Length
	isWithin := ref.Length <= r.MaxBlockBytes && ref.Entries <= maxBlockEntries && ref.Raw <= max(r.MaxBlockBytes, leastRawLimit)
	return isOfTerm && isPossible && isWithin
}
