package controllers

import (
	"testing"

	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
)

const instanceLabel = "app.kubernetes.io/instance"

func (w *world) durables() []client.Object {
	return []client.Object{w.claim(0, 0), get[corev1.Secret](w, demo.Keys(0)), get[corev1.Secret](w, demo.Credentials())}
}

func TestNothingDurableLooksLikeArgoCDsOwn(t *testing.T) {
	w := running(t, v1alpha1.ClusterSpec{Nodes: 1})
	check := func(when string) {
		for _, o := range w.durables() {
			if o.GetLabels()[instanceLabel] != "" || o.GetAnnotations()["argocd.argoproj.io/sync-options"] == "" {
				t.Errorf("%s: %s has %v and %v", when, o.GetName(), o.GetLabels(), o.GetAnnotations())
			}
		}
	}
	check("new")
	for _, o := range w.durables() {
		o.GetLabels()[instanceLabel] = "demo"
		o.SetAnnotations(nil)
		w.update(o)
	}
	w.reconcile()
	check("from an old backup")
}

func TestOwnMetadataComesAndGoes(t *testing.T) {
	w := running(t, v1alpha1.ClusterSpec{Nodes: 1})
	unharmed := w.keepsPods()
	for _, o := range w.durables() {
		o.GetLabels()["other-tool"] = "kept"
		w.update(o)
	}
	for _, want := range []string{"daily", ""} {
		var own *v1alpha1.Metadata
		if want != "" {
			own = &v1alpha1.Metadata{Labels: map[string]string{"backup": want, specs.LabelCluster: "other"}, Annotations: map[string]string{"backup": want}}
		}
		w.edit(func(s *v1alpha1.ClusterSpec) { s.SecretMetadata, s.Storage.Metadata = own, own })
		w.until(v1alpha1.ConditionReady, "Ready", unharmed)
		for _, o := range append(w.durables(), get[corev1.Secret](w, demo.Connection())) {
			labels := o.GetLabels()
			if labels["backup"] != want || o.GetAnnotations()["backup"] != want || labels[specs.LabelCluster] != "demo" ||
				o.GetName() != demo.Connection() && labels["other-tool"] != "kept" {
				t.Errorf("want %q: %s has %v and %v", want, o.GetName(), labels, o.GetAnnotations())
			}
		}
	}
}
