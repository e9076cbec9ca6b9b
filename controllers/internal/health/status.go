package health

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
)

const maxMessageBytes = 2000

// Facts are what the operator knows besides the view.
type Facts struct {
	// Problems are what kept the operator from doing what the spec asks.
	Problems []Finding
	// Rollout is what a rollout does or waits for, and Move what a change of volume waits for. Each may be
	// stuck, which means that it needs help.
	Rollout, Move           Finding
	RolloutStuck, MoveStuck bool
	// Change is the stage of a change of the membership.
	Change Finding
	// Growth names a volume that has yet to reach its size.
	Growth Finding
	// NetworkRevision is the bundle that should be in force, and NetworkProblem why the spec gives none.
	NetworkRevision string
	NetworkProblem  Finding
	// Warnings are settings that work for now, and invite trouble.
	Warnings []Finding
}

// changes sorts the changes that are under way by whether they need help.
func (f Facts) changes() (stuck []Finding, moving Finding) {
	if f.RolloutStuck {
		stuck = append(stuck, f.Rollout)
	} else {
		moving = f.Rollout
	}
	if f.MoveStuck {
		stuck = append(stuck, f.Move)
	} else {
		moving = cmp.Or(moving, f.Move)
	}
	if f.Change.Reason == ProblemChangeStuck {
		return append(stuck, f.Change), moving
	}
	return stuck, cmp.Or(moving, f.Change)
}

// Describe writes the members and conditions into the cluster's status. It returns all the reasons for
// which the cluster is degraded, of which a condition can give only one.
func Describe(cluster *v1alpha1.DispersedLedgerCluster, v View, facts Facts) (degraded []Finding) {
	status := &cluster.Status
	status.ObservedGeneration = cluster.Generation
	if status.Faults = int32(v.Faults); len(v.Names) == 0 {
		status.Faults = specs.Faults(&cluster.Spec)
	}
	status.ActiveMembers = int32(len(v.Up()))
	describeMembers(status, v)
	set := func(kind string, value metav1.ConditionStatus, f Finding) {
		setCondition(cluster, kind, value, f, v.Time)
	}

	quorum, quorumFinding := v.quorumCondition()
	set(v1alpha1.ConditionQuorum, quorum, quorumFinding)

	var unshaped Finding
	if cluster.Spec.Network == nil {
		meta.RemoveStatusCondition(&status.Conditions, v1alpha1.ConditionNetworkShaped)
	} else {
		unshaped = cmp.Or(facts.NetworkProblem, v.unshaped(facts.NetworkRevision))
		set(v1alpha1.ConditionNetworkShaped, verdict(unshaped, metav1.ConditionFalse, metav1.ConditionTrue), cmp.Or(unshaped, v.shapingMethod()))
	}

	// The gravest come first: what is about to lose data, and what has.
	stuck, moving := facts.changes()
	faults := slices.Concat([]Finding{v.volumesDoomed(), v.fork(), v.volumesOutdated()}, facts.Problems,
		[]Finding{facts.NetworkProblem, v.shapingFailure(), v.disksLost()}, v.nodeProblems(), stuck, v.reported([]remedy{{ProblemChangeStuck, "`dl members status` there says more"}}))
	degraded = distinct(slices.Concat(faults, []Finding{v.membersDown()}, v.reported(lesserProblems),
		v.keysKept(meta.FindStatusCondition(status.Conditions, v1alpha1.ConditionProgressing))))
	failing := cmp.Or(summary(degraded), v.unseen())
	set(v1alpha1.ConditionDegraded, verdict(failing, metav1.ConditionTrue, metav1.ConditionFalse), cmp.Or(failing, Found("Healthy", "nothing is failing")))

	progress := cmp.Or(moving, v.starting(), facts.Growth)
	switch {
	case cluster.Spec.Paused:
		set(v1alpha1.ConditionProgressing, metav1.ConditionFalse, Found("Paused", "spec.paused is set"))
	case len(stuck) > 0:
		set(v1alpha1.ConditionProgressing, metav1.ConditionFalse, stuck[0])
	default:
		set(v1alpha1.ConditionProgressing, truth(progress.Any()), cmp.Or(progress, Found("Settled", "nothing is changing")))
	}

	unready := cmp.Or(cmp.Or(faults...), moving, v.localFailure(), progress, unshaped, v.unseen())
	set(v1alpha1.ConditionReady, verdict(unready, metav1.ConditionFalse, metav1.ConditionTrue),
		cmp.Or(unready, Found("Ready", "every local member is current and takes part")))

	if warning := summary(distinct(facts.Warnings)); warning.Any() {
		set(v1alpha1.ConditionWarning, metav1.ConditionTrue, warning)
	} else {
		meta.RemoveStatusCondition(&status.Conditions, v1alpha1.ConditionWarning)
	}

	if v.Regional() {
		survives := len(v.Local) <= v.Faults
		finding := Found("WithinFaults", "%d members run here, and the ledger tolerates the loss of %d", len(v.Local), v.Faults)
		if !survives {
			finding.Reason = "TooManyLocalMembers"
		}
		set(v1alpha1.ConditionSurvivesRegionLoss, truth(survives), finding)
	}
	return degraded
}

