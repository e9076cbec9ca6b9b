package health

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	corev1 "k8s.io/api/core/v1"

	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
	"github.com/dispersedledger/dispersedledger/node/config"
)

// The phases that the operator tells apart. A node reports all but the first and the last.
const (
	PhaseDown      = "Down"
	PhaseBlank     = "Blank"
	PhaseRejoining = "Rejoining"
	PhaseActive    = "Active"
	PhaseRetired   = "Retired"
	PhaseUnknown   = "Unknown"
)

// How long a new pod may take to find a host and to take part, and an old one may outlast its grace
// period, before that counts as a failure.
const (
	schedulingAllowance = 20 * time.Second
	startupAllowance    = 2 * time.Minute
	stoppingAllowance   = 10 * time.Second
)

// Member is one local member, as observed.
type Member struct {
	Name string
	// Index is in the names of its objects, and Place is where it stands among the present members.
	Index, Place int
	PodName      string
	// Revision is the template that its pod should have. It is empty when that is not known, and then
	// the pod is left alone.
	Revision string
	Pod      *corev1.Pod // nil if there is none
	Report   *Report     // nil unless the node answered
	// HasKeys says that its Secret exists and, once that has been checked, that it holds its keys.
	HasKeys bool
	// Cordoned says that the pod must leave its host, and that only the operator can move it.
	Cordoned bool
	// Outgoing says that the member is to be removed or replaced, and is left as it is until then.
	Outgoing bool
	// RestartAsked says that `kubectl rollout restart` was run since its pod was made.
	RestartAsked bool
	// LowBandwidth is what the spec asks for.
	LowBandwidth bool
	Volume       Volume
	// Unseen says that the node answers the kubelet and not the operator, and that no peer says it is down.
	Unseen bool
	// Impostor says that another member, or one of another ledger, answers from its pod.
	Impostor bool
	// Branch is 0 unless the operator found several ledgers. Members of one branch have the same.
	Branch int
	// Trouble says why there is no pod or no report, if that is known.
	Trouble         string
	FirstDisk       string
	ExternalAddress string
}

// Volume is where a member's data is, and where the spec wants it.
type Volume struct {
	// Generation and Claim name the volume that holds its data, or would if it had any.
	Generation int32
	Claim      string
	// Disposable says that it holds none, and Doomed that it goes with the pod.
	Disposable, Doomed bool
	// Marked says that the pod mounts it, and that its claim is known to be marked as current. Only then may the disk speak.
	Marked bool
	// Stale says that the pod runs on a volume that the member has left.
	Stale bool
	// Unbound describes the pod's claim, if that waits for a volume.
	Unbound string

	// Wanted names the new claim that the spec asks for, if any.
	Wanted string
	// WantedIsStale says that the member has left that claim before.
	WantedIsStale bool
	// Staged says that the StatefulSet already names that claim, and Leaving that it is allowed to.
	Staged, Leaving bool
}

// Present is whether the member has a pod that is not being deleted.
func (m Member) Present() bool { return m.Pod != nil && m.Pod.DeletionTimestamp == nil }

// Running is whether the kubelet says that the node's process runs, or in a backup's pod the backup's.
func (m Member) Running() bool {
	return m.Present() && slices.ContainsFunc(m.Pod.Status.ContainerStatuses, func(c corev1.ContainerStatus) bool {
		return slices.Contains([]string{specs.NodeContainer, specs.BackupContainer, specs.RelayContainer}, c.Name) && c.State.Running != nil
	})
}

// Outdated is whether the member's pod was made from another template.
func (m Member) Outdated() bool {
	return m.Present() && m.Revision != "" && (m.RestartAsked || m.Pod.Annotations[specs.AnnotationRevision] != m.Revision)
}

// Due is whether the member is to be restarted.
func (m Member) Due() bool { return m.Outdated() || m.Cordoned }

// TakesPart is whether the member says that it votes in a quorum.
func (m Member) TakesPart() bool {
	return m.Phase() == PhaseActive && m.Report.Quorum && !m.Sidelined()
}

// WaitsForPeers is whether the member lacks nothing but a quorum.
func (m Member) WaitsForPeers() bool {
	return m.Phase() == PhaseActive && !m.Report.Quorum && !m.Sidelined()
}

// Sidelined is whether the member is known to be of no use to a quorum, so that a restart costs nothing.
func (m Member) Sidelined() bool {
	return m.Volume.Stale || m.Phase() == PhaseBlank || m.Phase() == PhaseRejoining || m.Has(ownProblems...)
}

// ownProblems are those for which a node goes unready.
var ownProblems = []string{ProblemForked, ProblemDiskStalled, ProblemMemberStuck}

// Readable is whether the member can serve what it has delivered, with or without a quorum.
func (m Member) Readable() bool { return m.Report != nil && !m.Sidelined() }

// IsLeaving is whether a plan removes the member, so that it takes no new batches.
func (m Member) IsLeaving() bool { return m.Report != nil && m.Report.Standing == StandingLeaving }

// WhyUnfitFor is empty if the node is known to run a version of the rules, in the pod that it is to keep.
func (m Member) WhyUnfitFor(rules config.RulesVersion) string {
	switch {
	case m.Outdated():
		return m.PodName + " has yet to restart"
	case m.Report == nil:
		return m.PodName + " does not answer"
	case m.Report.NewestRules < rules:
		return m.PodName + " runs an older release"
	}
	return ""
}

