package kube

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	networkingv1 "k8s.io/api/networking/v1"
	policyv1 "k8s.io/api/policy/v1"
	"k8s.io/apimachinery/pkg/api/equality"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"k8s.io/apimachinery/pkg/runtime"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
)

// annotationApplied is a hash of the object as the operator last wanted it.
const annotationApplied = "dispersedledger.io/applied"

// Apply writes an object if what the operator wants of it has changed, or if it has [drifted], and returns it as it is stored.
func Apply[T any, P Object[T]](ctx context.Context, k *Client, want P) (P, error) {
	hash, err := specs.Hash(want)
	if err != nil {
		return nil, err
	}
	have, err := FindOwn[T, P](ctx, k, want.GetName())
	if err != nil {
		return nil, err
	}
	if have != nil && have.GetAnnotations()[annotationApplied] == hash {
		if !drifted(have, want) {
			return have, nil
		}
		if err := k.resetPorts(ctx, have, want); err != nil {
			return nil, err
		}
	}

	// A typed object cannot say that a field is unset. That is harmless while its zero values are all
	// meant, which a test checks.
	fields, err := runtime.DefaultUnstructuredConverter.ToUnstructured(want)
	if err != nil {
		return nil, err
	}
	delete(fields, "status")
	patch := &unstructured.Unstructured{Object: fields}
	kind, err := k.API.GroupVersionKindFor(want)
	if err != nil {
		return nil, err
	}
	patch.SetGroupVersionKind(kind)
	annotations := map[string]string{annotationApplied: hash}
	maps.Copy(annotations, want.GetAnnotations())
	patch.SetAnnotations(annotations)
	err = k.API.Apply(ctx, client.ApplyConfigurationFromUnstructured(patch), client.FieldOwner(specs.Operator), client.ForceOwnership)
	if err != nil {
		return nil, fmt.Errorf("apply %s %s: %w", kind.Kind, want.GetName(), err)
	}
	stored := P(new(T))
	return stored, runtime.DefaultUnstructuredConverter.FromUnstructured(patch.Object, stored)
}

// ApplyOrRemove applies want, or deletes the named object if want is nil.
func ApplyOrRemove[T any, P Object[T]](ctx context.Context, k *Client, name string, want P) (P, error) {
	if want != nil {
		return Apply(ctx, k, want)
	}
	have, err := Find[T, P](ctx, k, name)
	if have == nil || !metav1.IsControlledBy(have, k.Cluster) {
		return nil, err
	}
	return nil, client.IgnoreNotFound(k.API.Delete(ctx, have))
}

// Amend changes an object that holds state, and leaves the caller's copy as it is. The write fails if anybody
// but this client has changed the object since that copy was read.
func Amend[T any, P Object[T]](ctx context.Context, k *Client, read P, change func(P)) error {
	have := Latest(k, read)
	want, _ := have.DeepCopyObject().(P)
	change(want)
	if equality.Semantic.DeepEqual(have, want) {
		return nil
	}
	if err := k.API.Patch(ctx, want, client.MergeFromWithOptions(have, client.MergeFromWithOptimisticLock{})); err != nil {
		return fmt.Errorf("update %s %s: %w", k.kindOf(have), have.GetName(), err)
	}
	if k.amended == nil {
		k.amended = map[[2]string]client.Object{}
	}
	k.amended[[2]string{k.kindOf(have), have.GetName()}] = want
	return nil
}

// Latest returns an object with all that [Amend] has done to it.
func Latest[T any, P Object[T]](k *Client, read P) P {
	amended, _ := k.amended[[2]string{k.kindOf(read), read.GetName()}].(P)
	return cmp.Or(amended, read)
}

// Create is for objects that must never replace one that exists.
func (k *Client) Create(ctx context.Context, o client.Object) error {
	err := k.API.Create(ctx, o)
	if err != nil && !apierrors.IsAlreadyExists(err) {
		return fmt.Errorf("create %s %s: %w", k.kindOf(o), o.GetName(), err)
	}
	return err
}

// StoreSecret gives a durable Secret its data, or makes it if the one that was read is nil.
func (k *Client) StoreSecret(ctx context.Context, read, want *corev1.Secret) error {
	if read == nil {
		return k.Create(ctx, want)
	}
	return Amend(ctx, k, read, func(s *corev1.Secret) {
		s.Data = want.Data
		specs.Maintain(s, k.Cluster, k.Cluster.Spec.SecretMetadata)
	})
}

// PatchPod changes the labels and annotations of this very pod. Its successor has the same name, and may
// mount another volume.
func (k *Client) PatchPod(ctx context.Context, have, want *corev1.Pod) error {
	if maps.Equal(have.Annotations, want.Annotations) && maps.Equal(have.Labels, want.Labels) {
		return nil
	}
	// That puts the UID into the patch, and the API server refuses to change one.
	base := have.DeepCopy()
	base.UID = ""
	err := k.API.Patch(ctx, want, client.MergeFrom(base))
	if apierrors.IsInvalid(err) && strings.Contains(err.Error(), "metadata.uid") {
		return nil
	}
	return client.IgnoreNotFound(err)
}

// DeletePod deletes this very pod, and not its successor.
func (k *Client) DeletePod(ctx context.Context, pod *corev1.Pod) error {
	return client.IgnoreNotFound(k.API.Delete(ctx, pod, client.Preconditions{UID: &pod.UID}))
}

// drifted is whether an object was changed so that it no longer does its job. Metadata, added fields and the content of
// a pod's template are not compared, so that the operator never fights a webhook or a GitOps tool.
func drifted(stored, wanted client.Object) bool {
	keeps := equality.Semantic.DeepDerivative
	switch have := stored.(type) {
	case *appsv1.StatefulSet:
		// `kubectl rollout undo` can bring back a template that mounts an old volume.
		want, _ := wanted.(*appsv1.StatefulSet)
		return Unruly(have, want) || specs.Revision(have) != specs.Revision(want) ||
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

// Unruly is whether a StatefulSet runs too few or too many pods, or restarts them otherwise than it should. For a
// member that would run its keys twice, or ignore f.
func Unruly(have, want *appsv1.StatefulSet) bool {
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
func (k *Client) resetPorts(ctx context.Context, stored, wanted client.Object) error {
	have, isService := stored.(*corev1.Service)
	want, _ := wanted.(*corev1.Service)
	if !isService || !lacksPort(have, want) {
		return nil
	}
	return Amend(ctx, k, have, func(s *corev1.Service) { s.Spec.Ports = want.Spec.Ports })
}
