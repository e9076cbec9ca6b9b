package controllers

import (
	"slices"
	"testing"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	networkingv1 "k8s.io/api/networking/v1"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
	"github.com/dispersedledger/dispersedledger/node/wan"
)

func (w *world) keepsActive(least int) func() {
	return func() {
		if active := w.active(); len(active) < least {
			w.t.Fatalf("only %v are active", active)
		}
	}
}

func (w *world) podsWithImage(image string) int {
	return len(slices.DeleteFunc(w.pods(), func(pod corev1.Pod) bool { return pod.Spec.Containers[0].Image != image }))
}

func TestSettledClusterIsNotWrittenThoughOthersChangeItsObjects(t *testing.T) {
	w := newWorld(t, v1alpha1.ClusterSpec{Nodes: 4, Network: &wan.Network{}, NetworkPolicy: &v1alpha1.NetworkPolicy{}})
	w.admit = func(pod *corev1.Pod) { pod.Spec.Containers[0].Image = "mirror/good" }
	w.until(v1alpha1.ConditionReady, "Ready")
	set := get[appsv1.StatefulSet](w, demo.Member(0))
	set.Spec.Template.Spec.Containers[0].Image, set.Labels["gitops"] = "mirror/good", "tracked"
	w.update(set)
	before := w.writes
	w.steps(3)
	if w.writes != before {
		t.Errorf("%d writes", w.writes-before)
	}
	if status := w.cluster().Status; status.ActiveMembers != 4 || status.Faults != 1 || len(status.Members) != 4 {
		t.Errorf("%+v", status)
	}
}

func TestDeletedAndScaledObjectsAreRepaired(t *testing.T) {
	w := running(t, v1alpha1.ClusterSpec{Nodes: 1, NetworkPolicy: &v1alpha1.NetworkPolicy{}})
	set := get[appsv1.StatefulSet](w, demo.Member(0))
	set.Spec.Replicas = new(int32(2))
	w.update(set)
	w.remove(get[corev1.Service](w, "demo"))
	w.edit(func(s *v1alpha1.ClusterSpec) { s.NetworkPolicy = nil })
	w.reconcile()
	if *get[appsv1.StatefulSet](w, set.Name).Spec.Replicas != 1 || get[corev1.Service](w, "demo") == nil || get[networkingv1.NetworkPolicy](w, "demo") != nil {
		t.Error("the objects do not follow the spec")
	}
}

func TestAnotherOwnersObjectIsLeftAlone(t *testing.T) {
	w := newWorld(t, four)
	w.add(&corev1.Service{ObjectMeta: named("demo"), Spec: corev1.ServiceSpec{Selector: map[string]string{"app": "shop"}}})
	w.wantMessage(w.until(v1alpha1.ConditionDegraded, "NameTaken"), "Service demo")
	if selector := get[corev1.Service](w, "demo").Spec.Selector; len(selector) != 1 {
		t.Errorf("its selector became %v", selector)
	}
}

func TestBadImageStopsTheRolloutAndRevertingHeals(t *testing.T) {
	w := running(t, v1alpha1.ClusterSpec{Nodes: 7})
	w.edit(func(s *v1alpha1.ClusterSpec) { s.Image = badImage })
	w.wantMessage(w.until(v1alpha1.ConditionDegraded, "RolloutStalled", w.keepsActive(6)), "ImagePullBackOff")
	w.steps(3)
	w.keepsActive(6)()
	w.wantEvent("restarting node-0, because its image changed")
	w.edit(func(s *v1alpha1.ClusterSpec) { s.Image = "" })
	w.until(v1alpha1.ConditionReady, "Ready", w.keepsActive(6))
}

func TestPodLostDuringAStalledRolloutComesBackAsItWas(t *testing.T) {
	w := running(t, four)
	w.edit(func(s *v1alpha1.ClusterSpec) { s.Image = badImage })
	w.until(v1alpha1.ConditionDegraded, "RolloutStalled")
	w.remove(get[corev1.Pod](w, demo.Pod(2)))
	w.steps(5)
	w.keepsActive(3)()
}

func TestDeletingAPodForcesARestartThatIsNotSafe(t *testing.T) {
	w := running(t, four)
	w.deadHosts[demo.Pod(3)] = true
	w.step()
	w.edit(func(s *v1alpha1.ClusterSpec) {
		s.Members = []v1alpha1.MemberOverride{{Name: "node-1", MemberSettings: v1alpha1.MemberSettings{Image: "newer"}}}
	})
	w.until(v1alpha1.ConditionDegraded, "WaitingForQuorum")
	w.remove(get[corev1.Pod](w, demo.Pod(1)))
	w.step()
	if n := w.podsWithImage("newer"); n != 1 {
		t.Errorf("%d pods have the new image", n)
	}
}

