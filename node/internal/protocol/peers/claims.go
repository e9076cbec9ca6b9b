package peers

import (
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// Claims are the newest epochs that so many members say they have reached, this one included. They can
// fall, as when a peer loses its disk.
type Claims struct {
	// f+1 members claim these, so they are true of at least one correct member.
	ClosedByOneCorrect, DeliveredByOneCorrect, PrunedByOneCorrect wire.Epoch
	// N−f members claim these, which is the most that one can wait for.
	ClosedByQuorum, DeliveredByQuorum wire.Epoch
	// 2f+1 members, and all, claim to have delivered these.
	DeliveredByAmplifying, DeliveredByAll wire.Epoch
	// One member, which may lie, claims to have pruned this.
	PrunedByAnyone wire.Epoch
}

// A ranking keeps the claims between changes, since they are read many times in a flush.
type ranking struct {
	claims   Claims
	outdated bool
	scratch  []wire.Epoch
}

// Claims returns how far the members are, by their own word. The result is valid until the next change.
func (v *View) Claims() *Claims {
	// This member's own pruning is left out: what matters is what the others can no longer give it.
	self := &v.peers[v.self]
	closed, delivered := v.own.Closed(), v.own.Delivered()
	if v.ranking.outdated || self.Closed != closed || self.Delivered != delivered {
		self.Closed, self.Delivered = closed, delivered
		v.rank()
	}
	return &v.ranking.claims
}

func (v *View) rank() {
	claims := &v.ranking.claims
	v.ranking.outdated = false

	closed := v.gather(func(p *Peer) wire.Epoch { return p.Closed })
	claims.ClosedByOneCorrect = quorum.Reached(closed, v.sizes.OneCorrect())
	claims.ClosedByQuorum = quorum.Reached(closed, v.sizes.Quorum())

	delivered := v.gather(func(p *Peer) wire.Epoch { return p.Delivered })
	claims.DeliveredByOneCorrect = quorum.Reached(delivered, v.sizes.OneCorrect())
	claims.DeliveredByAmplifying = quorum.Reached(delivered, v.sizes.Amplifying())
	claims.DeliveredByQuorum = quorum.Reached(delivered, v.sizes.Quorum())
	claims.DeliveredByAll = quorum.Reached(delivered, v.sizes.N)

	pruned := v.gather(func(p *Peer) wire.Epoch { return p.Pruned })
	claims.PrunedByOneCorrect = quorum.Reached(pruned, v.sizes.OneCorrect())
	claims.PrunedByAnyone = quorum.Reached(pruned, 1)
}

// gather returns one claim of every member, in a slice that the next call reuses.
func (v *View) gather(claim func(*Peer) wire.Epoch) []wire.Epoch {
	epochs := v.ranking.scratch[:0]
	for m := range v.peers {
		epochs = append(epochs, claim(&v.peers[m]))
	}
	v.ranking.scratch = epochs
	return epochs
}
