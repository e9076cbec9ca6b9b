// Package comparison notices that members have different ledgers.
//
// Correct members never differ. But more than f disks may have been put back to older copies, and that
// must not pass unnoticed. So a member asks each peer for the checkpoint of the newest epoch that both
// have delivered, and compares it with its own.
//
// Invariant: it takes f+1 peers that differ to stop a member, so liars alone cannot.
package comparison

import (
	"crypto/sha256"
	"fmt"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/avid"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// gap spaces the questions, over all peers. An answer grows with N, so this keeps their traffic from
// growing with N². A new connection does not wait, since a fork begins with a restart.
const gap = 250 * time.Millisecond

// A ForkError says that f+1 peers, and so one that does not lie, have another ledger than this member.
type ForkError struct {
	Peers quorum.Set
	Epoch wire.Epoch // at which the last of them differed
}

func (e *ForkError) Error() string {
	return fmt.Sprintf("%d peers have another ledger at epoch %d", e.Peers.Len(), e.Epoch)
}

// A Comparer knows which peers' ledgers differ from this member's.
type Comparer struct {
	env *part.Env
	// differing outlives a connection, and holds the peers whose latest answer differed.
	differing quorum.Set
	asked     []question // by peer, on its connection
	turn      quorum.Member
	notBefore time.Time
}

type question struct {
	epoch wire.Epoch
	// unanswered keeps a liar from making this member read its disk unasked.
	unanswered int
}

// New returns one that knows of no difference.
func New(env *part.Env) *Comparer { return &Comparer{env: env, asked: make([]question, env.N)} }

// Differs reports whether a peer's ledger was another when they were last compared.
func (c *Comparer) Differs(peer quorum.Member) bool { return c.differing.Has(peer) }

// ForgetConnection takes the questions to a peer for lost.
func (c *Comparer) ForgetConnection(peer quorum.Member) { c.asked[peer] = question{} }

// ForgetDisk says that a peer has lost the disk that may have differed.
func (c *Comparer) ForgetDisk(peer quorum.Member) { c.differing.Remove(peer) }

// Ask asks the peers in turn, as long as there is something new to compare.
func (c *Comparer) Ask() {
	env, first := c.env, c.turn
	for i := range env.Members() {
		m := (first + i) % env.Members()
		peer, asked := env.Peers.Peer(m), &c.asked[m]
		common := min(env.Delivered(), peer.Delivered)
		if !peer.Heard() || common <= env.Began() || common == asked.epoch {
			continue
		}
		if asked.epoch != 0 && !env.Out.Due(c.notBefore) {
			continue
		}
		asked.epoch = common
		asked.unanswered++
		c.turn, c.notBefore = m+1, env.Out.Now().Add(gap)
		env.SendNow(m, &wire.AskCheckpoint{Epoch: common})
	}
}

// OnCheckpoint takes the hash of a peer's checkpoint for an epoch.
func (c *Comparer) OnCheckpoint(from quorum.Member, e wire.Epoch, theirs avid.Hash) {
	asked := &c.asked[from]
	if asked.unanswered == 0 || e > asked.epoch || e <= c.env.Began() {
		return
	}
	asked.unanswered--
	ours, err := record.FindCheckpoint(c.env.Disk, c.env.N, e)
	c.env.Out.Fail(err)
	if ours == nil {
		return // it has been pruned
	}
	if sha256.Sum256(wire.Append(nil, ours)) == theirs {
		c.differing.Remove(from)
		return
	}
	c.differing.Add(from)
	if c.differing.Len() >= c.env.OneCorrect() {
		c.env.Out.Fail(&ForkError{c.differing, e})
	}
}
