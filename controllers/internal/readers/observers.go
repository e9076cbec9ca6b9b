package readers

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
	"github.com/dispersedledger/dispersedledger/controllers/internal/kube"
	"github.com/dispersedledger/dispersedledger/controllers/internal/result"
	"github.com/dispersedledger/dispersedledger/controllers/internal/snapshot"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
	"github.com/dispersedledger/dispersedledger/node/config"
)

func applyObservers(ctx context.Context, k *kube.Client, s *snapshot.Snapshot, found *result.Result) (status *v1alpha1.ObserversStatus, _ error) {
	// A list that makes no sense admits nobody. One that the API server cannot give just now stays as it is.
	admitted, unusable := observersElsewhere(ctx, k)
	if unusable != nil && !errors.As(unusable, new(result.ProblemError)) {
		return s.Cluster.Status.Observers.DeepCopy(), unusable
	}
	if count := s.Cluster.Spec.Observers; count > 0 {
		key, err := observerKey(ctx, k, s)
		if err != nil {
			return status, err
		}
		admitted = slices.DeleteFunc(admitted, func(o config.Observer) bool { return o.Identity.Equal(key) })
		admitted = append(admitted, config.Observer{Name: s.Names.Helper(specs.RoleObserver), Identity: key, Replicas: int(count)})
		status = &v1alpha1.ObserversStatus{Identity: fmt.Sprintf("%x", []byte(key))}
	}
	list, err := s.Current.Ledger.ObserversConfigMap(admitted)
	if err != nil {
		return status, err
	}
	if list != nil {
		found.Files.Contents = append(found.Files.Contents, fmt.Sprint(list.Data))
	}
	_, listErr := kube.ApplyOrRemove(ctx, k, s.Names.Observers(), list)
	_, serviceErr := kube.ApplyOrRemove(ctx, k, s.Names.Read(), s.Current.Ledger.ReadService())
	return status, errors.Join(unusable, listErr, serviceErr, applyObserverSet(ctx, k, s, found, status))
}

// observersElsewhere returns those that the user lists beside the membership, such as other regions'.
func observersElsewhere(ctx context.Context, k *kube.Client) (config.Observers, error) {
	if k.Cluster.Spec.Membership == nil {
		return nil, nil
	}
	name := k.Cluster.Spec.Membership.ConfigMapName
	files, err := k.UserFiles(ctx, name)
	if files[config.ObserversFile] == nil {
		return nil, err
	}
	observers, err := config.ParseObservers(files[config.ObserversFile])
	if err != nil {
		return nil, result.Problemf("InvalidMembership", "ConfigMap %s: %s: %v. None of those observers is admitted", name, config.ObserversFile, err)
	}
	return observers, nil
}

// observerKey returns their public key, and makes one if there is none.
func observerKey(ctx context.Context, k *kube.Client, s *snapshot.Snapshot) (ed25519.PublicKey, error) {
	secret, err := kube.FindOwn[corev1.Secret](ctx, k, s.Names.ObserverKeys())
	if err != nil {
		return nil, err
	}
	if secret == nil {
		var keys config.Keys
		_, keys.Identity, _ = ed25519.GenerateKey(nil) // it never fails
		file, err := keys.MarshalObserver()
		secret = s.Current.Ledger.ObserverKeysSecret(file)
		if err := cmp.Or(err, k.Create(ctx, secret)); err != nil {
			return nil, err
		}
	}
	keys, err := config.ParseObserverKeys(secret.Data[config.KeysFile])
	if err != nil {
		return nil, result.Problemf("KeysMismatch", "Secret %s: %v. Delete it to get a new key", secret.Name, err)
	}
	public, _ := keys.Identity.Public().(ed25519.PublicKey)
	return public, nil
}

func applyObserverSet(ctx context.Context, k *kube.Client, s *snapshot.Snapshot, found *result.Result, status *v1alpha1.ObserversStatus) error {
	name := s.Names.Helper(specs.RoleObserver)
	want, err := s.Current.Ledger.ObserverSet()
	if err != nil {
		return err
	}
	if want == nil {
		_, err = kube.ApplyOrRemove(ctx, k, name, want)
		return err
	}
	have, err := kube.FindOwn[appsv1.StatefulSet](ctx, k, name)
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
			found.Warn("ObserverStorageKept", "the observers keep the volumes that they began with. To give them new ones by spec.storage, set spec.observers to 0 and back")
		}
	}
	found.Files.Lag = observersMayLackList(s)
	return applyHelperSet(ctx, k, want, status.Identity)
}

// observersMayLackList is whether the members' kubelets may not have shown them the list yet.
func observersMayLackList(s *snapshot.Snapshot) bool {
	was := meta.FindStatusCondition(s.Cluster.Status.Conditions, v1alpha1.ConditionObserversReady)
	return was == nil || was.Status != metav1.ConditionTrue && s.Time.Sub(was.LastTransitionTime.Time) < result.SettledInterval
}

// describeObservers asks each of them, since a pod stays ready while its node falls behind or has lost history.
func describeObservers(ctx context.Context, k *kube.Client, cluster *v1alpha1.DispersedLedgerCluster) error {
	status := &cluster.Status
	if cluster.Spec.Observers == 0 {
		meta.RemoveStatusCondition(&status.Conditions, v1alpha1.ConditionObserversReady)
		return nil
	}
	observers, err := askObservers(ctx, k)
	serving, finding := health.JudgeObservers(observers, k.Now())
	if status.Observers != nil {
		status.Observers.Ready = int32(serving)
	}
	health.SetCondition(cluster, v1alpha1.ConditionObserversReady, serving == len(observers), finding, k.Now())
	return err
}

func askObservers(ctx context.Context, k *kube.Client) ([]health.Member, error) {
	observers := make([]health.Member, k.Cluster.Spec.Observers)
	failures := make([]error, len(observers))
	var probes sync.WaitGroup
	for i := range observers {
		probes.Go(func() {
			m := &observers[i]
			if *m, failures[i] = observeHelper(ctx, k, specs.RoleObserver, i); !m.Running() || m.Pod.Status.PodIP == "" {
				return
			}
			var err error
			if m.Report, err = k.Nodes.Status(ctx, kube.Address(m.Pod, specs.OpsPort)); err != nil {
				m.Trouble = fmt.Sprint("it does not answer: ", err)
			}
		})
	}
	probes.Wait()
	return observers, cmp.Or(failures...)
}
