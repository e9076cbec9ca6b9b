package controllers

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/meta"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/client/interceptor"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
	"github.com/dispersedledger/dispersedledger/controllers/internal/health"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
)

// series returns the label values of one of an operator's metrics, in the order of the labels' names.
func (w *world) series(operator *reconciler, name string) (all []string) {
	registry := prometheus.NewPedanticRegistry()
	w.must(registry.Register(&operator.metrics))
	families, err := registry.Gather()
	w.must(err)
	for _, family := range families {
		if family.GetName() != name {
			continue
		}
		for _, metric := range family.GetMetric() {
			var values []string
			for _, label := range metric.GetLabel() {
				values = append(values, label.GetValue())
			}
			all = append(all, strings.Join(values, " "))
		}
	}
	return all
}

func node2Reports(kind string) func(*health.Report) {
	return func(r *health.Report) {
		if r.Name == "node-2" {
			r.Problems = []health.Problem{{Kind: kind, Cause: "as the node says"}}
		}
	}
}

func TestEachProblemOfANodeIsAReasonAndAMetric(t *testing.T) {
	w := running(t, four)
	for kind, reason := range map[string]string{
		"Forked": "Forked", "LedgersDiffer": "LedgersDiffer", "DiskStalled": "DiskStalled", "DiskNearlyFull": "DiskNearlyFull",
		"CannotRejoin": "TooManyDisksLost", "MemberStuck": "MemberStuck", "Stalled": "Stalled", "Twin": "Twin",
		"BadTerms": "BadTerms", "BadCredentials": "BadCredentials", "ChangeStuck": "ChangeStuck", "OfALaterRelease": "MemberProblem",
	} {
		w.tweak = node2Reports(kind)
		w.wantMessage(w.until(v1alpha1.ConditionDegraded, reason), "as the node says")
		w.wantCondition(v1alpha1.ConditionReady, metav1.ConditionFalse)
		if got := w.series(w.operator, "dl_operator_degraded"); !slices.Contains(got, "demo test "+reason) {
			t.Errorf("%s: the metric has %q", kind, got)
		}
	}
	for _, kind := range []string{"BackupStalled", "HistoryGap", "CertificateExpiring"} {
		w.tweak = node2Reports(kind)
		w.wantMessage(w.until(v1alpha1.ConditionDegraded, kind), "as the node says")
		w.wantCondition(v1alpha1.ConditionReady, metav1.ConditionTrue)
	}
	w.tweak = node2Reports("KeysNotErased")
	w.until(v1alpha1.ConditionDegraded, "Healthy")
	w.clock = w.clock.Add(10 * time.Minute)
	w.until(v1alpha1.ConditionDegraded, "KeysNotErased")
	w.tweak = nil
	w.until(v1alpha1.ConditionReady, "Ready")
	if got := w.series(w.operator, "dl_operator_degraded"); got != nil {
		t.Errorf("a healthy ledger has %q", got)
	}
	w.deleteCluster()
	w.reconcile()
	if got := w.series(w.operator, "dl_operator_condition"); got != nil {
		t.Errorf("a deleted ledger has %q", got)
	}
}

func TestOneReasonDoesNotHideAnotherFromTheMetric(t *testing.T) {
	w := running(t, four)
	w.remove(get[corev1.Secret](w, demo.Keys(0)))
	w.tweak = node2Reports("Forked")
	w.step()
	if got := w.series(w.operator, "dl_operator_degraded"); !slices.Equal(got, []string{"demo test Forked", "demo test KeysLost"}) {
		t.Errorf("got %q", got)
	}
}

func TestOperatorComparesLedgersOfAnyLength(t *testing.T) {
	w := running(t, four)
	hold := func(branches string, lengths ...int64) {
		w.tweak = func(r *health.Report) {
			i := r.Name[len(r.Name)-1] - '0'
			r.Delivered, r.Digest = lengths[i], fmt.Sprintf("%c/%d", branches[i], lengths[i])
		}
		w.step()
	}
	hold("aaaa", 9, 7, 0, 9)
	w.wantCondition(v1alpha1.ConditionReady, metav1.ConditionTrue)
	hold("abaa", 5, 9, 6, 7)
	w.wantMessage(w.until(v1alpha1.ConditionReady, "LedgersDiffer"), "one at node-1; another at node-0, node-2, node-3.")
	// The advice is followed.
	w.wish(0, 1)
	w.steps(5)
	w.wantMounted(0, 1, 0, 0)
}

