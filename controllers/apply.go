package controllers

import (
	"context"
	"fmt"
	"maps"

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

// object is a pointer to a Kubernetes type.
type object[T any] interface {
	*T
	client.Object
}

// find returns the named object, or nil if there is none.
func find[T any, P object[T]](ctx context.Context, from client.Reader, namespace, name string) (P, error) {
	found := P(new(T))
	if err := from.Get(ctx, client.ObjectKey{Namespace: namespace, Name: name}, found); err != nil {
		return nil, client.IgnoreNotFound(err)
	}
	return found, nil
}

// findOwn returns one of the cluster's objects, or nil if there is none. It refuses another's object of
// that name, which the cache would not show.
func findOwn[T any, P object[T]](ctx context.Context, p *pass, name string) (P, error) {
	found, err := find[T, P](ctx, p.client, p.cluster.Namespace, name)
	if found == nil && err == nil {
		found, err = find[T, P](ctx, p.live, p.cluster.Namespace, name)
	}
	if found != nil && found.GetLabels()[specs.LabelCluster] != p.cluster.Name {
		return nil, problemf("NameTaken", "%s %s exists without the label %s=%s, so it is left alone",
			p.kindOf(found), name, specs.LabelCluster, p.cluster.Name)
	}
	return found, err
}

// apply writes an object if what the operator wants of it has changed, or if it has [drifted], and returns it as it is stored.
func apply[T any, P object[T]](ctx context.Context, p *pass, want P) (P, error) {
	hash, err := specs.Hash(want)
	if err != nil {
		return nil, err
	}
	have, err := findOwn[T, P](ctx, p, want.GetName())
	if err != nil {
		return nil, err
	}
	if have != nil && have.GetAnnotations()[annotationApplied] == hash {
		if !drifted(have, want) {
			return have, nil
		}
		if err := p.resetPorts(ctx, have, want); err != nil {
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
	kind, err := p.client.GroupVersionKindFor(want)
	if err != nil {
		return nil, err
	}
	patch.SetGroupVersionKind(kind)
	annotations := map[string]string{annotationApplied: hash}
	maps.Copy(annotations, want.GetAnnotations())
	patch.SetAnnotations(annotations)
	err = p.client.Apply(ctx, client.ApplyConfigurationFromUnstructured(patch), client.FieldOwner(specs.Operator), client.ForceOwnership)
	if err != nil {
		return nil, fmt.Errorf("apply %s %s: %w", kind.Kind, want.GetName(), err)
	}
	stored := P(new(T))
	return stored, runtime.DefaultUnstructuredConverter.FromUnstructured(patch.Object, stored)
}

// applyOrRemove applies want, or deletes the named object if want is nil.
func applyOrRemove[T any, P object[T]](ctx context.Context, p *pass, name string, want P) (P, error) {
	if want != nil {
		return apply(ctx, p, want)
	}
	have, err := find[T, P](ctx, p.client, p.cluster.Namespace, name)
	if have == nil || !metav1.IsControlledBy(have, p.cluster) {
		return nil, err
	}
	return nil, client.IgnoreNotFound(p.client.Delete(ctx, have))
}

// amend changes an object that holds state. The write fails if the object has changed since it was
// read. On failure the object is left as it was.
func amend[T any, P object[T]](ctx context.Context, p *pass, have P, change func(P)) error {
	want, _ := have.DeepCopyObject().(P)
	change(want)
	if equality.Semantic.DeepEqual(have, want) {
		return nil
	}
	err := p.client.Patch(ctx, want, client.MergeFromWithOptions(have, client.MergeFromWithOptimisticLock{}))
	if err != nil {
		return fmt.Errorf("update %s %s: %w", p.kindOf(have), have.GetName(), err)
	}
	*have = *want
	return nil
}

// create is for objects that must never replace one that exists.
func (p *pass) create(ctx context.Context, o client.Object) error {
	err := p.client.Create(ctx, o)
	if err != nil && !apierrors.IsAlreadyExists(err) {
		return fmt.Errorf("create %s %s: %w", p.kindOf(o), o.GetName(), err)
	}
	return err
}

func (p *pass) kindOf(o client.Object) string {
	kind, _ := p.client.GroupVersionKindFor(o)
	return kind.Kind
}
