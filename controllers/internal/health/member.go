package health

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	corev1 "k8s.io/api/core/v1"

	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
)

// The phases that the operator tells apart. A node reports all but the first.
const (
	PhaseDown      = "Down"
	PhaseBlank     = "Blank"
	PhaseRejoining = "Rejoining"
	PhaseActive    = "Active"
)

// How long a new pod may take to find a host and to take part, and an old one may outlast its grace
// period, before that counts as a failure.
const (
	schedulingAllowance = 20 * time.Second
	startupAllowance    = 2 * time.Minute
	stoppingAllowance   = 10 * time.Second
)

// Report is the part of a node's /status that the operator reads.
type Report struct {
	Name           string  `json:"name"`
	Cluster        string  `json:"cluster"`
	DiskID         string  `json:"diskId"`
	Phase          string  `json:"phase"`
	Quorum         bool    `json:"quorum"`
	Delivered      int64   `json:"delivered"`
	Epoch          int64   `json:"epoch"`
	DeliveredEpoch int64   `json:"deliveredEpoch"`
	Peers          []Peer  `json:"peers"`
	Network        Network `json:"network"`
}

// Peer is another member, as a node sees it.
type Peer struct {
	Name      string `json:"name"`
	Connected bool   `json:"connected"`
	Active    bool   `json:"active"`
}

// Network is how a node's links are shaped.
type Network struct {
	Method   string `json:"method"`
	Revision string `json:"revision"`
	Failure  string `json:"failure"`
}

// Member is one local member, as observed.
type Member struct {
	Name    string
	Index   int
	PodName string
	// Revision is the template that its pod should have. It is empty when that is not known, and then
	// the pod is left alone.
	Revision string
	Pod      *corev1.Pod // nil if there is none
	Report   *Report     // nil unless the node answered
	// Cordoned says that the pod must leave its host, and that only the operator can move it.
	Cordoned bool
	// Trouble says why there is no pod or no report, if that is known.
	Trouble         string
	FirstDisk       string
	ExternalAddress string
}

// Present is whether the member has a pod that is not being deleted.
func (m Member) Present() bool { return m.Pod != nil && m.Pod.DeletionTimestamp == nil }

// Running is whether the kubelet says that the node's process runs.
func (m Member) Running() bool {
	return m.Present() && slices.ContainsFunc(m.Pod.Status.ContainerStatuses, func(c corev1.ContainerStatus) bool {
		return c.Name == specs.NodeContainer && c.State.Running != nil
	})
}

// Outdated is whether the member's pod was made from another template.
func (m Member) Outdated() bool {
	return m.Present() && m.Revision != "" && m.Pod.Annotations[specs.AnnotationRevision] != m.Revision
}

// Due is whether the member is to be restarted.
func (m Member) Due() bool { return m.Outdated() || m.Cordoned }

// TakesPart is whether the member says that it votes in a quorum.
func (m Member) TakesPart() bool {
	return m.Phase() == PhaseActive && m.Report.Quorum
}

// Serving is whether the member takes part, and Kubernetes has noticed.
func (m Member) Serving() bool {
	return m.TakesPart() && m.podCondition(corev1.PodReady).Status == corev1.ConditionTrue
}

// Phase returns the member's phase.
func (m Member) Phase() string {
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
	case m.TakesPart():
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
	switch {
	case m.TakesPart():
		return ""
	case m.Pod == nil:
		return cmp.Or(m.Trouble, "it has no pod")
	case !m.Present():
		return "its pod has yet to stop on host " + m.Pod.Spec.NodeName
	case m.Phase() == PhaseActive:
		return "it reaches too few members for a quorum"
	case m.Report != nil:
		return "it is in phase " + m.Report.Phase
	}
	if scheduled := m.podCondition(corev1.PodScheduled); scheduled.Status == corev1.ConditionFalse {
		return "its pod has no host: " + scheduled.Message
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

func lastLine(text string) string {
	text = strings.TrimSpace(text)
	return text[strings.LastIndexByte(text, '\n')+1:]
}
