// Package health judges a ledger from what its pods and nodes say. Its functions are pure.
package health

import (
	"slices"
	"time"
)

// A View is a ledger at one moment.
type View struct {
	Time   time.Time
	Names  []string // of all members, in order
	Faults int
	Local  []Member
}

// Quorum is N-f.
func (v View) Quorum() int { return len(v.Names) - v.Faults }

// Up returns the members of the whole ledger that can be relied on: each local member that takes part
// is connected to them and sees them active. A local member must also say so itself, which is the
// sooner news when it stops.
func (v View) Up() []string {
	witnesses, seenBy, absent := 0, map[string]int{}, map[string]bool{}
	for _, m := range v.Local {
		if !m.TakesPart() {
			absent[m.Name] = true
			continue
		}
		witnesses++
		seen := map[string]bool{m.Name: true}
		for _, peer := range m.Report.Peers {
			if peer.Connected && peer.Active {
				seen[peer.Name] = true
			}
		}
		for name := range seen {
			seenBy[name]++
		}
	}
	return slices.DeleteFunc(slices.Clone(v.Names), func(name string) bool {
		return witnesses == 0 || seenBy[name] < witnesses || absent[name]
	})
}

// Down returns the members that are not [View.Up].
func (v View) Down() []string {
	up := v.Up()
	return slices.DeleteFunc(slices.Clone(v.Names), func(name string) bool { return slices.Contains(up, name) })
}

// DownElsewhere returns the members of other regions that are [View.Down].
func (v View) DownElsewhere() []string {
	return slices.DeleteFunc(v.Down(), func(name string) bool {
		_, local := v.Member(name)
		return local
	})
}

// Member returns a local member.
func (v View) Member(name string) (Member, bool) {
	return v.find(func(m Member) bool { return m.Name == name })
}

func (v View) find(matches func(Member) bool) (Member, bool) {
	if i := slices.IndexFunc(v.Local, matches); i >= 0 {
		return v.Local[i], true
	}
	return Member{}, false
}

func (v View) names(matches func(Member) bool) (names []string) {
	for _, m := range v.Local {
		if matches(m) {
			names = append(names, m.Name)
		}
	}
	return names
}

// MarkUnseen tells the members that the operator cannot reach from those that are down.
func (v View) MarkUnseen() {
	for i, m := range v.Local {
		_, missed := v.find(func(witness Member) bool { return witness.Phase() == PhaseActive && !witness.Peer(m.Name).Connected })
		v.Local[i].Unseen = m.Report == nil && !m.Impostor && m.answersKubelet() && !missed
	}
}

// Regional is whether some members run elsewhere.
func (v View) Regional() bool { return len(v.Local) < len(v.Names) }
