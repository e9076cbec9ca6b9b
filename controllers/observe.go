package controllers

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"strconv"
	"strings"
	"sync"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/log"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
	"github.com/dispersedledger/dispersedledger/controllers/internal/health"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
)

// observe fills p.view from the pods and from the nodes in them.
func (p *pass) observe(ctx context.Context) error {
	p.view = health.View{Time: p.now()}
	members := make([]health.Member, len(p.ledger.Local))
	for i, member := range p.ledger.Local {
		var err error
		if members[i], err = p.observePod(ctx, member); err != nil {
			return err
		}
	}
	var probes sync.WaitGroup
	for i := range members {
		if m := &members[i]; m.Running() && m.Pod.Status.PodIP != "" {
			probes.Go(func() { p.askNode(ctx, m) })
		}
	}
	probes.Wait()
	p.view.Names, p.view.Faults, p.view.Local = p.ledger.MemberNames(), p.ledger.Faults, members
	p.view.MarkUnseen()
	p.compareLedgers(ctx)
	return nil
}

// observeClaims fills p.claims. Their labels say which volumes have spoken, so a cached copy will not do.
func (p *pass) observeClaims(ctx context.Context) error {
	var claims corev1.PersistentVolumeClaimList
	if err := p.live.List(ctx, &claims, client.InNamespace(p.cluster.Namespace), client.MatchingLabels{specs.LabelCluster: p.cluster.Name}); err != nil {
		return err
	}
	p.claims = map[int]map[int32]*corev1.PersistentVolumeClaim{}
	for i, claim := range claims.Items {
		index, generation, ok := p.names.ParseClaim(claim.Name)
		if !ok {
			continue
		}
		if p.claims[index] == nil {
			p.claims[index] = map[int32]*corev1.PersistentVolumeClaim{}
		}
		p.claims[index][generation] = &claims.Items[i]
	}
	return nil
}

// storedMember returns what the status last said of a member. Until the resource has taken a ledger for
// its own, that may have been of another.
func (p *pass) storedMember(index int) v1alpha1.MemberStatus {
	i := slices.IndexFunc(p.stored.Members, func(m v1alpha1.MemberStatus) bool { return m.Pod == p.names.Pod(index) })
	if i < 0 || p.stored.Fingerprint == "" {
		return v1alpha1.MemberStatus{}
	}
	return p.stored.Members[i]
}

func (p *pass) observePod(ctx context.Context, member specs.Member) (health.Member, error) {
	seen := health.Member{
		Name: member.Name, Index: member.Index, Place: member.Place, PodName: p.names.Pod(member.Index), LowBandwidth: member.IsLowBandwidth(),
		FirstDisk: p.recordedFirstDisk(member), ExternalAddress: p.storedMember(member.Index).ExternalAddress,
	}
	set, setErr := find[appsv1.StatefulSet](ctx, p.client, p.cluster.Namespace, p.names.Member(member.Index))
	pod, podErr := find[corev1.Pod](ctx, p.client, p.cluster.Namespace, seen.PodName)
	err := errors.Join(setErr, podErr)
	if err != nil {
		return seen, err
	}
	p.sets[member.Index], seen.Pod = set, pod
	if set != nil && pod != nil {
		asked := set.Spec.Template.Annotations[specs.AnnotationRestartedAt]
		seen.RestartAsked = asked != "" && asked != pod.Annotations[specs.AnnotationRestartedAt]
	}
	switch {
	case set != nil && pod == nil:
		seen.Trouble, err = p.whyNoPod(ctx, set)
	case seen.Running() && p.ledger.LeavesCordonedHosts() && !p.cluster.Spec.Paused:
		seen.Cordoned, err = p.onCordonedHost(ctx, pod)
	}
	return seen, err
}

// onCordonedHost is false for a pod that could be put on that host again, and for an operator that is
// confined to namespaces and may not read hosts.
func (p *pass) onCordonedHost(ctx context.Context, pod *corev1.Pod) (bool, error) {
	cordon := &corev1.Taint{Key: corev1.TaintNodeUnschedulable, Effect: corev1.TaintEffectNoSchedule}
	if slices.ContainsFunc(pod.Spec.Tolerations, func(t corev1.Toleration) bool { return t.ToleratesTaint(log.FromContext(ctx), cordon, false) }) {
		return false, nil
	}
	host, err := find[corev1.Node](ctx, p.live, "", pod.Spec.NodeName)
	if apierrors.IsForbidden(err) {
		return false, nil
	}
	return host != nil && host.Spec.Unschedulable, err
}

func (p *pass) askNode(ctx context.Context, m *health.Member) {
	ledger := p.cluster.Status.Fingerprint
	if ledger == "" {
		ledger = fingerprint(p.ledger.Membership)
	}
	report, err := p.prober.Status(ctx, podAddress(m.Pod, specs.OpsPort))
	switch {
	case err != nil:
		m.Trouble = fmt.Sprint("it does not answer: ", err)
	case report.Name != m.Name || report.Cluster != ledger:
		m.Impostor, m.Trouble = true, fmt.Sprintf("at its address answers %q of ledger %.16s", report.Name, report.Cluster)
	default:
		m.Report = report
	}
}

// whyNoPod finds the refusal, by Pod Security or a quota for instance, that only an event records.
func (p *pass) whyNoPod(ctx context.Context, set *appsv1.StatefulSet) (string, error) {
	var events corev1.EventList
	err := p.live.List(ctx, &events, client.InNamespace(set.Namespace), client.MatchingFields{"involvedObject.uid": string(set.UID)})
	var last corev1.Event
	for _, event := range events.Items {
		if !event.LastTimestamp.Before(&last.LastTimestamp) {
			last = event
		}
	}
	if last.Reason != "FailedCreate" {
		return "", err
	}
	if strings.Contains(last.Message, "NET_ADMIN") {
		return "the namespace forbids the shaper's NET_ADMIN, which spec.network.method: Emulator does not need: " + last.Message, err
	}
	return last.Message, err
}

func podAddress(pod *corev1.Pod, port int) string {
	return net.JoinHostPort(pod.Status.PodIP, strconv.Itoa(port))
}
