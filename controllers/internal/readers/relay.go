package readers

import (
	"context"
	"fmt"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"

	"github.com/dispersedledger/dispersedledger/controllers/internal/kube"
	"github.com/dispersedledger/dispersedledger/controllers/internal/snapshot"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
)

// Relay runs the pod that calls the members with a key, and returns it once it runs. For no key it removes that pod.
func Relay(ctx context.Context, k *kube.Client, s *snapshot.Snapshot, keyFile []byte) (*corev1.Pod, error) {
	if keyFile == nil {
		_, err := kube.ApplyOrRemove[appsv1.StatefulSet](ctx, k, s.Names.Helper(specs.RoleRelay), nil)
		return nil, err
	}
	if err := applyHelperSet(ctx, k, s.Current.Ledger.RelaySet(), keyFile); err != nil {
		return nil, err
	}
	seen, err := observeHelper(ctx, k, specs.RoleRelay, 0)
	if err == nil && (!seen.Running() || seen.Pod.Status.PodIP == "") {
		err = fmt.Errorf("pod %s: %s", seen.PodName, seen.Explain())
	}
	return seen.Pod, err
}
