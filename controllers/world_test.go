package controllers

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	networkingv1 "k8s.io/api/networking/v1"
	policyv1 "k8s.io/api/policy/v1"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/apimachinery/pkg/util/managedfields"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/client/fake"
	"sigs.k8s.io/controller-runtime/pkg/client/interceptor"
	"sigs.k8s.io/controller-runtime/pkg/reconcile"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
	"github.com/dispersedledger/dispersedledger/controllers/internal/credentials"
	"github.com/dispersedledger/dispersedledger/controllers/internal/health"
	"github.com/dispersedledger/dispersedledger/controllers/internal/kube"
	"github.com/dispersedledger/dispersedledger/controllers/internal/result"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
	"github.com/dispersedledger/dispersedledger/controllers/internal/volumes"
	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/terms/termstest"
	"github.com/dispersedledger/dispersedledger/node/wan/bundle"
)

const (
	testNamespace = "test"
	badImage      = "bad"
	oldImage      = "old" // whose release has only version 1 of the rules
	badClass      = "missing"
	demo          = specs.Names("demo")
)

// A world is a fake API server with one cluster, a model of the StatefulSet controller and the
// kubelet, and model nodes that answer from what their pods mount.
type world struct {
	t        *testing.T
	api      client.WithWatch // as users see it
	operator *reconciler
	clock    time.Time
	uids     int

	writes     int            // by the operator
	failWrites func(int) bool // by their number
	refused    string         // the name of an object that cannot be created
	events     []string
	admit      func(*corev1.Pod)    // a mutating webhook
	deadHosts  map[string]bool      // by pod name
	staleFiles bool                 // the kubelet has not refreshed the pods' files
	blind      bool                 // the operator reaches no node
	backup     health.BackupReport  // what the helpers say
	tweak      func(*health.Report) // changes what the nodes say

	beforeStep func()

	terms    modelTerms
	carriers *termstest.Members       // or nil if the nodes carry no proposals
	holds    map[string][]health.Hold // by member

	// spoken holds the disks on which a node has voted, and lastSpoke the latest of each member.
	spoken    map[string]bool
	lastSpoke map[string]string
}

func newWorld(t *testing.T, spec v1alpha1.ClusterSpec) *world {
	t.Helper()
	// The fake client walks its scheme on every write, so a small one is much quicker.
	scheme := runtime.NewScheme()
	kinds := runtime.NewSchemeBuilder(corev1.AddToScheme, appsv1.AddToScheme, policyv1.AddToScheme, networkingv1.AddToScheme, v1alpha1.AddToScheme)
	if err := kinds.AddToScheme(scheme); err != nil {
		t.Fatal(err)
	}
	w := &world{t: t, clock: time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC), deadHosts: map[string]bool{},
		spoken: map[string]bool{}, lastSpoke: map[string]string{},
	}
	w.api = fake.NewClientBuilder().WithScheme(scheme).WithStatusSubresource(&v1alpha1.DispersedLedgerCluster{}).
		WithTypeConverters(managedfields.NewDeducedTypeConverter()). // the default fails to apply a NetworkPolicy
		WithIndex(&corev1.Event{}, "involvedObject.uid", func(client.Object) []string { return []string{""} }).Build()
	counted := interceptor.NewClient(w.api, interceptor.Funcs{
		Create: func(ctx context.Context, c client.WithWatch, o client.Object, opts ...client.CreateOption) error {
			if o.GetName() == w.refused {
				return errors.New("exceeded quota")
			}
			o.SetUID(w.uid())
			o.SetCreationTimestamp(metav1.NewTime(w.clock))
			return w.write(func() error { return c.Create(ctx, o, opts...) })
		},
		Delete: func(ctx context.Context, c client.WithWatch, o client.Object, opts ...client.DeleteOption) error {
			return w.write(func() error { return c.Delete(ctx, o, opts...) })
		},
		Patch: func(ctx context.Context, c client.WithWatch, o client.Object, p client.Patch, opts ...client.PatchOption) error {
			return w.write(func() error { return c.Patch(ctx, o, p, opts...) })
		},
		Apply: func(ctx context.Context, c client.WithWatch, o runtime.ApplyConfiguration, opts ...client.ApplyOption) error {
			return w.write(func() error { return c.Apply(ctx, o, opts...) })
		},
		SubResourceUpdate: func(ctx context.Context, c client.Client, _ string, o client.Object, opts ...client.SubResourceUpdateOption) error {
			return w.write(func() error { return c.Status().Update(ctx, o, opts...) })
		},
	})
	w.operator = &reconciler{template: kube.Client{
		API: counted, Live: w.api, Events: w, Nodes: w, NodeImage: "good", Operator: "operator",
		Now: func() time.Time { return w.clock },
	}}
	w.createCluster(spec)
	return w
}

