package admission

import (
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
)

// A Demand is what this member would like to propose.
type Demand struct {
	WaitingBytes int // the cost of the batches that are in no block
	UnderWay     int // the charge for its blocks that are not yet cut
	Surplus      int // the sum of that of their batches
}

// Room is how much the next block may take. Batches are added while its cost is below Soft, and never so that
// it exceeds Hard, or the sum of their [Surplus] exceeds that field.
type Room struct {
	Soft, Hard, Surplus int
	// OpensWith is what would make more room.
	OpensWith Relief
}

// A Relief is something that makes room.
type Relief uint8

// The reliefs.
const (
	// OthersDelivering is f+1 members delivering what is ordered.
	OthersDelivering Relief = iota
	// Pruning is N−f members delivering, which lets retention delete.
	Pruning
	// OwnDelivering is this member delivering.
	OwnDelivering
)

// A Gate sizes this member's next block, within its budget, its throttle and its disk.
type Gate struct {
	env       *part.Env
	budgets   *Budgets
	throttle  *Throttle
	retention *Retention
}

// NewGate returns the gate of this member's own lane.
func NewGate(env *part.Env, budgets *Budgets, throttle *Throttle, retention *Retention) *Gate {
	return &Gate{env: env, budgets: budgets, throttle: throttle, retention: retention}
}

// Room returns how much of a demand the next block may take.
func (g *Gate) Room(demand Demand) Room {
	if demand.WaitingBytes == 0 {
		return Room{}
	}
	if g.retention.IsFull() {
		return Room{OpensWith: Pruning}
	}
	return Room{
		Soft:    g.throttle.Allowance(demand.WaitingBytes),
		Hard:    g.budgets.Left(g.env.Self) - demand.UnderWay - part.BlockAllowance,
		Surplus: surplusLeft(g.env, demand.Surplus),
	}
}
