package controllers

import (
	"crypto/rand"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
	"github.com/dispersedledger/dispersedledger/controllers/internal/health"
	"github.com/dispersedledger/dispersedledger/controllers/internal/result"
	"github.com/dispersedledger/dispersedledger/controllers/internal/snapshot"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/terms"
	"github.com/dispersedledger/dispersedledger/node/terms/termstest"
)

// modelTerms is what the model nodes know of the terms.
type modelTerms struct {
	history []byte
	term    int
	quorum  int
	// retired holds the pods of those that have left.
	retired []string
}

func (m *modelTerms) report(pod *corev1.Pod, r *health.Report) {
	r.Term, r.Standing, r.NewestRules = m.term, "Member", config.NewestRules
	if pod.Spec.Containers[0].Image == oldImage {
		r.NewestRules = 0
	}
	if slices.Contains(m.retired, pod.Name) {
		r.Phase, r.Standing = health.PhaseRetired, health.StandingRetired
	}
}

func (w *world) filesOf(pod *corev1.Pod) map[string][]byte {
	if secret := get[corev1.Secret](w, strings.TrimSuffix(pod.Name, "-0")+"-keys"); secret != nil {
		return secret.Data
	}
	return nil
}

// handOver does what nodes would: the best plan in a pod's files wins, if the running pods' keys can make it.
func (w *world) handOver(keysElsewhere ...config.Keys) bool {
	var best *terms.Plan
	var bestFile []byte
	keys, pods := keysElsewhere, slices.DeleteFunc(w.pods(), func(pod corev1.Pod) bool { return pod.Labels[specs.LabelRole] == string(specs.RoleRelay) })
	for _, pod := range pods {
		for name, file := range w.filesOf(&pod) {
			if own, err := config.ParseKeys(file); err == nil && slices.Contains(w.active(), pod.Labels[specs.LabelMember]) {
				keys = append(keys, own)
			}
			if !strings.HasSuffix(name, terms.PlanSuffix) {
				continue
			}
			plan, err := terms.ParsePlan(file)
			w.must(err)
			if plan.Term() > w.terms.term && (best == nil || plan.Change().Serial > best.Change().Serial) {
				best, bestFile = &plan, file
			}
		}
	}
	if best == nil {
		return false
	}
	for _, own := range keysElsewhere {
		*best = best.Signed(own)
		bestFile, _ = best.Marshal()
	}
	change := best.Change()
	var leavers []string
	for _, pod := range pods {
		stays := slices.ContainsFunc(slices.Collect(maps.Values(w.filesOf(&pod))), func(file []byte) bool {
			_, found := snapshot.KeysOf(change.Members, pod.Labels[specs.LabelMember], file)
			return found
		})
		if stays && !w.spoken[w.diskOf(&pod)] {
			return false
		}
		if !stays {
			leavers = append(leavers, pod.Name)
		}
	}
	history, err := termstest.HandOver(bestFile, keys)
	if err != nil || len(keysElsewhere) == 0 && len(pods)-len(leavers) < len(change.Members) {
		return false
	}
	w.terms = modelTerms{history, best.Term(), min(len(change.Members)-change.Faults, len(pods)-len(leavers)), leavers}
	return true
}

// untilTerm steps until the operator has finished a change, and returns the members' pods.
func (w *world) untilTerm(term int32, keysElsewhere ...config.Keys) string {
	w.t.Helper()
	for range 100 {
		w.step()
		if !w.handOver(keysElsewhere...) && w.terms.term == int(term) {
			w.clock = w.clock.Add(10 * time.Second)
		}
		if status := w.cluster().Status; status.Term == term && status.Change == nil {
			var pods []string
			for _, m := range status.Members {
				pods = append(pods, m.Name+"="+m.Pod)
			}
			return strings.Join(pods, " ")
		}
	}
	w.t.Fatalf("term %d never began: %+v, %+v", term, w.cluster().Status, w.cluster().Status.Change)
	return ""
}

func (w *world) wantEqual(got, want any) {
	w.t.Helper()
	if fmt.Sprint(got) != fmt.Sprint(want) {
		w.t.Fatalf("got %v, want %v", got, want)
	}
}

func (w *world) countFiles(index int, suffix string) int {
	names := slices.Collect(maps.Keys(get[corev1.Secret](w, demo.Keys(index)).Data))
	return len(slices.DeleteFunc(names, func(name string) bool { return !strings.HasSuffix(name, suffix) }))
}

