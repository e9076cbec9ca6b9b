package wire

import (
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/codec"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
)

// RecordWeight is what a block adds to a cut's weight beside its length.
const RecordWeight = 64

// A LaneCut is where one lane stands.
type LaneCut struct {
	// Number and Epoch are those of the lane's last block in the ledger.
	Number Number
	Epoch  Epoch
	// Resuming is the member's notice that waits for the barrier, and Resumed its last that passed one.
	Resuming Nonce
	Resumed  Nonce
}

// A Cut is the state that all members agree on after an epoch.
//
//	base | base epoch | barrier | weight | N × (number | epoch | resuming | resumed)
type Cut struct {
	// Base and BaseEpoch are where the last barrier restarted every lane.
	Base      Number
	BaseEpoch Epoch
	// Barrier, unless it is 0, is the last epoch before the lanes restart.
	Barrier Epoch
	// Weight is the sum of [Ref.Weight] over all blocks so far.
	Weight uint64
	Lanes  []LaneCut
	// Seal is set if the epoch is the last of its term, and names the plan for the next. A result holds it apart.
	Seal PlanID
}

// Top is the number above which a lane is open.
func (c *Cut) Top(j quorum.Member) Number { return max(c.Lanes[j].Number, c.Base) }

// TopOfAny is [Cut.Top] for a lane that only another term may have.
func (c *Cut) TopOfAny(j quorum.Member) Number {
	if j < 0 || int(j) >= len(c.Lanes) {
		return c.Base
	}
	return c.Top(j)
}

// TopEpoch is the epoch that the lane's next block must exceed.
func (c *Cut) TopEpoch(j quorum.Member) Epoch { return max(c.Lanes[j].Epoch, c.BaseEpoch) }

// A Result is the outcome of one epoch.
//
//	epoch | N × chosen | cut | count, plus 64N+1 with a seal | seal[32], if so | count × ref
type Result struct {
	Epoch  Epoch
	Chosen quorum.Set // the agreements that decided 1
	Cut    Cut
	Blocks []Ref // those between the previous cut and this one, in ledger order
}

// Append writes the result.
func (res *Result) Append(b []byte) []byte {
	c := &res.Cut
	b = codec.Append(b, res.Epoch)
	for j := range quorum.Member(len(c.Lanes)) {
		b = codec.AppendBool(b, res.Chosen.Has(j))
	}
	b = codec.Append(codec.Append(b, c.Base), c.BaseEpoch)
	b = codec.Append(codec.Append(b, c.Barrier), c.Weight)
	for _, lane := range c.Lanes {
		b = codec.Append(codec.Append(b, lane.Number), lane.Epoch)
		b = codec.Append(codec.Append(b, lane.Resuming), lane.Resumed)
	}
	b = appendCount(b, len(res.Blocks), len(c.Lanes)*MaxCutStep, c.Seal)
	for i := range res.Blocks {
		b = res.Blocks[i].append(b)
	}
	return b
}

// ReadResult reads a result of a cluster of n.
func ReadResult(r *codec.Reader, n int) *Result {
	res := &Result{Epoch: Epoch(r.Uint())}
	for j := range quorum.Member(n) {
		if r.Bool() {
			res.Chosen.Add(j)
		}
	}
	res.Cut = Cut{Number(r.Uint()), Epoch(r.Uint()), Epoch(r.Uint()), r.Uint(), make([]LaneCut, n), PlanID{}}
	for j := range n {
		res.Cut.Lanes[j] = LaneCut{Number(r.Uint()), Epoch(r.Uint()), Nonce(r.Uint()), Nonce(r.Uint())}
	}
	var count int
	count, res.Cut.Seal = readCount(r, n*MaxCutStep)
	for ; count > 0 && r.Err() == nil; count-- {
		res.Blocks = append(res.Blocks, readRef(r, n))
	}
	return res
}

// MaxCutStep is the most blocks of one lane that one result may hold.
const MaxCutStep = 64

// A Position is a point in the ledger.
//
//	count | bytes | digest[32]
type Position struct {
	Count  uint64 // entries
	Bytes  uint64 // their payload bytes
	Digest [32]byte
}

// Append writes the position.
func (p Position) Append(b []byte) []byte {
	return append(codec.Append(codec.Append(b, p.Count), p.Bytes), p.Digest[:]...)
}

// ReadPosition reads a position.
func ReadPosition(r *codec.Reader) Position {
	p := Position{Count: r.Uint(), Bytes: r.Uint()}
	r.Fill(p.Digest[:])
	return p
}