// SetCondition is for the conditions that [Describe] does not write.
func SetCondition(cluster *v1alpha1.DispersedLedgerCluster, kind string, holds bool, f Finding, now time.Time) {
	setCondition(cluster, kind, truth(holds), f, now)
}

func setCondition(cluster *v1alpha1.DispersedLedgerCluster, kind string, value metav1.ConditionStatus, f Finding, now time.Time) {
	meta.SetStatusCondition(&cluster.Status.Conditions, metav1.Condition{
		Type: kind, Status: value, Reason: f.Reason, Message: clip(f.Message),
		ObservedGeneration: cluster.Generation, LastTransitionTime: metav1.NewTime(now),
	})
}

// distinct keeps the first finding of each reason.
func distinct(all []Finding) (kept []Finding) {
	for _, f := range all {
		if f.Any() && !slices.ContainsFunc(kept, func(earlier Finding) bool { return earlier.Reason == f.Reason }) {
			kept = append(kept, f)
		}
	}
	return kept
}

// summary has the reason of the first finding, and the messages of all.
func summary(all []Finding) (first Finding) {
	for _, f := range all {
		if first.Any() {
			first.Message += ". Also " + f.Reason + ": " + f.Message
		} else {
			first = f
		}
	}
	return first
}

// verdict gives the status of a condition that rests on one finding.
func verdict(f Finding, found, notFound metav1.ConditionStatus) metav1.ConditionStatus {
	switch f.Reason {
	case "":
		return notFound
	case ReasonUnreachable:
		return metav1.ConditionUnknown
	}
	return found
}

func describeMembers(status *v1alpha1.ClusterStatus, v View) {
	if len(v.Names) == 0 {
		// The members cannot be told, but the record of their disks must outlast that.
		for i, m := range status.Members {
			status.Members[i] = v1alpha1.MemberStatus{Name: m.Name, Pod: m.Pod, Phase: PhaseUnknown, FirstDisk: m.FirstDisk, VolumeGeneration: m.VolumeGeneration}
		}
		return
	}
	status.Members = describeAll(v)
	for _, m := range status.Members {
		status.Delivered = max(status.Delivered, m.Delivered)
	}
}

func describeAll(v View) (members []v1alpha1.MemberStatus) {
	var newest int64
	for _, m := range v.Local {
		if m.Report != nil {
			newest = max(newest, m.Report.Epoch)
		}
	}
	for _, m := range v.Local {
		member := v1alpha1.MemberStatus{
			Name: m.Name, Pod: m.PodName, Phase: m.Phase(), Message: clip(m.Explain()),
			Current: m.Present() && !m.Outdated(), FirstDisk: m.FirstDisk, ExternalAddress: m.ExternalAddress,
			VolumeGeneration: m.Volume.Generation,
		}
		if r := m.Report; r != nil {
			member.Epoch, member.Lag, member.Delivered = r.Epoch, max(0, newest-r.DeliveredEpoch), r.Delivered
			member.NetworkMethod = r.Network.Method
		}
		members = append(members, member)
	}
	return members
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
