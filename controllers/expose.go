package controllers

import (
	"context"

	corev1 "k8s.io/api/core/v1"

	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
)

// applyExternalService returns the Service by which other regions reach a member, or nil if it has none.
//
// An edit of expose would cut all local members off at once, and a load balancer's address does not come
// back when the edit is reverted. So a Service that others may be using changes only with the membership.
func (p *pass) applyExternalService(ctx context.Context, member specs.Member, outgoing bool) (*corev1.Service, error) {
	name, want := p.names.External(member.Index), p.ledger.ExternalService(member)
	have, err := find[corev1.Service](ctx, p.client, p.cluster.Namespace, name)
	if err != nil || have != nil && outgoing {
		return have, err
	}
	if p.ledger.Regional() && hasOutsideAddress(have) && !keepsAddress(have, want, member.PublicPort) {
		return have, problemf("ExposeChangeWaiting", "other regions may reach %s through Service %s, so that is left as it is. Put expose back. "+
			"Or delete the Service, of one member at a time and only while all others are Active, and give the member's new address to all regions",
			member.Name, name)
	}
	return applyOrRemove(ctx, p, name, want)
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
