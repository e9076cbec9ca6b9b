package admission

import (
	"math"
	"slices"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

const (
	// toleratedBacklogs is how many times a throttle's backlog the share allows. With less, it would hold back
	// correct lanes whenever they overshoot. More is what a liar can add to everybody's latency.
	toleratedBacklogs = 1.5
	// startShare, in a throttle's first windows, lets that double once before anything has been delivered.
	startShare = 2
	// firstHeadroom times what a lane has had delivered is its share, until delivery is first late. With less,
	// the share would hold back the throttles' first doublings on a fast network.
	firstHeadroom = 2
	// timedEpochs is how many epochs the least epoch time is taken over, at least.
	timedEpochs = 64
)

// A Share is how many bytes each lane may have between this member's acknowledgement and their delivery by
// f+1 members. It is the same for all lanes: as much as the busiest one has had delivered in the time that a
// block should take. Correct members keep within that by themselves, so the share binds only while some
// lane does not. A liar cannot raise it except by getting its bytes delivered, in time.
//
// Invariant: the share holds one largest block at least, and a lane's budget at most.
type Share struct {
	env      *part.Env
	throttle *Throttle
	bytes    int

	// recent are the epochs that have closed within the tolerated time, and due is the newest before those.
	recent    []closing
	due       wire.Epoch
	backlog   time.Duration // how long the last epochs waited for delivery, up to the tolerated time
	wasLate   bool          // whether any has ever waited for longer
	delivered usage
	// epochTimes are the least of the present and of the last run of timedEpochs.
	epochTimes [2]time.Duration
	timed      int
}

type closing struct {
	epoch wire.Epoch
	at    time.Time
}

// NewShare returns one that has measured nothing.
func NewShare(env *part.Env, throttle *Throttle) *Share {
	s := &Share{env: env, throttle: throttle, delivered: newUsage(env.N)}
	s.set(startShare * int(throttle.window))
	return s
}

// Bytes is the share now. It holds what this member's own batches need: with one large block in each lane at a time,
// the links would idle during every agreement.
func (s *Share) Bytes() int {
	return min(max(s.bytes, s.throttle.leastUnderWay()), s.env.Rules.LaneBudget)
}

func (s *Share) set(bytes int) {
	s.bytes = min(max(bytes, part.Charge(s.env.Rules.MaxBlockBytes)), s.env.Rules.LaneBudget)
}

// TimeEpoch takes how long an epoch took here. Only the least counts, since a liar can make any epoch slower.
func (s *Share) TimeEpoch(took time.Duration) {
	switch {
	case s.timed == 0:
		s.epochTimes = [2]time.Duration{took, took}
	case s.timed%timedEpochs == 0:
		s.epochTimes = [2]time.Duration{took, s.epochTimes[0]}
	}
	s.timed++
	s.epochTimes[0] = min(s.epochTimes[0], took)
}

func (s *Share) ordering() time.Duration { return min(s.epochTimes[0], s.epochTimes[1]) }

// tolerated is how long a closed epoch may wait for delivery.
func (s *Share) tolerated() time.Duration {
	return time.Duration(toleratedBacklogs * float64(s.throttle.backlogAfter(s.ordering())))
}

// blockTime is how long a block may take from its proposal to its delivery.
func (s *Share) blockTime() time.Duration { return s.ordering() + s.tolerated() }

// OnClosed starts the clock on an epoch.
func (s *Share) OnClosed(e wire.Epoch) {
	s.dueEpoch()
	s.recent = append(s.recent, closing{e, s.env.Out.Now()})
}

// epochsHaveStopped reports whether none has closed for the tolerated time, or else asks for a flush then.
func (s *Share) epochsHaveStopped() bool {
	return len(s.recent) == 0 || s.env.Out.Due(s.recent[len(s.recent)-1].at.Add(s.tolerated()))
}

// dueEpoch returns the newest epoch that should have been delivered by now.
func (s *Share) dueEpoch() wire.Epoch {
	longAgo := s.env.Out.Now().Add(-s.tolerated())
	for len(s.recent) > 0 && s.recent[0].at.Before(longAgo) {
		s.due, s.recent = s.recent[0].epoch, s.recent[1:]
	}
	return s.due
}

// OnDelivered takes the debts that have ended, now that f+1 members have delivered more.
func (s *Share) OnDelivered(released []Debt) {
	now := s.env.Out.Now()
	s.delivered.fade(now, s.blockTime())
	for _, debt := range released {
		s.delivered.bytes[debt.lane] += float64(debt.charge)
	}
	if len(released) == 0 {
		return
	}
	proven, oldest := int(slices.Max(s.delivered.bytes)), released[0].epoch
	if oldest <= s.dueEpoch() {
		s.backlog, s.wasLate = s.tolerated(), true
		s.set(min(s.bytes, proven))
		return
	}
	if i := slices.IndexFunc(s.recent, func(c closing) bool { return c.epoch == oldest }); i >= 0 {
		s.backlog = now.Sub(s.recent[i].at)
	}
	// A quiet spell leaves the share as it is, so that a correct member's next burst need not wait.
	if !s.wasLate {
		proven *= firstHeadroom
	}
	s.set(max(s.bytes, proven))
}

// A usage counts each lane's bytes, and forgets them bit by bit.
type usage struct {
	bytes []float64
	at    time.Time
}

func newUsage(lanes int) usage { return usage{bytes: make([]float64, lanes)} }

// fade moves the time on. At a steady rate, a lane's count is what it gets in the time of memory.
func (u *usage) fade(now time.Time, memory time.Duration) {
	left := math.Exp(-float64(now.Sub(u.at)) / float64(memory))
	u.at = now
	for lane := range u.bytes {
		u.bytes[lane] *= left
	}
}
