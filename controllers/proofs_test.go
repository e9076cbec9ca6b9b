package controllers

import (
	"crypto/rand"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/terms"
)

// runningWithoutProofs returns a ledger of one member, whose keys an earlier release has made.
func runningWithoutProofs(t *testing.T, image string) *world {
	t.Helper()
	w := newWorld(t, v1alpha1.ClusterSpec{Nodes: 1, Rules: 1, Proofs: new(false), MemberSettings: v1alpha1.MemberSettings{Image: image}})
	shape := specs.Plan(w.cluster())
	shape.Start = nil
	membership, keys, err := config.Generate(rand.Reader, shape)
	w.must(err)
	membershipFile, err := membership.Marshal()
	w.must(err)
	keysFile, err := keys[0].Marshal()
	w.must(err)
	w.add(specs.KeysSecret(w.cluster(), 0, keysFile, membershipFile))
	w.until(v1alpha1.ConditionReady, "Ready")
	w.wantNoWarning()
	w.wantEqual([]bool{w.membership().Start != nil, w.hasReadTokens()}, []bool{false, true})
	return w
}

func (w *world) hasReadTokens() bool {
	return strings.Contains(get[corev1.Pod](w, demo.Pod(0)).Annotations[specs.AnnotationConfig], "readTokenFile") &&
		get[corev1.Secret](w, demo.ReadConnection()) != nil
}

func TestEveryNewLedgerHasProofs(t *testing.T) {
	w := newWorld(t, v1alpha1.ClusterSpec{Nodes: 1, Rules: 1, Proofs: new(false), MemberSettings: v1alpha1.MemberSettings{Image: "pinned"}})
	w.wantMessage(w.until(v1alpha1.ConditionDegraded, "InvalidSpec"), "spec.proofs is false")
	w.wantEqual(get[corev1.Secret](w, demo.Keys(0)) == nil, true)
	w.edit(func(s *v1alpha1.ClusterSpec) { s.Proofs = new(true) })
	w.until(v1alpha1.ConditionReady, "Ready")
	w.wantEqual([]bool{w.membership().Start != nil, w.hasReadTokens()}, []bool{true, true})
}

func TestALedgerWithANamedImageGainsProofsUnbidden(t *testing.T) {
	w := runningWithoutProofs(t, "pinned")
	keys := w.keysOf(0)
	w.edit(func(s *v1alpha1.ClusterSpec) { s.Proofs = nil })
	w.untilTerm(1)
	w.until(v1alpha1.ConditionReady, "Ready")
	w.wantEqual(w.keysOf(0), keys)
	w.wantNoWarning()
}

func TestAnyOtherLedgerGainsProofsWhenAskedTo(t *testing.T) {
	w := runningWithoutProofs(t, "")
	w.edit(func(s *v1alpha1.ClusterSpec) { s.Proofs = nil })
	w.until(v1alpha1.ConditionWarning, "NoProofs")
	w.steps(3)
	w.wantEqual(w.countFiles(0, terms.PlanSuffix), 0)
	w.edit(func(s *v1alpha1.ClusterSpec) { s.Proofs = new(true) })
	w.untilTerm(1)
}
