package controllers

import (
	"slices"
	"testing"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/resource"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
)

func TestMemberNeverReturnsToAVolumeThatItLeft(t *testing.T) {
	w := running(t, four)
	for _, members := range [][]v1alpha1.MemberOverride{{{Name: "node-1", VolumeGeneration: 1}}, nil} {
		w.edit(func(s *v1alpha1.ClusterSpec) { s.Members = members })
		w.until(v1alpha1.ConditionReady, "Ready", w.keepsActive(3))
		if claim := get[corev1.Pod](w, demo.Pod(1)).Spec.Volumes[1].PersistentVolumeClaim.ClaimName; claim != demo.Claim(1, 1) {
			t.Errorf("with %v it runs on %s", members, claim)
		}
	}
	w.wantEvent("VolumeReplaced: node-1")
}

func TestVolumesGrowAndNeverShrink(t *testing.T) {
	w := running(t, v1alpha1.ClusterSpec{Nodes: 1})
	pods := w.podUIDs()
	claim := func() *corev1.PersistentVolumeClaim { return get[corev1.PersistentVolumeClaim](w, demo.Claim(0, 0)) }
	has := func(size string, conditions ...corev1.PersistentVolumeClaimCondition) {
		c := claim()
		c.Status = corev1.PersistentVolumeClaimStatus{
			Phase: corev1.ClaimBound, Capacity: corev1.ResourceList{corev1.ResourceStorage: resource.MustParse(size)}, Conditions: conditions,
		}
		w.must(w.api.Status().Update(t.Context(), c))
	}
	ask := func(size string) {
		w.edit(func(s *v1alpha1.ClusterSpec) { s.Storage.Size = new(resource.MustParse(size)) })
	}

	has("10Gi")
	ask("20Gi")
	w.wantMessage(w.until(v1alpha1.ConditionReady, "VolumeGrowing"), "demo-0-data-0 has 10Gi of 20Gi")
	has("10Gi", corev1.PersistentVolumeClaimCondition{Type: corev1.PersistentVolumeClaimControllerResizeError, Message: "over quota"})
	w.wantMessage(w.until(v1alpha1.ConditionDegraded, "VolumeCannotGrow"), "over quota")
	has("10Gi", corev1.PersistentVolumeClaimCondition{Type: corev1.PersistentVolumeClaimFileSystemResizePending, Message: "restart the pod"})
	w.wantMessage(w.until(v1alpha1.ConditionProgressing, "VolumeGrowing"), "restart the pod")
	has("20Gi")
	w.until(v1alpha1.ConditionReady, "Ready")
	ask("5Gi")
	w.until(v1alpha1.ConditionReady, "Ready")
	if got := claim().Spec.Resources.Requests.Storage().String(); got != "20Gi" || !slices.Equal(pods, w.podUIDs()) {
		t.Errorf("it asks for %s, or restarted", got)
	}
}
