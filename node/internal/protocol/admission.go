package protocol

import (
	"slices"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// Dispersing a block costs a member a fraction of retrieving it, so under overload dispersal would run
// away from delivery. Two things hold it back. Every member enforces a budget on every lane. And a
// correct member throttles itself well within that, so that a backlog waits in its mempool, where
// clients feel it.

// room is how much the next block may take: batches are added while it is below soft, and never so
// that it exceeds hard.
type room struct{ soft, hard int }

func (c *Core) room() room {
	p := &c.proposer
	if p.waitingBytes == 0 || c.overBudget() || c.lagsTooFar() {
		return room{}
	}
	owed := c.lanes[c.cfg.Self].undelivered
	for _, b := range p.blocks {
		owed += charge(b.ref.Length)
	}
	hard := min(c.rules.MaxBlockBytes, c.rules.LaneBudget-owed-(charge(1)-1))
	if c.inLockstep() {
		return room{hard, hard} // it cannot run away, and needs large blocks to fill a link
	}
	t := &p.throttle
	soft := min(int(t.window)-t.inFlight, max(int(t.window/3), c.cfg.BatchBytes))
	if p.waitingBytes > c.cfg.BatchBytes && t.usual > 0 {
		// A backlog leaves at an even pace. In bursts it would fill the queues that votes share.
		soft = min(soft, int(0.8*t.window*float64(c.cfg.BatchInterval)/float64(t.usual))+1)
	}
	if len(t.flights) < 2 {
		soft = max(soft, 1) // however large the batches, one is ordered while the last is retrieved
	}
	return room{soft, hard}
}

// A debt is a block that is cut, and that f+1 members have not yet delivered.
type debt struct {
	epoch  wire.Epoch
	lane   quorum.Member
	charge int
}

// owe charges a result's blocks to their lanes.
func (c *Core) owe(result *wire.Result) {
	for i := range result.Blocks {
		if ref := &result.Blocks[i]; ref.Length > 0 {
			c.debts = append(c.debts, debt{result.Epoch, ref.Proposer, charge(ref.Length)})
			c.lanes[ref.Proposer].undelivered += charge(ref.Length)
		}
	}
}

// pace releases the budgets for what f+1 members have delivered.
func (c *Core) pace() bool {
	paced := max(min(c.claims().deliveredByOne, c.tip.Closed), c.tip.Pruned)
	if paced <= c.tip.Paced {
		return false
	}
	c.tip.Paced = paced
	for ; len(c.debts) > 0 && c.debts[0].epoch <= paced; c.debts = c.debts[1:] {
		c.lanes[c.debts[0].lane].undelivered -= c.debts[0].charge
	}
	c.proposer.throttle.delivered(c.now, paced)
	for j := range c.lanes {
		c.acknowledgeDeferred(&c.lanes[j])
	}
	return true
}

const (
	// leastWindow is shared among all members.
	leastWindow = 2 << 20
	// leastBacklog covers the disks and the scheduling of members that are close together.
	leastBacklog = 250 * time.Millisecond
)

// A throttle is a window on this member's bytes between proposal and delivery by f+1 members. Over a
// round trip the window is scaled by target time over actual.
type throttle struct {
	window, least, most float64
	inFlight            int
	flights             []flight
	ordering            time.Duration // the least time from proposal to cut
	usual               time.Duration // from proposal to delivery
	backlog             time.Duration
}

type flight struct {
	number wire.Number
	bytes  int
	behind int // bytes that were in flight before it
	sent   time.Time
	cut    wire.Epoch
}

func newThrottle(cfg *Config) throttle {
	least := float64(min(leastWindow/cfg.N, cfg.Rules.LaneBudget))
	return throttle{window: 2 * least, least: least, most: float64(cfg.Rules.LaneBudget), backlog: max(leastBacklog, 2*cfg.BatchInterval)}
}

// target is how long a block should take to be delivered under overload: long enough that retrieval
// always has work, from one epoch to the next.
func (t *throttle) target() time.Duration { return t.ordering + max(t.ordering, t.backlog) }

func (t *throttle) sent(now time.Time, number wire.Number, bytes int) {
	t.flights = append(t.flights, flight{number: number, bytes: bytes, behind: t.inFlight, sent: now})
	t.inFlight += bytes
}

func (t *throttle) find(number wire.Number) int {
	return slices.IndexFunc(t.flights, func(f flight) bool { return f.number == number })
}

func (t *throttle) voided(number wire.Number) {
	i := t.find(number)
	t.inFlight -= t.flights[i].bytes
	t.flights = slices.Delete(t.flights, i, i+1)
}

func (t *throttle) cut(now time.Time, number wire.Number, epoch wire.Epoch) {
	f := &t.flights[t.find(number)]
	f.cut = epoch
	switch took := now.Sub(f.sent); {
	case t.ordering == 0 || took < t.ordering:
		t.ordering = max(took, 1)
	case t.window <= 1.5*t.least:
		// No window is small enough to reach the old time, so the network itself has become slower.
		t.ordering += (took - t.ordering) / 8
	}
}

func (t *throttle) delivered(now time.Time, epoch wire.Epoch) {
	for ; len(t.flights) > 0 && t.flights[0].cut != 0 && t.flights[0].cut <= epoch; t.flights = t.flights[1:] {
		f := &t.flights[0]
		t.inFlight -= f.bytes
		t.usual += (now.Sub(f.sent) - t.usual) / 4
		ratio := float64(t.target()) / float64(max(now.Sub(f.sent), 1))
		if ratio < 1 || float64(f.behind+f.bytes) >= t.window/2 {
			// The last term is the same for every member, which makes their shares converge.
			t.window += float64(f.bytes) * (min(ratio-1, 1) + t.least/4/t.window)
		}
		t.window = min(max(t.window, t.least), t.most)
	}
}
