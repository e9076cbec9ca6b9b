// Package admission keeps dispersal from running away from delivery.
//
// Dispersing a block costs a member a fraction of retrieving it, so under overload ordering would go on
// and leave an ever longer backlog on every disk. Two things hold it back. Both go by one [Share]. A correct member's [Gate] sizes
// its own blocks by a [Throttle], so that a backlog waits in its mempool, where clients feel it. And every
// member's [Door] puts off acknowledging a lane that takes more than the share or its [Budgets], which binds liars too.
//
// The bytes of all these are those of [part.Cost].
package admission

import (
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// Budgets know what each lane has had ordered that f+1 members have not yet delivered.
//
// Invariants:
//   - debts are the blocks with transactions of the epochs after paced, up to the closed one, in order.
//   - owed is the sum of the debts of each lane.
//   - paced never falls, although the peers' claims can.
type Budgets struct {
	env   *part.Env
	paced wire.Epoch
	debts []Debt
	owed  []int
}

// A Debt is one block that counts against its lane.
type Debt struct {
	epoch  wire.Epoch
	lane   quorum.Member
	charge int
	length int
}

// NewBudgets returns budgets that have released the epochs up to paced.
func NewBudgets(env *part.Env, paced wire.Epoch) *Budgets {
	return &Budgets{env: env, paced: paced, owed: make([]int, env.N)}
}

// Restore charges again for the epochs that were closed and not released.
func (b *Budgets) Restore() {
	for e := b.paced + 1; e <= b.env.Closed() && b.env.Out.Err() == nil; e++ {
		b.Charge(b.env.Result(e))
	}
}

// Paced is the newest epoch whose blocks no longer count.
func (b *Budgets) Paced() wire.Epoch { return b.paced }

// AnyOwed reports whether any lane has blocks that count.
func (b *Budgets) AnyOwed() bool { return len(b.debts) > 0 }

// Owed returns the charge for a lane's blocks that count.
func (b *Budgets) Owed(lane quorum.Member) int { return b.owed[lane] }

// Left returns what a lane may have under way beyond its cut.
func (b *Budgets) Left(lane quorum.Member) int {
	return min(b.env.Rules.UncutBudget, b.env.Rules.LaneBudget-b.owed[lane])
}

// Charge counts the blocks of a result against their lanes.
func (b *Budgets) Charge(result *wire.Result) {
	for i := range result.Blocks {
		if ref := &result.Blocks[i]; ref.Length > 0 {
			charge := part.Charge(part.Cost(ref))
			b.debts = append(b.debts, Debt{result.Epoch, ref.Proposer, charge, ref.Length})
			b.owed[ref.Proposer] += charge
		}
	}
}

// Release gives back the budget for what f+1 members have delivered. It returns those debts, and whether paced has moved.
// Waiting for more members would let f slow or lying ones hold up the ledger. With fewer, liars alone
// could open the budgets.
func (b *Budgets) Release() (released []Debt, moved bool) {
	delivered := min(b.env.Peers.Claims().DeliveredByOneCorrect, b.env.Closed())
	paced := max(delivered, b.env.Pruned()) // which is ahead after a skip to a checkpoint
	if paced <= b.paced {
		return nil, false
	}
	b.paced = paced
	count := 0
	for ; count < len(b.debts) && b.debts[count].epoch <= paced; count++ {
		b.owed[b.debts[count].lane] -= b.debts[count].charge
	}
	released, b.debts = b.debts[:count], b.debts[count:]
	return released, true
}
