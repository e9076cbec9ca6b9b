package part

import (
	"math"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/agreement"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// Nobody is the Self of one that only follows the ledger.
const Nobody quorum.Member = -1

// Config describes one member.
type Config struct {
	quorum.Sizes
	Self    quorum.Member
	Cluster [32]byte
	Coin    agreement.Coin
	Rules   Rules
	// Start is where the tree's leaves begin, if HasTree is set. In the first term, the ledger itself begins there.
	Start   wire.Position
	HasTree bool
	// Earlier are the terms before this one, and Opening stands for the last epoch of those, in this term's shape.
	Earlier []Term
	Opening *wire.Result

	// While its last epoch is open, a member begins another when BatchInterval has passed since its last
	// block, or BatchBytes are waiting. Admission and the windows can hold a batch for longer.
	BatchInterval time.Duration
	BatchBytes    int
	// RetainBytes and RetainAge bound the ledger that is kept. Zero is no bound.
	RetainBytes uint64
	RetainAge   time.Duration
	// Held, if it is set, returns the first entry that a backup still needs, or [NothingHeld].
	Held func() uint64
}

// Retains reports whether retention is on.
func (c *Config) Retains() bool { return c.RetainBytes != 0 || c.RetainAge != 0 }

// NothingHeld is beyond every entry.
const NothingHeld uint64 = math.MaxUint64

// Rules must be the same on every member. They follow from the cluster's identity and the wire
// version; only the simulator makes them smaller, to reach their edges in a short run.
type Rules struct {
	// Version is that of the term. Nothing else here follows from it, so a later term changes only this field.
	Version             wire.RulesVersion
	MaxTransactionBytes int
	MaxBlockBytes       int
	// EpochWindow is how many epochs beyond its newest closed one a member takes part in.
	EpochWindow wire.Epoch
	// LaneWindow is how many numbers beyond V[j] a member takes part in.
	LaneWindow wire.Number
	// RoundWindow is how many rounds of an agreement beyond its own a member keeps votes for.
	RoundWindow agreement.Round
	// CutStep is the most that one epoch advances one lane. It is at most [wire.MaxCutStep].
	CutStep wire.Number
	// LaneBudget bounds the bytes of one lane that are acknowledged and not delivered by f+1 members, and
	// UncutBudget those of them that are not yet cut. The latter is the same in every release, so
	// whatever a member proposes fits in the end at any peer.
	LaneBudget, UncutBudget int
	// ChunkSlack is for how many epochs chunks outlive their delivery by N−f members.
	ChunkSlack wire.Epoch
	// HistorySlack is for how many epochs results, marks and locators outlive their blocks.
	HistorySlack wire.Epoch
}

// NewRules returns the rules of a cluster with these limits on a transaction and on a block.
func NewRules(version wire.RulesVersion, maxTransactionBytes, maxBlockBytes int) Rules {
	uncut := max(16<<20, 2*Charge(maxBlockBytes))
	return Rules{
		Version:             version,
		MaxTransactionBytes: maxTransactionBytes,
		MaxBlockBytes:       maxBlockBytes,
		EpochWindow:         32,
		LaneWindow:          32,
		RoundWindow:         4,
		CutStep:             wire.MaxCutStep,
		LaneBudget:          max(64<<20, uncut),
		UncutBudget:         uncut,
		ChunkSlack:          2048,
		HistorySlack:        4096,
	}
}

// BriefBytes take less time to encode or to hash than a job's way to a worker and back. Done at once, that work
// also shares a sync with what led to it. With more, votes would wait for it.
const BriefBytes = 8 << 10

// Patience is how long a member waits for a header or a result to come unasked, and between asks. Less
// would ask for what is already on its way over a long link. More would delay a member that has missed it.
const Patience = 500 * time.Millisecond

// ResultWindow is how many results are asked for, and given, at a time. A result grows with N, so this
// keeps the bytes of a window about the same for any N.
func (c *Config) ResultWindow() wire.Epoch {
	const lanesInWindow, least, most = 4096, 16, 256
	return wire.Epoch(min(max(lanesInWindow/c.N, least), most))
}
