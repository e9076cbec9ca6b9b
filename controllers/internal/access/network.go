package access

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"time"

	corev1 "k8s.io/api/core/v1"

	"github.com/dispersedledger/dispersedledger/controllers/internal/health"
	"github.com/dispersedledger/dispersedledger/controllers/internal/kube"
	"github.com/dispersedledger/dispersedledger/controllers/internal/result"
	"github.com/dispersedledger/dispersedledger/controllers/internal/snapshot"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
	"github.com/dispersedledger/dispersedledger/node/wan/bundle"
)

// Network publishes spec.network to the members, unless the spec is paused. While it is invalid, the last good one stays
// in force. If there has been none the verdict is Wait, since pods would start unshaped.
func Network(ctx context.Context, k *kube.Client, s *snapshot.Snapshot) (found result.Result) {
	var want *corev1.ConfigMap
	var err error
	if s.Cluster.Spec.Network != nil {
		if want, err = planNetwork(ctx, k, s, &found); want == nil {
			found.Note(err)
			found.Verdict = result.Wait
			return found
		}
		found.Files.Contents = []string{found.NetworkRevision}
	}
	hasShaper := func(m health.Member) bool { return m.Pod != nil && specs.HasShaper(m.Pod) }
	if s.Cluster.Spec.Paused || want == nil && slices.ContainsFunc(s.Current.Local, hasShaper) {
		return found
	}
	_, err = kube.ApplyOrRemove(ctx, k, s.Names.Network(), want)
	found.WaitOn(err)
	found.Files.Lag = slices.ContainsFunc(s.Current.Local, func(m health.Member) bool {
		return m.Report != nil && m.Report.Network.Failure == "" && m.Report.Network.Revision != found.NetworkRevision
	})
	return found
}

// planNetwork returns the ConfigMap that should be in force, or nil if there is none.
func planNetwork(ctx context.Context, k *kube.Client, s *snapshot.Snapshot, found *result.Result) (*corev1.ConfigMap, error) {
	// From a stale copy, the start would be moved twice.
	have, err := kube.FindLive[corev1.ConfigMap](ctx, k, s.Names.Network())
	if err != nil {
		return nil, err
	}
	var inForce []byte
	var start time.Time
	if have != nil {
		inForce = []byte(have.Data[specs.KeyNetwork])
		start, _ = time.Parse(time.RFC3339, have.Annotations[specs.AnnotationStart]) // a bad one gives a new start
	}
	var files map[string][]byte
	network := s.Cluster.Spec.Network
	if network.ConfigMap != "" {
		if files, err = k.UserFiles(ctx, network.ConfigMap); err != nil {
			return nil, err
		}
	}
	encode := func(start time.Time) ([]byte, error) {
		if network.ConfigMap != "" && files == nil {
			return nil, fmt.Errorf("configMap: there is no ConfigMap %s", network.ConfigMap)
		}
		return bundle.Encode(network, s.Current.Ledger.MemberNames(), files, start)
	}

	if data, err := encode(start); err != nil || !bytes.Equal(data, inForce) {
		now := s.Time.Truncate(time.Second)
		if data, err = encode(now); err == nil {
			inForce, start = data, now
		} else {
			found.NetworkProblem = health.Found("InvalidNetwork", "spec.network: %v", err)
		}
	}
	if len(inForce) == 0 {
		return nil, nil
	}
	if len(network.Matrices) > 0 {
		for _, warning := range bundle.Warnings(inForce, s.Current.Ledger.MemberNames()) {
			found.Warn("LinksUnmeasured", "%s", warning)
		}
	}
	found.NetworkRevision = bundle.Revision(inForce)
	return s.Current.Ledger.NetworkConfigMap(inForce, start), nil
}
