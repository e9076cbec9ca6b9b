package sim

import (
	"slices"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/agreement"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/effect"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

const (
	baseDelay = 10 * time.Millisecond
	// votesOnABlock is what a member says of an undisputed block: GotChunk, Ready, Vote and Term.
	votesOnABlock = 4
)

// The network keeps one connection for each pair. It reorders messages freely, except that statuses
// keep their order, and it loses what is under way when a connection ends.
type network struct {
	*world
	links [][]link // [from][to]

	// carry, if set, takes each frame in place of the links, whose bandwidth is unlimited.
	carry func(from, to quorum.Member, frame []wire.Message, arrive func())
	// jitter, from 0 to 1, is how uneven delays are. At 0 each is baseDelay.
	jitter float64
	// slow members' messages, and laggard members' blocks, take ten times as long.
	slow, laggard quorum.Set
	// contested members' blocks complete late at some members, which splits the votes on them.
	contested quorum.Set
	// side holds the members that are cut off from the rest.
	side quorum.Set
	// seesCoin holds back the messages that would let a round decide, once its coin can be known.
	seesCoin bool
	tosses   map[tossName]agreement.Values

	// holds, if set, picks the messages that wait in held until they are released.
	holds func(from, to quorum.Member, m wire.Message) bool
	held  []func()
}

type link struct {
	connection int // 0 while there is none
	lastStatus time.Duration
}

type tossName struct {
	epoch    wire.Epoch
	proposer quorum.Member
	round    agreement.Round
}

func newNetwork(w *world) network {
	n := network{world: w, tosses: make(map[tossName]agreement.Values)}
	for range w.cfg.N {
		n.links = append(n.links, make([]link, w.cfg.N))
	}
	return n
}

// dial connects a member to all that it can reach, each after a while.
func (n *network) dial(a quorum.Member) {
	for b := range n.cfg.Members() {
		n.after(n.delay(a), func() { n.connect(a, b) })
	}
}

func (n *network) connect(a, b quorum.Member) {
	if a == b || n.links[a][b].connection != 0 || n.side.Has(a) != n.side.Has(b) || !n.members[a].up() || !n.members[b].up() {
		return
	}
	// Each end repeats its votes on every open block. Only faults make connections, so a cluster that spins earns nothing here.
	n.mostEvents += 2 * votesOnABlock * n.cfg.N * int(n.cfg.Rules.EpochWindow)
	n.serial++
	n.links[a][b], n.links[b][a] = link{connection: int(n.serial)}, link{connection: int(n.serial)}
	n.members[a].connect(n.members[b])
	n.members[b].connect(n.members[a])
}

// disconnect ends a connection. An end may not notice before the next one begins.
func (n *network) disconnect(a, b quorum.Member) {
	if n.links[a][b].connection == 0 {
		return
	}
	n.stats.Resets++
	n.links[a][b], n.links[b][a] = link{}, link{}
	for _, end := range [][2]quorum.Member{{a, b}, {b, a}} {
		if !n.chance(n.jitter / 2) {
			n.members[end[0]].handle(func(c *protocol.Core) { c.Disconnect(end[1]) })
		} else {
			n.members[end[0]].later(time.Second, func() {
				if n.links[a][b].connection == 0 {
					n.members[end[0]].handle(func(c *protocol.Core) { c.Disconnect(end[1]) })
				}
			})
		}
	}
}

func (n *network) hangUp(a quorum.Member) {
	for b := range n.cfg.Members() {
		n.disconnect(a, b)
	}
}

// partition cuts a set of members off from the rest. The empty set heals the network.
func (n *network) partition(side quorum.Set) {
	n.side = side
	for a := range n.cfg.Members() {
		for b := range side.All() {
			if !side.Has(a) {
				n.disconnect(a, b)
			}
		}
		n.dial(a)
	}
}

func (n *network) delay(from quorum.Member) time.Duration {
	d := baseDelay
	if n.jitter > 0 {
		d = n.upTo(2 * d)
		for d < time.Second && n.chance(n.jitter/4) {
			d *= 4
		}
	}
	if from >= 0 && n.slow.Has(from) {
		d *= 10
	}
	return d
}

// work is how long a job or a sync takes.
func (n *network) work() time.Duration {
	if n.chance(n.jitter / 8) {
		return n.upTo(10 * baseDelay)
	}
	return time.Millisecond
}

// post sends a correct member's messages: now each on its own, now the votes for a peer in one frame.
func (n *network) post(from quorum.Member, envelopes []effect.Envelope) {
	if len(envelopes) == 0 {
		return
	}
	var batches [][]wire.Message
	if n.holds == nil && n.chance(1-1/float64(n.cfg.N)) {
		batches = make([][]wire.Message, n.cfg.N)
	}
	for _, e := range envelopes {
		n.checker.sent(from, e.Message)
		n.watchCoin(e.Message)
		for to := range e.To.All() {
			if batches != nil && e.Message.Class() == wire.Control && n.holdBack(to, e.Message) == 0 {
				batches[to] = append(batches[to], e.Message)
			} else {
				n.send(from, to, e.Message)
			}
		}
	}
	for to, batch := range batches {
		if len(batch) > 0 {
			n.send(from, quorum.Member(to), batch...)
		}
	}
}

// send puts messages of one class on a link, as one frame.
func (n *network) send(from, to quorum.Member, messages ...wire.Message) {
	l, first := &n.links[from][to], messages[0]
	connection := l.connection
	if connection == 0 {
		return
	}
	d := n.delay(from)
	if _, isBlock := first.(*wire.Propose); isBlock && n.laggard.Has(from) {
		d *= 10
	}
	ordered := slices.ContainsFunc(messages, func(m wire.Message) bool { _, ok := m.(*wire.Status); return ok })
	if ordered {
		l.lastStatus = max(l.lastStatus, n.now+d)
		d = l.lastStatus - n.now
	}
	arrive := func() {
		if l.connection == connection {
			n.deliver(from, to, messages)
		}
	}
	if n.holds != nil && n.holds(from, to, first) {
		n.held = append(n.held, arrive)
		return
	}
	if n.carry != nil {
		n.carry(from, to, messages, arrive)
		return
	}
	n.after(d, func() {
		if hold := n.holdBack(to, first); len(messages) == 1 && hold > 0 {
			n.after(hold, arrive)
		} else {
			arrive()
		}
	})
}

func (n *network) deliver(from, to quorum.Member, messages []wire.Message) {
	if liar := n.members[to].liar; liar != nil {
		for _, m := range messages {
			if n.members[from].liar == nil {
				liar.receive(from, m)
			}
		}
		return
	}
	frame := make([]byte, 0, 48*len(messages))
	for _, m := range messages {
		frame = wire.Append(frame, m)
	}
	n.deliverFrame(from, to, messages[0].Class(), frame)
}

func (n *network) deliverFrame(from, to quorum.Member, class wire.Class, frame []byte) {
	n.members[to].handle(func(c *protocol.Core) {
		for _, in := range c.Check(from, class, frame) {
			c.Receive(in)
		}
	})
}

// release lets the held messages through, and holds no more.
func (n *network) release() {
	for _, arrive := range n.held {
		n.after(baseDelay, arrive)
	}
	n.holds, n.held = nil, nil
}
