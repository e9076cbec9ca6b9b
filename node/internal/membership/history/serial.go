package history

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
)

// Whoever makes a plan picks its serial, and there must always be a higher one, to cancel it with. So a party approves
// only a serial that is one step at most above those that it knows, and it would take two million approvals in one
// term to reach the end.
//
// A plan that has all its signatures is taken whatever its serial, since it may have sealed the term. An earlier
// release may have approved one beyond the end. That ranks last, which leaves room above it too.
const (
	// serialStep leaves room for dates and Unix times.
	serialStep = 1 << 32
	// lastSerial is exact in JSON, too.
	lastSerial = 1 << 53
)

// ErrNoSerial refuses a plan whose serial is 0. An earlier release wrote such plans, to cancel one with the highest.
var ErrNoSerial = errors.New("serial: must be 1 or more")

func (p *Plan) rank() uint64 {
	if p.Serial > lastSerial {
		return 0
	}
	return p.Serial
}

// Rank orders plans, the one that should win first.
func Rank(a, b *Plan) int {
	idA, idB := a.ID(), b.ID()
	return cmp.Or(cmp.Compare(b.rank(), a.rank()), bytes.Compare(idA[:], idB[:]))
}

// Rivals are the plans for the next term that somebody knows of.
type Rivals struct {
	// Approved are known to be, or have been approved by whoever asks. Anybody may have made the Drafts.
	Approved, Drafts []*Plan
}

// Highest returns the serial that a new plan must exceed. It passes over drafts that are out of step.
func (r Rivals) Highest() (highest uint64) {
	for _, p := range r.Approved {
		highest = max(highest, p.rank())
	}
	for _, p := range slices.Backward(slices.SortedFunc(slices.Values(r.Drafts), Rank)) {
		if p.rank() <= highest+serialStep {
			highest = max(highest, p.rank())
		}
	}
	return highest
}

// Ranked returns each plan once, the best first and those that are out of step last.
func (r Rivals) Ranked() []*Plan {
	plans, highest := slices.Concat(r.Approved, r.Drafts), r.Highest()
	slices.SortStableFunc(plans, Rank)
	plans = slices.CompactFunc(plans, func(a, b *Plan) bool { return a.ID() == b.ID() })
	inStep := len(plans)
	if i := slices.IndexFunc(plans, func(p *Plan) bool { return p.rank() <= highest }); i >= 0 {
		inStep = i
	}
	return slices.Concat(plans[inStep:], plans[:inStep])
}

// CheckStep fails if a plan's serial is too far above its rivals'.
func (r Rivals) CheckStep(p *Plan) error {
	highest := r.Highest()
	if most := min(highest+serialStep, lastSerial); p.Serial > most {
		return fmt.Errorf("serial: %d would leave no room to cancel the plan: the highest that is known here is %d, and the next may be up to %d",
			p.Serial, highest, most)
	}
	return nil
}

// CheckOutranks is [Rivals.CheckStep], and fails too unless the plan would win against all others.
func (r Rivals) CheckOutranks(p *Plan) error {
	highest, fingerprint := r.Highest(), p.Fingerprint()
	for _, other := range r.Ranked() {
		if p.Serial <= other.rank() && other.rank() <= highest && other.Fingerprint() != fingerprint {
			return fmt.Errorf("plan %d for this term is known here already, so another needs a serial above that, not %d", other.Serial, p.Serial)
		}
	}
	return r.CheckStep(p)
}
