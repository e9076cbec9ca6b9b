// Package controllers runs DispersedLedgerCluster resources.
package controllers

import (
	"context"
	"errors"
	"time"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/client-go/tools/events"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/log"
	"sigs.k8s.io/controller-runtime/pkg/reconcile"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
	"github.com/dispersedledger/dispersedledger/controllers/internal/credentials"
	"github.com/dispersedledger/dispersedledger/controllers/internal/health"
	"github.com/dispersedledger/dispersedledger/controllers/internal/rollout"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
)

// Nodes send no events, so they are polled.
const (
	busyInterval    = 2 * time.Second
	settledInterval = 10 * time.Second
)

type prober interface {
	Status(ctx context.Context, address string) (*health.Report, error)
	Try(ctx context.Context, address string, access credentials.Access) error
}

type reconciler struct {
	// client reads from a cache that holds only the clusters' metadata and the operator's own objects, and no Secret.
	client client.Client
	// live reads from the API server.
	live   client.Reader
	events events.EventRecorder
	prober prober
	now    func() time.Time

	nodeImage string
	namespace string // the operator's own
}

// A pass is one reconciliation of one cluster.
type pass struct {
	*reconciler
	cluster *v1alpha1.DispersedLedgerCluster
	names   specs.Names
	// stored is the cluster's status as the API server has it.
	stored v1alpha1.ClusterStatus

	ledger specs.Ledger
	// keys and sets hold the Secrets and StatefulSets of the members, by index. A member whose keys
	// are lost has neither, and one that the rollout spares has no entry in sets.
	keys map[int]*corev1.Secret
	sets map[int]*appsv1.StatefulSet
	// files gathers what running pods must see promptly when it changes. filesLag says that one does not.
	files    []string
	filesLag bool
	// raced says that a write must be planned again, so the status must not claim this spec yet.
	raced bool

	view  health.View
	facts health.Facts
}

// A problemError is an error with a reason for the status. Any other error has the reason ReconcileFailed.
type problemError health.Finding

func (p problemError) Error() string { return p.Message }

func problemf(reason, format string, args ...any) error {
	return problemError(health.Found(reason, format, args...))
}

// Reconcile observes a cluster, moves it toward its spec, and reports. A failure goes into the status
// and is tried again at the next poll.
func (r *reconciler) Reconcile(ctx context.Context, request reconcile.Request) (reconcile.Result, error) {
	cluster := new(v1alpha1.DispersedLedgerCluster)
	// A stale status could name the wrong member as restarting.
	err := r.live.Get(ctx, request.NamespacedName, cluster)
	if client.IgnoreNotFound(err) != nil {
		r.reportUnreadable(ctx, request.NamespacedName, err)
		return reconcile.Result{}, err
	}
	if err != nil || cluster.DeletionTimestamp != nil {
		return reconcile.Result{}, client.IgnoreNotFound(err)
	}
	p := &pass{
		reconciler: r, cluster: cluster, names: specs.Names(cluster.Name), stored: *cluster.Status.DeepCopy(),
		keys: map[int]*corev1.Secret{}, sets: map[int]*appsv1.StatefulSet{},
	}
	p.note(ctx, p.run(ctx))
	if !p.raced {
		err = p.report(ctx)
	}
	switch {
	case p.raced || lostRace(err):
		return reconcile.Result{RequeueAfter: time.Second}, nil
	case err != nil:
		return reconcile.Result{}, client.IgnoreNotFound(err)
	case p.settled():
		return reconcile.Result{RequeueAfter: settledInterval}, nil
	}
	return reconcile.Result{RequeueAfter: busyInterval}, nil
}

func (p *pass) run(ctx context.Context) error {
	// While the spec or the membership is unsound, the members are only watched.
	unsound := p.resolve(ctx)
	if err := p.observe(ctx); err != nil || unsound != nil {
		return errors.Join(unsound, err)
	}
	if p.cluster.Spec.Paused {
		p.planPaused(ctx)
		return nil
	}

	// Pods mount these, so they come first.
	if err := errors.Join(p.applyKeys(ctx), p.applyCredentials(ctx)); err != nil {
		return err
	}
	p.note(ctx, p.applyShared(ctx))
	if startable, err := p.applyNetwork(ctx); err != nil || !startable {
		return err
	}
	step := rollout.Plan(p.view, p.cluster.Status.Restarting)
	p.facts.Rollout, p.facts.RolloutStuck = step.Finding, step.Stuck
	for i, member := range p.ledger.Local {
		seen := &p.view.Local[i]
		p.note(ctx, p.applyMember(ctx, member, seen, step.Spares(*seen, p.view.Time)))
	}
	p.note(ctx, p.annotatePods(ctx))
	return p.restart(ctx, step)
}

// planPaused finds what the status needs without writing anything.
func (p *pass) planPaused(ctx context.Context) {
	if p.cluster.Spec.Network != nil {
		_, err := p.planNetwork(ctx)
		p.note(ctx, err)
	}
	if rollout.Plan(p.view, "").Finding.Any() {
		p.facts.Rollout = health.Found("Paused", "some pods are out of date, and spec.paused is set")
	}
}

// note keeps the first failure for the status.
func (p *pass) note(ctx context.Context, err error) {
	// In a namespace that is being deleted, the cluster itself is about to go.
	if err == nil || lostRace(err) || apierrors.HasStatusCause(err, corev1.NamespaceTerminatingCause) {
		p.raced = p.raced || err != nil
		return
	}
	known := problemError{Reason: "ReconcileFailed"}
	if !errors.As(err, &known) {
		log.FromContext(ctx).Error(err, "Reconciling")
	}
	if !p.facts.Problem.Any() {
		p.facts.Problem = health.Finding{Reason: known.Reason, Message: err.Error()}
	}
}

// lostRace is whether a write met a newer state than the one it was planned on.
func lostRace(err error) bool { return apierrors.IsConflict(err) || apierrors.IsAlreadyExists(err) }
