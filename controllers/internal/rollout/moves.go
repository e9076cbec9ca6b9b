package rollout

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/dispersedledger/dispersedledger/controllers/internal/health"
)

// Moves says which members may leave their volumes for the new ones that the spec asks for.
type Moves struct {
	// Allowed names them. The leave is given anew on every pass, until the new disk has been let speak.
	Allowed []string
	// Finding says what the first of the others waits for. Stuck is whether that needs help.
	Finding health.Finding
	Stuck   bool
}

// PlanMoves lets one member at a time give up its data, and only while the rest can do without it.
func PlanMoves(v health.View) Moves {
	wanting := slices.DeleteFunc(slices.Clone(v.Local), func(m health.Member) bool { return m.Volume.Wanted == "" })
	slices.SortStableFunc(wanting, func(a, b health.Member) int { return cmp.Compare(urgency(b), urgency(a)) })
	var moves Moves
	var moving string
	for _, m := range wanting {
		if m.Volume.Disposable && !m.Volume.WantedIsStale {
			moves.Allowed = append(moves.Allowed, m.Name)
			continue
		}
		if refusal := refuseMove(v, m); refusal != "" {
			moves.Finding, moves.Stuck = health.Found("VolumeChangeRefused", "%s stays on claim %s: %s", m.Name, m.Volume.Claim, refusal), true
			continue
		}
		objection := objectToMove(v, m)
		if moving != "" {
			objection = moving + " has moved"
		}
		if objection == "" {
			moves.Allowed, moving = append(moves.Allowed, m.Name), m.Name
		} else if !moves.Finding.Any() {
			moves.Finding = health.Found("VolumeChangeWaiting", "%s stays on claim %s until %s. Lowering its volumeGeneration again undoes the request",
				m.Name, m.Volume.Claim, objection)
			moves.Stuck = moving == "" && slices.ContainsFunc(v.Local, func(m health.Member) bool { return m.Failing(v.Time) })
		}
	}
	return moves
}

// urgency puts first a move that has begun, and then those that cost the ledger least.
func urgency(m health.Member) int {
	switch {
	case m.Volume.Staged:
		return 3
	case !m.TakesPart():
		return 2
	case m.Volume.Doomed:
		return 1
	}
	return 0
}

// refuseMove gives the reason why no waiting would help, if there is one.
func refuseMove(v health.View, m health.Member) string {
	switch {
	case v.Faults == 0:
		return "a ledger that tolerates no fault cannot let a member rejoin, so it would stop for good. Lower its volumeGeneration again. " +
			"To change its volume, restore a cold copy"
	case m.Volume.WantedIsStale:
		return "it has left claim " + m.Volume.Wanted + " before. Raise its volumeGeneration further"
	}
	return ""
}

// objectToMove says what must first be true, or is empty if the move is safe now.
func objectToMove(v health.View, m health.Member) string {
	// A small region whose members are all out cannot see the rest of the ledger, which does without it
	// by design. To wait would be to wait for ever.
	witnessed := slices.ContainsFunc(v.Local, func(m health.Member) bool { return m.Unseen || m.TakesPart() || m.WaitsForPeers() })
	if len(v.Local) <= v.Faults && !witnessed && (m.Volume.Staged || m.Failing(v.Time) || m.Sidelined()) {
		return ""
	}

	others := slices.DeleteFunc(v.Up(), func(name string) bool {
		other, _ := v.Member(name)
		// One doomed volume may be traded for a sound one whatever the state of the rest.
		return name == m.Name || other.Volume.Doomed && !m.Volume.Doomed
	})
	if len(others) < v.Quorum() {
		missing := slices.DeleteFunc(slices.Clone(v.Names), func(name string) bool { return name == m.Name || slices.Contains(others, name) })
		return fmt.Sprintf("%d other members take part on sound volumes, which these do not: %s", v.Quorum(), strings.Join(missing, ", "))
	}
	if agreeing(v, others) < v.Quorum() {
		return fmt.Sprintf("%d other members hold one and the same ledger", v.Quorum())
	}
	// Lag comes and goes, and must not call back a move that has begun.
	if !m.Volume.Staged && wholeCopies(v, others) <= v.Faults {
		return fmt.Sprintf("%d other members have caught up with the ledger, and are not in low-bandwidth mode", v.Faults+1)
	}
	return ""
}

// agreeing returns the size of the largest group among names that is not known to hold different ledgers.
func agreeing(v health.View, names []string) int {
	largest := 0
	for _, witness := range v.Local {
		if !witness.TakesPart() {
			continue
		}
		group := slices.DeleteFunc(slices.Clone(names), func(name string) bool {
			other, local := v.Member(name)
			return local && other.Branch != witness.Branch || witness.Peer(name).Differs
		})
		largest = max(largest, len(group))
	}
	return largest
}

func wholeCopies(v health.View, names []string) int {
	return len(slices.DeleteFunc(slices.Clone(names), func(name string) bool {
		if m, local := v.Member(name); local {
			return m.Report.LowBandwidth || m.Report.Lags()
		}
		return slices.ContainsFunc(v.Local, func(witness health.Member) bool { return witness.Peer(name).Lags() })
	}))
}
