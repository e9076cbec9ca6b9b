package controllers

import (
	"cmp"
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"slices"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/equality"
	"k8s.io/apimachinery/pkg/api/meta"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
	"github.com/dispersedledger/dispersedledger/controllers/internal/health"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
	"github.com/dispersedledger/dispersedledger/node/config"
)

// annotationIdentity, on the observers' pods, restarts them if their key has been made anew.
const annotationIdentity = "dispersedledger.io/identity"

func (p *pass) applyObservers(ctx context.Context) error {
	admitted, err := p.observersElsewhere(ctx)
	if err != nil {
		return err
	}
	status, count := &p.cluster.Status, p.cluster.Spec.Observers
	status.Observers = nil
	if count > 0 {
		key, err := p.observerKey(ctx)
		if err != nil {
			return err
		}
		admitted = slices.DeleteFunc(admitted, func(o config.Observer) bool { return o.Identity.Equal(key) })
		admitted = append(admitted, config.Observer{Name: p.names.Helper(specs.RoleObserver), Identity: key, Replicas: int(count)})
		status.Observers = &v1alpha1.ObserversStatus{Identity: fmt.Sprintf("%x", []byte(key))}
	}
	list, err := p.ledger.ObserversConfigMap(admitted)
	if err != nil {
		return err
	}
	if list != nil {
		p.files = append(p.files, fmt.Sprint(list.Data))
	}
	_, listErr := applyOrRemove(ctx, p, p.names.Observers(), list)
	_, serviceErr := applyOrRemove(ctx, p, p.names.Read(), p.ledger.ReadService())
	return errors.Join(listErr, serviceErr, p.applyObserverSet(ctx))
}

// observersElsewhere returns those that the user lists beside the membership, such as other regions'.
func (p *pass) observersElsewhere(ctx context.Context) (config.Observers, error) {
	if p.cluster.Spec.Membership == nil {
		return nil, nil
	}
	name := p.cluster.Spec.Membership.ConfigMapName
	files, err := p.userFiles(ctx, name)
	if files[config.ObserversFile] == nil {
		return nil, err
	}
	observers, err := config.ParseObservers(files[config.ObserversFile])
	if err != nil {
		return nil, problemf("InvalidMembership", "ConfigMap %s: %s: %v", name, config.ObserversFile, err)
	}
	return observers, nil
}

// observerKey returns their public key, and makes one if there is none.
func (p *pass) observerKey(ctx context.Context) (ed25519.PublicKey, error) {
	secret, err := findOwn[corev1.Secret](ctx, p, p.names.ObserverKeys())
	if err != nil {
		return nil, err
	}
	if secret == nil {
		var keys config.Keys
		_, keys.Identity, _ = ed25519.GenerateKey(nil) // it never fails
		file, err := keys.MarshalObserver()
		secret = p.ledger.ObserverKeysSecret(file)
		if err := cmp.Or(err, p.create(ctx, secret)); err != nil {
			return nil, err
		}
	}
	keys, err := config.ParseObserverKeys(secret.Data[config.KeysFile])
	if err != nil {
		return nil, problemf("KeysMismatch", "Secret %s: %v. Delete it to get a new key", secret.Name, err)
	}
	public, _ := keys.Identity.Public().(ed25519.PublicKey)
	return public, nil
}

func (p *pass) applyObserverSet(ctx context.Context) error {
	name, status := p.names.Helper(specs.RoleObserver), &p.cluster.Status
	want, err := p.ledger.ObserverSet()
	if err != nil {
		return err
	}
	if want == nil {
		meta.RemoveStatusCondition(&status.Conditions, v1alpha1.ConditionObserversReady)
		_, err = applyOrRemove(ctx, p, name, want)
		return err
	}
	want.Spec.Template.Annotations[annotationIdentity] = status.Observers.Identity
	have, err := findOwn[appsv1.StatefulSet](ctx, p, name)
	if err != nil {
		return err
	}
	if have != nil && len(have.Spec.VolumeClaimTemplates) == 1 {
		had, wanted := have.Spec.VolumeClaimTemplates[0].Spec, &want.Spec.VolumeClaimTemplates[0].Spec
		if !equality.Semantic.DeepEqual(had.Resources, wanted.Resources) || !equality.Semantic.DeepEqual(had.StorageClassName, wanted.StorageClassName) {
			wanted.Resources, wanted.StorageClassName = had.Resources, had.StorageClassName // Kubernetes would refuse the change
			p.facts.Warnings = append(p.facts.Warnings, health.Found("ObserverStorageKept",
				"the observers keep the volumes that they began with. To give them new ones by spec.storage, set spec.observers to 0 and back"))
		}
	}
	set, err := apply(ctx, p, want)
	if err != nil {
		return err
	}
	count := p.cluster.Spec.Observers
	status.Observers.Ready = set.Status.ReadyReplicas
	ready := set.Status.ObservedGeneration >= set.Generation && set.Status.ReadyReplicas >= count
	finding := health.Found("Serving", "%d of %d observers are ready", set.Status.ReadyReplicas, count)
	if !ready {
		finding.Reason = "ObserversStarting"
		finding.Message += fmt.Sprintf(": `kubectl exec %s -- dl status` says what one waits for", p.names.HelperPod(specs.RoleObserver, 0))
		// The members may not have the list yet.
		was := meta.FindStatusCondition(status.Conditions, v1alpha1.ConditionObserversReady)
		p.filesLag = p.filesLag || was == nil || p.now().Sub(was.LastTransitionTime.Time) < settledInterval
	}
	p.setCondition(v1alpha1.ConditionObserversReady, ready, finding)
	return nil
}

// observerPods returns those that are ready, which must take new credentials before clients get them.
func (p *pass) observerPods(ctx context.Context) (pods []*corev1.Pod) {
	for i := range int(p.cluster.Spec.Observers) {
		pod, _ := find[corev1.Pod](ctx, p.client, p.cluster.Namespace, p.names.HelperPod(specs.RoleObserver, i)) // the cache does not fail
		isReady := func(c corev1.PodCondition) bool { return c.Type == corev1.PodReady && c.Status == corev1.ConditionTrue }
		if pod != nil && pod.DeletionTimestamp == nil && slices.ContainsFunc(pod.Status.Conditions, isReady) {
			pods = append(pods, pod)
		}
	}
	return pods
}
