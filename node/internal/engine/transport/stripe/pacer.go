package stripe

import (
	"slices"
	"sync"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/flow"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

const (
	// paceMemory is the time over which the member's rate is taken. It spans an epoch on a long path.
	paceMemory = time.Second
	// peakMemory is the time in which the highest such rate is forgotten. It outlasts a lull, after which a pace
	// that had followed the mean would take many seconds to grow back.
	peakMemory = 20 * time.Second
	// The pace is leastShare of that peak, and one peak more at an overflow of doublingOverflow. So it is the peak itself at 1.25%.
	leastShare, doublingOverflow = 0.92, 0.001
	// leastPace, in bytes a second, lets a member that was idle begin.
	leastPace = 64 << 10
	// A writer takes leastTurn bytes at a time, or what the pace allows in turnTime. The turns of several senders must fit in a
	// receiver's queue together. Less would cost more wake-ups and short packets.
	leastTurn, turnTime = 4 * packetBytes, 2 * time.Millisecond
)

// A Pacer evens out all that a member sends, once its bursts overflow a queue. It is safe for concurrent use.
//
// QUIC paces each connection by itself. But a block goes to all peers at once, on many strands whose windows were each earned while
// the others rested, and a short queue then drops a third of it. So bursts may exceed the member's peak rate, which stands for its link,
// only by a headroom that shrinks as the overflow grows. With no overflow, nothing waits.
//
// The overflow is one that f+1 paths reach. The member's own link shows on all of them, and liars cannot feign it.
type Pacer struct {
	mutex sync.Mutex
	// These are by peer, and then what f+1 of them reach.
	overflows, earned []float64
	overflow, strands float64

	rate, peak float64 // in bytes a second
	at         time.Time
	// free is when each class has paid for what it and the more urgent ones have taken.
	free [wire.Classes]time.Time
}

// NewPacer returns one for a cluster of so many members.
func NewPacer(members int) *Pacer {
	return &Pacer{overflows: make([]float64, members), earned: make([]float64, members)}
}

// SetPlan takes that of one peer, which is zero while there is no session.
func (p *Pacer) SetPlan(peer quorum.Member, plan SendPolicy) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	p.overflows[peer], p.earned[peer] = plan.Overflow, plan.Earned
	oneCorrect := (len(p.overflows)-1)/3 + 1
	p.overflow, p.strands = quorum.Reached(slices.Clone(p.overflows), oneCorrect), quorum.Reached(slices.Clone(p.earned), oneCorrect)
}

// Fair returns the member's rate divided among its peers, and the strands that f+1 paths have earned.
func (p *Pacer) Fair(now time.Time) Fair {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	return Fair{Rate: p.rate * flow.Fading(now.Sub(p.at), paceMemory) / float64(len(p.overflows)-1), Strands: p.strands}
}

// Take returns how many of so many bytes make a turn, and how long to wait for it. Votes never wait.
func (p *Pacer) Take(now time.Time, class wire.Class, bytes int) (turn int, wait time.Duration) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	ago := max(now.Sub(p.at), 0)
	p.rate, p.at = p.rate*flow.Fading(ago, paceMemory), now
	p.peak = max(p.rate, p.peak*flow.Fading(ago, peakMemory))
	pace := (p.peak + leastPace) * (leastShare + doublingOverflow/p.overflow)
	turn = bytes
	if class != wire.Control {
		turn, wait = int(min(float64(bytes), max(leastTurn, pace*turnTime.Seconds()))), max(p.free[class].Sub(now), 0)
	}
	p.rate += float64(turn) / paceMemory.Seconds()

	// A writer that wakes late may make up for one turn.
	earliest := now.Add(-max(turnTime, time.Duration(leastTurn/pace*float64(time.Second))))
	for c := class; c < wire.Classes; c++ {
		if p.free[c].Before(earliest) {
			p.free[c] = earliest
		}
		p.free[c] = p.free[c].Add(time.Duration(float64(turn) / pace * float64(time.Second)))
	}
	return turn, wait
}
