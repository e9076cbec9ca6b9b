package health

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
)

// A Finding is the reason and message of a condition. The zero value is no finding.
type Finding struct {
	Reason  string
	Message string
}

// Found makes a finding.
func Found(reason, format string, args ...any) Finding {
	return Finding{reason, fmt.Sprintf(format, args...)}
}

// Any is whether something was found.
func (f Finding) Any() bool { return f.Reason != "" }

func (v View) quorumCondition() (metav1.ConditionStatus, Finding) {
	if len(v.Local) == 0 {
		return metav1.ConditionUnknown, Found("MembersUnknown", "the membership cannot be read")
	}
	if _, ok := v.find(func(m Member) bool { return m.Report != nil && m.Report.Quorum }); ok {
		return metav1.ConditionTrue, Found("QuorumHeld", "at least %d of %d members take part", v.Quorum(), len(v.Names))
	}
	if _, active := v.find(func(m Member) bool { return m.Phase() == PhaseActive }); !active && len(v.Local) <= v.Faults {
		return metav1.ConditionUnknown, Found("NoWitness", "no local member is active, and the other regions may hold a quorum")
	}
	return metav1.ConditionFalse, Found("NoQuorum", "no local member reaches %d of the %d members", v.Quorum(), len(v.Names))
}

func (v View) starting() Finding {
	if m, ok := v.find(func(m Member) bool { return !m.Serving() && !m.Failing(v.Time) }); ok {
		return Found("Starting", "waiting for %s", strings.TrimSuffix(m.Name+": "+m.Explain(), ": "))
	}
	return Finding{}
}

func (v View) localFailure() Finding {
	var causes, victims []string
	for _, m := range v.Local {
		switch {
		case !m.Failing(v.Time):
		case m.Phase() == PhaseActive:
			victims = append(victims, m.Name)
		default:
			causes = append(causes, m.Name+": "+m.Explain())
		}
	}
	switch {
	case len(victims) > 0:
		causes = append(causes, strings.Join(victims, ", ")+": too few members are in reach")
		if quorum, _ := v.quorumCondition(); quorum == metav1.ConditionFalse {
			return Found("NoQuorum", "%s", strings.Join(causes, "; "))
		}
	case len(causes) == 0:
		return Finding{}
	}
	return Found("MembersDown", "%s", strings.Join(causes, "; "))
}

func (v View) membersDown() Finding {
	if remote := v.DownElsewhere(); len(remote) > 0 && len(v.Up()) > 0 {
		return cmp.Or(v.localFailure(), Found("RemoteMembersDown", "not seen taking part: %s", strings.Join(remote, ", ")))
	}
	return v.localFailure()
}

func (v View) disksLost() Finding {
	var rejoining []string
	for _, m := range v.Local {
		if m.Phase() == PhaseRejoining {
			rejoining = append(rejoining, m.Name)
		}
	}
	if len(rejoining) <= v.Faults {
		return Finding{}
	}
	return Found("TooManyDisksLost", "%s lost their disks, and the ledger tolerates %d: restore the volumes, "+
		"or delete this cluster with its Secrets and claims to begin a new ledger", strings.Join(rejoining, ", "), v.Faults)
}

func (v View) shapingFailure() Finding {
	for _, m := range v.Local {
		if m.Report == nil {
			continue
		}
		// The node runs, so a failed container is its sidecar.
		if failure := m.Report.Network.Failure + m.containerFailure(); failure != "" && m.Report.Network.Method != "" {
			return Found("ShapingFailed", "%s: %s", m.Name, failure)
		}
	}
	return Finding{}
}

func (v View) unshaped(revision string) Finding {
	var waiting Finding
	if m, ok := v.find(func(m Member) bool { return m.Report == nil }); ok {
		waiting = Found("MemberDown", "%s: %s", m.Name, m.Explain())
	} else if m, ok := v.find(func(m Member) bool { return m.Report.Network.Revision != revision }); ok {
		waiting = Found("Applying", "%s does not follow the current description yet", m.Name)
	} else if len(v.Local) == 0 {
		waiting = Found("MembersUnknown", "the membership cannot be read")
	}
	return cmp.Or(v.shapingFailure(), waiting)
}

func (v View) shapingMethod() Finding {
	var methods []string
	for _, m := range v.Local {
		if m.Report != nil && !slices.Contains(methods, m.Report.Network.Method) {
			methods = append(methods, m.Report.Network.Method)
		}
	}
	if len(methods) == 1 {
		if meaning, ok := map[string]string{
			"Kernel":   "tc does all the shaping",
			"Hybrid":   "tc sets the rates, and the node's emulator does the rest, since the kernel has no netem",
			"Emulator": "the node's emulator does all the shaping",
		}[methods[0]]; ok {
			return Finding{methods[0], meaning}
		}
	}
	return Found("Mixed", "status.members names each member's method")
}
