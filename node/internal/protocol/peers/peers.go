// Package peers keeps what the other members have said of themselves, and tells them the same of this one.
//
// A member drops what lies beyond its windows of epochs and of numbers. So a message is sent to a peer only
// once it has announced a window that holds the message, and again on each new connection. That is all the
// retransmission that the protocol has.
//
// Invariants:
//   - On one connection a peer's windows only grow. A new connection starts with none.
//   - A claim is only a peer's word. Whatever is safe to act on is in [Claims], which ranks them.
package peers

import (
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/effect"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// Own is the progress of this member itself.
type Own interface {
	Closed() wire.Epoch
	Delivered() wire.Epoch
	Pruned() wire.Epoch
	Horizon() wire.Epoch
	Nonce() wire.Nonce
	Complete(lane quorum.Member) wire.Number
}

// A Peer is what another member last reported.
type Peer struct {
	// Closed, Delivered and Pruned are its claims. They outlive the connection.
	Closed, Delivered, Pruned wire.Epoch
	// Horizon is the newest epoch in its window on this connection, or 0 if it does not vote.
	Horizon wire.Epoch
	// Nonce is set if it has lost its disk, and asks on this connection to rejoin.
	Nonce wire.Nonce
}

// Heard reports whether the peer has sent a status on this connection.
func (p Peer) Heard() bool { return p.Horizon > 0 || p.Nonce != 0 }

// A View is the table as the parts of the core see it, which is without a way to change it.
type View struct {
	sizes     quorum.Sizes
	self      quorum.Member
	own       Own
	connected quorum.Set
	unguarded quorum.Set
	peers     []Peer
	limits    [][]wire.Number // by peer and lane: the highest number in its window
	ranking   ranking
}

// Peer returns what a member last reported.
func (v *View) Peer(m quorum.Member) Peer { return v.peers[m] }

// Connected returns the peers that there is a connection to.
func (v *View) Connected() quorum.Set { return v.connected }

// Unguarded returns the peers whose last connection had a wire version in which nobody votes 0 before an epoch has enough.
func (v *View) Unguarded() quorum.Set { return v.unguarded }

// Limit returns the highest number of a lane that a peer takes part in.
func (v *View) Limit(m, lane quorum.Member) wire.Number { return v.limits[m][lane] }

// InSlot returns the peers whose window holds a slot.
func (v *View) InSlot(slot wire.Slot) (members quorum.Set) {
	for m := range v.sizes.Members() {
		if slot.Number <= v.limits[m][slot.Proposer] {
			members.Add(m)
		}
	}
	return members
}

// InEpoch returns the peers whose window holds an epoch.
func (v *View) InEpoch(e wire.Epoch) (members quorum.Set) {
	for m := range v.sizes.Members() {
		if e <= v.peers[m].Horizon {
			members.Add(m)
		}
	}
	return members
}

// A Table is the [View], with the means to change it.
type Table struct {
	View
	laneWindow wire.Number
	out        *effect.Outbox
	announced  *wire.Status // the last that went to all peers
}

// New returns a table with nobody connected. Call [Table.Begin] before [Table.Announce].
func New(sizes quorum.Sizes, self quorum.Member, laneWindow wire.Number, own Own, out *effect.Outbox) *Table {
	t := &Table{View: View{sizes: sizes, self: self, own: own, peers: make([]Peer, sizes.N)}, laneWindow: laneWindow, out: out}
	for range sizes.N {
		t.limits = append(t.limits, make([]wire.Number, sizes.N))
	}
	return t
}

// SetVersion records the wire version of a new connection.
func (t *Table) SetVersion(m quorum.Member, version int) {
	t.unguarded.Remove(m)
	if version < wire.Version {
		t.unguarded.Add(m)
	}
}

// SetConnected records that a connection has begun or ended, and greets a new one with this member's status.
func (t *Table) SetConnected(m quorum.Member, connected bool) {
	t.peers[m].Horizon, t.peers[m].Nonce = 0, 0
	clear(t.limits[m])
	if !connected {
		t.connected.Remove(m)
		return
	}
	t.connected.Add(m)
	t.out.Send(quorum.Only(m), t.status())
}

// RecordClaims takes the claims of a peer's status. Its windows are taken one by one, since each that
// grows calls for messages to be repeated.
func (t *Table) RecordClaims(from quorum.Member, status *wire.Status) {
	p := &t.peers[from]
	p.Closed, p.Delivered, p.Pruned, p.Nonce = status.Closed, status.Delivered, status.Pruned, status.Nonce
	t.ranking.outdated = true
}

// WidenLane takes a peer's V for a lane. The numbers in (before, after] have entered its window.
func (t *Table) WidenLane(from, lane quorum.Member, complete wire.Number) (before, after wire.Number) {
	before = t.limits[from][lane]
	t.limits[from][lane] = max(before, complete+t.laneWindow)
	return before, t.limits[from][lane]
}

// WidenHorizon takes a peer's horizon. The epochs in (before, after] have entered its window.
func (t *Table) WidenHorizon(from quorum.Member, horizon wire.Epoch) (before, after wire.Epoch) {
	before = t.peers[from].Horizon
	t.peers[from].Horizon = max(before, horizon)
	return before, t.peers[from].Horizon
}