func TestRolloutCountsMembersThatAreDown(t *testing.T) {
	w := running(t, four)
	w.deadHosts[demo.Pod(3)] = true
	w.step()
	w.edit(func(s *v1alpha1.ClusterSpec) { s.Image = "newer" })
	w.wantMessage(w.until(v1alpha1.ConditionDegraded, "WaitingForQuorum", w.keepsActive(3)), "down: node-3")
	clear(w.deadHosts)
	w.until(v1alpha1.ConditionReady, "Ready", w.keepsActive(3))
	if n := w.podsWithImage("newer"); n != 4 {
		t.Errorf("%d pods have the new image", n)
	}
}

func TestRolloutKeepsTheQuorumThoughWritesFail(t *testing.T) {
	for _, period := range []int{3, 4, 5} {
		w := running(t, four)
		w.edit(func(s *v1alpha1.ClusterSpec) { s.Image = "newer" })
		w.failWrites = func(n int) bool { return n%period == 0 }
		w.until(v1alpha1.ConditionReady, "Ready", w.keepsActive(3))
		if n := w.podsWithImage("newer"); n != 4 {
			t.Errorf("%d pods have the new image", n)
		}
	}
}

func TestPausedOrInvalidSpecChangesNothing(t *testing.T) {
	w := running(t, four)
	for reason, change := range map[string]func(*v1alpha1.ClusterSpec){
		"Paused":      func(s *v1alpha1.ClusterSpec) { s.Paused = true },
		"InvalidSpec": func(s *v1alpha1.ClusterSpec) { s.Members = []v1alpha1.MemberOverride{{Name: "node-4"}} },
	} {
		w.edit(func(s *v1alpha1.ClusterSpec) { *s = four; s.Image = "newer"; change(s) })
		before := w.writes
		w.until(v1alpha1.ConditionReady, reason)
		w.until(v1alpha1.ConditionQuorum, "QuorumHeld")
		if w.writes != before+1 {
			t.Errorf("%s: %d writes, want only the status", reason, w.writes-before)
		}
	}
}

func TestNetworkEditsRestartNothingAndBadOnesAreNotApplied(t *testing.T) {
	w := newWorld(t, v1alpha1.ClusterSpec{Nodes: 4, Network: &wan.Network{ConfigMap: "traces"}})
	w.wantMessage(w.until(v1alpha1.ConditionNetworkShaped, "InvalidNetwork"), "no ConfigMap traces")
	if len(w.pods()) > 0 {
		t.Fatal("pods started unshaped")
	}
	w.add(&corev1.ConfigMap{ObjectMeta: named("traces")})
	w.until(v1alpha1.ConditionNetworkShaped, "Hybrid")
	w.until(v1alpha1.ConditionReady, "Ready")
	pods := w.podUIDs()
	inForce := func() string { return get[corev1.ConfigMap](w, demo.Network()).Data[specs.KeyNetwork] }
	nudge := func() string { return get[corev1.Pod](w, demo.Pod(0)).Annotations[specs.AnnotationFiles] }

	first := inForce()
	w.staleFiles = true
	w.edit(func(s *v1alpha1.ClusterSpec) { s.Network.Delay = "50ms" })
	w.until(v1alpha1.ConditionNetworkShaped, "Applying")
	second, nudged := inForce(), nudge()
	w.step()
	if second == first || inForce() != second || nudge() == nudged {
		t.Error("the edit was not published once, or the kubelet was not nudged again")
	}
	w.staleFiles = false

	w.edit(func(s *v1alpha1.ClusterSpec) {
		s.Network.Partitions = []wan.Partition{{Members: []wan.Selector{"mars"}}}
	})
	w.wantMessage(w.until(v1alpha1.ConditionDegraded, "InvalidNetwork"), "mars")
	if inForce() != second || !slices.Equal(pods, w.podUIDs()) {
		t.Error("the last good network is not in force, or pods restarted")
	}

	w.edit(func(s *v1alpha1.ClusterSpec) { s.Network = nil })
	w.until(v1alpha1.ConditionReady, "Ready", w.keepsActive(3))
	if get[corev1.ConfigMap](w, demo.Network()) != nil || len(w.pods()[0].Spec.InitContainers) > 0 {
		t.Error("the shaping was not removed")
	}
}

func TestRefusedSidecarPointsAtTheEmulator(t *testing.T) {
	w := newWorld(t, v1alpha1.ClusterSpec{Nodes: 1, Network: &wan.Network{}})
	w.reconcile()
	w.add(&corev1.Event{ObjectMeta: named("refusal"), Reason: "FailedCreate", Message: `violates PodSecurity: must not include "NET_ADMIN"`})
	w.wantMessage(w.until(v1alpha1.ConditionDegraded, "MembersDown"), "method: Emulator")
}
