// Package rollout decides which members to restart, so that a change never costs the quorum.
package rollout

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/dispersedledger/dispersedledger/controllers/internal/health"
)

// The operators of one ledger cannot lock each other out, so they take turns by the clock. Turn t is
// that of the region of member t mod N. A restart may begin only early in a turn, and the rest of the
// turn lets the other regions see that member go.
const (
	turnLength = 15 * time.Second
	turnOpen   = 5 * time.Second
)

const (
	waitingForQuorum  = "WaitingForQuorum"
	waitingForVolumes = "WaitingForVolumes"
)

// A Step is what to do now.
type Step struct {
	// Restart holds the members whose pods are to be deleted.
	Restart []health.Member
	// Deadline, if set, is when the leave to restart them ends.
	Deadline time.Time
	// Awaited is the running member that was last restarted, until it takes part again. It must be
	// stored before any pod is deleted.
	Awaited string
	// Finding says what the rollout is doing. It is empty when there is none.
	Finding health.Finding
	// Stuck is whether it cannot go on as things are.
	Stuck bool
}

// Spares is whether a member's StatefulSet keeps its old template for now. A pod that is lost before
// its turn then comes back as it was, and not with a change that may be bad. While no restart is safe
// nobody is spared, so that a user can force one by deleting a pod.
func (s Step) Spares(m health.Member, now time.Time) bool {
	if !s.Finding.Any() || s.Finding.Reason == waitingForQuorum || m.Name == s.Awaited ||
		slices.ContainsFunc(s.Restart, func(chosen health.Member) bool { return chosen.Name == m.Name }) {
		return false
	}
	return m.Outdated() || !m.Present() && !m.Failing(now)
}

// Plan returns the next step. awaited is that of the step before.
func Plan(v health.View, awaited string) Step {
	var stopped, starting, running []health.Member
	var held health.Finding
	for _, m := range v.Local {
		if !m.Due() {
			continue
		}
		switch hold := holdRestart(v, m); {
		case hold.Any():
			held = hold
		case m.Running() && !m.Volume.Stale:
			running = append(running, m)
		case awaited == "" || awaited == m.Name || m.Failing(v.Time) || m.Volume.Stale:
			stopped = append(stopped, m)
		default:
			starting = append(starting, m)
		}
	}
	// Replacing a pod that does not run costs nothing, and is how reverting a bad image heals. One on a
	// volume that its member has left may contradict that member's votes, and cannot wait either.
	if len(stopped) > 0 {
		return Step{Restart: stopped, Awaited: awaited, Finding: health.Found("RollingOut", "replacing the pod of %s", stopped[0].Name)}
	}

	up := v.Up()
	sidelined := slices.DeleteFunc(slices.Clone(running), func(m health.Member) bool { return !m.Sidelined() })
	if m, ok := v.Member(awaited); ok {
		back := m.Serving() && slices.Contains(up, m.Name)
		switch {
		case slices.ContainsFunc(running, func(due health.Member) bool { return due.Name == awaited }):
			running = []health.Member{m}
		case back, m.Has(health.ProblemForked), jammed(v):
			// A forked member would never be back, whatever the change.
		case m.WaitsForPeers() && len(sidelined) > 0:
			// What it waits for may be the very member that needs the restart.
			running = sidelined
		case m.Failing(v.Time):
			return Step{Awaited: awaited, Stuck: true, Finding: health.Found("RolloutStalled", "%s has not come back: %s", m.Name, m.Explain())}
		default:
			return Step{Awaited: awaited, Finding: health.Found("RollingOut", "waiting for %s to take part again", m.Name)}
		}
	}
	if len(running) == 0 {
		if len(starting) > 0 {
			return Plan(v, "")
		}
		return Step{Finding: held, Stuck: held.Reason == waitingForVolumes}
	}

	next := slices.MinFunc(running, func(a, b health.Member) int { return cmp.Compare(cost(a, up), cost(b, up)) })
	var step Step
	if next.Name == awaited {
		step.Awaited = awaited
	}
	if objection := objectToRestart(v, next); objection != "" {
		step.Finding = health.Found(waitingForQuorum, "without %s, %s; down: %s", next.Name, objection, strings.Join(v.Down(), ", "))
		step.Stuck = slices.ContainsFunc(v.Local, func(m health.Member) bool { return m.Failing(v.Time) })
		return step
	}
	if v.Regional() {
		start := v.Time.Truncate(turnLength)
		owner := int(start.Unix() / int64(turnLength.Seconds()) % int64(len(v.Names)))
		step.Deadline = start.Add(turnOpen)
		if !v.Time.Before(step.Deadline) || !slices.ContainsFunc(v.Local, func(m health.Member) bool { return m.Place == owner }) {
			step.Finding = health.Found("WaitingForTurn", "%s restarts in this region's next turn", next.Name)
			return step
		}
	}
	step.Restart, step.Awaited = []health.Member{next}, next.Name
	step.Finding = health.Found("RollingOut", "restarting %s", next.Name)
	return step
}

// holdRestart says why a member must keep its pod, however many others take part.
func holdRestart(v health.View, m health.Member) health.Finding {
	doomed := slices.IndexFunc(v.Local, func(m health.Member) bool { return m.Volume.Doomed })
	switch {
	case m.Volume.Leaving && !m.Unseen, m.Volume.Stale:
	case m.Volume.Doomed, doomed >= 0 && m.Running() && !m.Sidelined():
		// The others count too: a doomed member may be gone at any moment, and leaves none to spare.
		return health.Found(waitingForVolumes, "%s is not restarted while claim %s is doomed", m.Name, v.Local[doomed].Volume.Claim)
	case m.Unseen:
		return health.Found("WaitingForStatus", "%s is not restarted while the operator cannot reach it", m.Name)
	}
	return health.Finding{}
}

// cost orders members by what the ledger loses while they restart.
func cost(m health.Member, up []string) int {
	switch {
	case m.Sidelined():
		return 0
	case !slices.Contains(up, m.Name):
		return 1
	}
	return 2
}

// objectToRestart says what the ledger would lack without a member, or is empty if it would lack nothing
// that it has now.
func objectToRestart(v health.View, next health.Member) string {
	// With f = 0 no restart keeps the quorum, so the ledger pauses for each.
	if v.Faults == 0 || next.Sidelined() || jammed(v) {
		return ""
	}
	rest := slices.DeleteFunc(v.Up(), func(name string) bool { return name == next.Name })
	if len(rest) < v.Quorum() {
		return fmt.Sprintf("fewer than %d members would take part", v.Quorum())
	}
	// Ordering needs f+1 members that retrieve. Waiting helps only if one that should is down.
	retrieving := slices.DeleteFunc(slices.Clone(rest), func(name string) bool {
		m, local := v.Member(name)
		return local && m.Report.LowBandwidth
	})
	worthWaiting := slices.ContainsFunc(v.Local, func(m health.Member) bool {
		return m.Name != next.Name && !m.LowBandwidth && !slices.Contains(rest, m.Name)
	})
	if len(retrieving) <= v.Faults && worthWaiting {
		return fmt.Sprintf("fewer than %d members would retrieve the ledger", v.Faults+1)
	}
	return ""
}

// jammed is whether every member runs, has had time to find the others, and still has no quorum. There
// is then none to lose, and the change may be the cure.
func jammed(v health.View) bool {
	return !v.Regional() && !slices.ContainsFunc(v.Local, func(m health.Member) bool { return !m.WaitsForPeers() || !m.Failing(v.Time) })
}
