package controllers

import (
	"bytes"
	"context"
	"slices"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	networkingv1 "k8s.io/api/networking/v1"
	policyv1 "k8s.io/api/policy/v1"
	"k8s.io/apimachinery/pkg/api/equality"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
)

// drifted is whether an object was changed so that it no longer does its job. Metadata, added fields and the content of
// a pod's template are not compared, so that the operator never fights a webhook or a GitOps tool.
func drifted(stored, wanted client.Object) bool {
	keeps := equality.Semantic.DeepDerivative
	switch have := stored.(type) {
	case *appsv1.StatefulSet:
		// `kubectl rollout undo` can bring back a template that mounts an old volume.
		want, _ := wanted.(*appsv1.StatefulSet)
		return unruly(have, want) || specs.Revision(have) != specs.Revision(want) ||
			specs.MountedClaim(have.Spec.Template.Spec) != specs.MountedClaim(want.Spec.Template.Spec)
	case *policyv1.PodDisruptionBudget:
		want, _ := wanted.(*policyv1.PodDisruptionBudget)
		return !equality.Semantic.DeepEqual(want.Spec, have.Spec)
	case *networkingv1.NetworkPolicy:
		want, _ := wanted.(*networkingv1.NetworkPolicy)
		return !equality.Semantic.DeepEqual(want.Spec, have.Spec)
	case *corev1.Service:
		want, _ := wanted.(*corev1.Service)
		return !equality.Semantic.DeepEqual(want.Spec.Selector, have.Spec.Selector) || want.Spec.PublishNotReadyAddresses && !have.Spec.PublishNotReadyAddresses ||
			!keeps(want.Spec.Type, have.Spec.Type) || !keeps(want.Spec.LoadBalancerSourceRanges, have.Spec.LoadBalancerSourceRanges) || lacksPort(have, want)
	case *corev1.ConfigMap:
		want, _ := wanted.(*corev1.ConfigMap)
		return !keeps(want.Data, have.Data)
	case *corev1.Secret:
		want, _ := wanted.(*corev1.Secret)
		for key, value := range want.Data {
			if !bytes.Equal(value, have.Data[key]) {
				return true
			}
		}
	}
	return false
}

// unruly is whether a StatefulSet runs too few or too many pods, or restarts them otherwise than it should. For a
// member that would run its keys twice, or ignore f.
func unruly(have, want *appsv1.StatefulSet) bool {
	return have.Spec.Replicas != nil && *have.Spec.Replicas != *want.Spec.Replicas || have.Spec.UpdateStrategy.Type != want.Spec.UpdateStrategy.Type
}

func lacksPort(have, want *corev1.Service) bool {
	return slices.ContainsFunc(want.Spec.Ports, func(wanted corev1.ServicePort) bool {
		return !slices.ContainsFunc(have.Spec.Ports, func(p corev1.ServicePort) bool {
			return p.Port == wanted.Port && p.Protocol == wanted.Protocol && p.TargetPort == wanted.TargetPort
		})
	})
}

// resetPorts is for a Service whose port was edited. An apply would keep that port beside the wanted one, and
// Kubernetes refuses two of one name.
func (p *pass) resetPorts(ctx context.Context, stored, wanted client.Object) error {
	have, isService := stored.(*corev1.Service)
	want, _ := wanted.(*corev1.Service)
	if !isService || !lacksPort(have, want) {
		return nil
	}
	return amend(ctx, p, have, func(s *corev1.Service) { s.Spec.Ports = want.Spec.Ports })
}
