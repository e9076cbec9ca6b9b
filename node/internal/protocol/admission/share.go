package admission

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/flow"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

const (
	// leastShares is the sum of all lanes' smallest shares, and they begin with twice that. Less would leave fast links
	// idle while they grow. More would be a backlog of seconds on a slow network, which no member could shrink.
	leastShares = 2 << 20
	// stageRoundTrips is what dispersal may take with no queue, and what a block may then wait in a stage. It is twice
	// what an idle network needs. With less, one slow sender would read as overload. More adds to the latency under overload.
	stageRoundTrips = 3
	// leastBacklog covers the disks and the scheduling of members that are close together.
	leastBacklog = 250 * time.Millisecond
	// rateBlockTimes is the time over which the lanes' rates are compared. With less, single large blocks would decide.
	rateBlockTimes = 4
	// provenByByte is the most cost that one delivered byte shows room for. With more, a liar could grow the share by blocks
	// that only cost processors, and then flood the links. With less, entries of eight bytes would not fill them.
	provenByByte = 4
)

// Sources is what retrieval knows of the peers. Liars control none of the figures.
type Sources interface {
	// RoundTrip is that to the furthest member that a quorum needs, on an idle path.
	RoundTrip() time.Duration
	// RepairDelay is what jitter and lost packets add to a message's time.
	RepairDelay() time.Duration
	// IsUnhelpful reports whether a peer's chunks come far later than the others', or not at all.
	IsUnhelpful(quorum.Member) bool
	// Throughput is a usual peer's, in bytes a second, or 0 while that is unknown.
	Throughput() float64
}

// A Share is how many bytes each lane may have under way, from their proposal to their delivery by f+1 members. It is
// a [flow.Window] of what the busiest lane has had delivered in the time that a block should take, and the same for all
// lanes. So whoever has enough to send gets as much as the busiest, and a liar cannot raise its own part without
// raising everybody's. Every member works it out from the same ledger, and so finds about the same.
//
// Invariant: least ≤ window.Bytes ≤ a lane's budget.
type Share struct {
	env     *part.Env
	sources Sources
	least   float64
	window  flow.Window
	// frozen keeps the window as it is, while the ledger goes slower than it could.
	frozen bool

	// roundTrip is the least that the sources have given since a window was last too small to shrink.
	roundTrip time.Duration
	epochTime time.Duration // the usual one

	ordered, delivered []flow.Meter // by lane
	// usual is as much as this member's own lane has had ordered, or some correct one. Less than a first share would tell
	// nothing but who began first.
	usual float64
	// closings are the epochs of the last two backlogs' time, and the one before those.
	closings []closing
}

type closing struct {
	epoch wire.Epoch
	at    time.Time
}

// NewShare returns one that has measured nothing.
func NewShare(env *part.Env, sources Sources) *Share {
	least := float64(min(leastShares/env.N, env.Rules.LaneBudget/2))
	return &Share{
		env: env, sources: sources, least: least, usual: 2 * least, window: flow.Window{Bytes: 2 * least},
		ordered: make([]flow.Meter, env.N), delivered: make([]flow.Meter, env.N),
	}
}

// stageTime is the part of a stage's allowance that follows from the distance.
func (s *Share) stageTime() time.Duration {
	return stageRoundTrips * cmp.Or(s.roundTrip, s.sources.RoundTrip())
}

// backlog is how long a block should wait under overload: long enough that retrieval has work from one epoch to the next.
func (s *Share) backlog() time.Duration {
	return max(s.stageTime(), leastBacklog, 2*s.env.BatchInterval) + s.sources.RepairDelay()
}

// blockTime is how long a block should take under overload, from its proposal to its delivery. The epochs count as long as they
// are, since slow or lying members stretch them at any load.
func (s *Share) blockTime() time.Duration { return s.epochTime + s.backlog() }

// TimeEpoch takes how long an epoch took here. One outage counts for little.
func (s *Share) TimeEpoch(took time.Duration) {
	s.epochTime = flow.Smooth(s.epochTime, min(took, 2*s.blockTime()))
}

