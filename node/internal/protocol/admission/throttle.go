package admission

import (
	"cmp"
	"slices"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/flow"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

const (
	// leastFlights may be under way however large their batches are, so that one is ordered while the last
	// is retrieved.
	leastFlights = 2
	// paceGain times the share's rate is that at which a backlog leaves. With much more it would leave in bursts again, as
	// room opens. With less than 1, the share would never be used.
	paceGain = 1.1
	// yieldTo is the part of its rate that a member keeps for the sake of a laggard. A link carries only two thirds of a
	// saturated ledger of three lanes, and the rate is known to about a quarter.
	yieldTo = 0.3
)

// A Throttle keeps this member's own blocks within the [Share], and lets a backlog leave at an even pace.
//
// Invariant: flights are in the order of proposal.
type Throttle struct {
	env     *part.Env
	share   *Share
	flights []flight
	// dispersal limits the bytes that are not yet complete. The share is another lane's, whose uplink may be far faster.
	dispersal flow.Window
	completed flow.Meter
	// quickest is the least time that dispersal takes, where a slow disk or a silent member makes that more than the round trips.
	quickest time.Duration

	deliveryTime time.Duration // the usual, from proposal to delivery, or at once a later one that is on time
	paidAt       time.Time     // when the pace will have allowed all that was proposed
	yieldingPace float64       // in bytes a second, while the share is frozen

	restraint    restraint
	waitingBytes int // as of the last allowance
}

// A flight is one block with transactions.
type flight struct {
	number       wire.Number
	bytes        int
	largestBatch int
	proposed     time.Time
	complete     bool
	leftBacklog  bool       // whether batches that were waiting stayed out of it
	cut          wire.Epoch // that ordered it, or 0
}

// NewThrottle returns one that has measured nothing.
func NewThrottle(env *part.Env, share *Share) *Throttle {
	return &Throttle{env: env, share: share, dispersal: share.window, restraint: restraint{bytes: firstRestrained}}
}

// Allowance returns how many of the waiting bytes the next block should take.
func (t *Throttle) Allowance(waitingBytes int) int {
	share, dispersal := t.share.window.Bytes, t.dispersal.Bytes
	for _, f := range t.flights {
		share -= float64(f.bytes)
		if !f.complete {
			dispersal -= float64(f.bytes)
		}
	}
	allowance := min(share, dispersal, t.dispersal.Bytes/leastFlights) // one block alone would leave the uplink idle behind it
	if len(t.flights) < leastFlights {
		allowance = max(allowance, 1)
	}
	if t.restraint.applies {
		allowance = min(allowance, t.restrained())
	}
	t.waitingBytes = waitingBytes
	if pace := t.pace(); pace > 0 && allowance > 0 && (waitingBytes > t.env.BatchBytes || t.share.frozen) {
		if !t.env.Out.Due(t.paidAt) {
			return 0
		}
		allowance = min(allowance, pace*min(t.env.Out.Now().Sub(t.paidAt), t.env.BatchInterval).Seconds()+1)
	}
	return int(allowance)
}

// restrained is what the restraint leaves.
func (t *Throttle) restrained() float64 {
	left := t.restraint.bytes
	for _, f := range t.flights {
		left -= float64(f.bytes)
	}
	return left
}

// SetShared says whether this member's lane has a client whose latency another's backlog must not spoil.
func (t *Throttle) SetShared(shared bool) { t.restraint.applies = shared }

// pace is the bytes a second at which a backlog leaves, or 0 while that is unknown. In bursts it would fill the queues that votes share.
func (t *Throttle) pace() float64 {
	switch {
	case t.share.frozen:
		return t.yieldingPace
	case t.deliveryTime == 0:
		return 0
	}
	pace := paceGain * max(t.share.window.Bytes, float64(t.leastUnderWay())) / t.deliveryTime.Seconds()
	return min(pace, cmp.Or(t.restraint.pace(), pace))
}

// SetYielding says whether to leave room for [Laggards]. The pace is then a part of what the links were seen to carry.
// The share would not do, since it runs up to twice as far ahead.
func (t *Throttle) SetYielding(yields bool) {
	if yields && !t.share.frozen {
		least := t.share.least / max(t.deliveryTime, t.share.blockTime()).Seconds()
		t.yieldingPace = yieldTo * max(t.share.busiestRate(), least)
	}
	t.share.frozen = yields
}

// Proposed starts the flight of a block with so many bytes, and so many in its largest batch.
func (t *Throttle) Proposed(number wire.Number, bytes, largestBatch int) {
	now := t.env.Out.Now()
	t.flights = append(t.flights, flight{number: number, bytes: bytes, largestBatch: largestBatch, proposed: now, leftBacklog: t.waitingBytes > bytes+part.BlockAllowance})
	if pace := t.pace(); pace > 0 {
		owed := min(max(t.paidAt.Sub(now), -t.env.BatchInterval)+time.Duration(float64(bytes)/pace*float64(time.Second)), t.share.blockTime())
		t.paidAt = now.Add(owed)
	}
}

// leastUnderWay is the charge that this member allows itself even with the smallest share, since a batch cannot be split.
func (t *Throttle) leastUnderWay() int {
	if len(t.flights) == 0 {
		return 0
	}
	return leastFlights * part.Charge(t.flights[len(t.flights)-1].largestBatch)
}

// Completed notes the end of a block's dispersal. An empty block has no flight.
func (t *Throttle) Completed(number wire.Number) {
	i := t.find(number)
	if i < 0 || t.flights[i].complete {
		return
	}
	f, now := &t.flights[i], t.env.Out.Now()
	took := now.Sub(f.proposed)
	f.complete, t.quickest = true, min(t.quickest, took)
	idle := max(t.share.stageTime(), t.quickest)
	if t.share.fit(&t.dispersal, t.completed.Add(now, idle+t.share.backlog(), f.bytes), took-idle, t.leastUnderWay()) {
		t.quickest = flow.Smooth(idle, took)
	}
}

// Voided ends the flight of a block that will never be ordered.
func (t *Throttle) Voided(number wire.Number) {
	i := t.find(number)
	t.flights = slices.Delete(t.flights, i, i+1)
}

// Ordered notes the epoch that has cut a block.
func (t *Throttle) Ordered(number wire.Number, epoch wire.Epoch) {
	t.Completed(number) // which this member may not have seen
	t.flights[t.find(number)].cut = epoch
}

// Delivered ends the flights that were cut up to an epoch.
func (t *Throttle) Delivered(epoch wire.Epoch) {
	for len(t.flights) > 0 && t.flights[0].cut != 0 && t.flights[0].cut <= epoch {
		if took := t.env.Out.Now().Sub(t.flights[0].proposed); !t.share.frozen {
			t.deliveryTime = min(flow.Smooth(t.deliveryTime, took), max(took, t.share.blockTime()))
		}
		t.restraint.onDelivered(&t.flights[0], t.env.Out.Now(), t.share.window.Bytes)
		t.flights = t.flights[1:]
	}
}

func (t *Throttle) find(number wire.Number) int {
	return slices.IndexFunc(t.flights, func(f flight) bool { return f.number == number })
}
