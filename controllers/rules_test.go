package controllers

import (
	"testing"

	corev1 "k8s.io/api/core/v1"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
	"github.com/dispersedledger/dispersedledger/controllers/internal/health"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/terms"
	"github.com/dispersedledger/dispersedledger/node/wan"
)

func (w *world) wantRules(rules int32, plans int) {
	w.t.Helper()
	w.steps(3)
	w.wantEqual([]int{int(w.cluster().Status.Rules), w.countFiles(0, terms.PlanSuffix)}, []int{int(rules), plans})
}

func TestANewLedgerHasTheNewestRulesAndKeepsThem(t *testing.T) {
	w := running(t, v1alpha1.ClusterSpec{Nodes: 1})
	w.wantRules(2, 0)
	w.edit(func(s *v1alpha1.ClusterSpec) { s.Rules = 1 })
	w.wantMessage(w.until(v1alpha1.ConditionWarning, "SettingIgnored"), "never goes back")
	w.edit(func(s *v1alpha1.ClusterSpec) { s.KeysGeneration++ })
	w.untilTerm(1)
	w.wantRules(2, 1)
}

func TestTheSwitchWaitsForEveryPod(t *testing.T) {
	w := running(t, v1alpha1.ClusterSpec{
		Nodes: 2, Rules: 1, Observers: 1, Backup: &v1alpha1.Backup{To: "s3://bucket/place"}, MemberSettings: v1alpha1.MemberSettings{Image: oldImage},
		Members: []v1alpha1.MemberOverride{{Name: "node-1", MemberSettings: v1alpha1.MemberSettings{Image: oldImage}}},
	})
	w.wantNoWarning()
	waitsFor := func(pod string, edit func(*v1alpha1.ClusterSpec)) {
		t.Helper()
		w.edit(edit)
		w.until(v1alpha1.ConditionReady, "Ready")
		w.wantRules(1, 0)
		w.wantMessage(w.until(v1alpha1.ConditionWarning, "OldRules"), "waits: "+pod+" runs an older release")
	}
	waitsFor("demo-observer-0", func(s *v1alpha1.ClusterSpec) { s.Rules = 0 })
	waitsFor("demo-backup-0", func(s *v1alpha1.ClusterSpec) { s.Image = "" })
	w.backup.NewestRules = config.NewestRules
	waitsFor("demo-1-0", func(*v1alpha1.ClusterSpec) {})

	keys := w.keysOf(0, 1)
	w.edit(func(s *v1alpha1.ClusterSpec) { s.Members = nil })
	w.until(v1alpha1.ConditionReady, "ChangingMembers")
	samePods := w.keepsPods()
	w.untilTerm(1)
	w.until(v1alpha1.ConditionReady, "Ready", samePods)
	w.wantRules(2, 1)
	w.wantEqual(w.keysOf(0, 1), keys)
	w.wantEvent("RulesSwitched")
	w.wantNoWarning()
}

func TestAStuckSwitchSaysWhyAndCanBeCalledOff(t *testing.T) {
	w := running(t, v1alpha1.ClusterSpec{Nodes: 1, Rules: 1})
	w.edit(func(s *v1alpha1.ClusterSpec) { s.Rules = 0 })
	w.wantRules(1, 1)
	w.tweak = func(r *health.Report) {
		r.Problems = []health.Problem{{Kind: health.ProblemChangeStuck, Cause: "these do not say so"}}
	}
	w.wantMessage(w.until(v1alpha1.ConditionDegraded, health.ProblemChangeStuck), "these do not say so")
	w.tweak = nil
	w.edit(func(s *v1alpha1.ClusterSpec) { s.Rules = 1 })
	w.wantRules(1, 2)
	w.untilTerm(1)
	w.wantRules(1, 1)
}

func TestTheSwitchRestartsNoSidecar(t *testing.T) {
	w := running(t, v1alpha1.ClusterSpec{Nodes: 2, Rules: 1, Network: &wan.Network{}})
	samePods, membership := w.keepsPods(), get[corev1.Secret](w, demo.Keys(0)).Data[config.MembershipFile]
	w.edit(func(s *v1alpha1.ClusterSpec) { s.Rules = 2 })
	w.untilTerm(1)
	w.until(v1alpha1.ConditionReady, "Ready", samePods)
	w.wantEqual(get[corev1.Secret](w, demo.Keys(0)).Data[config.MembershipFile], membership)
	w.wantEqual(len(get[corev1.Pod](w, demo.Pod(0)).Spec.InitContainers), 1)
}

func TestALedgerWithoutProofsSwitchesUnlessItDeclinesThem(t *testing.T) {
	w := runningWithoutProofs(t, "")
	w.edit(func(s *v1alpha1.ClusterSpec) { s.Rules = 0 })
	w.wantMessage(w.until(v1alpha1.ConditionWarning, "OldRules"), "spec.proofs is false")
	w.edit(func(s *v1alpha1.ClusterSpec) { s.Proofs = nil })
	w.untilTerm(1)
	w.wantRules(int32(specs.Rules(&w.cluster().Spec)), 1)
}

func TestANewLedgerWithANamedImageBeginsWithRulesThatAnyReleaseRuns(t *testing.T) {
	old := v1alpha1.MemberSettings{Image: oldImage}
	for _, spec := range []v1alpha1.ClusterSpec{
		{Nodes: 1, MemberSettings: old},
		{Nodes: 1, Members: []v1alpha1.MemberOverride{{Name: "node-0", MemberSettings: old}}},
	} {
		w := running(t, spec)
		w.wantRules(1, 0)
		w.edit(func(s *v1alpha1.ClusterSpec) { s.Image, s.Members = "newer", nil })
		w.untilTerm(1)
		w.wantRules(2, 1)
	}
	running(t, v1alpha1.ClusterSpec{Nodes: 1, Rules: 2, MemberSettings: v1alpha1.MemberSettings{Image: "newer"}}).wantRules(2, 0)
}

func TestTheSwitchWaitsForAMemberThatLacksTheLedger(t *testing.T) {
	w := running(t, v1alpha1.ClusterSpec{
		Nodes: 2, Rules: 1, Members: []v1alpha1.MemberOverride{{Name: "node-1", MemberSettings: v1alpha1.MemberSettings{LowBandwidth: new(true)}}},
	})
	waitsFor := func(cause string) {
		t.Helper()
		w.wantRules(1, 0)
		w.wantMessage(w.until(v1alpha1.ConditionWarning, "OldRules"), cause)
	}
	w.edit(func(s *v1alpha1.ClusterSpec) { s.Rules = 0 })
	waitsFor("waits: node-1 is in low-bandwidth mode")
	w.tweak = func(r *health.Report) { r.LowBandwidth = r.Name == "node-0" }
	w.edit(func(s *v1alpha1.ClusterSpec) { s.Members = nil })
	w.until(v1alpha1.ConditionReady, "Ready")
	waitsFor("waits: node-0 is in low-bandwidth mode")
	w.tweak = func(r *health.Report) { r.Epoch = r.DeliveredEpoch + 17 }
	waitsFor("waits: node-0 has yet to catch up")
	w.tweak = nil
	w.untilTerm(1)
	w.wantRules(2, 1)
}
