package netplan

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/dispersedledger/dispersedledger/node/wan"
)

// A supply gives the profile of a member, which has the given rank among count selected members.
type supply func(member, rank, count int) *Profile

func (c *compiler) override(access wan.Access) error {
	members, err := c.union(access.Members)
	if err != nil {
		return fmt.Errorf("members: %w", err)
	}
	return c.provide(access.Capacity, members)
}

func (c *compiler) provide(capacity wan.Capacity, members group) error {
	var both supply
	var bothErr error
	if capacity.Bandwidth != "" {
		if capacity.Egress != nil && capacity.Ingress != nil {
			return errors.New("bandwidth: it has no effect beside both egress and ingress")
		}
		both, bothErr = fixed(capacity.Bandwidth)
	}
	egress, egressErr := c.supply("egress", capacity.Egress, both)
	ingress, ingressErr := c.supply("ingress", capacity.Ingress, both)
	queue, queueErr := parseDuration(capacity.Queue, 0, time.Millisecond, maxDelay)
	for rank, member := range members {
		a := &c.plan.access[member]
		if egress != nil {
			a.egress = func() *Profile { return egress(member, rank, len(members)) }
		}
		if ingress != nil {
			a.ingress = func() *Profile { return ingress(member, rank, len(members)) }
		}
		a.queue = cmp.Or(queue, a.queue)
	}
	return cmp.Or(inField("bandwidth", bothErr), egressErr, ingressErr, inField("queue", queueErr))
}

func (c *compiler) supply(field string, b *wan.Bandwidth, otherwise supply) (s supply, err error) {
	if b == nil {
		return otherwise, nil
	}
	switch *b {
	case wan.Bandwidth{}:
		return nil, fmt.Errorf("%s: give one of rate, ramp, gaussMarkov and trace", field)
	case wan.Bandwidth{Rate: b.Rate}:
		field += ".rate: "
		s, err = fixed(b.Rate)
	case wan.Bandwidth{Ramp: b.Ramp}:
		field += ".ramp."
		s, err = ramp(b.Ramp)
	case wan.Bandwidth{GaussMarkov: b.GaussMarkov}:
		field += ".gaussMarkov."
		s, err = process(b.GaussMarkov)
	case wan.Bandwidth{Trace: b.Trace}:
		field += ".trace."
		s, err = c.trace(b.Trace)
	default:
		return nil, fmt.Errorf("%s: give only one of rate, ramp, gaussMarkov and trace", field)
	}
	if err != nil {
		return nil, fmt.Errorf("%s%w", field, err)
	}
	return s, nil
}

func fixed(text wan.Rate) (supply, error) {
	rate, err := ParseRate(text)
	return func(_, _, _ int) *Profile { return constant(rate) }, err
}

func ramp(r *wan.Ramp) (supply, error) {
	from, err := ParseRate(r.From)
	switch {
	case err != nil:
		return nil, inField("from", err)
	case (r.Step == "") == (r.To == ""):
		return nil, errors.New("step: give either step or to")
	case r.Step != "":
		step, err := ParseRate(r.Step)
		return func(_, rank, _ int) *Profile { return constant(from + step*float64(rank)) }, inField("step", err)
	}
	to, err := ParseRate(r.To)
	return func(_, rank, count int) *Profile {
		return constant(max(from+(to-from)*float64(rank)/float64(max(count-1, 1)), 0))
	}, inField("to", err)
}

func process(g *wan.GaussMarkov) (supply, error) {
	mean, meanErr := ParseRate(g.Mean)
	deviation, deviationErr := ParseRate(g.Deviation)
	if err := cmp.Or(inField("mean", meanErr), inField("deviation", deviationErr)); err != nil {
		return nil, err
	}
	alpha, seed := g.Alpha, g.Seed
	if within := alpha >= 0 && alpha <= 1; !within {
		return nil, fmt.Errorf("alpha: %v is not between 0 and 1", alpha)
	}
	interval, err := parseDuration(g.Interval, time.Second, time.Millisecond, maxInterval)
	return func(member, _, _ int) *Profile { return gaussMarkov(mean, deviation, alpha, interval, seed, member) }, inField("interval", err)
}
