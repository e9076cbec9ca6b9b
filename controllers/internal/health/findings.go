package health

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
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
	if len(v.Names) == 0 {
		return metav1.ConditionUnknown, Found("MembersUnknown", "the membership cannot be read")
	}
	if _, ok := v.find(func(m Member) bool { return m.Report != nil && m.Report.Quorum }); ok {
		return metav1.ConditionTrue, Found("QuorumHeld", "at least %d of %d members take part", v.Quorum(), len(v.Names))
	}
	_, active := v.find(func(m Member) bool { return m.Phase() == PhaseActive })
	knownOut := v.names(func(m Member) bool { return !m.Unseen })
	if unseen := v.unseen(); unseen.Any() && !active && len(knownOut) <= v.Faults {
		return metav1.ConditionUnknown, unseen
	}
	if !active && len(v.Local) <= v.Faults {
		return metav1.ConditionUnknown, Found("NoWitness", "no local member is active, and the other regions may hold a quorum")
	}
	return metav1.ConditionFalse, Found("NoQuorum", "no local member reaches %d of the %d members", v.Quorum(), len(v.Names))
}

// ReasonUnreachable is the reason of each condition that is unknown because the operator cannot ask.
const ReasonUnreachable = "Unreachable"

func (v View) unseen() Finding {
	m, ok := v.find(func(m Member) bool { return m.Unseen })
	if !ok {
		return Finding{}
	}
	return Found(ReasonUnreachable, "the kubelet reaches %s, and the operator does not. Let it reach TCP ports %d and %d of the members, "+
		"through any network policy or mesh: until then it restarts none, and one with an empty volume cannot start. %s: %s",
		strings.Join(v.names(func(m Member) bool { return m.Unseen }), ", "), specs.OpsPort, specs.ClientPort, m.Name, m.Trouble)
}

func (v View) starting() Finding {
	if m, ok := v.find(func(m Member) bool { return !m.Serving() && !m.Unseen && !m.Failing(v.Time) }); ok {
		return Found("Starting", "waiting for %s", strings.TrimSuffix(m.Name+": "+m.Explain(), ": "))
	}
	return Finding{}
}

func (v View) localFailure() Finding {
	var causes, victims []string
	for _, m := range v.Local {
		switch {
		case !m.Failing(v.Time):
		case m.WaitsForPeers():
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
	if m, ok := v.find(func(m Member) bool { return m.Report == nil && !m.Unseen }); ok {
		waiting = Found("MemberDown", "%s: %s", m.Name, m.Explain())
	} else if m, ok := v.find(func(m Member) bool { return m.Report != nil && m.Report.Network.Revision != revision }); ok {
		waiting = Found("Applying", "%s does not follow the current description yet", m.Name)
	} else if len(v.Names) == 0 {
		waiting = Found("MembersUnknown", "the membership cannot be read")
	}
	return cmp.Or(v.shapingFailure(), waiting, v.unseen())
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
