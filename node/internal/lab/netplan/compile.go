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
	for i := range members {
		c.everyone = append(c.everyone, i)
		c.plan.links = append(c.plan.links, make([]Link, len(members)))
		c.plan.access = append(c.plan.access, access{queue: defaultQueue})
	}
	if err := cmp.Or( // the steps run in this order, and the first error counts
		c.define(network.Regions),
		c.impair(network.Impairment, c.everyone, c.everyone),
		c.provide(network.Capacity, c.everyone),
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
	delay, delayErr := parseDuration(impairment.Delay, 0, 0, maxDelay)
	jitter, jitterErr := parseDuration(impairment.Jitter, 0, 0, maxDelay)
	loss, lossErr := ParsePercentage(cmp.Or(impairment.Loss, "0"))
	if err := cmp.Or(inField("delay", delayErr), inField("jitter", jitterErr), inField("loss", lossErr)); err != nil {
		return err
	}
	if burst := impairment.LossBurst; burst < 0 || burst > maxLossBurst {
		return fmt.Errorf("lossBurst: %d is not from 1 to %d packets", burst, maxLossBurst)
	}
	for _, i := range from {
		for _, j := range to {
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
			link.LossBurst = cmp.Or(int(impairment.LossBurst), link.LossBurst)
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
	from, fromErr := c.one(link.Between[0])
	to, toErr := c.one(link.Between[1])
	if err := cmp.Or(fromErr, toErr); err != nil {
		return inField("between", err)
	}
	if link.Impairment == (wan.Impairment{}) {
		return errors.New("delay: give a delay, jitter or loss")
	}
	if err := c.impair(link.Impairment, from, to); err != nil || link.OneWay {
		return err
	}
	return c.impair(link.Impairment, to, from)
}

func (c *compiler) partition(partition wan.Partition) error {
	left, err := c.union(partition.Members)
	if err != nil {
		return fmt.Errorf("members: %w", err)
	}
	right := slices.DeleteFunc(slices.Clone(c.everyone), left.has)
	if len(partition.From) > 0 {
		if right, err = c.union(partition.From); err != nil {
			return fmt.Errorf("from: %w", err)
		}
	}
	if len(left) == 0 || len(right) == 0 {
		return errors.New("members: one side of the partition has no member")
	}
	if i := slices.IndexFunc(left, right.has); i >= 0 {
		return fmt.Errorf("from: %s is on both sides", c.names[left[i]])
	}
	begin, beginErr := parseDuration(partition.After, 0, 0, maxSpan)
	length, lengthErr := parseDuration(partition.For, Never-begin, time.Millisecond, maxSpan)
	c.plan.cuts = append(c.plan.cuts, cut{left, right, begin, begin + length})
	return cmp.Or(inField("after", beginErr), inField("for", lengthErr))
}

// inField puts the name of the field at fault before an error, if there is one.
func inField(name string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", name, err)
}
