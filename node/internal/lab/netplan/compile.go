package netplan

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/dispersedledger/dispersedledger/node/wan"
)

const defaultQueue = 100 * time.Millisecond

// Files returns the content of a trace or matrix that a description names.
type Files func(name string) ([]byte, error)

type compiler struct {
	roster
	files Files
	plan  *Schedule
}

// Compile checks a description against the members' names, which are in the order of the membership.
// An error names the field at fault. files may be nil if the description names none.
func Compile(network *wan.Network, members []string, files Files) (*Schedule, error) {
	if len(members) == 0 {
		return nil, errors.New("a network needs at least one member")
	}
	if m := network.Method; m != "" && m != wan.MethodAuto && m != wan.MethodEmulator {
		return nil, fmt.Errorf("method: %q is neither %s nor %s", m, wan.MethodAuto, wan.MethodEmulator)
	}
	if files == nil {
		files = func(name string) ([]byte, error) { return nil, fmt.Errorf("there is no file %q", name) }
	}
	c := &compiler{roster: roster{names: members, regions: map[string]group{}}, files: files, plan: new(Schedule)}
	for range members {
		c.plan.links = append(c.plan.links, make([]Link, len(members)))
		c.plan.access = append(c.plan.access, access{queue: defaultQueue})
	}
	if err := cmp.Or( // the steps run in this order, and the first error counts
		c.define(network.Regions),
		c.impair(network.Impairment, c.all(), c.all()),
		c.provide(network.Capacity, c.all()),
		each("matrices", network.Matrices, c.matrix),
		each("links", network.Links, c.link),
		each("access", network.Access, c.override),
		each("partitions", network.Partitions, c.partition),
		c.checkJitter(),
	); err != nil {
		return nil, err
	}
	return c.plan, nil
}

// each applies the entries of a list, whose errors begin with the name of a field.
func each[T any](list string, entries []T, apply func(T) error) error {
	for i, entry := range entries {
		if err := apply(entry); err != nil {
			return fmt.Errorf("%s[%d].%w", list, i, err)
		}
	}
	return nil
}

func (c *compiler) impair(impairment wan.Impairment, from, to group) error {
	delay, err := parseDuration(impairment.Delay, 0, 0, maxDelay)
	if err != nil {
		return fmt.Errorf("delay: %w", err)
	}
	jitter, err := parseDuration(impairment.Jitter, 0, 0, maxDelay)
	if err != nil {
		return fmt.Errorf("jitter: %w", err)
	}
	var loss float64
	if impairment.Loss != "" {
		if loss, err = ParsePercentage(impairment.Loss); err != nil {
			return fmt.Errorf("loss: %w", err)
		}
	}
	if burst := impairment.LossBurst; burst < 0 || burst > maxLossBurst {
		return fmt.Errorf("lossBurst: %d is not from 1 to %d packets", burst, maxLossBurst)
	}
	receivers := to.indexes()
	for _, i := range from.indexes() {
		for _, j := range receivers {
			link := &c.plan.links[i][j]
			if impairment.Delay != "" {
				link.Delay = delay
			}
			if impairment.Jitter != "" {
				link.Jitter = jitter
			}
			if impairment.Loss != "" {
				link.Loss = loss
			}
			if impairment.LossBurst != 0 {
				link.LossBurst = int(impairment.LossBurst)
			}
		}
	}
	return nil
}

// checkJitter refuses jitter that would need a negative delay, and so would shift the mean.
func (c *compiler) checkJitter() error {
	for i, row := range c.plan.links {
		for j, link := range row {
			if i != j && link.Jitter > link.Delay {
				return fmt.Errorf("jitter: %v is more than the delay of %v from %s to %s",
					link.Jitter, link.Delay, c.names[i], c.names[j])
			}
		}
	}
	return nil
}

func (c *compiler) link(link wan.Link) error {
	if len(link.Between) != 2 {
		return fmt.Errorf("between: a link has two ends, not %d", len(link.Between))
	}
	var ends [2]group
	for i, selector := range link.Between {
		var err error
		if ends[i], err = c.one(selector); err != nil {
			return fmt.Errorf("between: %w", err)
		}
	}
	if link.Impairment == (wan.Impairment{}) {
		return errors.New("delay: give a delay, jitter or loss")
	}
	if err := c.impair(link.Impairment, ends[0], ends[1]); err != nil || link.OneWay {
		return err
	}
	return c.impair(link.Impairment, ends[1], ends[0])
}

func (c *compiler) partition(partition wan.Partition) error {
	left, err := c.union(partition.Members)
	if err != nil {
		return fmt.Errorf("members: %w", err)
	}
	right := c.all()
	for _, i := range left.indexes() {
		right[i] = false
	}
	if len(partition.From) > 0 {
		if right, err = c.union(partition.From); err != nil {
			return fmt.Errorf("from: %w", err)
		}
	}
	if !slices.Contains(left, true) || !slices.Contains(right, true) {
		return errors.New("members: one side of the partition has no member")
	}
	for _, i := range left.indexes() {
		if right[i] {
			return fmt.Errorf("from: %s is on both sides", c.names[i])
		}
	}
	begin, err := parseDuration(partition.After, 0, 0, maxSpan)
	if err != nil {
		return fmt.Errorf("after: %w", err)
	}
	length, err := parseDuration(partition.For, Never-begin, time.Millisecond, maxSpan)
	if err != nil {
		return fmt.Errorf("for: %w", err)
	}
	c.plan.cuts = append(c.plan.cuts, cut{left, right, begin, begin + length})
	return nil
}
