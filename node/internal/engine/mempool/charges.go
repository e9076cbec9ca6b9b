package mempool

import (
	"maps"
	"slices"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
)

// charges are the room of the batches that the protocol has taken, and not yet ordered.
type charges struct {
	bySequence map[record.Sequence]charge
	total      int64 // of those
	// inherited is the rest of the protocol's backlog, which is from before a restart. It can be more than the pool holds.
	inherited int64
}

type charge struct {
	client string
	weight int64
}

// heir holds what is inherited. At a node that asks for no credentials it is the only client, who so gains nothing by a restart.
var heir = clientOf(ledger.Batch{})

func (c *charges) add(s record.Sequence, ch charge) {
	c.bySequence[s] = ch
	c.total += ch.weight
}

// settle frees the room of some batches, and makes the rest agree with the protocol's backlog.
func (p *Pool) settle(backlog Backlog, freed []record.Sequence) {
	c := &p.charges
	if backlog.Batches == 0 && len(c.bySequence) > 0 {
		freed = slices.Collect(maps.Keys(c.bySequence))
	}
	changes := map[string]int64{}
	for _, s := range freed {
		if ch, isCharged := c.bySequence[s]; isCharged {
			delete(c.bySequence, s)
			c.total -= ch.weight
			changes[ch.client] -= ch.weight
		}
	}
	if inherited := max(p.scale.weigh(backlog)-c.total, 0); inherited != c.inherited {
		changes[heir] += inherited - c.inherited
		c.inherited = inherited
	}
	if len(changes) > 0 {
		p.room.adjust(changes)
	}
}
