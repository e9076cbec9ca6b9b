package controllers

import (
	"testing"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	networkingv1 "k8s.io/api/networking/v1"
	policyv1 "k8s.io/api/policy/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/intstr"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
	"github.com/dispersedledger/dispersedledger/controllers/internal/health"
	"github.com/dispersedledger/dispersedledger/controllers/internal/kube"
)

func TestEverythingRunsAgainAfterAColdCopy(t *testing.T) {
	w := running(t, v1alpha1.ClusterSpec{Nodes: 1, Observers: 2, Backup: &v1alpha1.Backup{To: "s3://bucket/demo"}})
	w.backup = health.BackupReport{UpToDate: w.clock}
	w.edit(func(s *v1alpha1.ClusterSpec) { s.Paused = true })
	var sets appsv1.StatefulSetList
	w.must(w.api.List(t.Context(), &sets))
	for _, set := range sets.Items {
		set.Spec.Replicas = new(int32(0))
		w.update(&set)
	}
	w.steps(2)
	w.wantCondition(v1alpha1.ConditionObserversReady, metav1.ConditionFalse)
	w.edit(func(s *v1alpha1.ClusterSpec) { s.Paused = false })
	w.until(v1alpha1.ConditionReady, "Ready")
	w.until(v1alpha1.ConditionObserversReady, "Serving")
	w.until(v1alpha1.ConditionBackedUp, "Following")
}

// wantUndone makes an edit, which the next pass must undo for good.
func wantUndone[T any, P kube.Object[T]](w *world, name string, edit func(P), view func(P) any) {
	w.t.Helper()
	o := get[T, P](w, name)
	before := view(get[T, P](w, name))
	edit(o)
	w.update(o)
	w.reconcile()
	w.wantEqual(view(get[T, P](w, name)), before)
	writes := w.writes
	w.reconcile()
	w.wantEqual(w.writes, writes)
}

func TestEditsThatDefeatAnObjectAreUndone(t *testing.T) {
	w := running(t, v1alpha1.ClusterSpec{Nodes: 4, Observers: 1, NetworkPolicy: &v1alpha1.NetworkPolicy{}})
	wantUndone(w, "demo", func(b *policyv1.PodDisruptionBudget) { b.Spec.MinAvailable = new(intstr.FromInt(0)) },
		func(b *policyv1.PodDisruptionBudget) any { return b.Spec.MinAvailable })
	wantUndone(w, "demo", func(p *networkingv1.NetworkPolicy) {
		p.Spec.Ingress = append(p.Spec.Ingress, networkingv1.NetworkPolicyIngressRule{})
	},
		func(p *networkingv1.NetworkPolicy) any { return len(p.Spec.Ingress) })
	wantUndone(w, "demo", func(s *corev1.Service) { s.Spec.Ports[0].Port = 1 }, func(s *corev1.Service) any { return s.Spec.Ports })
	wantUndone(w, demo.Observers(), func(c *corev1.ConfigMap) { c.Data["observers.yaml"] = "" }, func(c *corev1.ConfigMap) any { return c.Data })
	wantUndone(w, demo.Connection(), func(s *corev1.Secret) { s.Data["token"] = []byte("old") }, func(s *corev1.Secret) any { return s.Data })
}
