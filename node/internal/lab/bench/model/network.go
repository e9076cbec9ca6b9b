package model

import (
	"math"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/lab/netplan"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

const (
	// packetPayload is what QUIC's headers and tag leave of a datagram of 1452 bytes.
	packetPayload = 1452 - 31
	// packetOverhead is those, the Ethernet, IP and UDP headers, and half of an acknowledgement.
	packetOverhead = 31 + 42 + 38
	lengthBytes    = 4
)

// A frame is messages that are received together.
type frame struct {
	class  wire.Class
	bytes  int
	inputs []protocol.Input
}

type packet struct {
	bytes  int
	frames []*frame // those that end in it
}

// A connection is one direction between two members.
type connection struct {
	frames [wire.Classes][]*frame
	sent   [wire.Classes]int // bytes of the first frame
	busy   bool
}

// fill makes the next packet, from the most urgent classes.
func (c *connection) fill() (p packet) {
	c.busy = false
	for class := range c.frames {
		for len(c.frames[class]) > 0 && p.bytes < packetPayload {
			f := c.frames[class][0]
			part := min(f.bytes-c.sent[class], packetPayload-p.bytes)
			p.bytes, c.sent[class] = p.bytes+part, c.sent[class]+part
			if c.sent[class] == f.bytes {
				p.frames = append(p.frames, f)
				c.frames[class], c.sent[class] = c.frames[class][1:], 0
			}
		}
		c.busy = c.busy || len(c.frames[class]) > 0
	}
	p.bytes += packetOverhead
	return p
}

// A bucket holds what a link may still carry in this tick. It goes into debt for the last packet.
type bucket struct {
	profile *netplan.Profile
	bytes   float64
}

func (b *bucket) refill(now time.Duration) {
	if b.profile == nil {
		b.bytes = math.Inf(1)
		return
	}
	rate, _ := b.profile.At(now)
	b.bytes = min(b.bytes, 0) + rate*tick.Seconds()
}

// A port is one member's access to the network.
type port struct {
	egress, ingress bucket
	out             []connection     // by receiver
	turns           []int            // the receivers of the busy ones
	travelling      map[int][]packet // to this member, by the tick of arrival
	queue           []packet
}

// A network moves packets between ports. A sender's connections take turns, and a receiver has one
// queue. Nothing is lost, so there is no congestion control.
type network struct {
	plan  *netplan.Schedule
	ports []port
	ticks int
}

func newNetwork(plan *netplan.Schedule, members int) *network {
	n := &network{plan: plan, ports: make([]port, members)}
	for i := range n.ports {
		egress, ingress := plan.Limits(i)
		n.ports[i] = port{
			egress: bucket{profile: egress.Profile}, ingress: bucket{profile: ingress.Profile},
			out: make([]connection, members), travelling: make(map[int][]packet),
		}
	}
	return n
}

func (n *network) send(from, to int, f *frame) {
	p := &n.ports[from]
	c := &p.out[to]
	c.frames[f.class] = append(c.frames[f.class], f)
	if !c.busy {
		c.busy, p.turns = true, append(p.turns, to)
	}
}

// advance runs one tick, and hands over the frames that arrive in it.
func (n *network) advance(receive func(to int, f *frame)) {
	now := time.Duration(n.ticks) * tick
	for from := range n.ports {
		p := &n.ports[from]
		for p.egress.refill(now); p.egress.bytes > 0 && len(p.turns) > 0; {
			to := p.turns[0]
			packet := p.out[to].fill()
			p.turns = p.turns[1:]
			if p.out[to].busy {
				p.turns = append(p.turns, to)
			}
			p.egress.bytes -= float64(packet.bytes)
			arrival := n.ticks + max(1, int((n.plan.Link(from, to, now).Delay+tick/2)/tick)) - 1
			n.ports[to].travelling[arrival] = append(n.ports[to].travelling[arrival], packet)
		}
	}
	for to := range n.ports {
		p := &n.ports[to]
		p.queue = append(p.queue, p.travelling[n.ticks]...)
		delete(p.travelling, n.ticks)
		for p.ingress.refill(now); p.ingress.bytes > 0 && len(p.queue) > 0; p.queue = p.queue[1:] {
			p.ingress.bytes -= float64(p.queue[0].bytes)
			for _, f := range p.queue[0].frames {
				receive(to, f)
			}
		}
	}
	n.ticks++
}