// EndsTerm is whether the member is past preparing for the next term.
func (m Member) EndsTerm() bool {
	return m.Report != nil && slices.Contains([]string{stageSealing, stageHandingOver}, m.Report.Change.Stage)
}

// PodReady is whether Services lead to the member's pod.
func (m Member) PodReady() bool {
	return m.Present() && m.podCondition(corev1.PodReady).Status == corev1.ConditionTrue
}

// Peer returns what the node says of another member. It is empty if it says nothing.
func (m Member) Peer(name string) Peer {
	if m.Report != nil {
		if i := slices.IndexFunc(m.Report.Peers, func(p Peer) bool { return p.Name == name }); i >= 0 {
			return m.Report.Peers[i]
		}
	}
	return Peer{}
}

// answersKubelet is whether the node has passed its startup probe, which goes to the port that the operator asks.
func (m Member) answersKubelet() bool {
	return m.Running() && (m.PodReady() || slices.ContainsFunc(m.Pod.Status.ContainerStatuses, func(c corev1.ContainerStatus) bool {
		return c.Name == specs.NodeContainer && c.Started != nil && *c.Started
	}))
}

// Serving is whether the member takes part, and Kubernetes has noticed. A leaver's pod is never ready.
func (m Member) Serving() bool {
	return m.TakesPart() && (m.PodReady() || m.IsLeaving())
}

// Phase returns the member's phase.
func (m Member) Phase() string {
	if m.Unseen {
		return PhaseUnknown
	}
	if m.Report == nil {
		return PhaseDown
	}
	return m.Report.Phase
}

// Failing is whether the member takes no part, and is not merely starting.
func (m Member) Failing(now time.Time) bool {
	switch {
	case m.Pod == nil:
		return m.Trouble != ""
	case !m.Present():
		return now.Sub(m.Pod.DeletionTimestamp.Time) > stoppingAllowance
	case m.TakesPart(), m.Unseen:
		return false
	}
	allowance := startupAllowance
	if m.podCondition(corev1.PodScheduled).Status == corev1.ConditionFalse {
		allowance = schedulingAllowance
	}
	return m.containerFailure() != "" || now.Sub(m.Pod.CreationTimestamp.Time) > allowance
}

// Explain says why the member takes no part. It is empty if it does.
func (m Member) Explain() string {
	problem, ownProblem := m.Problem(ownProblems...)
	switch {
	case m.TakesPart():
		return ""
	case m.Pod == nil:
		return cmp.Or(m.Trouble, "it has no pod")
	case !m.Present():
		return "its pod has yet to stop on host " + m.Pod.Spec.NodeName
	case m.Volume.Stale:
		return "its pod mounts a volume that it has left, and not claim " + m.Volume.Claim
	case ownProblem:
		return problem.Cause
	case m.WaitsForPeers():
		return "it reaches too few members for a quorum"
	case m.Report != nil:
		return "it is in phase " + m.Report.Phase
	}
	if scheduled := m.podCondition(corev1.PodScheduled); scheduled.Status == corev1.ConditionFalse {
		return cmp.Or(m.Volume.Unbound, "its pod has no host") + ": " + scheduled.Message
	}
	return cmp.Or(m.containerFailure(), m.Trouble, "its pod is starting")
}

func (m Member) podCondition(kind corev1.PodConditionType) corev1.PodCondition {
	for _, condition := range m.Pod.Status.Conditions {
		if condition.Type == kind {
			return condition
		}
	}
	return corev1.PodCondition{}
}

// containerFailure describes the first container that crashed or cannot start.
func (m Member) containerFailure() string {
	if !m.Present() {
		return ""
	}
	for _, c := range slices.Concat(m.Pod.Status.InitContainerStatuses, m.Pod.Status.ContainerStatuses) {
		exit, waiting := cmp.Or(c.State.Terminated, c.LastTerminationState.Terminated), c.State.Waiting
		switch {
		case c.State.Running != nil:
		case exit != nil && exit.ExitCode != 0:
			return fmt.Sprintf("container %s exited with code %d: %s", c.Name, exit.ExitCode, lastLine(cmp.Or(exit.Message, exit.Reason)))
		case waiting != nil && waiting.Reason != "ContainerCreating" && waiting.Reason != "PodInitializing":
			return fmt.Sprintf("container %s is in %s: %s", c.Name, waiting.Reason, waiting.Message)
		}
	}
	return ""
}

// olderDiskRefusal is in the last words of a node that finds a block of its own which its disk knows nothing of.
const olderDiskRefusal = "older than what this member has said"

// refusedOlderDisk stays true for the moment in which the container runs again, only to refuse again.
func (m Member) refusedOlderDisk() bool {
	return m.Present() && slices.ContainsFunc(m.Pod.Status.ContainerStatuses, func(c corev1.ContainerStatus) bool {
		exit := cmp.Or(c.State.Terminated, c.LastTerminationState.Terminated)
		return c.Name == specs.NodeContainer && exit != nil && strings.Contains(exit.Message, olderDiskRefusal)
	})
}

func lastLine(text string) string {
	text = strings.TrimSpace(text)
	return text[strings.LastIndexByte(text, '\n')+1:]
}