func TestAFailedObservationKeepsTheRecordOfDisks(t *testing.T) {
	w := running(t, four)
	disk := w.cluster().Status.Members[1].FirstDisk
	w.remove(get[corev1.Pod](w, demo.Pod(0)))
	w.operator.template.Live = interceptor.NewClient(w.api, interceptor.Funcs{
		List: func(ctx context.Context, c client.WithWatch, list client.ObjectList, opts ...client.ListOption) error {
			if _, events := list.(*corev1.EventList); events {
				return errors.New("too many requests")
			}
			return c.List(ctx, list, opts...)
		},
	})
	w.reconcile()
	w.wantCondition(v1alpha1.ConditionQuorum, metav1.ConditionUnknown)
	if members := w.cluster().Status.Members; len(members) != 4 || members[1].FirstDisk != disk {
		t.Errorf("the status has the members %+v", members)
	}
}

func TestWhatTheOperatorCannotSeeIsUnknown(t *testing.T) {
	for _, nodes := range []int32{1, 4} {
		w := running(t, v1alpha1.ClusterSpec{Nodes: nodes})
		w.blind = true
		w.clock = w.clock.Add(time.Hour)
		w.wantMessage(w.until(v1alpha1.ConditionQuorum, "Unreachable"), "9101")
		for _, kind := range []string{v1alpha1.ConditionQuorum, v1alpha1.ConditionReady, v1alpha1.ConditionDegraded} {
			w.wantCondition(kind, metav1.ConditionUnknown)
		}
		w.edit(func(s *v1alpha1.ClusterSpec) { s.Image = "newer" })
		w.until(v1alpha1.ConditionReady, "WaitingForStatus", w.keepsPods())
		w.blind = false
		w.until(v1alpha1.ConditionReady, "Ready")
	}
}

func TestEditThatIsPausedIsNotReady(t *testing.T) {
	w := running(t, four)
	w.edit(func(s *v1alpha1.ClusterSpec) { s.Paused = true })
	w.until(v1alpha1.ConditionReady, "Ready")
	w.edit(func(s *v1alpha1.ClusterSpec) { s.DeletionPolicy = v1alpha1.DeletionRetain })
	w.until(v1alpha1.ConditionReady, "Paused")
}

func TestLedgerWithoutAQuorumStaysReadableAndIsNotEvicted(t *testing.T) {
	w := running(t, four)
	selected := func() (names []string) {
		for _, pod := range w.pods() {
			if pod.Labels[specs.LabelServesClients] == "true" {
				names = append(names, pod.Name)
			}
		}
		return names
	}
	w.deadHosts[demo.Pod(0)], w.deadHosts[demo.Pod(1)] = true, true
	w.tweak = node2Reports("Forked")
	w.until(v1alpha1.ConditionQuorum, "NoQuorum")
	w.wantClosedBudget()
	if !get[corev1.Service](w, "demo").Spec.PublishNotReadyAddresses || !slices.Equal(selected(), []string{demo.Pod(3)}) {
		t.Errorf("the Service leads to no unready pod, or to %v", selected())
	}
	clear(w.deadHosts)
	w.tweak = nil
	w.until(v1alpha1.ConditionReady, "Ready")
	if get[corev1.Service](w, "demo").Spec.PublishNotReadyAddresses || len(selected()) != 4 {
		t.Errorf("the Service still leads to unready pods, or only to %v", selected())
	}
}

func TestStuckMemberIsRestartedThoughThereIsNoQuorum(t *testing.T) {
	w := running(t, four)
	w.deadHosts[demo.Pod(0)] = true
	w.step()
	stuck := get[corev1.Pod](w, demo.Pod(2)).UID
	w.tweak = func(r *health.Report) {
		if get[corev1.Pod](w, demo.Pod(2)).UID == stuck {
			node2Reports("MemberStuck")(r)
		}
	}
	w.askRestart(1)
	w.askRestart(2)
	healthy := get[corev1.Pod](w, demo.Pod(1)).UID
	w.until(v1alpha1.ConditionDegraded, "WaitingForQuorum")
	if get[corev1.Pod](w, demo.Pod(2)).UID == stuck || get[corev1.Pod](w, demo.Pod(1)).UID != healthy {
		t.Error("the stuck member was not restarted, or the sound one was")
	}
}

