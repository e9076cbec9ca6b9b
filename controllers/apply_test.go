package controllers

import (
	"context"
	"encoding/json"
	"errors"
	"regexp"
	"slices"
	"testing"

	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/runtime"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/client/interceptor"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
	"github.com/dispersedledger/dispersedledger/node/wan"
)

// A zero that is applied takes the field from the API server's default, and from any other tool.
func TestOnlyZerosThatAreMeantAreApplied(t *testing.T) {
	meant := []string{"allowPrivilegeEscalation", "automountServiceAccountToken", "enableServiceLinks", "optional", "runAsNonRoot", "runAsUser"}
	var found []string
	w := newWorld(t, v1alpha1.ClusterSpec{Nodes: 4, Network: &wan.Network{}, NetworkPolicy: &v1alpha1.NetworkPolicy{}})
	w.operator.template.API = interceptor.NewClient(w.api, interceptor.Funcs{
		Apply: func(ctx context.Context, c client.WithWatch, o runtime.ApplyConfiguration, opts ...client.ApplyOption) error {
			body, err := json.Marshal(o)
			for _, zero := range regexp.MustCompile(`"(\w+)":(null|false|0|"")[,}]`).FindAllSubmatch(body, -1) {
				found = append(found, string(zero[1]))
			}
			return errors.Join(err, c.Apply(ctx, o, opts...))
		},
	})
	w.reconcile()
	slices.Sort(found)
	if !slices.Equal(slices.Compact(found), meant) {
		t.Errorf("the zeros are %v", found)
	}
}

func TestSpecIsNotReportedWhileAWriteOfItLostARace(t *testing.T) {
	w := running(t, v1alpha1.ClusterSpec{Nodes: 1, DeletionPolicy: v1alpha1.DeletionDelete})
	w.operator.template.API = interceptor.NewClient(w.api, interceptor.Funcs{
		Patch: func(ctx context.Context, c client.WithWatch, o client.Object, p client.Patch, opts ...client.PatchOption) error {
			if _, claim := o.(*corev1.PersistentVolumeClaim); claim {
				return apierrors.NewConflict(corev1.Resource("persistentvolumeclaims"), o.GetName(), errors.New("it has changed"))
			}
			return c.Patch(ctx, o, p, opts...)
		},
	})
	w.edit(func(s *v1alpha1.ClusterSpec) { s.DeletionPolicy = v1alpha1.DeletionRetain })
	w.reconcile()
	if cluster := w.cluster(); cluster.Status.ObservedGeneration == cluster.Generation {
		t.Error("the status says that the ledger is retained, and its claim would still be deleted")
	}
}
