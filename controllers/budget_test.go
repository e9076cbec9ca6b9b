package controllers

import (
	"slices"
	"testing"

	corev1 "k8s.io/api/core/v1"
	policyv1 "k8s.io/api/policy/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
	"github.com/dispersedledger/dispersedledger/node/terms"
)

// evictable returns how many running pods drains could take by Kubernetes' rules, if the operator were away and all
// pods were ready but those of these indexes.
func (w *world) evictable(unready ...int) (count int) {
	var budgets policyv1.PodDisruptionBudgetList
	w.must(w.api.List(w.t.Context(), &budgets))
	uncovered := w.pods()
	for _, budget := range budgets.Items {
		selector, err := metav1.LabelSelectorAsSelector(budget.Spec.Selector)
		w.must(err)
		selects := func(pod corev1.Pod) bool { return selector.Matches(labels.Set(pod.Labels)) }
		uncovered = slices.DeleteFunc(uncovered, selects)
		var healthy, sick int
		for _, pod := range w.pods() {
			switch {
			case !selects(pod), w.deadHosts[pod.Name]:
			case slices.ContainsFunc(unready, func(index int) bool { return demo.Pod(index) == pod.Name }):
				sick++
			default:
				healthy++
			}
		}
		spare := healthy - budget.Spec.MinAvailable.IntValue()
		if count += max(0, spare); spare >= 0 || *budget.Spec.UnhealthyPodEvictionPolicy == policyv1.AlwaysAllow {
			count += sick
		}
	}
	return count + len(uncovered)
}

func TestDrainsTakeAtMostFOfEachMembership(t *testing.T) {
	for name, c := range map[string]struct {
		from             int32
		change           func(*v1alpha1.ClusterSpec)
		joiners, leavers []int
		after            int
	}{
		"4 to 5":      {4, func(s *v1alpha1.ClusterSpec) { s.Nodes = 5 }, []int{4}, nil, 1},
		"4 to 7":      {4, func(s *v1alpha1.ClusterSpec) { s.Nodes = 7 }, []int{4, 5, 6}, nil, 2},
		"7 to 4":      {7, func(s *v1alpha1.ClusterSpec) { s.Nodes = 4 }, nil, []int{4, 5, 6}, 1},
		"a lower f":   {7, func(s *v1alpha1.ClusterSpec) { s.Faults = new(int32(1)) }, nil, nil, 1},
		"replacement": {4, replacing(v1alpha1.MemberSettings{}), []int{4}, []int{1}, 1},
	} {
		t.Run(name, func(t *testing.T) {
			w := running(t, v1alpha1.ClusterSpec{Nodes: c.from})
			w.edit(c.change)
			for range 8 {
				if w.step(); w.countFiles(0, terms.PlanSuffix) > 0 {
					before, after := w.evictable(slices.Concat(c.joiners, c.leavers)...), w.evictable(c.leavers...)
					w.wantEqual([]int{before, after}, []int{1, 1})
				}
			}
			w.untilTerm(1)
			w.steps(2)
			w.wantEqual([]any{w.evictable(), get[policyv1.PodDisruptionBudget](w, demo.ChangingBudget()) == nil}, []any{c.after, true})
		})
	}
}

func TestAStuckChangeLeavesTheBudgetOpenWhileItsLeaverVotes(t *testing.T) {
	w := running(t, four)
	w.refused = demo.Pod(4)
	w.edit(replacing(v1alpha1.MemberSettings{}))
	w.steps(6)
	w.wantEqual(w.evictable(1), 1)
	w.deadHosts[demo.Pod(1)] = true
	w.steps(2)
	w.wantEqual(w.evictable(1), 0)
}
