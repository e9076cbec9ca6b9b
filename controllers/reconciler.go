// Package controllers runs DispersedLedgerCluster resources.
package controllers

import (
	"context"
	"slices"
	"time"

	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/log"
	"sigs.k8s.io/controller-runtime/pkg/reconcile"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
	"github.com/dispersedledger/dispersedledger/controllers/internal/health"
	"github.com/dispersedledger/dispersedledger/controllers/internal/kube"
	"github.com/dispersedledger/dispersedledger/controllers/internal/result"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
)

type reconciler struct {
	// template lacks only the cluster of a pass.
	template kube.Client
	metrics  collector
}

// Reconcile makes one pass over a cluster. A failure goes into the status and is tried again at the next poll.
func (r *reconciler) Reconcile(ctx context.Context, request reconcile.Request) (reconcile.Result, error) {
	k, cluster := new(r.template), new(v1alpha1.DispersedLedgerCluster)
	// A stale status could name the wrong member as restarting.
	err := k.Live.Get(ctx, request.NamespacedName, cluster)
	if client.IgnoreNotFound(err) != nil {
		r.reportUnreadable(ctx, request.NamespacedName, err)
		return reconcile.Result{}, err
	}
	if apierrors.IsNotFound(err) || cluster.DeletionTimestamp != nil {
		r.metrics.forget(request.NamespacedName)
		return reconcile.Result{}, nil
	}
	k.Cluster, k.Names = cluster, specs.Names(cluster.Name)

	p := newPass(k)
	owned, err := p.draft.Claim(ctx)
	if owned {
		p.run(ctx)
		err = r.report(ctx, p)
	} else if err == nil {
		r.standBy(ctx, request.NamespacedName, cluster.Status.Operator.Namespace)
	}
	switch {
	case p.found.IsStale() || result.LostRace(err):
		return reconcile.Result{RequeueAfter: time.Second}, nil
	case err != nil:
		return reconcile.Result{}, client.IgnoreNotFound(err)
	case !owned || !p.found.Files.Lag && meta.IsStatusConditionTrue(p.draft.Cluster.Status.Conditions, v1alpha1.ConditionReady):
		return reconcile.Result{RequeueAfter: result.SettledInterval}, nil
	}
	return reconcile.Result{RequeueAfter: result.BusyInterval}, nil
}

// report puts a pass's findings into the log, the metrics and the status.
func (r *reconciler) report(ctx context.Context, p *pass) error {
	for _, problem := range p.found.Problems {
		if problem.Reason == result.ReasonFailed {
			log.FromContext(ctx).Error(result.ProblemError(problem), "Reconciling")
		}
	}
	if p.found.IsStale() {
		return nil
	}
	cluster := p.draft.Cluster
	degraded := health.Describe(cluster, p.current, p.found.Facts)
	r.metrics.set(client.ObjectKeyFromObject(cluster), ledgerMetrics{
		conditions: slices.Clone(cluster.Status.Conditions), degraded: degraded, backup: backupMetricsOf(cluster),
	})
	return p.draft.Report(ctx)
}

func (r *reconciler) standBy(ctx context.Context, key client.ObjectKey, owner string) {
	if before := r.metrics.set(key, ledgerMetrics{otherOwner: owner}); before.otherOwner != owner {
		log.FromContext(ctx).Info("Another operator owns this ledger, so this one leaves it alone", "ownerNamespace", owner)
	}
}

// reportUnreadable tells of a cluster that passed admission but does not decode, and so has no status.
func (r *reconciler) reportUnreadable(ctx context.Context, key client.ObjectKey, cause error) {
	cluster := new(metav1.PartialObjectMetadata)
	cluster.SetGroupVersionKind(v1alpha1.GroupVersion.WithKind(specs.Kind))
	if r.template.API.Get(ctx, key, cluster) == nil {
		r.metrics.set(key, ledgerMetrics{degraded: []health.Finding{{Reason: "Unreadable"}}})
		r.template.Events.Eventf(cluster, nil, corev1.EventTypeWarning, "Unreadable", "Read", "the operator cannot read this resource: %.200s", cause)
	}
}
