package controllers

import (
	"testing"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
)

// runningAsReleased returns a ledger that names its image, with the pods that the first release made.
func runningAsReleased(t *testing.T) *world {
	t.Helper()
	w := running(t, v1alpha1.ClusterSpec{Nodes: 4, MemberSettings: v1alpha1.MemberSettings{Image: "pinned"}})
	ledger := specs.Resolve(w.cluster(), w.membership(), "")
	for _, member := range ledger.Local {
		released, err := ledger.FirstReleaseStatefulSet(member)
		w.must(err)
		set := get[appsv1.StatefulSet](w, released.Name)
		set.Spec.Template = released.Spec.Template
		w.update(set)
		w.remove(get[corev1.Pod](w, demo.Pod(member.Index)))
	}
	w.steps(3)
	w.until(v1alpha1.ConditionReady, "Ready")
	return w
}

func (w *world) podsThatMountTerms() (count int) {
	for _, pod := range w.pods() {
		if specs.MountsTerms(&pod) {
			count++
		}
	}
	return count
}

func TestThePodsOfTheFirstReleaseStayUntilTheyLackSomething(t *testing.T) {
	for name, change := range map[string]func(*v1alpha1.ClusterSpec){
		"another image": func(spec *v1alpha1.ClusterSpec) { spec.Image = "newer" },
		"an observer":   func(spec *v1alpha1.ClusterSpec) { spec.Observers = 1 },
		"new keys":      func(spec *v1alpha1.ClusterSpec) { spec.KeysGeneration = 1 },
	} {
		t.Run(name, func(t *testing.T) {
			w := runningAsReleased(t)
			unharmed := w.keepsPods()
			w.steps(5)
			unharmed()
			w.wantEqual(w.podsThatMountTerms(), 0)

			w.edit(change)
			w.steps(1)
			w.untilTerm(w.cluster().Spec.KeysGeneration)
			w.until(v1alpha1.ConditionReady, "Ready")
			w.wantEqual(w.podsThatMountTerms(), 4)
		})
	}
}
