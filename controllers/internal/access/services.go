package access

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"time"

	corev1 "k8s.io/api/core/v1"

	"github.com/dispersedledger/dispersedledger/controllers/internal/health"
	"github.com/dispersedledger/dispersedledger/controllers/internal/kube"
	"github.com/dispersedledger/dispersedledger/controllers/internal/result"
	"github.com/dispersedledger/dispersedledger/controllers/internal/roster"
	"github.com/dispersedledger/dispersedledger/controllers/internal/snapshot"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
)

// withheld takes the place of "true" in a pod's [specs.LabelServesClients].
const withheld = "withheld"

// Services writes those that lead to all members, and their network policy.
func Services(ctx context.Context, k *kube.Client, s *snapshot.Snapshot) (found result.Result) {
	ledger := s.Current.Ledger
	_, peersErr := kube.Apply(ctx, k, ledger.PeerService())
	_, policyErr := kube.ApplyOrRemove(ctx, k, s.Cluster.Name, ledger.NetworkPolicy(k.Operator))
	markErr := MarkServing(ctx, k, s)
	service, err := kube.Apply(ctx, k, ledger.ClientService(includesUnready(s)))
	_, found.Warnings = OutsideAddress(service)
	found.Note(errors.Join(peersErr, policyErr, cmp.Or(markErr, err)))
	return found
}

// MayRouteToLeaver is whether clients may still be led to a member that would refuse them once a draft is signed.
func MayRouteToLeaver(s *snapshot.Snapshot, d *roster.Draft) bool {
	hasLeaver := slices.ContainsFunc(s.Current.Local, func(m health.Member) bool { return m.Pod != nil && s.IsPlannedOut(m.Index) })
	return hasLeaver && s.Time.Sub(d.Since) < specs.ReroutingSeconds*time.Second
}

// includesUnready keeps the ledger readable while no member is ready. A leaver, which takes no batches, serves only
// while nobody else can.
func includesUnready(s *snapshot.Snapshot) bool {
	serving := slices.ContainsFunc(s.Current.Local, func(m health.Member) bool { return !m.LowBandwidth && m.Serving() && !m.IsLeaving() })
	return !serving && slices.ContainsFunc(s.Current.Local, func(m health.Member) bool { return !m.LowBandwidth && m.Readable() })
}

// MarkServing takes out of the client Service the pods that readiness would leave in it for too long: those that have
// nothing to serve while it leads to unready pods, and those of leavers, which refuse batches seconds before a probe tells.
func MarkServing(ctx context.Context, k *kube.Client, s *snapshot.Snapshot) (err error) {
	withUnready := includesUnready(s)
	othersServe := slices.ContainsFunc(s.Current.Local, func(m health.Member) bool {
		// A member has no quorum for a moment as a term begins, and its pod stays in the Service.
		return !m.LowBandwidth && (m.Serving() || m.PodReady()) && !s.IsPlannedOut(m.Index)
	})
	for _, m := range s.Current.Local {
		if m.Pod == nil || m.Pod.Labels[specs.LabelServesClients] == "false" {
			continue
		}
		pod := m.Pod.DeepCopy()
		pod.Labels[specs.LabelServesClients] = "true"
		if withUnready && !m.Readable() || othersServe && s.IsPlannedOut(m.Index) {
			pod.Labels[specs.LabelServesClients] = withheld
		}
		err = cmp.Or(err, k.PatchPod(ctx, m.Pod, pod))
	}
	return err
}

// Expose returns the Service by which other regions reach a member, or nil if it has none.
//
// An edit of expose would cut all local members off at once, and a load balancer's address does not come
// back when the edit is reverted. So a Service that others may be using changes only with the membership.
func Expose(ctx context.Context, k *kube.Client, g snapshot.Group, member specs.Member, outgoing bool) (*corev1.Service, error) {
	name, want := k.Names.External(member.Index), g.Ledger.ExternalService(member)
	have, err := kube.Find[corev1.Service](ctx, k, name)
	if err != nil || have != nil && outgoing {
		return have, err
	}
	if g.Ledger.Regional() && hasOutsideAddress(have) && !keepsAddress(have, want, member.PublicPort) {
		return have, result.Problemf("ExposeChangeWaiting", "other regions may reach %s through Service %s, so that is left as it is. Put expose back. "+
			"Or delete the Service, of one member at a time and only while all others are Active, and give the member's new address to all regions",
			member.Name, name)
	}
	return kube.ApplyOrRemove(ctx, k, name, want)
}

func hasOutsideAddress(service *corev1.Service) bool {
	return service != nil && (service.Spec.Type == corev1.ServiceTypeNodePort || len(service.Status.LoadBalancer.Ingress) > 0)
}

// keepsAddress is whether a member can still be reached where it is now, or where the membership says.
func keepsAddress(have, want *corev1.Service, publicPort int32) bool {
	if want == nil || want.Spec.Type != have.Spec.Type {
		return false
	}
	port := want.Spec.Ports[0].Port
	return port == have.Spec.Ports[0].Port || port == publicPort
}

// OutsideAddress returns that of a load balancer, or warns if it still waits for one.
func OutsideAddress(service *corev1.Service) (address string, warnings []health.Finding) {
	if service == nil || service.Spec.Type != corev1.ServiceTypeLoadBalancer {
		return "", nil
	}
	if len(service.Status.LoadBalancer.Ingress) == 0 {
		var hint string
		if service.Spec.SessionAffinity == corev1.ServiceAffinityClientIP {
			hint = ". Some clouds need client.sessionAffinity: None"
		}
		return "", []health.Finding{health.Found("LoadBalancerPending", "Service %s has no address yet, and its events may say why%s", service.Name, hint)}
	}
	ingress := service.Status.LoadBalancer.Ingress[0]
	return net.JoinHostPort(cmp.Or(ingress.Hostname, ingress.IP), fmt.Sprint(service.Spec.Ports[0].Port)), nil
}