// running returns a world whose cluster is ready.
func running(t *testing.T, spec v1alpha1.ClusterSpec) *world {
	t.Helper()
	w := newWorld(t, spec)
	w.until(v1alpha1.ConditionReady, "Ready")
	return w
}

func (w *world) write(do func() error) error {
	w.writes++
	if w.failWrites != nil && w.failWrites(w.writes) {
		return errors.New("the API server is gone")
	}
	return do()
}

func (w *world) uid() types.UID {
	w.uids++
	return types.UID(fmt.Sprint(w.uids))
}

func (w *world) must(err error) {
	w.t.Helper()
	if err != nil {
		w.t.Fatal(err)
	}
}

func named(name string) metav1.ObjectMeta {
	return metav1.ObjectMeta{Namespace: testNamespace, Name: name}
}

func get[T any, P kube.Object[T]](w *world, name string) P {
	found, err := kube.Get[T, P](w.t.Context(), w.api, testNamespace, name)
	if err != nil {
		w.t.Error(err)
	}
	return found
}

func (w *world) add(o client.Object) {
	w.t.Helper()
	o.SetUID(w.uid())
	o.SetResourceVersion("")
	w.must(w.api.Create(w.t.Context(), o))
}

func (w *world) remove(o client.Object) { w.must(w.api.Delete(w.t.Context(), o)) }

func (w *world) update(o client.Object) { w.must(w.api.Update(w.t.Context(), o)) }

func (w *world) createCluster(spec v1alpha1.ClusterSpec) {
	w.add(&v1alpha1.DispersedLedgerCluster{ObjectMeta: named(string(demo)), Spec: spec})
}

// deleteCluster also deletes its pods and StatefulSets, as the garbage collector would.
func (w *world) deleteCluster() {
	w.remove(w.cluster())
	for _, kind := range []client.Object{&corev1.Pod{}, &appsv1.StatefulSet{}} {
		w.must(w.api.DeleteAllOf(w.t.Context(), kind, client.InNamespace(testNamespace)))
	}
}

func (w *world) cluster() *v1alpha1.DispersedLedgerCluster {
	return get[v1alpha1.DispersedLedgerCluster](w, string(demo))
}

func (w *world) edit(change func(*v1alpha1.ClusterSpec)) {
	cluster := w.cluster()
	change(&cluster.Spec)
	cluster.Generation++
	w.update(cluster)
}

func (w *world) pods() []corev1.Pod {
	var pods corev1.PodList
	if err := w.api.List(w.t.Context(), &pods); err != nil {
		w.t.Error(err)
	}
	return pods.Items
}

func (w *world) podUIDs() (uids []types.UID) {
	for _, pod := range w.pods() {
		uids = append(uids, pod.UID)
	}
	return uids
}

func (w *world) reconcile() {
	w.t.Helper()
	_, err := w.operator.Reconcile(w.t.Context(), reconcile.Request{NamespacedName: types.NamespacedName{Namespace: testNamespace, Name: string(demo)}})
	if w.failWrites == nil {
		w.must(err)
	}
}

// step runs the operator once. Then a missing pod is created, or a created one starts.
func (w *world) step() {
	w.t.Helper()
	if w.beforeStep != nil {
		w.beforeStep()
	}
	w.reconcile()
	w.clock = w.clock.Add(result.BusyInterval)
	w.bindClaims()
	var sets appsv1.StatefulSetList
	w.must(w.api.List(w.t.Context(), &sets))
	for _, pod := range w.pods() {
		if !slices.ContainsFunc(sets.Items, func(set appsv1.StatefulSet) bool { return set.Name+"-0" == pod.Name }) && slices.Contains(w.terms.retired, pod.Name) {
			w.remove(&pod)
		}
	}
	for _, set := range sets.Items {
		for ordinal := range max(1, *set.Spec.Replicas) {
			if set.Labels[specs.LabelRole] != "" || ordinal == 0 {
				w.stepPod(&set, fmt.Sprint(set.Name, "-", ordinal))
			}
		}
	}
	w.vote()
}

