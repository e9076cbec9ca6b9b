package snapshot

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"sigs.k8s.io/controller-runtime/pkg/log"

	"github.com/dispersedledger/dispersedledger/controllers/internal/credentials"
	"github.com/dispersedledger/dispersedledger/controllers/internal/health"
	"github.com/dispersedledger/dispersedledger/controllers/internal/kube"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
)

// observe looks at the pods of a ledger's local members, and asks the nodes in them.
func observe(ctx context.Context, k *kube.Client, s *Snapshot, ledger specs.Ledger) (Group, error) {
	ledger.Local = slices.Clone(ledger.Local)
	g := Group{View: health.View{Time: s.Time, Names: ledger.MemberNames(), Faults: ledger.Faults}, Ledger: ledger, Sets: map[int]*appsv1.StatefulSet{}}
	for _, member := range ledger.Local {
		seen, err := observePod(ctx, k, s, g, member)
		if err != nil {
			return g, err
		}
		g.Local = append(g.Local, seen)
	}
	fingerprint := cmp.Or(s.Fingerprint, specs.Fingerprint(ledger.Membership))
	var probes sync.WaitGroup
	for i := range g.Local {
		if m := &g.Local[i]; m.Running() && m.Pod.Status.PodIP != "" {
			probes.Go(func() { askNode(ctx, k, m, fingerprint) })
		}
	}
	probes.Wait()
	g.MarkUnseen()
	compareLedgers(ctx, k, g.Local)
	return g, nil
}

func observePod(ctx context.Context, k *kube.Client, s *Snapshot, g Group, member specs.Member) (health.Member, error) {
	seen := health.Member{
		Name: member.Name, Index: member.Index, Place: member.Place, PodName: s.Names.Pod(member.Index), LowBandwidth: member.IsLowBandwidth(),
		FirstDisk: s.FirstDisk(member.Index, s.Keys[member.Index]), HasKeys: s.Keys[member.Index] != nil, ExternalAddress: s.storedMember(member.Index).ExternalAddress,
	}
	set, setErr := kube.Find[appsv1.StatefulSet](ctx, k, s.Names.Member(member.Index))
	pod, podErr := kube.Find[corev1.Pod](ctx, k, seen.PodName)
	err := errors.Join(setErr, podErr)
	if err != nil {
		return seen, err
	}
	g.Sets[member.Index], seen.Pod = set, pod
	if set != nil && pod != nil {
		asked := set.Spec.Template.Annotations[specs.AnnotationRestartedAt]
		seen.RestartAsked = asked != "" && asked != pod.Annotations[specs.AnnotationRestartedAt]
	}
	switch {
	case set != nil && pod == nil:
		seen.Trouble, err = k.WhyNoPod(ctx, set)
	case seen.Running() && g.Ledger.LeavesCordonedHosts() && !s.Cluster.Spec.Paused:
		seen.Cordoned, err = onCordonedHost(ctx, k, pod)
	}
	return seen, err
}

// onCordonedHost is false for a pod that could be put on that host again, and for an operator that is
// confined to namespaces and may not read hosts.
func onCordonedHost(ctx context.Context, k *kube.Client, pod *corev1.Pod) (bool, error) {
	cordon := &corev1.Taint{Key: corev1.TaintNodeUnschedulable, Effect: corev1.TaintEffectNoSchedule}
	if slices.ContainsFunc(pod.Spec.Tolerations, func(t corev1.Toleration) bool { return t.ToleratesTaint(log.FromContext(ctx), cordon, false) }) {
		return false, nil
	}
	host, err := kube.Get[corev1.Node](ctx, k.Live, "", pod.Spec.NodeName)
	if apierrors.IsForbidden(err) {
		return false, nil
	}
	return host != nil && host.Spec.Unschedulable, err
}

func askNode(ctx context.Context, k *kube.Client, m *health.Member, ledger string) {
	report, err := k.Nodes.Status(ctx, kube.Address(m.Pod, specs.OpsPort))
	switch {
	case err != nil:
		m.Trouble = fmt.Sprint("it does not answer: ", err)
	case report.Name != m.Name || report.Cluster != ledger:
		m.Impostor, m.Trouble = true, fmt.Sprintf("at its address answers %q of ledger %.16s", report.Name, report.Cluster)
	default:
		m.Report = report
	}
}

// compareLedgers sorts the members into branches by their digests. A node that is cut off cannot compare its own.
//
// The longest ledger is compared with all others. Those that differ from it form the next branch, and are
// compared again among themselves.
func compareLedgers(ctx context.Context, k *kube.Client, all []health.Member) {
	var rest []*health.Member
	for i, m := range all {
		if m.Report != nil && m.Report.Delivered > 0 {
			rest = append(rest, &all[i])
		}
	}
	slices.SortStableFunc(rest, func(a, b *health.Member) int { return cmp.Compare(b.Report.Delivered, a.Report.Delivered) })
	access := sync.OnceValue(func() credentials.Access { return k.ClientAccess(ctx) })
	for branch := 1; len(rest) > 1; branch++ {
		longest := rest[0]
		var comparisons sync.WaitGroup
		for _, m := range rest[1:] {
			comparisons.Go(func() {
				if digest := digestAt(ctx, k, longest, m.Report.Delivered, access); digest != "" && digest != m.Report.Digest {
					m.Branch = branch
				}
			})
		}
		comparisons.Wait()
		rest = slices.DeleteFunc(rest, func(m *health.Member) bool { return m.Branch != branch })
	}
}

// digestAt is empty if the member cannot say, as when it has pruned those entries.
func digestAt(ctx context.Context, k *kube.Client, m *health.Member, count int64, access func() credentials.Access) string {
	if count == m.Report.Delivered {
		return m.Report.Digest
	}
	digest, err := k.Nodes.Digest(ctx, kube.Address(m.Pod, specs.ClientPort), access(), count)
	if err != nil {
		log.FromContext(ctx).V(1).Info("Cannot compare digests", "member", m.Name, "count", count, "error", err)
	}
	return digest
}

func readyObservers(ctx context.Context, k *kube.Client) (pods []*corev1.Pod) {
	for i := range int(k.Cluster.Spec.Observers) {
		pod, _ := kube.Find[corev1.Pod](ctx, k, k.Names.HelperPod(specs.RoleObserver, i)) // the cache does not fail
		if (health.Member{Pod: pod}).PodReady() {
			pods = append(pods, pod)
		}
	}
	return pods
}