func TestChangeThatRestoresTheQuorumIsRolledOut(t *testing.T) {
	w := running(t, four)
	w.tweak = func(r *health.Report) { r.Quorum = r.Quorum && w.podsWithImage("cure") >= 3 }
	w.edit(func(s *v1alpha1.ClusterSpec) { s.Image = "cure" })
	for range 5 {
		w.clock = w.clock.Add(3 * time.Minute)
		w.steps(3)
	}
	w.until(v1alpha1.ConditionReady, "Ready")
}

func TestRestartWaitsForAMemberThatRetrieves(t *testing.T) {
	spec := v1alpha1.ClusterSpec{Nodes: 7}
	for i := range 3 {
		spec.Members = append(spec.Members, v1alpha1.MemberOverride{Name: fmt.Sprint("node-", i), MemberSettings: v1alpha1.MemberSettings{LowBandwidth: new(true)}})
	}
	w := running(t, spec)
	w.tweak = func(r *health.Report) { r.LowBandwidth = r.Name < "node-3" }
	w.deadHosts[demo.Pod(6)] = true
	w.step()
	w.askRestart(5)
	w.wantMessage(w.until(v1alpha1.ConditionDegraded, "WaitingForQuorum", w.keepsPods()), "retrieve")
}

// askRestart does what `kubectl rollout restart` does.
func (w *world) askRestart(index int) {
	set := get[appsv1.StatefulSet](w, demo.Member(index))
	set.Spec.Template.Annotations[specs.AnnotationRestartedAt] = w.clock.String()
	w.update(set)
}

func TestRolloutRestartOfAllMembersKeepsTheQuorum(t *testing.T) {
	w := running(t, four)
	before := w.podUIDs()
	for i := range 4 {
		w.askRestart(i)
	}
	w.until(v1alpha1.ConditionReady, "Ready", w.keepsActive(3))
	for i, uid := range w.podUIDs() {
		if uid == before[i] {
			t.Errorf("member %d was not restarted", i)
		}
	}
	w.wantEvent("restarting node-3, because a restart was asked for")
}

func TestWarningsLeaveTheLedgerReady(t *testing.T) {
	w := running(t, four)
	for reason, change := range map[string]func(*v1alpha1.ClusterSpec){
		"RetentionExceedsVolume": func(s *v1alpha1.ClusterSpec) { s.Retention.MaxSize = new(resource.MustParse("9Gi")) },
		"BudgetExceedsFaults":    func(s *v1alpha1.ClusterSpec) { s.DisruptionBudget = new(int32(2)) },
		"LoadBalancerPending":    func(s *v1alpha1.ClusterSpec) { s.Client.ServiceType = corev1.ServiceTypeLoadBalancer },
	} {
		w.edit(func(s *v1alpha1.ClusterSpec) { *s = four; change(s) })
		w.until(v1alpha1.ConditionWarning, reason)
		w.until(v1alpha1.ConditionReady, "Ready")
		w.wantEvent(reason)
	}
	w.edit(func(s *v1alpha1.ClusterSpec) { *s = four; s.Retention.MaxSize = new(resource.MustParse("7Gi")) })
	w.step()
	w.wantNoWarning()
}

func (w *world) wantNoWarning() {
	w.t.Helper()
	if warning := meta.FindStatusCondition(w.cluster().Status.Conditions, v1alpha1.ConditionWarning); warning != nil {
		w.t.Errorf("%+v", warning)
	}
}

func TestASettingThatCanDoNothingIsNamed(t *testing.T) {
	w := running(t, v1alpha1.ClusterSpec{Nodes: 1, KeysGeneration: 2})
	for want, change := range map[string]func(*v1alpha1.ClusterSpec){
		"spec.keysGeneration is 1": func(s *v1alpha1.ClusterSpec) { s.KeysGeneration = 1 },
		"spec.proofs is false":     func(s *v1alpha1.ClusterSpec) { s.Proofs = new(false) },
		"spec.evict names node-0":  func(s *v1alpha1.ClusterSpec) { s.Evict = []string{"node-0"} },
		"never shrinks":            func(s *v1alpha1.ClusterSpec) { s.Storage.Size = new(resource.MustParse("5Gi")) },
	} {
		w.edit(func(s *v1alpha1.ClusterSpec) { *s = v1alpha1.ClusterSpec{Nodes: 1}; change(s) })
		w.wantMessage(w.until(v1alpha1.ConditionWarning, "SettingIgnored"), want)
	}
}
