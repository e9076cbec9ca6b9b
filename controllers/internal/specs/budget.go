package specs

import (
	policyv1 "k8s.io/api/policy/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/intstr"
)

// DisruptionBudget keeps drains from taking the quorum, given how many members are down elsewhere.
// It counts the pods that must stay: maxUnavailable would overlook a member that has no pod, since
// Kubernetes finds the StatefulSets through their pods.
func (l Ledger) DisruptionBudget(downElsewhere int) *policyv1.PodDisruptionBudget {
	mustStay := max(0, len(l.Local)-l.evictable(downElsewhere))
	// Without a quorum every pod is unready, and must not be free to evict for that. But where all pods
	// or none must stay, Kubernetes would then never let a broken one go, so there the operator switches
	// to [Ledger.ClosedBudget] when it needs to.
	if mustStay == 0 || mustStay == len(l.Local) {
		return l.budget(mustStay, policyv1.AlwaysAllow)
	}
	return l.budget(mustStay, policyv1.IfHealthyBudget)
}

// ClosedBudget lets no running pod be evicted, ready or not.
func (l Ledger) ClosedBudget() *policyv1.PodDisruptionBudget {
	return l.budget(len(l.Local), policyv1.IfHealthyBudget)
}

func (l Ledger) budget(mustStay int, unready policyv1.UnhealthyPodEvictionPolicyType) *policyv1.PodDisruptionBudget {
	return &policyv1.PodDisruptionBudget{
		ObjectMeta: Meta(l.Cluster, l.Cluster.Name),
		Spec: policyv1.PodDisruptionBudgetSpec{
			Selector:                   &metav1.LabelSelector{MatchLabels: Selector(l.Cluster)},
			MinAvailable:               new(intstr.FromInt(mustStay)),
			UnhealthyPodEvictionPolicy: &unready,
		},
	}
}

// evictable gives one unit of budget to each of the members 0, 3, 6 and so on, f in all. So the
// regions' budgets add up to f without their talking. With f = 0, any budget that lets hosts be
// drained costs the quorum.
func (l Ledger) evictable(downElsewhere int) int {
	if chosen := l.Cluster.Spec.DisruptionBudget; chosen != nil {
		return int(*chosen)
	}
	if l.Faults == 0 {
		return 1
	}
	share := 0
	for _, m := range l.Local {
		if m.Place%3 == 0 && m.Place/3 < l.Faults {
			share++
		}
	}
	return max(0, min(share, l.Faults-downElsewhere))
}

// LeavesCordonedHosts is whether the operator must move members itself, because this region has no
// share of the budget and a drain would wait for ever.
func (l Ledger) LeavesCordonedHosts() bool {
	return l.Cluster.Spec.DisruptionBudget == nil && l.evictable(0) == 0
}
