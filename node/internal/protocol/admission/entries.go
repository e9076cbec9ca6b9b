package admission

import (
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/flow"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

const (
	// BytesForEntry is what an entry costs to deliver, as so many bytes of payload.
	BytesForEntry = 32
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

	// strainedRests is how many times the usual rest a lane gets if its surplus stands out under strain. With less,
	// f liars could have most of a busy processor. More would starve a correct lane that alone has tiny transactions.
	strainedRests = 4
	// surplusMemory is the time over which the lanes' surpluses are compared. With less, single blocks would decide.
	surplusMemory = 10 * time.Second
)

// Surplus is how many entries a payload has beyond those that its bytes pay for. That of several payloads together
// is at most the sum of theirs.
func Surplus(entries, length int) int { return max(entries-length/BytesForEntry, 0) }

// laneSurplus is the most surplus that a correct member has in its uncut blocks, and so in one epoch's cut.
func laneSurplus(n int) int { return max(surplusInEpoch/n, leastLaneSurplus) }

// Rests make each lane pause for the time that its entries took, since nobody knows their number before a block is
// retrieved. A lane that brings more to one epoch than any correct one would pauses far longer. That is decided from
// the ledger alone, so no delay can make a correct lane look guilty. Under strain, a lane with far more surplus
// than the others pauses a few times as long.
type Rests struct {
	env    *part.Env
	strain *Strain
	lanes  []rest
	recent []flow.Meter // the lanes' surpluses
}

type rest struct {
	ends    time.Time
	epoch   wire.Epoch // that cut the lane's last delivered block
	surplus int        // of its blocks in that epoch
}

// NewRests returns ones in which no lane rests.
func NewRests(env *part.Env, strain *Strain) *Rests {
	return &Rests{env: env, strain: strain, lanes: make([]rest, env.N), recent: make([]flow.Meter, env.N)}
}

// OnDelivered takes the number of entries in a block, and the epoch that has cut it.
func (r *Rests) OnDelivered(cut wire.Epoch, ref *wire.Ref, entries int) {
	surplus := Surplus(entries, ref.Length)
	if surplus == 0 {
		return
	}
	lane := &r.lanes[ref.Proposer]
	if lane.epoch != cut {
		lane.epoch, lane.surplus = cut, 0
	}
	lane.surplus += surplus
	now := r.env.Out.Now()
	r.recent[ref.Proposer].Add(now, surplusMemory, surplus)
	charged := surplus
	if r.standsOut(ref.Proposer) && r.strain.holds() {
		charged *= strainedRests
	}
	// A release that does not keep to the limit can be a member only of a ledger without a tree.
	if beyond := lane.surplus - laneSurplus(r.env.N); beyond > 0 && r.env.HasTree {
		charged += (penaltyRests - 1) * min(beyond, surplus)
	}
	if lane.ends.Before(now) {
		lane.ends = now
	}
	lane.ends = lane.ends.Add(time.Duration(charged) * time.Duration(r.env.N) * entryTime)
}

// standsOut reports whether a lane has lately had far more surplus than this member's own, and than some correct one's.
func (r *Rests) standsOut(lane quorum.Member) bool {
	recent := read(r.recent, r.env.Out.Now(), surplusMemory)
	return recent[lane] > tolerance*usual(r.env, recent)
}

// isOver reports whether a lane may go on, or else asks for a flush when it may.
func (r *Rests) isOver(lane quorum.Member) bool {
	return r.env.Out.Due(r.lanes[lane].ends.Add(-forgivenRest))
}
