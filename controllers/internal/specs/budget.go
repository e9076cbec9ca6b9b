package specs

import (
	"strconv"

	policyv1 "k8s.io/api/policy/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/intstr"

	"github.com/dispersedledger/dispersedledger/controllers/internal/roster"
	"github.com/dispersedledger/dispersedledger/node/config"
)

// A term may begin while the operator is away, so the budgets must hold for the present members and for those of each
// plan at once. Kubernetes counts ready pods, and one that joins or leaves is unready while it votes, or turns ready
// unannounced. So the pods are split: the steady ones are in all these memberships, and share what the strictest can
// spare. The others are not evicted while they run.

// Absent counts the members that are down, and whose pods the steady members' budget does not select.
type Absent struct{ Elsewhere, Here int }

// DisruptionBudget keeps drains of the steady members from taking a quorum. It counts the pods that must stay:
// maxUnavailable would overlook a member that has no pod, since Kubernetes finds the StatefulSets through their pods.
func (l Ledger) DisruptionBudget(absent Absent) *policyv1.PodDisruptionBudget {
	steady := len(l.roster.Steady())
	mustStay := max(0, steady-l.evictable(absent))
	// Without a quorum every pod is unready, and must not be free to evict for that. But where all pods
	// or none must stay, Kubernetes would then never let a broken one go, so there the operator switches
	// to [Ledger.ClosedBudget] when it needs to.
	if mustStay == 0 || mustStay == steady {
		return l.budget(l.Cluster.Name, metav1.LabelSelectorOpIn, mustStay, policyv1.AlwaysAllow)
	}
	return l.budget(l.Cluster.Name, metav1.LabelSelectorOpIn, mustStay, policyv1.IfHealthyBudget)
}

// ClosedBudget lets no running pod of a steady member be evicted, ready or not.
func (l Ledger) ClosedBudget() *policyv1.PodDisruptionBudget {
	return l.budget(l.Cluster.Name, metav1.LabelSelectorOpIn, len(l.roster.Steady()), policyv1.IfHealthyBudget)
}

// ChangingBudget does the same for the members that join or leave. It is nil if there are none.
func (l Ledger) ChangingBudget() *policyv1.PodDisruptionBudget {
	if l.changing() == 0 {
		return nil
	}
	return l.budget(l.Names.ChangingBudget(), metav1.LabelSelectorOpNotIn, l.changing(), policyv1.IfHealthyBudget)
}

// ChangingBudget is the name of that budget.
func (n Names) ChangingBudget() string { return string(n) + "-changing" }

func (l Ledger) changing() int { return len(l.roster.Indexes()) - len(l.roster.Steady()) }

// budget selects the pods that are, or are not, those of the steady members.
func (l Ledger) budget(name string, among metav1.LabelSelectorOperator, mustStay int, unready policyv1.UnhealthyPodEvictionPolicyType) *policyv1.PodDisruptionBudget {
	selector := &metav1.LabelSelector{MatchLabels: Selector(l.Cluster)}
	if l.changing() > 0 {
		var steady []string
		for _, seat := range l.roster.Steady() {
			steady = append(steady, strconv.Itoa(seat.Index))
		}
		// Kubernetes refuses an empty set.
		selector.MatchExpressions = []metav1.LabelSelectorRequirement{{Key: labelIndex, Operator: among, Values: orSlice(steady, []string{"none"})}}
	}
	return &policyv1.PodDisruptionBudget{
		ObjectMeta: Meta(l.Cluster, name),
		Spec:       policyv1.PodDisruptionBudgetSpec{Selector: selector, MinAvailable: new(intstr.FromInt(mustStay)), UnhealthyPodEvictionPolicy: &unready},
	}
}

// evictable is how many pods the strictest of the memberships can spare.
func (l Ledger) evictable(absent Absent) int {
	if chosen := l.Cluster.Spec.DisruptionBudget; chosen != nil {
		return max(0, int(*chosen)-absent.Here)
	}
	least := share(l.Members, l.Faults, l.roster.Seats, absent.Elsewhere)
	for _, d := range l.roster.Drafts {
		next := d.Plan.Change()
		least = min(least, share(next.Members, next.Faults, d.Seats, absent.Elsewhere))
	}
	return max(0, least-absent.Here)
}

// share gives one unit of budget to each of the members 0, 3, 6 and so on, f in all. So the
// regions' budgets add up to f without their talking. With f = 0, any budget that lets hosts be
// drained costs the quorum.
func share(members []config.Member, faults int, local roster.Seats, downElsewhere int) int {
	if faults == 0 {
		return 1
	}
	units := 0
	for unit := range faults {
		if _, here := local.Named(members[3*unit].Name); here {
			units++
		}
	}
	return min(units, faults-downElsewhere)
}

// LeavesCordonedHosts is whether the operator must move members itself, because this region has no
// share of the budget and a drain would wait for ever.
func (l Ledger) LeavesCordonedHosts() bool {
	return l.Cluster.Spec.DisruptionBudget == nil && l.evictable(Absent{}) == 0
}