func TestALedgerGrowsAndShrinksAndNoIndexReturns(t *testing.T) {
	w := running(t, v1alpha1.ClusterSpec{Nodes: 1})
	firstPod := w.podUIDs()[0]
	w.edit(func(s *v1alpha1.ClusterSpec) { s.Nodes = 2 })
	w.wantMessage(w.until(v1alpha1.ConditionReady, "ChangingMembers"), "Installing")
	w.wantEqual(w.untilTerm(1), "node-0=demo-0-0 node-1=demo-1-0")
	w.edit(func(s *v1alpha1.ClusterSpec) { s.Nodes = 1 })
	w.wantEqual(w.untilTerm(2), "node-0=demo-0-0")
	claim := get[corev1.PersistentVolumeClaim](w, demo.Claim(1, 0))
	if get[corev1.Secret](w, demo.Keys(1)) != nil || get[appsv1.StatefulSet](w, demo.Member(1)) != nil || specs.StateOf(claim) != specs.VolumeReplaced {
		t.Error("the leaver keeps its keys or its pod, or its claim is not marked")
	}
	w.edit(func(s *v1alpha1.ClusterSpec) { s.Nodes = 2 })
	w.wantEqual(w.untilTerm(3), "node-0=demo-0-0 node-1=demo-2-0")
	w.wantEqual([]any{w.podUIDs()[0], w.countFiles(0, config.KeysFile), w.countFiles(0, terms.PlanSuffix)}, []any{firstPod, 1, 1})

	// A new resource resumes the present term, and no other shape.
	w.deleteCluster()
	w.createCluster(v1alpha1.ClusterSpec{Nodes: 1})
	w.wantMessage(w.until(v1alpha1.ConditionReady, "KeysMismatch"), "nodes: 2")
	w.edit(func(s *v1alpha1.ClusterSpec) { s.Nodes = 2 })
	w.until(v1alpha1.ConditionReady, "Ready")
	w.remove(get[corev1.Secret](w, demo.Terms()))
	w.until(v1alpha1.ConditionReady, "TermsLost", w.keepsPods())
}

func TestAChangeGoesOnAfterAnyWriteFails(t *testing.T) {
	for failing := 1; ; failing++ {
		w := running(t, v1alpha1.ClusterSpec{Nodes: 1})
		w.edit(func(s *v1alpha1.ClusterSpec) { s.Members = []v1alpha1.MemberOverride{{Name: "node-0", Generation: 1}} })
		// Two in a row, so that the status is not stored either.
		w.writes, w.failWrites = 0, func(n int) bool { return n == failing || n == failing+1 }
		w.wantEqual(w.untilTerm(1), "node-0=demo-1-0")
		if get[corev1.PersistentVolumeClaim](w, demo.Claim(0, 0)) == nil || get[corev1.Secret](w, demo.Keys(0)) != nil {
			t.Fatalf("after write %d failed, the old claim is gone or the old keys are not", failing)
		}
		if w.writes < failing {
			return
		}
	}
}

func TestAChangeWaitsAndIsCancelled(t *testing.T) {
	w := running(t, v1alpha1.ClusterSpec{Nodes: 1, KeysGeneration: 3})
	w.tweak = func(r *health.Report) { r.Quorum = false }
	w.edit(func(s *v1alpha1.ClusterSpec) { s.Nodes = 2 })
	w.wantMessage(w.until(v1alpha1.ConditionProgressing, "ChangingMembers"), "1 members must take part, which these do not: node-0")
	w.steps(3)
	w.wantEqual(w.countFiles(0, terms.PlanSuffix), 0)

	w.tweak, w.deadHosts[demo.Pod(1)] = nil, true
	w.steps(8)
	w.wantMessage(w.until(v1alpha1.ConditionDegraded, "ChangeStuck"), "node-1 (pod demo-1-0): container node is in ImagePullBackOff")
	keys := get[corev1.Secret](w, demo.Keys(0)).Data[config.KeysFile]
	w.edit(func(s *v1alpha1.ClusterSpec) { s.Nodes = 1 })
	w.wantEqual(w.untilTerm(1), "node-0=demo-0-0")
	w.wantEqual([]any{w.countFiles(0, config.KeysFile), get[corev1.Secret](w, demo.Keys(0)).Data[config.KeysFile]}, []any{1, keys})
}

func TestNewKeysMendALostSecret(t *testing.T) {
	w := running(t, four)
	disk := w.cluster().Status.Members[2].FirstDisk
	w.remove(get[corev1.Secret](w, demo.Keys(2)))
	w.until(v1alpha1.ConditionDegraded, "KeysLost")
	w.edit(func(s *v1alpha1.ClusterSpec) { s.KeysGeneration = 1 })
	w.untilTerm(1)
	w.until(v1alpha1.ConditionReady, "Ready", w.keepsPods())
	w.wantEqual(string(get[corev1.Secret](w, demo.Keys(2)).Data[specs.KeyFirstDisk]), disk)
}

