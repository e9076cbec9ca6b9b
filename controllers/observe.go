package controllers

import (
	"context"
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

	"github.com/dispersedledger/dispersedledger/controllers/internal/health"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
)

// observe fills p.view from the pods and from the nodes in them.
func (p *pass) observe(ctx context.Context) error {
	p.view = health.View{Time: p.now(), Names: p.ledger.MemberNames(), Faults: p.ledger.Membership.Faults}
	members := make([]health.Member, len(p.ledger.Local))
	for i, member := range p.ledger.Local {
		var err error
		if members[i], err = p.observePod(ctx, member); err != nil {
			return err
		}
	}
	ledger := fingerprint(p.ledger.Membership)
	var probes sync.WaitGroup
	for i := range members {
		if m := &members[i]; m.Running() && m.Pod.Status.PodIP != "" {
			probes.Go(func() { p.askNode(ctx, m, ledger) })
		}
	}
	probes.Wait()
	p.view.Local = members
	return nil
}

func (p *pass) observePod(ctx context.Context, member specs.Member) (health.Member, error) {
	seen := health.Member{Name: member.Name, Index: member.Index, PodName: p.names.Pod(member.Index)}
	for _, before := range p.stored.Members {
		if before.Name == member.Name {
			seen.FirstDisk, seen.ExternalAddress = before.FirstDisk, before.ExternalAddress
		}
	}
	// An invalid spec is reported elsewhere, and leaves the revision unknown.
	if want, err := p.ledger.StatefulSet(member); err == nil {
		seen.Revision = want.Spec.Template.Annotations[specs.AnnotationRevision]
	}
	pod, err := find[corev1.Pod](ctx, p.client, p.cluster.Namespace, seen.PodName)
	if err != nil {
		return seen, err
	}
	if seen.Pod = pod; pod == nil {
		seen.Trouble, err = p.whyNoPod(ctx, member)
	} else if seen.Running() && p.ledger.LeavesCordonedHosts() && !p.cluster.Spec.Paused {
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

func (p *pass) askNode(ctx context.Context, m *health.Member, ledger string) {
	report, err := p.prober.Status(ctx, podAddress(m.Pod, specs.OpsPort))
	switch {
	case err != nil:
		m.Trouble = fmt.Sprint("it does not answer: ", err)
	case report.Name != m.Name || report.Cluster != ledger:
		m.Trouble = fmt.Sprintf("at its address answers %q of ledger %.16s", report.Name, report.Cluster)
	default:
		m.Report = report
	}
}

// whyNoPod finds the refusal, by Pod Security or a quota for instance, that only an event records.
func (p *pass) whyNoPod(ctx context.Context, member specs.Member) (string, error) {
	set, err := find[appsv1.StatefulSet](ctx, p.client, p.cluster.Namespace, p.names.Member(member.Index))
	if set == nil {
		return "", err
	}
	var events corev1.EventList
	err = p.live.List(ctx, &events, client.InNamespace(set.Namespace), client.MatchingFields{"involvedObject.uid": string(set.UID)})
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
