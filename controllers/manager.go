package controllers

import (
	"context"
	"errors"
	"time"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	networkingv1 "k8s.io/api/networking/v1"
	policyv1 "k8s.io/api/policy/v1"
	"k8s.io/apimachinery/pkg/api/meta"
	"k8s.io/apimachinery/pkg/labels"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/schema"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/apimachinery/pkg/util/version"
	"k8s.io/client-go/discovery"
	clientgoscheme "k8s.io/client-go/kubernetes/scheme"
	"k8s.io/client-go/rest"
	"k8s.io/client-go/util/workqueue"
	"sigs.k8s.io/controller-runtime/pkg/builder"
	"sigs.k8s.io/controller-runtime/pkg/cache"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/controller"
	"sigs.k8s.io/controller-runtime/pkg/handler"
	"sigs.k8s.io/controller-runtime/pkg/healthz"
	"sigs.k8s.io/controller-runtime/pkg/manager"
	registry "sigs.k8s.io/controller-runtime/pkg/metrics"
	metrics "sigs.k8s.io/controller-runtime/pkg/metrics/server"
	"sigs.k8s.io/controller-runtime/pkg/predicate"
	"sigs.k8s.io/controller-runtime/pkg/reconcile"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
	"github.com/dispersedledger/dispersedledger/controllers/internal/kube"
	"github.com/dispersedledger/dispersedledger/controllers/internal/probe"
	"github.com/dispersedledger/dispersedledger/controllers/internal/result"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
)

// Secrets are read by name and never listed or watched. Events are listed to learn why a pod was refused.
// A claim is deleted only if it never had a volume.
//
// +kubebuilder:rbac:groups=dispersedledger.io,resources=dispersedledgerclusters,verbs=get;list;watch
// +kubebuilder:rbac:groups=dispersedledger.io,resources=dispersedledgerclusters/status,verbs=update
// +kubebuilder:rbac:groups="",resources=secrets,verbs=get;create;patch;delete
// +kubebuilder:rbac:groups="",resources=services;configmaps,verbs=get;list;watch;create;patch;delete
// +kubebuilder:rbac:groups="",resources=persistentvolumeclaims,verbs=get;list;watch;create;patch;delete
// +kubebuilder:rbac:groups="",resources=pods,verbs=list;watch;patch;delete
// +kubebuilder:rbac:groups="",resources=nodes,verbs=get
// +kubebuilder:rbac:groups="",resources=events,verbs=list
// +kubebuilder:rbac:groups=events.k8s.io,resources=events,verbs=create;patch
// +kubebuilder:rbac:groups=apps,resources=statefulsets,verbs=get;list;watch;create;patch;delete
// +kubebuilder:rbac:groups=policy,resources=poddisruptionbudgets,verbs=get;list;watch;create;patch;delete
// +kubebuilder:rbac:groups=networking.k8s.io,resources=networkpolicies,verbs=get;list;watch;create;patch;delete

// Options configure the operator.
type Options struct {
	// NodeImage is the image of members whose spec names none.
	NodeImage string
	// NodePullSecrets name the image pull Secrets, in each ledger's namespace, of members whose spec names none.
	NodePullSecrets []string
	// Namespace is where the operator runs, and keeps its lease.
	Namespace string
	// WatchNamespaces confines the operator. Empty means all namespaces.
	WatchNamespaces []string
	// MetricsAddress and HealthAddress are where to listen. "0" turns either off.
	MetricsAddress string
	HealthAddress  string
}