func TestAnUnprovenTermIsNotBelieved(t *testing.T) {
	w := running(t, v1alpha1.ClusterSpec{Nodes: 1})
	w.terms.term, w.terms.history = 1, []byte("nonsense")
	w.until(v1alpha1.ConditionWarning, "HistoryRefused")
	w.wantEqual(w.cluster().Status.Term, 0)
}

func TestARegionApprovesOnlyTheNamedPlan(t *testing.T) {
	generate := func(names ...string) (config.Membership, []config.Keys) {
		var shape config.Membership
		for i, name := range names {
			shape.Members = append(shape.Members, config.Member{Name: name, Address: fmt.Sprintf("%s.example:%d", name, 30000+i)})
		}
		membership, keys, err := config.Generate(rand.Reader, shape)
		if err != nil {
			t.Fatal(err)
		}
		return membership, keys
	}
	first, firstKeys := generate("far", "near")
	next, nextKeys := generate("new", "far")
	w := newWorld(t, v1alpha1.ClusterSpec{Nodes: 2, Membership: &v1alpha1.Membership{ConfigMapName: "ledger", Local: []string{"near"}}})
	w.terms.quorum = 1
	file := func(data []byte, err error) []byte {
		w.must(err)
		return data
	}
	w.add(&corev1.ConfigMap{ObjectMeta: named("ledger"), BinaryData: map[string][]byte{config.MembershipFile: file(first.Marshal())}})
	w.add(&corev1.Secret{ObjectMeta: named("ledger-near"), Data: map[string][]byte{config.KeysFile: file(firstKeys[1].Marshal())}})
	w.until(v1alpha1.ConditionReady, "Ready")

	plan, err := terms.NewHistory(first).Propose(terms.Change{Serial: 1, Members: next.Members})
	w.must(err)
	name := func(fingerprint string) {
		w.edit(func(s *v1alpha1.ClusterSpec) {
			s.Membership.Plan = &v1alpha1.Plan{ConfigMapName: "next", Fingerprint: fingerprint, Local: []string{"new"}}
		})
	}
	name(strings.Repeat("0", 32))
	w.until(v1alpha1.ConditionDegraded, "PlanMissing")
	w.add(&corev1.ConfigMap{ObjectMeta: named("next"), BinaryData: map[string][]byte{specs.KeyPlan: file(plan.Marshal())}})
	w.wantMessage(w.until(v1alpha1.ConditionDegraded, "InvalidPlan"), "another plan or was changed")
	far, err := terms.NewHistory(first).Propose(terms.Change{Serial: 1 << 40, Members: next.Members})
	w.must(err)
	w.update(&corev1.ConfigMap{ObjectMeta: named("next"), BinaryData: map[string][]byte{specs.KeyPlan: file(far.Marshal())}})
	name(fmt.Sprintf("%x", far.Fingerprint()))
	w.wantMessage(w.until(v1alpha1.ConditionDegraded, "InvalidPlan"), "serial")
	w.update(&corev1.ConfigMap{ObjectMeta: named("next"), BinaryData: map[string][]byte{specs.KeyPlan: file(plan.Marshal())}})
	name(fmt.Sprintf("%x", plan.Fingerprint()))
	w.wantMessage(w.until(v1alpha1.ConditionDegraded, "KeysMissing"), "next-new")
	w.wantEqual(w.countFiles(1, terms.PlanSuffix), 0)

	w.add(&corev1.Secret{ObjectMeta: named("next-new"), Data: map[string][]byte{config.KeysFile: file(nextKeys[0].Marshal())}})
	w.until(v1alpha1.ConditionReady, "ChangingMembers")
	w.edit(func(s *v1alpha1.ClusterSpec) { s.Membership.Plan.Local = nil })
	w.wantMessage(w.until(v1alpha1.ConditionDegraded, "InvalidPlan"), "new has been started here")
	name(fmt.Sprintf("%x", plan.Fingerprint()))
	w.wantEqual(w.untilTerm(1, firstKeys[0], nextKeys[1]), "new=demo-2-0")
	w.until(v1alpha1.ConditionReady, "Ready")
	planFile, _ := plan.FileNames()
	if held := string(get[corev1.Secret](w, demo.Keys(2)).Data[planFile]); !strings.Contains(held, demo.Host(2)) || !strings.Contains(held, "far.example") {
		t.Errorf("the addresses are\n%s", held)
	}
	w.steps(2)
	before := w.writes
	w.steps(3)
	w.wantEqual(w.writes, before)
}

func TestANewResourceDoesNotSwallowNewKeys(t *testing.T) {
	w := running(t, v1alpha1.ClusterSpec{Nodes: 1})
	w.deleteCluster()
	w.createCluster(v1alpha1.ClusterSpec{Nodes: 1, KeysGeneration: 1})
	w.untilTerm(1)
}