// OnClosed counts an epoch's blocks, and starts the clock on it.
func (s *Share) OnClosed(result *wire.Result) {
	now, memory := s.env.Out.Now(), rateBlockTimes*s.blockTime()
	for i := range result.Blocks {
		s.ordered[result.Blocks[i].Proposer].Add(now, memory, part.Cost(&result.Blocks[i]))
	}
	s.usual = max(usual(s.env, read(s.ordered, now, memory)), 2*s.least)
	for longAgo := now.Add(-2 * s.backlog()); len(s.closings) > 1 && s.closings[1].at.Before(longAgo); {
		s.closings = s.closings[1:]
	}
	s.closings = append(s.closings, closing{result.Epoch, now})
}

// waited returns how long ago an epoch has closed, or 0 if it is open. For one that is forgotten it is at least two backlogs.
func (s *Share) waited(e wire.Epoch) time.Duration {
	if i := slices.IndexFunc(s.closings, func(c closing) bool { return c.epoch >= e }); i >= 0 {
		return s.env.Out.Now().Sub(s.closings[i].at)
	}
	return 0
}

// patience is how long epochs may stand still before a block is let in for their sake. It must not follow the epochs' time, which it adds to.
func (s *Share) patience() time.Duration { return 2 * s.backlog() }

// epochsHaveStopped reports whether none has closed for that long, or else asks for a flush then.
func (s *Share) epochsHaveStopped() bool {
	return len(s.closings) == 0 || s.env.Out.Due(s.closings[len(s.closings)-1].at.Add(s.patience()))
}

// OnDelivered takes the debts that have ended, now that f+1 members have delivered more.
func (s *Share) OnDelivered(released []Debt) {
	if len(released) == 0 {
		return
	}
	now, memory := s.env.Out.Now(), s.blockTime()
	for _, debt := range released {
		s.delivered[debt.lane].Add(now, memory, min(debt.charge, provenByByte*part.Charge(debt.length)))
	}
	if !s.frozen {
		s.fit(&s.window, slices.Max(read(s.delivered, now, memory)), s.waited(released[0].epoch), 0)
	}
}

// fit reports whether the window is late and too small to shrink, where so many bytes cannot be split. Only then does a wait pass for distance.
func (s *Share) fit(w *flow.Window, passed float64, waited time.Duration, unsplit int) (isSpent bool) {
	isSpent = w.Bytes <= max(s.least, float64(unsplit)) && w.IsLate()
	if now := s.sources.RoundTrip(); s.roundTrip == 0 || now < s.roundTrip || isSpent {
		s.roundTrip = now
	}
	w.Fit(passed, waited, s.backlog())
	// Retention stops only what is not yet under way, so a larger share would carry the disks far past it.
	most := min(uint64(s.env.Rules.LaneBudget), cmp.Or(s.env.RetainBytes/2, math.MaxUint64))
	w.Bytes = max(min(w.Bytes, float64(most)), s.least)
	return isSpent
}

// overUsual is a lane's rate, as a multiple of the usual. It is 0 while f members are away: no other can then be a liar, and every epoch
// would wait for a lane that even one member held back.
func (s *Share) overUsual(lane quorum.Member) float64 {
	if s.env.Peers.Connected().Len() < s.env.Quorum() {
		return 0
	}
	return s.ordered[lane].Bytes() / s.usual
}

// busiestRate is the most bytes a second that any lane has lately had ordered.
func (s *Share) busiestRate() float64 {
	memory := rateBlockTimes * s.blockTime()
	return slices.Max(read(s.ordered, s.env.Out.Now(), memory)) / memory.Seconds()
}

// hasClients reports whether this member's own lane has lately had anything ordered.
func (s *Share) hasClients() bool { return s.ordered[s.env.Self].Bytes() >= 1 }

// read returns what the lanes' meters hold now.
func read(meters []flow.Meter, now time.Time, memory time.Duration) []float64 {
	counts := make([]float64, len(meters))
	for lane := range meters {
		counts[lane] = meters[lane].Add(now, memory, 0)
	}
	return counts
}

// usual returns a count that this member's own lane reaches, or some correct one.
func usual(env *part.Env, counts []float64) float64 {
	return max(counts[env.Self], quorum.Reached(slices.Clone(counts), env.OneCorrect()))
}
