// Package emulator puts a described network under a member's QUIC stack, without privileges, in real
// time or in the virtual time of testing/synctest.
//
// A packet crosses its sender's egress queue, the link's delay, and its receiver's ingress queue. Each
// member's [Emulator] holds its own two queues. The link is applied in both directions by whichever side
// has dialled, which alone knows whose packets its socket carries. Beside a shaper, whose kernel can delay
// only what leaves, each side applies its own direction instead, and the shaper says who is where.
package emulator

import (
	"container/heap"
	"log/slog"
	"math/rand/v2"
	"net/netip"
	"sync"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/engine/udp"
	"github.com/dispersedledger/dispersedledger/node/internal/lab/netplan"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
)

const (
	// tick is the grid on which timers fire. A packet leaves at the nearest one, so its error is at most
	// half of it and has no bias, while a fast link wakes once for several packets.
	tick = 500 * time.Microsecond
	// maxDelayed bounds the packets on a member's links, to about 200 MB.
	maxDelayed = 1 << 17
)

// An Emulator is a udp.Network that shapes the traffic of one member.
type Emulator struct {
	udp.Network // the inner one
	self        int
	base        time.Time // time 0 of all durations here; on the grid, so that members wake together
	stop        func()    // ends the watching of a file
	logger      *slog.Logger
	applied     *netplan.Snapshot // only that watching uses it

	mu              sync.Mutex
	plan            *netplan.Schedule
	origin          time.Duration // the plan's time 0
	handover        *netplan.KernelShaping
	members         map[netip.Addr]int
	status          ledger.Network
	egress, ingress bottleneck
	routes          []route       // by peer, and last for an address that is nobody's
	routesUntil     time.Duration // when a partition next begins or heals
	delayed         delayLine
	order           uint64
	random          *rand.Rand
	counts          [2]counts // by direction

	ready     fifo // packets to release, which is done without the lock
	releasing bool
	timer     *time.Timer
	wake      time.Duration // when the timer fires
	closed    bool
}

// New returns an emulator for the member with index self, whose plan counts from start.
func New(inner udp.Network, plan *netplan.Schedule, self int, start time.Time) *Emulator {
	now := time.Now()
	e := &Emulator{
		Network: inner,
		self:    self,
		base:    now.Add(-time.Duration(now.UnixNano()) % tick),
		stop:    func() {},
		routes:  make([]route, plan.Members()+1),
		random:  rand.New(rand.NewPCG(uint64(self), 0)),
		wake:    netplan.Never,
	}
	e.Update(plan, start)
	return e
}

// Update puts another plan, for the same members, in force. Packets on their way are kept.
func (e *Emulator) Update(plan *netplan.Schedule, start time.Time) { e.update(plan, start, nil) }

func (e *Emulator) update(plan *netplan.Schedule, start time.Time, handover *netplan.KernelShaping) {
	var egress, ingress netplan.Limit
	if handover == nil || !handover.Rates {
		egress, ingress = plan.Limits(e.self)
	}
	members := map[netip.Addr]int{}
	if handover != nil {
		for _, peer := range handover.Peers {
			members[peer.Address] = peer.Member
		}
	}
	e.mu.Lock()
	now := time.Since(e.base)
	e.advance(now)
	e.plan, e.origin, e.handover, e.members, e.routesUntil = plan, start.Sub(e.base), handover, members, 0
	e.egress.configure(egress, e.origin, now)
	e.ingress.configure(ingress, e.origin, now)
	e.mu.Unlock()
	e.step(nil)
}

// Close stops the emulator, and drops the packets that it holds. It does not close the sockets.
func (e *Emulator) Close() {
	e.stop()
	e.mu.Lock()
	defer e.mu.Unlock()
	e.closed = true
	if e.timer != nil {
		e.timer.Stop()
	}
}

// step takes in a packet, if there is one, and releases all that are due.
func (e *Emulator) step(p *packet) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.closed {
		return
	}
	now := time.Since(e.base)
	if p != nil {
		e.advance(now)
		if p.direction == inbound {
			e.travel(p, now)
		} else if !e.egress.offer(p, now) {
			e.drop(p, droppedQueue)
		}
	}
	e.advance(now + tick/2)
	e.schedule(now)
	e.release()
}

// advance moves packets on, up to the horizon.
func (e *Emulator) advance(horizon time.Duration) {
	for p, at := e.egress.take(horizon); p != nil; p, at = e.egress.take(horizon) {
		e.counts[outbound].bytes += uint64(p.wireBytes())
		e.travel(p, at)
	}
	for len(e.delayed) > 0 && e.delayed[0].due <= horizon {
		p := e.delayed[0].packet
		heap.Pop(&e.delayed)
		e.arrive(p)
	}
	e.drainIngress(horizon)
}

// arrive takes a packet off its link.
func (e *Emulator) arrive(p *packet) {
	if p.direction == outbound {
		e.ready.push(p)
		return
	}
	e.drainIngress(p.due)
	if !e.ingress.offer(p, p.due) {
		e.drop(p, droppedQueue)
	}
}

func (e *Emulator) drainIngress(horizon time.Duration) {
	for p, _ := e.ingress.take(horizon); p != nil; p, _ = e.ingress.take(horizon) {
		e.counts[inbound].bytes += uint64(p.wireBytes())
		e.ready.push(p)
	}
}

func (e *Emulator) schedule(now time.Duration) {
	if e.wake <= now {
		e.wake = netplan.Never
	}
	egress, _ := e.egress.next()
	ingress, _ := e.ingress.next()
	next := min(egress, ingress)
	if len(e.delayed) > 0 {
		next = min(next, e.delayed[0].due)
	}
	if next == netplan.Never {
		return
	}
	if wake := (next + tick/2 - 1).Truncate(tick); wake < e.wake {
		e.wake = wake
		if e.timer == nil {
			e.timer = time.AfterFunc(wake-now, func() { e.step(nil) })
		} else {
			e.timer.Reset(wake - now)
		}
	}
}

// release hands on the ready packets. It lets go of the lock meanwhile, since in memory they go straight
// into another emulator. Only one goroutine releases at a time, which keeps them in order.
func (e *Emulator) release() {
	if e.releasing {
		return
	}
	e.releasing = true
	for e.ready.head != nil {
		batch := e.ready
		e.ready = fifo{}
		e.mu.Unlock()
		var refused [2]uint64
		for p := batch.pop(); p != nil; p = batch.pop() {
			if way := p.direction; !p.socket.release(p) {
				refused[way]++
			}
		}
		e.mu.Lock()
		for way, count := range refused {
			e.counts[way].dropped[droppedSocket] += count
		}
	}
	e.releasing = false
}
