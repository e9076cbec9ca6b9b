package specs

import (
	"fmt"
	"maps"
	"slices"

	corev1 "k8s.io/api/core/v1"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
	"github.com/dispersedledger/dispersedledger/controllers/internal/roster"
	"github.com/dispersedledger/dispersedledger/node/config"
)

// Ignored says which of the spec's settings reach no object, and why.
func (l Ledger) Ignored() (ignored []string) {
	note := func(applies bool, format string, args ...any) {
		if text := fmt.Sprintf(format, args...); applies && !slices.Contains(ignored, text) {
			ignored = append(ignored, text)
		}
	}
	reserved := func(field string, own *v1alpha1.Metadata) {
		if own == nil {
			return
		}
		for _, given := range []map[string]string{own.Labels, own.Annotations} {
			for _, key := range slices.Sorted(maps.Keys(given)) {
				note(isReserved(key), "%s sets %s, which is the operator's own", field, key)
			}
		}
	}
	spec := &l.Cluster.Spec
	note(spec.Proofs != nil && !*spec.Proofs && l.roster.HasProofs(), "spec.proofs is false, and a ledger that has proofs keeps them")
	note(Rules(spec) < l.roster.History.Rules(), "spec.rules is %d, and a ledger never goes back from version %d", spec.Rules, l.roster.History.Rules())
	balanced := spec.Client.ServiceType == corev1.ServiceTypeLoadBalancer
	note(!balanced && spec.Client.LoadBalancerClass != "", "spec.client.loadBalancerClass needs serviceType: LoadBalancer")
	note(!balanced && len(spec.Client.LoadBalancerSourceRanges) > 0, "spec.client.loadBalancerSourceRanges keeps nobody out without serviceType: LoadBalancer")
	note(spec.ShaperResources != nil && !l.hasShaper(), "spec.shaperResources is for a sidecar, and spec.network asks for none")
	reserved("spec.secretMetadata", spec.SecretMetadata)
	for _, override := range spec.Members {
		note(!l.isWanted(override.Name), "spec.members names %s, which no longer runs here", override.Name)
	}
	for _, m := range l.Local {
		reserved("storage.metadata", m.Storage.Metadata)
		reserved("pod.labels", &v1alpha1.Metadata{Labels: m.Pod.Labels})
		if expose := m.Expose; expose != nil {
			note(expose.Type != v1alpha1.ExposeLoadBalancer && expose.LoadBalancerClass != "", "expose.loadBalancerClass needs type: LoadBalancer")
			note(expose.Type == v1alpha1.ExposeHostPort && len(expose.Annotations) > 0, "expose.annotations are for a Service, and type: HostPort has none")
		}
	}
	return ignored
}

// isWanted reports whether a member of this name runs here, or is to.
func (l Ledger) isWanted(name string) bool {
	if plan := GivenPlan(l.Cluster); plan != nil && slices.Contains(plan.Local, name) || l.isApprovedToJoin(name) {
		return true
	}
	_, seated := roster.Seats(l.roster.Staying()).Named(name)
	return seated || l.Cluster.Spec.Membership == nil && slices.ContainsFunc(Plan(l.Cluster).Members, func(m config.Member) bool { return m.Name == name })
}
