package controllers

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"time"

	corev1 "k8s.io/api/core/v1"

	"github.com/dispersedledger/dispersedledger/controllers/internal/health"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
	"github.com/dispersedledger/dispersedledger/node/wan/bundle"
)

// maxBundleBytes leaves room for metadata in the 1 MiB that a ConfigMap may hold.
const maxBundleBytes = 1_000_000

// applyNetwork publishes spec.network to the members. While it is invalid, the last good one stays in
// force. If there has been none, pods must not start, since they would be unshaped.
func (p *pass) applyNetwork(ctx context.Context) (startable bool, err error) {
	if p.cluster.Spec.Network == nil {
		if slices.ContainsFunc(p.view.Local, func(m health.Member) bool { return m.Pod != nil && specs.HasShaper(m.Pod) }) {
			return true, nil
		}
		p.awaitNetwork("")
		_, err := applyOrRemove[corev1.ConfigMap](ctx, p, p.names.Network(), nil)
		return true, err
	}
	want, err := p.planNetwork(ctx)
	if want == nil {
		return false, err
	}
	if _, err := apply(ctx, p, want); err != nil {
		return false, err
	}
	p.files = append(p.files, p.facts.NetworkRevision)
	p.awaitNetwork(p.facts.NetworkRevision)
	return true, nil
}

// awaitNetwork notes whether a member has yet to see a revision of the network, or its removal.
func (p *pass) awaitNetwork(revision string) {
	for _, m := range p.view.Local {
		if r := m.Report; r != nil && r.Network.Failure == "" && r.Network.Revision != revision {
			p.filesLag = true
		}
	}
}

// planNetwork returns the ConfigMap that should be in force, or nil if there is none.
func (p *pass) planNetwork(ctx context.Context) (*corev1.ConfigMap, error) {
	// From a stale copy, the start would be moved twice.
	have, err := find[corev1.ConfigMap](ctx, p.live, p.cluster.Namespace, p.names.Network())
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
	network := p.cluster.Spec.Network
	if network.ConfigMap != "" {
		if files, err = p.userFiles(ctx, network.ConfigMap); err != nil {
			return nil, err
		}
	}
	encode := func(start time.Time) ([]byte, error) {
		if network.ConfigMap != "" && files == nil {
			return nil, fmt.Errorf("configMap: there is no ConfigMap %s", network.ConfigMap)
		}
		data, err := bundle.Encode(network, p.ledger.MemberNames(), files, start)
		if len(data) > maxBundleBytes {
			return nil, fmt.Errorf("with its traces it takes %d bytes, and at most %d fit", len(data), maxBundleBytes)
		}
		return data, err
	}

	if data, err := encode(start); err != nil || !bytes.Equal(data, inForce) {
		now := p.view.Time.Truncate(time.Second)
		if data, err = encode(now); err == nil {
			inForce, start = data, now
		} else {
			p.facts.NetworkProblem = health.Found("InvalidNetwork", "spec.network: %v", err)
		}
	}
	if len(inForce) == 0 {
		return nil, nil
	}
	if len(network.Matrices) > 0 {
		for _, warning := range bundle.Warnings(inForce, p.ledger.MemberNames()) {
			p.warn("LinksUnmeasured", "%s", warning)
		}
	}
	p.facts.NetworkRevision = bundle.Revision(inForce)
	return p.ledger.NetworkConfigMap(inForce, start), nil
}
