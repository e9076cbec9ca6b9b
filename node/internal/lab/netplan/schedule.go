// Package netplan turns the description of a network into numbers: what each link does to a packet,
// and each member's rates, at any time since the start. The emulator and the shaper both follow it.
package netplan

import (
	"math"
	"time"
)

// Never is later than any time in a plan.
const Never = time.Duration(math.MaxInt64)

// The bounds of a queue. The lower one lets a slow link take QUIC's first flight.
const (
	minQueueBytes = 32_000
	maxQueueBytes = 64_000_000

	maxLossBurst = 10_000
)

// A Schedule is a checked description for a known list of members. It never changes.
type Schedule struct {
	links  [][]Link // by sender, then receiver
	access []access
	cuts   []cut

	notes, warnings []string
}

// Notes say what was made of the description's files: the row that each member has got, and each trace's mean.
func (p *Schedule) Notes() []string { return p.notes }

// Warnings say what is valid, and probably not meant.
func (p *Schedule) Warnings() []string { return p.warnings }

// A Link is what happens to packets from one member to another.
type Link struct {
	Delay     time.Duration
	Jitter    time.Duration // at most Delay
	Loss      float64       // from 0 to 1
	LossBurst int           // the mean number of packets that are lost in a row, or 0
	Cut       bool          // a partition drops everything
}

// LossChances returns the chance that a packet is lost after one that has passed, and after one that was lost.
// They are equal unless the link loses packets in bursts.
func (l Link) LossChances() (afterPassed, afterLost float64) {
	afterLost = 1 - 1/float64(max(l.LossBurst, 1))
	if afterLost <= l.Loss || l.Loss == 0 { // chance alone makes runs that long
		return l.Loss, l.Loss
	}
	// As many bursts begin as end.
	return l.Loss * (1 - afterLost) / (1 - l.Loss), afterLost
}

// A Limit is one direction of a member's access to the network.
type Limit struct {
	Profile    *Profile // nil if the rate is unlimited
	QueueBytes int
}

// A source makes a member's profile on demand, since a process needs only its own.
type source func() *Profile

type access struct {
	egress, ingress source
	queue           time.Duration
}

// A cut separates two groups of members from begin until end.
type cut struct {
	left, right group
	begin, end  time.Duration
}

// Members returns the number of members.
func (p *Schedule) Members() int { return len(p.links) }

// Link returns the link from one member to another at time t.
func (p *Schedule) Link(from, to int, t time.Duration) Link {
	link := p.links[from][to]
	t = max(t, 0)
	for _, c := range p.cuts {
		if c.begin <= t && t < c.end && (c.left.has(from) && c.right.has(to) || c.left.has(to) && c.right.has(from)) {
			link.Cut = true
		}
	}
	return link
}

// Common returns the link for packets that a member sends to an address that it cannot place. If its
// links differ at time t, no choice is safe, so the result is cut and ok is false.
func (p *Schedule) Common(from int, t time.Duration) (common Link, ok bool) {
	first := true
	for to := range p.links {
		if to == from {
			continue
		}
		link := p.Link(from, to, t)
		if !first && link != common {
			return Link{Cut: true}, false
		}
		common, first = link, false
	}
	return common, true
}

// Uniform reports whether a member surely never needs to tell its peers apart.
func (p *Schedule) Uniform(from int) bool {
	_, ok := p.Common(from, 0)
	return ok && len(p.cuts) == 0
}

// Steady reports whether every link delivers every packet, after a fixed delay.
func (p *Schedule) Steady() bool {
	for _, links := range p.links {
		for _, link := range links {
			if link.Jitter > 0 || link.Loss > 0 {
				return false
			}
		}
	}
	return len(p.cuts) == 0
}

// NextChange returns the first time after t at which a link changes, or [Never].
func (p *Schedule) NextChange(t time.Duration) time.Duration {
	next := Never
	for _, c := range p.cuts {
		for _, edge := range [...]time.Duration{c.begin, c.end} {
			if edge > max(t, 0) {
				next = min(next, edge)
			}
		}
	}
	return next
}

// Limits returns the rates and queues of a member.
func (p *Schedule) Limits(member int) (egress, ingress Limit) {
	a := p.access[member]
	return a.egress.limit(a.queue), a.ingress.limit(a.queue)
}

func (s source) limit(queue time.Duration) Limit {
	if s == nil {
		return Limit{}
	}
	profile := s()
	return Limit{profile, int(min(max(profile.Mean()*queue.Seconds(), minQueueBytes), maxQueueBytes))}
}