// Run runs the operator until ctx ends. Of several in one namespace, only the leader acts. The process
// must end when Run returns, since the lease is given up.
func Run(ctx context.Context, config *rest.Config, options Options) error {
	scheme := runtime.NewScheme()
	if err := errors.Join(clientgoscheme.AddToScheme(scheme), v1alpha1.AddToScheme(scheme)); err != nil {
		return err
	}
	cached := cache.Options{
		DefaultLabelSelector:        labels.SelectorFromSet(labels.Set{specs.LabelManagedBy: specs.Operator}),
		ByObject:                    map[client.Object]cache.ByObject{&v1alpha1.DispersedLedgerCluster{}: {Label: labels.Everything()}},
		DefaultTransform:            cache.TransformStripManagedFields(),
		ReaderFailOnMissingInformer: true,
	}
	if len(options.WatchNamespaces) > 0 {
		cached.DefaultNamespaces = map[string]cache.Config{}
		for _, namespace := range options.WatchNamespaces {
			cached.DefaultNamespaces[namespace] = cache.Config{}
		}
	}
	mgr, err := manager.New(config, manager.Options{
		Scheme:                        scheme,
		Cache:                         cached,
		Client:                        client.Options{Cache: &client.CacheOptions{DisableFor: []client.Object{&corev1.Secret{}}}},
		Metrics:                       metrics.Options{BindAddress: options.MetricsAddress},
		HealthProbeBindAddress:        options.HealthAddress,
		LeaderElection:                true,
		LeaderElectionID:              specs.Operator,
		LeaderElectionNamespace:       options.Namespace,
		LeaderElectionReleaseOnCancel: true,
	})
	if err != nil {
		return err
	}
	err = errors.Join(mgr.AddHealthzCheck("ping", healthz.Ping), mgr.AddReadyzCheck("ping", healthz.Ping), watch(mgr, options))
	if err != nil {
		return err
	}
	return mgr.Start(ctx)
}

func watch(mgr manager.Manager, options Options) error {
	// Only metadata is watched, since one spec that does not decode would hide all clusters. Status holds
	// counters that move all the time, so writing it must not cause the next pass.
	b := builder.ControllerManagedBy(mgr).
		For(&v1alpha1.DispersedLedgerCluster{}, builder.OnlyMetadata, builder.WithPredicates(predicate.GenerationChangedPredicate{})).
		WithOptions(controller.Options{
			// The priority queue ranks the clusters that it finds at the start below all others, and polling
			// keeps that rank, so newer clusters that are slow to probe could starve them.
			UsePriorityQueue:        new(false),
			MaxConcurrentReconciles: 16,
			ReconciliationTimeout:   2 * time.Minute,
			RateLimiter:             workqueue.NewTypedItemExponentialFailureRateLimiter[reconcile.Request](time.Second, result.SettledInterval),
		})
	for _, kind := range []client.Object{
		&appsv1.StatefulSet{}, &corev1.Pod{}, &corev1.PersistentVolumeClaim{}, &corev1.Service{}, &corev1.ConfigMap{},
		&policyv1.PodDisruptionBudget{}, &networkingv1.NetworkPolicy{},
	} {
		b = b.Watches(kind, handler.EnqueueRequestsFromMapFunc(clusterOf))
	}
	openShift, err := isOpenShift(mgr.GetRESTMapper())
	if err != nil {
		return err
	}
	sleeps, err := hasSleepHook(mgr.GetConfig())
	if err != nil {
		return err
	}
	r := &reconciler{template: kube.Client{
		API:       mgr.GetClient(),
		Live:      mgr.GetAPIReader(),
		Events:    mgr.GetEventRecorder(specs.Operator),
		Nodes:     probe.HTTP{},
		Now:       time.Now,
		Operator:  options.Namespace,
		NodeImage: options.NodeImage,
		Platform:  specs.Platform{AssignsUsers: openShift, LacksSleepHook: !sleeps, ImagePullSecrets: options.NodePullSecrets},
	}}
	return errors.Join(registry.Registry.Register(&r.metrics), b.Complete(r))
}

// isOpenShift looks for the API of the admission that assigns each namespace a range of users.
func isOpenShift(mapper meta.RESTMapper) (bool, error) {
	_, err := mapper.RESTMapping(schema.GroupKind{Group: "security.openshift.io", Kind: "SecurityContextConstraints"})
	if meta.IsNoMatchError(err) {
		return false, nil
	}
	return err == nil, err
}

func hasSleepHook(config *rest.Config) (bool, error) {
	server, err := discovery.NewDiscoveryClientForConfig(config)
	if err != nil {
		return false, err
	}
	info, err := server.ServerVersion()
	if err != nil {
		return false, err
	}
	release, err := version.ParseGeneric(info.GitVersion)
	return err == nil && release.AtLeast(version.MajorMinor(1, 30)), err
}

func clusterOf(_ context.Context, o client.Object) []reconcile.Request {
	name := o.GetLabels()[specs.LabelCluster]
	if name == "" {
		return nil
	}
	return []reconcile.Request{{NamespacedName: types.NamespacedName{Namespace: o.GetNamespace(), Name: name}}}
}
