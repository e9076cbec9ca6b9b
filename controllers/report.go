package controllers

import (
	"context"
	"fmt"
	"hash/crc32"
	"slices"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/equality"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
	"github.com/dispersedledger/dispersedledger/controllers/internal/health"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
)

// report stores the status, and tells of the conditions that changed.
func (p *pass) report(ctx context.Context) error {
	before := p.stored.Conditions
	degraded := health.Describe(p.cluster, p.view, p.facts)
	p.metrics.set(client.ObjectKeyFromObject(p.cluster), ledgerMetrics{
		conditions: slices.Clone(p.cluster.Status.Conditions), degraded: degraded, backup: backupMetricsOf(p.cluster),
	})
	if err := p.storeStatus(ctx); err != nil {
		return err
	}
	for _, now := range p.cluster.Status.Conditions {
		old := meta.FindStatusCondition(before, now.Type)
		if old != nil && old.Status == now.Status && old.Reason == now.Reason {
			continue
		}
		holds, wasTrue := now.Status == metav1.ConditionTrue, meta.IsStatusConditionTrue(before, now.Type)
		switch {
		case now.Type == v1alpha1.ConditionDegraded && now.Status != metav1.ConditionFalse,
			now.Type == v1alpha1.ConditionWarning,
			now.Type == v1alpha1.ConditionBackedUp && !holds && (wasTrue || !slices.Contains([]string{"BackupStarting", "BackupNotRunning"}, now.Reason)),
			now.Type == v1alpha1.ConditionObserversReady && now.Reason == "ObserversFailing",
			now.Type == v1alpha1.ConditionQuorum && now.Status == metav1.ConditionFalse && old != nil,
			now.Type == v1alpha1.ConditionSurvivesRegionLoss && !holds:
			p.event(corev1.EventTypeWarning, now.Reason, "%s", now.Message)
		case now.Type == v1alpha1.ConditionReady && holds, now.Type == v1alpha1.ConditionNetworkShaped && holds:
			p.event(corev1.EventTypeNormal, now.Type, "%s", now.Message)
		}
	}
	return nil
}

// reportUnreadable tells of a cluster that passed admission but does not decode, and so has no status.
func (r *reconciler) reportUnreadable(ctx context.Context, key client.ObjectKey, cause error) {
	cluster := new(metav1.PartialObjectMetadata)
	cluster.SetGroupVersionKind(v1alpha1.GroupVersion.WithKind(specs.Kind))
	if r.client.Get(ctx, key, cluster) == nil {
		r.metrics.set(key, ledgerMetrics{degraded: []health.Finding{{Reason: "Unreadable"}}})
		r.events.Eventf(cluster, nil, corev1.EventTypeWarning, "Unreadable", "Read", "the operator cannot read this resource: %.200s", cause)
	}
}

func (p *pass) storeStatus(ctx context.Context) error {
	if equality.Semantic.DeepEqual(p.stored, p.cluster.Status) {
		return nil
	}
	p.renewClaim()
	if err := p.client.Status().Update(ctx, p.cluster); err != nil {
		return err
	}
	p.stored = *p.cluster.Status.DeepCopy()
	return nil
}

func (p *pass) settled() bool {
	return !p.filesLag && meta.IsStatusConditionTrue(p.cluster.Status.Conditions, v1alpha1.ConditionReady)
}

func (p *pass) event(kind, reason, format string, args ...any) {
	const longestNote = 1000 // the API server refuses more than 1 KiB
	note := []rune(fmt.Sprintf(format, args...))
	for len(string(note)) > longestNote {
		note = note[:len(note)*3/4]
	}
	// The recorder folds events with one reason and action into a series, and drops their notes. So
	// each distinct note gets an action of its own.
	action := fmt.Sprintf("%s-%08x", reason, crc32.ChecksumIEEE([]byte(string(note))))
	p.events.Eventf(p.cluster, nil, kind, reason, action, "%s", string(note))
}
