package health

import (
	"cmp"
	"strings"

	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
)

const maxMessageBytes = 2000

// Facts are what the operator knows besides the view.
type Facts struct {
	// Problem is the first thing that kept the operator from doing what the spec asks.
	Problem Finding
	// Rollout is what a rollout does or waits for. RolloutStuck says that it needs help.
	Rollout      Finding
	RolloutStuck bool
	// Growth names a volume that has yet to reach its size.
	Growth Finding
	// NetworkRevision is the bundle that should be in force, and NetworkProblem why the spec gives none.
	NetworkRevision string
	NetworkProblem  Finding
}

// Describe writes the members and conditions into the cluster's status.
func Describe(cluster *v1alpha1.DispersedLedgerCluster, v View, facts Facts) {
	status := &cluster.Status
	status.ObservedGeneration = cluster.Generation
	status.Faults = specs.Faults(&cluster.Spec)
	status.ActiveMembers = int32(len(v.Up()))
	describeMembers(status, v)
	set := func(kind string, value metav1.ConditionStatus, f Finding) {
		meta.SetStatusCondition(&status.Conditions, metav1.Condition{
			Type: kind, Status: value, Reason: f.Reason, Message: clip(f.Message),
			ObservedGeneration: cluster.Generation, LastTransitionTime: metav1.NewTime(v.Time),
		})
	}

	quorum, quorumFinding := v.quorumCondition()
	set(v1alpha1.ConditionQuorum, quorum, quorumFinding)

	var unshaped Finding
	if cluster.Spec.Network == nil {
		meta.RemoveStatusCondition(&status.Conditions, v1alpha1.ConditionNetworkShaped)
	} else {
		unshaped = cmp.Or(facts.NetworkProblem, v.unshaped(facts.NetworkRevision))
		set(v1alpha1.ConditionNetworkShaped, truth(!unshaped.Any()), cmp.Or(unshaped, v.shapingMethod()))
	}

	var stuck, moving Finding
	if facts.RolloutStuck {
		stuck = facts.Rollout
	} else {
		moving = facts.Rollout
	}
	degraded := cmp.Or(facts.Problem, facts.NetworkProblem, v.shapingFailure(), v.disksLost(), stuck, v.membersDown())
	set(v1alpha1.ConditionDegraded, truth(degraded.Any()), cmp.Or(degraded, Found("Healthy", "nothing is failing")))

	moving = cmp.Or(moving, v.starting(), facts.Growth)
	if cluster.Spec.Paused {
		set(v1alpha1.ConditionProgressing, metav1.ConditionFalse, Found("Paused", "spec.paused is set"))
	} else {
		set(v1alpha1.ConditionProgressing, truth(moving.Any() && !stuck.Any()), cmp.Or(stuck, moving, Found("Settled", "nothing is changing")))
	}

	unready := cmp.Or(facts.Problem, facts.NetworkProblem, v.disksLost(), facts.Rollout, v.localFailure(), v.starting(), facts.Growth, unshaped)
	set(v1alpha1.ConditionReady, truth(!unready.Any()), cmp.Or(unready, Found("Ready", "every local member is current and takes part")))

	if v.Regional() {
		survives := len(v.Local) <= v.Faults
		finding := Found("WithinFaults", "%d members run here, and the ledger tolerates the loss of %d", len(v.Local), v.Faults)
		if !survives {
			finding.Reason = "TooManyLocalMembers"
		}
		set(v1alpha1.ConditionSurvivesRegionLoss, truth(survives), finding)
	}
}

func describeMembers(status *v1alpha1.ClusterStatus, v View) {
	if len(v.Local) == 0 {
		// The members cannot be told, but the record of their first disks must outlast that.
		for i, m := range status.Members {
			status.Members[i] = v1alpha1.MemberStatus{Name: m.Name, Pod: m.Pod, Phase: "Unknown", FirstDisk: m.FirstDisk}
		}
		return
	}
	var newest int64
	for _, m := range v.Local {
		if m.Report != nil {
			newest = max(newest, m.Report.Epoch)
			status.Delivered = max(status.Delivered, m.Report.Delivered)
		}
	}
	status.Members = nil
	for _, m := range v.Local {
		member := v1alpha1.MemberStatus{
			Name: m.Name, Pod: m.PodName, Phase: m.Phase(), Message: clip(m.Explain()),
			Current: m.Present() && !m.Outdated(), FirstDisk: m.FirstDisk, ExternalAddress: m.ExternalAddress,
		}
		if r := m.Report; r != nil {
			member.Epoch, member.Lag, member.Delivered = r.Epoch, max(0, newest-r.DeliveredEpoch), r.Delivered
			member.NetworkMethod = r.Network.Method
		}
		status.Members = append(status.Members, member)
	}
}

func truth(holds bool) metav1.ConditionStatus {
	if holds {
		return metav1.ConditionTrue
	}
	return metav1.ConditionFalse
}

func clip(message string) string {
	if len(message) <= maxMessageBytes {
		return message
	}
	return strings.ToValidUTF8(message[:maxMessageBytes], "") + "..."
}