func TestADraftThatCannotBeDeliveredIsDropped(t *testing.T) {
	w := running(t, v1alpha1.ClusterSpec{Nodes: 1})
	w.refused = demo.Keys(2)
	w.edit(func(s *v1alpha1.ClusterSpec) { s.Nodes = 3 })
	w.wantMessage(w.until(v1alpha1.ConditionDegraded, "ReconcileFailed"), "quota")
	w.edit(func(s *v1alpha1.ClusterSpec) { s.Nodes = 1 })
	w.until(v1alpha1.ConditionReady, "Ready", w.keepsPods())
	w.wantEqual([]any{w.countFiles(0, terms.PlanSuffix), get[corev1.Secret](w, demo.Keys(1)) == nil}, []any{0, true})
}

func TestAnEvictedMembersClaimIsSetApart(t *testing.T) {
	w := running(t, v1alpha1.ClusterSpec{Nodes: 2})
	w.edit(func(s *v1alpha1.ClusterSpec) { s.Nodes, s.Evict = 1, []string{"node-1"} })
	w.untilTerm(1)
	w.wantEqual(specs.StateOf(get[corev1.PersistentVolumeClaim](w, demo.Claim(1, 0))), "evicted")
	w.wantEvent("dl members stranded")
}

func replacing(with v1alpha1.MemberSettings) func(*v1alpha1.ClusterSpec) {
	return func(s *v1alpha1.ClusterSpec) {
		s.Members = []v1alpha1.MemberOverride{{Name: "node-1", Generation: 1, MemberSettings: with}}
	}
}

func TestAMemberThatIsReplacedRunsUntouched(t *testing.T) {
	w := running(t, four)
	old := func() []any {
		return []any{get[corev1.Pod](w, demo.Pod(1)).UID, specs.Revision(get[appsv1.StatefulSet](w, demo.Member(1))), w.claim(1, 0).Spec.String(), w.claim(1, 1) == nil}
	}
	before := old()
	w.edit(replacing(v1alpha1.MemberSettings{
		Pod:     v1alpha1.PodSettings{NodeSelector: map[string]string{"zone": "b"}},
		Storage: v1alpha1.Storage{Size: new(resource.MustParse("20Gi")), StorageClassName: new("zone-b")},
	}))
	w.edit(func(s *v1alpha1.ClusterSpec) { s.Members[0].VolumeGeneration = 1 })
	for range 12 {
		w.step()
		w.wantEqual(old(), before)
		w.wantCondition(v1alpha1.ConditionDegraded, metav1.ConditionFalse)
	}
	w.wantEqual(w.untilTerm(1), "node-0=demo-0-0 node-1=demo-4-0 node-2=demo-2-0 node-3=demo-3-0")
	w.wantEqual(get[corev1.Pod](w, demo.Pod(4)).Spec.NodeSelector["zone"], "b")
}

func TestALeaverIsOutOfTheServiceBeforeItSeesThePlan(t *testing.T) {
	w := running(t, four)
	serves := func() string { return get[corev1.Pod](w, demo.Pod(1)).Labels[specs.LabelServesClients] }
	w.edit(replacing(v1alpha1.MemberSettings{}))
	for serves() == "true" && w.countFiles(1, terms.PlanSuffix) == 0 {
		w.step()
	}
	for left := w.clock; w.countFiles(1, terms.PlanSuffix) == 0 && w.clock.Sub(left) < specs.ReroutingSeconds*time.Second-result.BusyInterval; {
		w.step()
	}
	w.wantEqual(w.countFiles(1, terms.PlanSuffix), 0)
	w.step()
	w.step()
	w.edit(func(s *v1alpha1.ClusterSpec) { s.Members = nil })
	w.untilTerm(1)
	w.wantEqual(serves(), "true")
}

func TestAChangeThatCannotGoOnIsDegraded(t *testing.T) {
	w := running(t, v1alpha1.ClusterSpec{Nodes: 1})
	w.refused = demo.Pod(1)
	w.edit(func(s *v1alpha1.ClusterSpec) { s.Nodes = 2 })
	w.steps(4)
	w.wantCondition(v1alpha1.ConditionDegraded, metav1.ConditionFalse)
	w.add(&corev1.Event{ObjectMeta: named("refusal"), Reason: "FailedCreate", Message: "exceeded quota"})
	w.wantMessage(w.until(v1alpha1.ConditionDegraded, "ChangeStuck"), "node-1 (pod demo-1-0): exceeded quota")
	w.wantCondition(v1alpha1.ConditionProgressing, metav1.ConditionFalse)
	w.wantEqual(w.series(w.operator, "dl_operator_degraded"), "[demo test ChangeStuck]")

	w.refused = ""
	w.until(v1alpha1.ConditionDegraded, "Healthy")
	w.clock = w.clock.Add(time.Hour)
	w.wantMessage(w.until(v1alpha1.ConditionDegraded, "ChangeStuck"), "no node has read the plan")
}
