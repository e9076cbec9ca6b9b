package admission

import (
	"cmp"
	"slices"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

const (
	// leastWindows is the sum of all members' smallest windows. Less would leave fast links idle while the
	// windows grow. More would be a backlog of seconds on a slow network, which no member could shrink.
	leastWindows = 2 << 20
	// startWindow, in smallest windows, lets the first blocks through before anything is measured.
	startWindow = 2
	// leastBacklog covers the disks and the scheduling of members that are close together. With less, their
	// jitter would read as overload. More adds to the latency of every transaction under overload.
	leastBacklog = 250 * time.Millisecond
	// backlogIntervals is the least backlog in batch intervals, so that retrieval has work between two blocks.
	backlogIntervals = 2

	// repairsOnTheWay is how often a block waits for lost packets: in dispersal, and in retrieval.
	repairsOnTheWay = 2
	// dispersalShare of the target is the most that dispersal may take where a quorum needs slow members. The fast ones
	// then deliver at once. With more, their spare time would go into the slow members' queues, until those overflow and
	// epochs stop for seconds. With less, the slow links would idle.
	dispersalShare = 0.6
	// orderingRoundTrips is about the most that ordering takes on an idle network: seven message delays, with
	// a late block.
	orderingRoundTrips = 4
	// blocksInWindow is how many blocks share the window: one each in dispersal, agreement and retrieval.
	// With fewer, those stages would take turns. More would only add headers and votes.
	blocksInWindow = 3
	// leastFlights may be under way however large their batches are, so that one is ordered while the last
	// is retrieved.
	leastFlights = 2
	// paceShare is the part of the window's rate at which a backlog leaves. At 1 it would leave in bursts
	// again, as room opens. Far below 1, the window would never count as in use, and could not grow.
	paceShare = 0.8

	// yieldTo is the part of its rate that a member keeps for the sake of a laggard. A link carries only two thirds of a
	// saturated ledger of three lanes, and the rate is known to about a quarter.
	yieldTo = 0.35

	// nearLeast, in smallest windows, is where a window counts as unable to shrink any further. It is above
	// 1 since the fair step keeps lifting a window off its floor. Much higher, and a queue of this member's
	// own making would be taken for a slower network.
	nearLeast = 1.5
	// orderingSmoothing and deliverySmoothing are the numbers of blocks over which those times follow their
	// samples. Fewer would chase one late block. More would be slow to follow a change of the network.
	orderingSmoothing = 8
	deliverySmoothing = 4
	// inUseShare is the part of the window that must be filled for it to grow. Otherwise a member with
	// little to send would build up a window that it has never tried.
	inUseShare = 0.5
	// mostGrowth, as a share of the window, is added in one round trip at most. More overshoots by as much.
	mostGrowth = 1
	// Until a block is first late, the window grows by that much whenever the target is ampleRatio times the
	// block's time. Otherwise it would take ten seconds to fill a gigabit link between regions.
	ampleRatio = 1.25
	// fairStep, in smallest windows, is added in each round trip. It is the same for every member, while
	// they shrink in proportion, which makes their shares converge. More converges sooner, with a longer queue.
	fairStep = 0.25
)

// A Throttle is a window on this member's bytes between their proposal and their delivery by f+1 members.
// Over a round trip the window is scaled by the target time over the actual one.
//
// Invariants:
//   - least ≤ window ≤ most, once a block has been delivered.
//   - flights are in the order of proposal, and inFlight is the sum of their bytes.
type Throttle struct {
	batchInterval time.Duration
	batchBytes    int
	least, most   float64

	window   float64
	inFlight int
	flights  []flight
	// usualInFlight over the deliveryTime is this member's rate.
	usualInFlight float64
	wasLate       bool // whether any block has ever missed the target

	quorumIsSlow bool
	yields       bool // the window and the rate then stay as they were, and only a part of that rate is used

	orderingTime  time.Duration // the least from proposal to cut
	lastOrdering  time.Duration // the latest of those
	agreementTime time.Duration // the least from complete to cut
	deliveryTime  time.Duration // the usual from proposal to delivery
	quickest      time.Duration // the least of those
	roundTrip     time.Duration // the least that it has been told
	repairDelay   time.Duration // what lost packets add to a message
}

// A flight is one block with transactions.
type flight struct {
	number       wire.Number
	bytes        int
	largestBatch int
	behind       int // bytes that were in flight before it
	proposed     time.Time
	complete     time.Time  // or zero, if this member has not seen that
	cut          wire.Epoch // that ordered it, or 0
	// slowAgreement is how much longer than the least it took from complete to cut.
	slowAgreement time.Duration
}

// NewThrottle returns one that has measured nothing.
func NewThrottle(cfg *part.Config) *Throttle {
	least := float64(min(leastWindows/cfg.N, cfg.Rules.LaneBudget))
	return &Throttle{
		batchInterval: cfg.BatchInterval, batchBytes: cfg.BatchBytes,
		least: least, most: float64(cfg.Rules.LaneBudget), window: startWindow * least,
	}
}

// Allowance returns how many of the waiting bytes the next block should take, with a window of so many at least.
func (t *Throttle) Allowance(waitingBytes, leastWindow int) int {
	window := max(t.window, float64(leastWindow))
	if t.yields && t.deliveryTime > 0 {
		rate := max(t.usualInFlight, inUseShare*t.window) / t.deliveryTime.Seconds()
		window = min(window, yieldTo*rate*t.quickest.Seconds())
	}
	allowance := min(int(window)-t.inFlight, max(int(window/blocksInWindow), t.batchBytes))
	if waitingBytes > t.batchBytes && t.deliveryTime > 0 && !t.yields {
		// A backlog leaves at an even pace. In bursts it would fill the queues that votes share.
		perInterval := paceShare * window * float64(t.batchInterval) / float64(t.deliveryTime)
		allowance = min(allowance, int(perInterval)+1)
	}
	if len(t.flights) < leastFlights {
		allowance = max(allowance, 1)
	}
	return allowance
}

// SetRepairDelay says what lost packets add to a message's time. That is no backlog.
func (t *Throttle) SetRepairDelay(delay time.Duration) { t.repairDelay = delay }

// SetQuorumIsSlow says whether more than f members go far below the ledger's pace, so that their links limit dispersal.
// Otherwise slow dispersal says little, and yielding to it would leave more to a liar.
func (t *Throttle) SetQuorumIsSlow(slow bool) { t.quorumIsSlow = slow }

// SetYielding says whether to leave room for [Laggards].
func (t *Throttle) SetYielding(yields bool) { t.yields = yields }

// Calibrate takes the network's round trip, or 0 while that is unknown. A member that is loaded from its start
// never sees an idle network, and would take its own first queue for distance and then keep it.
func (t *Throttle) Calibrate(roundTrip time.Duration) {
	if roundTrip > 0 && t.orderingTime > 0 && (t.roundTrip == 0 || roundTrip < t.roundTrip) {
		t.roundTrip = roundTrip
		t.orderingTime = min(t.orderingTime, orderingRoundTrips*roundTrip)
	}
}

// Proposed starts the flight of a block with so many bytes, and so many in its largest batch.
func (t *Throttle) Proposed(now time.Time, number wire.Number, bytes, largestBatch int) {
	t.flights = append(t.flights, flight{number: number, bytes: bytes, largestBatch: largestBatch, behind: t.inFlight, proposed: now})
	t.inFlight += bytes
}

// leastUnderWay is the charge that this member allows itself even with the smallest window, since a batch cannot be split.
func (t *Throttle) leastUnderWay() int {
	if len(t.flights) == 0 {
		return 0
	}
	return leastFlights * part.Charge(t.flights[len(t.flights)-1].largestBatch)
}

// Completed notes the end of a block's dispersal. An empty block has no flight.
func (t *Throttle) Completed(now time.Time, number wire.Number) {
	if i := t.find(number); i >= 0 {
		t.flights[i].complete = now
	}
}

// Voided ends the flight of a block that will never be ordered.
func (t *Throttle) Voided(number wire.Number) {
	i := t.find(number)
	t.inFlight -= t.flights[i].bytes
	t.flights = slices.Delete(t.flights, i, i+1)
}

// Ordered notes the epoch that has cut a block.
func (t *Throttle) Ordered(now time.Time, number wire.Number, epoch wire.Epoch) {
	f := &t.flights[t.find(number)]
	f.cut = epoch
	t.timeAgreement(now, f)
	t.lastOrdering = now.Sub(f.proposed)
	switch took := t.lastOrdering; {
	case t.orderingTime == 0 || took < t.orderingTime:
		t.orderingTime = max(took, time.Nanosecond)
	case t.window <= nearLeast*t.least:
		// No window is small enough to reach the old time, so the network itself has become slower.
		t.orderingTime += (took - t.orderingTime) / orderingSmoothing
	}
}

// timeAgreement finds how much of a flight's time does not count against it. Agreement takes several more rounds
// once any member is slow or lying, however little is proposed. A load that is too high shows in the other two
// stages: dispersal, and the wait for delivery.
func (t *Throttle) timeAgreement(now time.Time, f *flight) {
	if f.complete.IsZero() {
		return
	}
	took := max(now.Sub(f.complete), time.Nanosecond)
	if t.agreementTime == 0 || took < t.agreementTime {
		t.agreementTime = took
	}
	f.slowAgreement = took - t.agreementTime
}

// Delivered ends the flights that were cut up to an epoch, and adjusts the window to each.
func (t *Throttle) Delivered(now time.Time, epoch wire.Epoch) {
	for len(t.flights) > 0 && t.flights[0].cut != 0 && t.flights[0].cut <= epoch {
		f := t.flights[0]
		t.flights = t.flights[1:]
		t.inFlight -= f.bytes
		took := now.Sub(f.proposed)
		t.quickest = min(cmp.Or(t.quickest, took), took)
		if !t.yields {
			t.adjust(f, took)
		}
	}
}

func (t *Throttle) adjust(f flight, took time.Duration) {
	t.deliveryTime += (took - t.deliveryTime) / deliverySmoothing
	t.usualInFlight += (float64(f.behind+f.bytes) - t.usualInFlight) / deliverySmoothing
	ratio := t.timeliness(f, max(took, time.Nanosecond))
	late, inUse := ratio < 1, float64(f.behind+f.bytes) >= t.window*inUseShare
	t.wasLate = t.wasLate || late
	if !t.wasLate && ratio > ampleRatio {
		ratio = 1 + mostGrowth
	}
	if late || inUse {
		// A window's worth of bytes comes by in a round trip, so these are the changes over one.
		t.window += float64(f.bytes) * (min(ratio-1, mostGrowth) + fairStep*t.least/t.window)
	}
	t.window = min(max(t.window, t.least), t.most)
}

// timeliness is the time that a flight was allowed, over the time that it took.
func (t *Throttle) timeliness(f flight, took time.Duration) float64 {
	overall := float64(t.target()+f.slowAgreement) / float64(took)
	if !t.quorumIsSlow || f.complete.IsZero() {
		return overall
	}
	// Adding the whole time to both keeps the window from swinging on one slow dispersal.
	dispersal := f.complete.Sub(f.proposed)
	return min(overall, (dispersalShare*float64(t.target())+float64(took))/float64(dispersal+took))
}

// target is how long a block should take to be delivered under overload: long enough that retrieval
// always has work, from one epoch to the next.
func (t *Throttle) target() time.Duration {
	return t.orderingTime + t.backlogAfter(t.orderingTime)
}

// backlogAfter is how long a block should wait for delivery, where ordering takes so long.
func (t *Throttle) backlogAfter(ordering time.Duration) time.Duration {
	return max(ordering, leastBacklog, backlogIntervals*t.batchInterval) + repairsOnTheWay*t.repairDelay
}

func (t *Throttle) find(number wire.Number) int {
	return slices.IndexFunc(t.flights, func(f flight) bool { return f.number == number })
}