func (w *world) stepPod(set *appsv1.StatefulSet, name string) {
	pod, isHelper := get[corev1.Pod](w, name), set.Labels[specs.LabelRole] != ""
	if pod == nil {
		if name == w.refused || *set.Spec.Replicas == 0 {
			return
		}
		pod = &corev1.Pod{ObjectMeta: set.Spec.Template.ObjectMeta, Spec: set.Spec.Template.Spec}
		pod.Namespace, pod.Name, pod.CreationTimestamp = testNamespace, name, metav1.NewTime(w.clock)
		if w.admit != nil {
			w.admit(pod)
		}
		w.add(pod)
		return
	}
	if seen := (health.Member{Pod: pod, Revision: specs.Revision(set)}); *set.Spec.Replicas == 0 || isHelper && seen.Outdated() && seen.PodReady() {
		w.remove(pod)
		return
	}
	state, ready := corev1.ContainerState{Running: &corev1.ContainerStateRunning{}}, corev1.ConditionTrue
	if pod.Spec.Containers[0].Image == badImage || w.deadHosts[pod.Name] || !isHelper && !w.canMount(pod) {
		state = corev1.ContainerState{Waiting: &corev1.ContainerStateWaiting{Reason: "ImagePullBackOff"}}
		if isHelper {
			ready = corev1.ConditionFalse
		}
	}
	pod.Status = corev1.PodStatus{
		PodIP:             pod.Name,
		ContainerStatuses: []corev1.ContainerStatus{{Name: pod.Spec.Containers[0].Name, State: state}},
		Conditions:        []corev1.PodCondition{{Type: corev1.PodReady, Status: ready}},
	}
	if w.claimOf(pod) != nil && !w.canMount(pod) {
		pod.Status.Conditions = []corev1.PodCondition{{Type: corev1.PodScheduled, Status: corev1.ConditionFalse, Message: "unbound claims"}}
	}
	w.must(w.api.Status().Update(w.t.Context(), pod))
}

func (w *world) bindClaims() {
	var claims corev1.PersistentVolumeClaimList
	w.must(w.api.List(w.t.Context(), &claims))
	for _, claim := range claims.Items {
		if claim.Status.Phase != "" {
			continue
		}
		claim.Status = corev1.PersistentVolumeClaimStatus{Phase: corev1.ClaimBound, Capacity: claim.Spec.Resources.Requests}
		if volumes.Class(&claim) == badClass {
			claim.Status = corev1.PersistentVolumeClaimStatus{Phase: corev1.ClaimPending}
		}
		w.must(w.api.Status().Update(w.t.Context(), &claim))
	}
}

func (w *world) claimOf(pod *corev1.Pod) *corev1.PersistentVolumeClaim {
	return get[corev1.PersistentVolumeClaim](w, specs.MountedClaim(pod.Spec))
}

func (w *world) canMount(pod *corev1.Pod) bool {
	claim := w.claimOf(pod)
	return claim != nil && claim.Status.Phase == corev1.ClaimBound
}

// vote lets each node speak that may. It fails the test if one does so on a disk that has missed its votes.
func (w *world) vote() {
	w.t.Helper()
	if w.terms.quorum == 0 && len(w.pods()) > 0 { // an edit of the spec changes it only by way of a term
		spec := &w.cluster().Spec
		w.terms.quorum = int(spec.Nodes - specs.Faults(spec))
	}
	quorum := w.hasQuorum(w.active())
	for _, pod := range w.pods() {
		if !(health.Member{Pod: &pod}).Running() || pod.Labels[specs.LabelRole] != "" {
			continue
		}
		name, disk, told := pod.Name, w.diskOf(&pod), pod.Annotations[specs.AnnotationFirstDisk]
		switch last := w.lastSpoke[name]; {
		case disk == last:
		case w.spoken[disk]:
			w.t.Fatalf("%s is back on claim %s, which it had left", name, specs.MountedClaim(pod.Spec))
		case told == disk && last != "":
			w.t.Fatalf("%s takes a second disk for its first", name)
		case told == disk, told != "" && quorum:
			w.spoken[disk], w.lastSpoke[name] = true, disk
		}
	}
}

func (w *world) hasQuorum(active []string) bool {
	return len(active) >= max(1, w.terms.quorum)
}

func (w *world) steps(n int) {
	for range n {
		w.step()
	}
}

// until steps until a condition has this reason, and calls each check after every step.
func (w *world) until(kind, reason string, checks ...func()) metav1.Condition {
	w.t.Helper()
	for range 60 {
		w.step()
		for _, check := range checks {
			check()
		}
		cluster := w.cluster()
		if c := meta.FindStatusCondition(cluster.Status.Conditions, kind); c != nil && c.Reason == reason && c.ObservedGeneration == cluster.Generation {
			return *c
		}
	}
	w.t.Fatalf("%s never became %s: %+v", kind, reason, w.cluster().Status)
	return metav1.Condition{}
}

func (w *world) Eventf(_, _ runtime.Object, _, reason, _, note string, args ...any) {
	w.events = append(w.events, reason+": "+fmt.Sprintf(note, args...))
}

func (w *world) wantEvent(text string) {
	w.t.Helper()
	if !slices.ContainsFunc(w.events, func(event string) bool { return strings.Contains(event, text) }) {
		w.t.Errorf("no event has %q: %q", text, w.events)
	}
}

func (w *world) diskOf(pod *corev1.Pod) string {
	if claim := w.claimOf(pod); claim != nil {
		return "disk-" + string(claim.UID)
	}
	return ""
}

