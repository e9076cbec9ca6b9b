package admission

import (
	"math"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A header of [wire.Rules1] does not state its entries, so no share can be charged for them. This file makes up for that,
// and binds no later term.

const (
	// entryTime is about what a slow processor takes over one entry, for the digest and the tree. The rest is N
	// times as long, so that no lane takes more than its share of the time. With less, a liar could take more.
	// More would hold back correct members with very small transactions.
	entryTime = 700 * time.Nanosecond
	// forgivenRest spares the usual blocks of small transactions any wait.
	forgivenRest = 100 * time.Millisecond

	// surplusInEpoch is the surplus that all lanes together may bring to one epoch. More lets liars hold up
	// delivery for longer at a time. Less would bind a correct lane before its rests do, between regions.
	surplusInEpoch = 1 << 19
	// leastLaneSurplus holds the batch with the most entries that a client can submit, which could otherwise never leave.
	leastLaneSurplus = 1 << 14
	// penaltyRests is how many times the usual rest a lane gets beyond its part of that. The f liars then hold up
	// delivery for less than 1% of the time. With less, they would set the 99th percentile of latency.
	penaltyRests = 40
)

// Surplus is how many entries a payload has beyond those that its bytes pay for. That of several payloads together
// is at most the sum of theirs.
func Surplus(entries, length int) int { return max(entries-length/part.BytesForEntry, 0) }

// laneSurplus is the most surplus that a correct member has in its uncut blocks, and so in one epoch's cut.
func laneSurplus(n int) int { return max(surplusInEpoch/n, leastLaneSurplus) }

// surplusLeft is what a correct member may add to the surplus of its uncut blocks.
func surplusLeft(env *part.Env, uncut int) int {
	if env.Rules.Version != wire.Rules1 {
		return math.MaxInt
	}
	return laneSurplus(env.N) - uncut
}

// Rests make each lane pause for the time that its entries took, since nobody knows their number before a block is
// retrieved. A lane that brings more to one epoch than any correct one would pauses far longer. That is decided from
// the ledger alone, so no delay can make a correct lane look guilty.
type Rests struct {
	env   *part.Env
	lanes []rest
}

type rest struct {
	ends    time.Time
	epoch   wire.Epoch // that cut the lane's last delivered block
	surplus int        // of its blocks in that epoch
}

// NewRests returns ones in which no lane rests.
func NewRests(env *part.Env) *Rests {
	return &Rests{env: env, lanes: make([]rest, env.N)}
}

// OnDelivered takes the number of entries in a block, and the epoch that has cut it.
func (r *Rests) OnDelivered(cut wire.Epoch, ref *wire.Ref, entries int) {
	surplus := Surplus(entries, ref.Length)
	if surplus == 0 || ref.Rules() != wire.Rules1 {
		return
	}
	lane := &r.lanes[ref.Proposer]
	if lane.epoch != cut {
		lane.epoch, lane.surplus = cut, 0
	}
	lane.surplus += surplus
	now := r.env.Out.Now()
	charged := surplus
	// A release that does not keep to the limit can be a member only of a ledger without a tree.
	if beyond := lane.surplus - laneSurplus(r.env.N); beyond > 0 && r.env.HasTree {
		charged += (penaltyRests - 1) * min(beyond, surplus)
	}
	if lane.ends.Before(now) {
		lane.ends = now
	}
	lane.ends = lane.ends.Add(time.Duration(charged) * time.Duration(r.env.N) * entryTime)
}

// isOver reports whether a lane may go on, or else asks for a flush when it may.
func (r *Rests) isOver(lane quorum.Member) bool {
	return r.env.Out.Due(r.lanes[lane].ends.Add(-forgivenRest))
}
