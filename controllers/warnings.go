package controllers

import (
	"cmp"
	"fmt"
	"net"
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/resource"

	"github.com/dispersedledger/dispersedledger/controllers/internal/health"
	"github.com/dispersedledger/dispersedledger/controllers/internal/volumes"
)

func (p *pass) warn(reason, format string, args ...any) {
	p.facts.Warnings = append(p.facts.Warnings, health.Found(reason, format, args...))
}

// warnOfSpec finds settings that work today, and will not on a later day, and those that do nothing.
func (p *pass) warnOfSpec() {
	if len(p.ledger.Members) == 0 {
		return
	}
	spec := &p.cluster.Spec
	for _, member := range p.ledger.Local {
		size := member.VolumeSize()
		if claim := p.claims[member.Index][member.Volume]; claim != nil && claim.Spec.Resources.Requests.Storage().Cmp(*size) > 0 {
			size = claim.Spec.Resources.Requests.Storage()
		}
		if kept := spec.Retention.MaxSize; kept != nil && !retentionFits(kept, size) {
			p.warn("RetentionExceedsVolume", "spec.retention.maxSize is %s, and the volume of %s has %s. It would fill before anything "+
				"is pruned, and the member would refuse transactions. Raise storage.size to a fifth more than the retention, plus 1Gi", kept, member.Name, size)
		}
	}
	if budget := spec.DisruptionBudget; budget != nil && int(*budget) > max(1, p.view.Faults) {
		p.warn("BudgetExceedsFaults", "spec.disruptionBudget lets a drain evict %d members, and the ledger stops without more than %d", *budget, p.view.Faults)
	}
	if ignored := slices.Concat(p.ledger.Ignored(), p.overtaken()); len(ignored) > 0 {
		p.warn("SettingIgnored", "%s", strings.Join(ignored, "; "))
	}
	p.warnOfLateStart()
	p.warnOfProofs()
}

// overtaken names the settings that ask to go back, where there is no way back.
func (p *pass) overtaken() (ignored []string) {
	lowered := func(field string, wanted, reached int32) {
		if wanted > 0 && wanted < reached {
			ignored = append(ignored, fmt.Sprintf("%s is %d, and only a number above %d does anything", field, wanted, reached))
		}
	}
	spec := &p.cluster.Spec
	lowered("spec.keysGeneration", spec.KeysGeneration, p.roster.KeysGeneration)
	lowered("spec.client.credentialsGeneration", spec.Client.CredentialsGeneration, p.stored.CredentialsGeneration)
	for i, member := range p.ledger.Local {
		seat, _ := p.roster.Seats.Named(member.Name)
		lowered("the generation of "+member.Name, member.Generation, seat.Generation)
		lowered("the volumeGeneration of "+member.Name, member.VolumeGeneration, member.Volume)
		claim, size := p.claims[member.Index][member.Volume], member.Storage.Size
		if size != nil && !p.view.Local[i].Outgoing && !volumes.Disposable(claim) && claim.Spec.Resources.Requests.Storage().Cmp(*size) > 0 {
			ignored = append(ignored, fmt.Sprintf("storage.size is %s, and claim %s never shrinks", size, claim.Name))
		}
	}
	for _, name := range spec.Evict {
		if !slices.Contains(p.wish().Evict, name) {
			ignored = append(ignored, fmt.Sprintf("spec.evict names %s, which no change removes or replaces", name))
		}
	}
	return ignored
}

// warnOfProofs is for a ledger without them that is not about to gain them.
func (p *pass) warnOfProofs() {
	spec := &p.cluster.Spec
	dealt := spec.Membership == nil
	declined := spec.Proofs != nil && !*spec.Proofs
	if declined || p.roster.HasProofs() || len(p.roster.Drafts) > 0 || dealt && p.wish().Proofs {
		return
	}
	remedy := "Its first spec.membership.plan adds them"
	if dealt {
		remedy = "spec.proofs: true adds them"
	}
	p.warn("NoProofs", "this ledger has no proofs. %s", remedy)
}

// retentionFits leaves a fifth for chunks and for what is not yet compacted, and room for the reserve
// below which a node refuses transactions.
func retentionFits(kept, volume *resource.Quantity) bool {
	const overhead, largestReserve, reserveShare = 1.2, 1 << 30, 0.2
	size := volume.AsApproximateFloat64()
	return kept.AsApproximateFloat64()*overhead+min(largestReserve, size*reserveShare) <= size
}

// loadBalancerAddress returns a Service's outside address, and warns if it still waits for one.
func (p *pass) loadBalancerAddress(service *corev1.Service) string {
	if service == nil || service.Spec.Type != corev1.ServiceTypeLoadBalancer {
		return ""
	}
	if len(service.Status.LoadBalancer.Ingress) == 0 {
		var hint string
		if service.Spec.SessionAffinity == corev1.ServiceAffinityClientIP {
			hint = ". Some clouds need client.sessionAffinity: None"
		}
		p.warn("LoadBalancerPending", "Service %s has no address yet, and its events may say why%s", service.Name, hint)
		return ""
	}
	ingress := service.Status.LoadBalancer.Ingress[0]
	return net.JoinHostPort(cmp.Or(ingress.Hostname, ingress.IP), fmt.Sprint(service.Spec.Ports[0].Port))
}
