package controllers

import (
	"cmp"
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"slices"
	"sync"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/equality"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
	"github.com/dispersedledger/dispersedledger/controllers/internal/health"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
	"github.com/dispersedledger/dispersedledger/node/config"
)

func (p *pass) applyObservers(ctx context.Context) error {
	// A list that makes no sense admits nobody. One that the API server cannot give just now stays as it is.
	admitted, unusable := p.observersElsewhere(ctx)
	if unusable != nil && !errors.As(unusable, new(problemError)) {
		return unusable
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
	return errors.Join(unusable, listErr, serviceErr, p.applyObserverSet(ctx))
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
		return nil, problemf("InvalidMembership", "ConfigMap %s: %s: %v. None of those observers is admitted", name, config.ObserversFile, err)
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
		_, err = applyOrRemove(ctx, p, name, want)
		return err
	}
	have, err := findOwn[appsv1.StatefulSet](ctx, p, name)
	if err != nil {
		return err
	}
	if have != nil && len(have.Spec.VolumeClaimTemplates) == 1 {
		had, wanted := have.Spec.VolumeClaimTemplates[0], &want.Spec.VolumeClaimTemplates[0]
		settings := func(c *corev1.PersistentVolumeClaim) []any {
			return []any{c.Labels, c.Annotations, c.Spec.Resources, c.Spec.StorageClassName}
		}
		if !equality.Semantic.DeepEqual(settings(&had), settings(wanted)) { // Kubernetes would refuse the change
			wanted.Labels, wanted.Annotations, wanted.Spec.Resources, wanted.Spec.StorageClassName = had.Labels, had.Annotations, had.Spec.Resources, had.Spec.StorageClassName
			p.warn("ObserverStorageKept", "the observers keep the volumes that they began with. To give them new ones by spec.storage, set spec.observers to 0 and back")
		}
	}
	p.filesLag = p.filesLag || p.observersMayLackList()
	return p.applyHelperSet(ctx, want, status.Observers.Identity)
}

// observeObservers asks each of them, since a pod stays ready while its node falls behind or has lost history.
func (p *pass) observeObservers(ctx context.Context) error {
	status := &p.cluster.Status
	if p.cluster.Spec.Observers == 0 {
		meta.RemoveStatusCondition(&status.Conditions, v1alpha1.ConditionObserversReady)
		return nil
	}
	observers := make([]health.Member, p.cluster.Spec.Observers)
	failures := make([]error, len(observers))
	var probes sync.WaitGroup
	for i := range observers {
		probes.Go(func() {
			m := &observers[i]
			if *m, failures[i] = p.observeHelper(ctx, specs.RoleObserver, i); !m.Running() || m.Pod.Status.PodIP == "" {
				return
			}
			var err error
			if m.Report, err = p.prober.Status(ctx, podAddress(m.Pod, specs.OpsPort)); err != nil {
				m.Trouble = fmt.Sprint("it does not answer: ", err)
			}
		})
	}
	probes.Wait()
	serving, finding := health.JudgeObservers(observers, p.now())
	if status.Observers != nil {
		status.Observers.Ready = int32(serving)
	}
	p.setCondition(v1alpha1.ConditionObserversReady, serving == len(observers), finding)
	return cmp.Or(failures...)
}

// observersMayLackList is whether the members' kubelets may not have shown them the list yet.
func (p *pass) observersMayLackList() bool {
	was := meta.FindStatusCondition(p.cluster.Status.Conditions, v1alpha1.ConditionObserversReady)
	return was == nil || was.Status != metav1.ConditionTrue && p.now().Sub(was.LastTransitionTime.Time) < settledInterval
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