// active lists the members whose nodes run and vote.
func (w *world) active() (names []string) {
	for _, pod := range w.pods() {
		if (health.Member{Pod: &pod}).Running() && w.spoken[w.diskOf(&pod)] {
			names = append(names, pod.Labels[specs.LabelMember])
		}
	}
	return names
}

func (w *world) Status(_ context.Context, address string) (*health.Report, error) {
	if w.blind {
		return nil, errors.New("connection refused")
	}
	host, _, _ := net.SplitHostPort(address)
	pod, cluster, active := get[corev1.Pod](w, host), w.cluster(), w.active()
	report := &health.Report{
		Name: pod.Labels[specs.LabelMember], Cluster: cluster.Status.Fingerprint, DiskID: w.diskOf(pod), Phase: health.PhaseBlank,
		Quorum: w.hasQuorum(active),
	}
	if told := pod.Annotations[specs.AnnotationFirstDisk]; told != "" && told != report.DiskID {
		report.Phase = health.PhaseRejoining
	}
	if slices.Contains(active, report.Name) {
		report.Phase = health.PhaseActive
	}
	for _, name := range active {
		report.Peers = append(report.Peers, health.Peer{Name: name, Connected: true, Active: true})
	}
	mounted := slices.ContainsFunc(pod.Spec.Volumes, func(v corev1.Volume) bool { return v.ConfigMap != nil })
	if network := get[corev1.ConfigMap](w, demo.Network()); mounted && network != nil {
		report.Network.Method = "Hybrid"
		if !w.staleFiles {
			report.Network.Revision = bundle.Revision([]byte(network.Data[specs.KeyNetwork]))
		}
	}
	report.Holds = w.holds[report.Name]
	w.terms.report(pod, report)
	if w.tweak != nil {
		w.tweak(report)
	}
	return report, nil
}

func (w *world) History(context.Context, string) ([]byte, error) { return w.terms.history, nil }

func (w *world) Backup(context.Context, string) (*health.BackupReport, error) {
	return new(w.backup), nil
}

func (w *world) Release(_ context.Context, address string, access credentials.Access, hold string) error {
	if access.Token != string(get[corev1.Secret](w, demo.Connection()).Data["token"]) {
		return errors.New("permission denied")
	}
	host, _, _ := net.SplitHostPort(address)
	name := get[corev1.Pod](w, host).Labels[specs.LabelMember]
	w.holds[name] = slices.DeleteFunc(slices.Clone(w.holds[name]), func(h health.Hold) bool { return h.Name == hold })
	return nil
}

// Digest models a ledger whose digest is its branch and its length.
func (w *world) Digest(ctx context.Context, address string, _ credentials.Access, count int64) (string, error) {
	report, err := w.Status(ctx, address)
	if err != nil {
		return "", err
	}
	branch, _, _ := strings.Cut(report.Digest, "/")
	return fmt.Sprint(branch, "/", count), nil
}

func (w *world) Try(_ context.Context, _ string, access credentials.Access) error {
	isListed := strings.Contains(string(get[corev1.Secret](w, demo.Credentials()).Data["tokens"]), access.Token)
	if w.staleFiles || !isListed && w.clientOf(access.Token).Name == "" {
		return errors.New("refused")
	}
	return nil
}

// keysOf returns the keys in each member's Secret, and checks that they make one ledger.
func (w *world) keysOf(indexes ...int) (all []string) {
	w.t.Helper()
	for _, i := range indexes {
		secret := get[corev1.Secret](w, demo.Keys(i))
		membership, err := config.ParseMembership(secret.Data[config.MembershipFile])
		w.must(err)
		keys, err := config.ParseKeys(secret.Data[config.KeysFile])
		w.must(err)
		if index, err := membership.Index(keys); err != nil || index != i || specs.Fingerprint(membership) != w.cluster().Status.Fingerprint {
			w.t.Fatalf("Secret %s holds the keys of member %d of %s: %v", secret.Name, index, specs.Fingerprint(membership), err)
		}
		all = append(all, string(secret.Data[config.KeysFile]))
	}
	return all
}

func (w *world) wantMessage(c metav1.Condition, text string) {
	w.t.Helper()
	if !strings.Contains(c.Message, text) {
		w.t.Errorf("%s says %q, want %q", c.Type, c.Message, text)
	}
}

func (w *world) wantCondition(kind string, want metav1.ConditionStatus) {
	w.t.Helper()
	if c := meta.FindStatusCondition(w.cluster().Status.Conditions, kind); c == nil || c.Status != want {
		w.t.Errorf("%s is %+v, want %s", kind, c, want)
	}
}

// keepsPods fails once any pod is not the one that it is now.
func (w *world) keepsPods() func() {
	before := w.podUIDs()
	return func() {
		w.t.Helper()
		if now := w.podUIDs(); !slices.Equal(before, now) {
			w.t.Fatalf("the pods %v became %v", before, now)
		}
	}
}
