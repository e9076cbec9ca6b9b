// Package controllers runs DispersedLedgerCluster resources.
package controllers

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/client-go/tools/events"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/log"
	"sigs.k8s.io/controller-runtime/pkg/reconcile"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
	"github.com/dispersedledger/dispersedledger/controllers/internal/credentials"
	"github.com/dispersedledger/dispersedledger/controllers/internal/health"
	"github.com/dispersedledger/dispersedledger/controllers/internal/rollout"
	"github.com/dispersedledger/dispersedledger/controllers/internal/roster"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
)

// Nodes send no events, so they are polled.
const (
	busyInterval    = 2 * time.Second
	settledInterval = 10 * time.Second
)

type prober interface {
	Status(ctx context.Context, address string) (*health.Report, error)
	Backup(ctx context.Context, address string) (*health.BackupReport, error)
	History(ctx context.Context, address string) ([]byte, error)
	Try(ctx context.Context, address string, access credentials.Access) error
	Release(ctx context.Context, address string, access credentials.Access, hold string) error
	Digest(ctx context.Context, address string, access credentials.Access, count int64) (string, error)
}

type reconciler struct {
	// client reads from a cache that holds only the clusters' metadata and the operator's own objects, and no Secret.
	client client.Client
	// live reads from the API server.
	live   client.Reader
	events events.EventRecorder
	prober prober
	now    func() time.Time

	metrics collector

	nodeImage string
	platform  specs.Platform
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
	// roster is nil until the first membership is known, and rosterSecret until a roster has been stored.
	roster       *roster.Roster
	rosterSecret *corev1.Secret
	// rosterAhead says that the roster could not be stored, so the status must not go by it.
	rosterAhead bool
	// joiners and leavers are the passes of the guests.
	joiners, leavers *pass
	// changeWaits says why no plan is made, although the spec asks for one.
	changeWaits string
	// These hold the members' objects by index, and claims then by generation. A member whose keys are
	// lost or wrong has no entry in keys.
	keys   map[int]*corev1.Secret
	claims map[int]map[int32]*corev1.PersistentVolumeClaim
	sets   map[int]*appsv1.StatefulSet
	// applied holds the StatefulSets that have the wanted template, so not those that the rollout spares.
	applied map[int]*appsv1.StatefulSet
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

// Reconcile observes a cluster, plans, moves it toward its spec, and reports. A failure goes into the
// status and is tried again at the next poll.
func (r *reconciler) Reconcile(ctx context.Context, request reconcile.Request) (reconcile.Result, error) {
	cluster := &v1alpha1.DispersedLedgerCluster{ObjectMeta: metav1.ObjectMeta{Namespace: request.Namespace, Name: request.Name}}
	// A stale status could name the wrong member as restarting.
	err := r.live.Get(ctx, request.NamespacedName, cluster)
	if client.IgnoreNotFound(err) != nil {
		r.reportUnreadable(ctx, request.NamespacedName, err)
		return reconcile.Result{}, err
	}
	p := &pass{
		reconciler: r, cluster: cluster, names: specs.Names(cluster.Name), stored: *cluster.Status.DeepCopy(),
		keys: map[int]*corev1.Secret{}, sets: map[int]*appsv1.StatefulSet{}, applied: map[int]*appsv1.StatefulSet{},
	}
	if err != nil || cluster.DeletionTimestamp != nil {
		r.metrics.forget(request.NamespacedName)
		return reconcile.Result{}, nil
	}

	owned, err := p.claim(ctx)
	if owned {
		p.note(ctx, p.run(ctx))
		if !p.raced {
			err = p.report(ctx)
		}
	}
	switch {
	case p.raced || lostRace(err):
		return reconcile.Result{RequeueAfter: time.Second}, nil
	case err != nil:
		return reconcile.Result{}, client.IgnoreNotFound(err)
	case !owned || p.settled():
		return reconcile.Result{RequeueAfter: settledInterval}, nil
	}
	return reconcile.Result{RequeueAfter: busyInterval}, nil
}

func (p *pass) run(ctx context.Context) error {
	unsound := p.resolve(ctx)
	p.note(ctx, unsound)
	if err := cmp.Or(p.observe(ctx), p.observeGuests(ctx)); err != nil {
		return err
	}
	defer p.describeChange()
	p.planMembers()
	p.warnOfSpec()
	defer p.observeHelpers(ctx) // once their StatefulSets are as wanted, so that no outdated pod is believed
	switch {
	case unsound != nil:
		// While the spec or the membership is unsound, the members are only watched and guarded.
		if p.podsHoldLastCopy() && !p.cluster.Spec.Paused {
			return p.applyBudgets(ctx)
		}
		return nil
	case p.cluster.Spec.Paused:
		p.planPaused(ctx)
		return nil
	}
	return p.applyAll(ctx)
}

func (p *pass) applyAll(ctx context.Context) error {
	p.note(ctx, p.applyBudgets(ctx))
	err := p.changeMembers(ctx)
	if errors.Is(err, errReplan) || p.rosterAhead {
		return err
	}
	p.note(ctx, err)
	// Pods mount these, so they come before the members.
	if err := errors.Join(p.applyKeys(ctx), p.applyCredentials(ctx)); err != nil {
		return err
	}
	p.note(ctx, p.applyShared(ctx))
	p.note(ctx, p.applyHelpers(ctx))
	if startable, err := p.applyNetwork(ctx); err != nil || !startable {
		return err
	}
	step := rollout.Plan(p.view, p.cluster.Status.Restarting)
	p.facts.Rollout, p.facts.RolloutStuck = step.Finding, step.Stuck
	awaitingRestore := p.awaitingRestore()
	p.note(ctx, p.checkClasses())
	for i, member := range p.ledger.Local {
		if seen := &p.view.Local[i]; !slices.Contains(awaitingRestore, member.Name) {
			p.note(ctx, p.applyMember(ctx, member, seen, step.Spares(*seen, p.view.Time)))
		}
	}
	p.note(ctx, p.annotatePods(ctx))
	p.note(ctx, p.applyJoiners(ctx))
	p.note(ctx, p.dismissLeavers(ctx))
	p.cluster.Status.AppliedSpec = p.specHash()
	return p.restart(ctx, step)
}

// planPaused finds what the status needs without writing anything.
func (p *pass) planPaused(ctx context.Context) {
	if p.cluster.Spec.Network != nil {
		_, err := p.planNetwork(ctx)
		p.note(ctx, err)
	}
	p.note(ctx, p.checkClasses())
	switch {
	case rollout.Plan(p.view, "").Finding.Any():
		p.facts.Rollout = health.Found("Paused", "some pods are out of date, and spec.paused is set")
	case p.specHash() != p.stored.AppliedSpec && p.stored.AppliedSpec != "":
		p.facts.Rollout = health.Found("Paused", "the spec has changed, and spec.paused is set")
	}
}

// specHash stands for all that the spec asks of the ledger. It is empty in the unheard-of case of a spec
// that was read from JSON and cannot be written as JSON.
func (p *pass) specHash() string {
	spec := p.cluster.Spec
	spec.Paused = false
	hash, err := specs.Hash(spec)
	if err != nil {
		return ""
	}
	return hash
}

// note keeps a failure for the status.
func (p *pass) note(ctx context.Context, err error) {
	if errors.Is(err, errAwaited) {
		return
	}
	// In a namespace that is being deleted, the cluster itself is about to go.
	if err == nil || lostRace(err) || errors.Is(err, errReplan) || apierrors.HasStatusCause(err, corev1.NamespaceTerminatingCause) {
		p.raced = p.raced || err != nil
		return
	}
	known := problemError{Reason: "ReconcileFailed"}
	if !errors.As(err, &known) {
		log.FromContext(ctx).Error(err, "Reconciling")
	}
	p.facts.Problems = append(p.facts.Problems, health.Finding{Reason: known.Reason, Message: err.Error()})
}

// lostRace is whether a write met a newer state than the one it was planned on.
func lostRace(err error) bool { return apierrors.IsConflict(err) || apierrors.IsAlreadyExists(err) }
