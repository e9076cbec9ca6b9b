package controllers

import (
	"strings"
	"testing"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
	"github.com/dispersedledger/dispersedledger/controllers/internal/health"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
	"github.com/dispersedledger/dispersedledger/node/terms"
)

// runningAsReleased returns a ledger that names its image, with the pods that the first release made.
func runningAsReleased(t *testing.T) *world {
	t.Helper()
	w := running(t, v1alpha1.ClusterSpec{Nodes: 4, Proofs: new(false), MemberSettings: v1alpha1.MemberSettings{Image: "pinned"}})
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

func (w *world) hasReadTokens() bool {
	return strings.Contains(get[corev1.Pod](w, demo.Pod(0)).Annotations[specs.AnnotationConfig], "readTokenFile") &&
		get[corev1.Secret](w, demo.ReadConnection()) != nil
}

func TestANamedImageGetsTheSameLedger(t *testing.T) {
	w := running(t, v1alpha1.ClusterSpec{Nodes: 1, MemberSettings: v1alpha1.MemberSettings{Image: "pinned"}})
	w.wantEqual([]bool{w.membership().Start != nil, w.hasReadTokens()}, []bool{true, true})
}

func TestALedgerThatWasMadeWithLessGainsItOnceItsImageCan(t *testing.T) {
	w := newWorld(t, v1alpha1.ClusterSpec{Nodes: 1, Proofs: new(false), MemberSettings: v1alpha1.MemberSettings{Image: "first"}})
	w.tweak = func(r *health.Report) {
		if w.podsWithImage("first") > 0 {
			r.Standing = ""
		}
	}
	w.until(v1alpha1.ConditionReady, "Ready")
	keys := w.keysOf(0)
	w.edit(func(s *v1alpha1.ClusterSpec) { s.Proofs = nil })
	w.wantMessage(w.until(v1alpha1.ConditionWarning, "NoProofs", w.keepsPods()), "no proofs and no read-only tokens")
	w.edit(func(s *v1alpha1.ClusterSpec) { s.Proofs = new(true) })
	w.wantMessage(w.until(v1alpha1.ConditionDegraded, "ChangeStuck", w.keepsPods()), "must first run an image")

	w.edit(func(s *v1alpha1.ClusterSpec) { s.Proofs, s.Image = nil, "later" })
	w.untilTerm(1)
	w.until(v1alpha1.ConditionReady, "Ready")
	w.wantEqual([]any{w.hasReadTokens(), w.keysOf(0)}, []any{true, keys})
	w.wantNoWarning()
}

func TestALedgerOfTheFirstReleaseKeepsItsWayBackUntilProofsAreAskedFor(t *testing.T) {
	w := running(t, v1alpha1.ClusterSpec{Nodes: 1, Proofs: new(false)})
	w.wantNoWarning()
	w.edit(func(s *v1alpha1.ClusterSpec) { s.Proofs = nil })
	w.until(v1alpha1.ConditionWarning, "NoProofs")
	w.steps(3)
	w.wantEqual(w.countFiles(0, terms.PlanSuffix), 0)
	w.edit(func(s *v1alpha1.ClusterSpec) { s.Proofs = new(true) })
	w.untilTerm(1)
}
