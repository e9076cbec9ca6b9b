package proctest

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/client"
)

var (
	chaosDuration = flag.Duration("chaos.duration", 0, "go on with faults for this long, and not just for one of each kind")
	chaosSeed     = flag.Uint64("chaos.seed", 1, "the seed of the faults, or 0 for a random one")
)

// fifth is the member that changes add and remove.
const fifth = 4

type fault struct {
	name  string
	cause cause
}

// A cause befalls some of the members, which come in a random order. It returns its repair.
type cause func(c *cluster, n *network, members []int) (repair func())

var faults = []fault{
	{"kill -9 of the first", killing(1)},
	{"kill -9 of the first two", killing(2)},
	{"kill -9 of all", killing(4)},
	{"pause of the first", pausing(1)},
	{"pause of the first two", pausing(2)},
	{"partition after the first", splitting(1)},
	{"partition after the first two", splitting(2)},
	{"a change of the membership, and kill -9 of the first", changing(killing(1))},
	{"a change of the membership, and kill -9 of the first two", changing(killing(2))},
	{"deafness of the first, and kill -9 of the second", func(c *cluster, n *network, members []int) func() {
		n.block(members[1:], members[:1])
		restart := killing(1)(c, n, members[1:])
		return func() {
			restart()
			n.heal()
		}
	}},
}

func killing(count int) cause {
	return func(c *cluster, _ *network, members []int) func() {
		check(c.t, c.Stop(syscall.SIGKILL, members[:count]...))
		return func() { check(c.t, c.Start(members[:count]...)) }
	}
}

// changing adds a fifth member, or removes it. The other fault comes at any stage of that.
func changing(meanwhile cause) cause {
	return func(c *cluster, n *network, members []int) func() {
		n.term++
		grows := n.term%2 == 1
		if c.changeMembers("--nodes", fmt.Sprint(len(all)+n.term%2)); grows {
			check(c.t, c.Start(fifth))
		}
		time.Sleep(time.Duration(members[2]*len(all)+members[3]) * 120 * time.Millisecond)
		restart := meanwhile(c, n, members)
		return func() {
			restart()
			if c.awaitTerm(n.term, all...); grows {
				c.awaitTerm(n.term, fifth)
			} else {
				c.retire(fifth)
			}
			n.reroute(c)
		}
	}
}

func pausing(count int) cause {
	return func(c *cluster, _ *network, members []int) func() {
		check(c.t, c.Signal(syscall.SIGSTOP, members[:count]...))
		return func() { check(c.t, c.Signal(syscall.SIGCONT, members[:count]...)) }
	}
}

func splitting(count int) cause {
	return func(_ *cluster, n *network, members []int) func() {
		n.block(members[:count], members[count:])
		n.block(members[count:], members[:count])
		return n.heal
	}
}

func seedChaos(t *testing.T) (seed uint64, random *rand.Rand) {
	if *chaosDuration > 0 {
		t.Parallel() // the long runs mostly wait
	}
	seed = cmp.Or(*chaosSeed, rand.Uint64())
	t.Logf("-chaos.seed=%d", seed)
	return seed, rand.New(rand.NewPCG(seed, 0))
}

// holdTime is how long a fault lasts.
func holdTime(random *rand.Rand) time.Duration {
	hold := time.Duration(200+random.IntN(600)) * time.Millisecond
	if *chaosDuration > 0 && random.IntN(6) == 0 {
		hold *= 40 // long enough for connections to time out
	}
	return hold
}

// TestChaos keeps a cluster under load through random faults, and then checks every ledger against
// what the clients were told. The seed fixes the faults, but not what they interrupt.
func TestChaos(t *testing.T) {
	seed, random := seedChaos(t)
	c := newCluster(t)
	n := newNetwork(c)
	check(t, c.Start(all...))
	window := int64(1500) // about what is sent during the longest of the short faults
	if *chaosDuration > 0 {
		window = 100_000
	}
	l := startLoad(c, seed, window)
	c.awaitProgress(l)

	count := 0
	for start := time.Now(); count == 0 || time.Since(start) < *chaosDuration; {
		for _, kind := range random.Perm(len(faults)) {
			members, hold := random.Perm(len(all)), holdTime(random)
			t.Logf("%4.0fs: %s, in the order %v, for %s", time.Since(start).Seconds(), faults[kind].name, members, hold)
			repair := faults[kind].cause(c, n, members)
			time.Sleep(hold)
			repair()
			count++
			// Half of the faults strike a cluster that is still recovering from the last.
			if random.IntN(2) == 0 {
				c.awaitProgress(l)
			}
			time.Sleep(time.Duration(random.IntN(300)) * time.Millisecond)
		}
	}
	c.awaitProgress(l)
	ledgers := c.settle(l)
	check(t, checkHistory(l.senders, ledgers))
	t.Logf("%d faults, %d of them changes; %d transactions, each delivered once and in order at every node", count, n.term, len(ledgers[0]))
}

// awaitProgress waits until every node has delivered more of what was sent to it.
func (c *cluster) awaitProgress(l *load) {
	c.t.Helper()
	var before [4]uint64
	for _, i := range all {
		before[i] = l.own[i].Load()
	}
	for _, i := range all {
		c.await(c.Name(i)+" makes progress", func(context.Context) bool {
			check(c.t, context.Cause(l.ctx))
			return l.own[i].Load() > before[i]
		})
	}
}

// settle ends the load. It returns each node's ledger twice: as read now, and as it was seen live.
func (c *cluster) settle(l *load) [][]entry {
	c.t.Helper()
	defer time.AfterFunc(patience, func() { l.fail(errors.New("the cluster did not settle")) }).Stop()
	l.stopping.Store(true)
	_ = l.sending.Wait()
	check(c.t, context.Cause(l.ctx))

	// A last transaction at each node comes after any duplicate that the node still holds.
	var length uint64
	for i, node := range c.clients {
		s := &sender{id: uint32(len(l.senders)), node: c.Name(i), acked: 1}
		l.senders = append(l.senders, s)
		index, err := node.Submit(l.ctx, client.Batch{Payloads: [][]byte{tx{s.id, 0}.payload()}})
		check(c.t, err)
		length = max(length, index+1)
	}
	ledgers := make([][]entry, len(all))
	for i, node := range c.clients {
		check(c.t, follow(l.ctx, node, func(e entry) bool {
			ledgers[i] = append(ledgers[i], e)
			return uint64(len(ledgers[i])) < length
		}))
		c.await(c.Name(i)+"'s subscriber has it all", func(context.Context) bool {
			check(c.t, context.Cause(l.ctx))
			return uint64(l.seen[i].Load()) >= length
		})
	}
	l.fail(errors.New("the run is over"))
	_ = l.reading.Wait()
	return slices.Concat(ledgers, l.live)
}
