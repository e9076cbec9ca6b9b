// Package rollout decides which members to restart, so that a change never costs the quorum.
package rollout

import (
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

const waitingForQuorum = "WaitingForQuorum"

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
	for _, m := range v.Local {
		switch {
		case !m.Due():
		case m.Running():
			running = append(running, m)
		case awaited == "" || awaited == m.Name || m.Failing(v.Time):
			stopped = append(stopped, m)
		default:
			starting = append(starting, m)
		}
	}
	// Replacing a pod that does not run costs nothing, and is how reverting a bad image heals.
	if len(stopped) > 0 {
		return Step{Restart: stopped, Awaited: awaited, Finding: health.Found("RollingOut", "replacing the stopped pod of %s", stopped[0].Name)}
	}

	up := v.Up()
	if m, ok := v.Member(awaited); ok {
		back := m.Serving() && slices.Contains(up, m.Name)
		switch {
		case m.Due():
			running = []health.Member{m}
		case back:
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
		return Step{}
	}

	next := running[max(0, slices.IndexFunc(running, func(m health.Member) bool { return !slices.Contains(up, m.Name) }))]
	var step Step
	if next.Name == awaited {
		step.Awaited = awaited
	}
	rest := slices.DeleteFunc(up, func(name string) bool { return name == next.Name })
	// With f = 0 no restart keeps the quorum, so the ledger pauses for each.
	if v.Faults > 0 && len(rest) < v.Quorum() {
		step.Finding = health.Found(waitingForQuorum, "without %s, fewer than %d members would take part; down: %s",
			next.Name, v.Quorum(), strings.Join(v.Down(), ", "))
		step.Stuck = slices.ContainsFunc(v.Local, func(m health.Member) bool { return m.Failing(v.Time) })
		return step
	}
	if v.Regional() {
		start := v.Time.Truncate(turnLength)
		owner := int(start.Unix() / int64(turnLength.Seconds()) % int64(len(v.Names)))
		step.Deadline = start.Add(turnOpen)
		if !v.Time.Before(step.Deadline) || !slices.ContainsFunc(v.Local, func(m health.Member) bool { return m.Index == owner }) {
			step.Finding = health.Found("WaitingForTurn", "%s restarts in this region's next turn", next.Name)
			return step
		}
	}
	step.Restart, step.Awaited = []health.Member{next}, next.Name
	step.Finding = health.Found("RollingOut", "restarting %s", next.Name)
	return step
}
