package specs

import (
	"cmp"
	"slices"

	corev1 "k8s.io/api/core/v1"
	networkingv1 "k8s.io/api/networking/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/intstr"
)

const (
	dnsPort = 53
	// openShiftDNSPort is where the DNS pods listen there. A policy sees a pod's port, not its Service's.
	openShiftDNSPort = 5353
)

// NetworkPolicy limits whom the members talk to. It is nil unless the spec asks for one.
func (l Ledger) NetworkPolicy(operatorNamespace string) *networkingv1.NetworkPolicy {
	if l.Cluster.Spec.NetworkPolicy == nil {
		return nil
	}
	policy := l.policy(l.Cluster.Name, Selector(l.Cluster), operatorNamespace)
	peers := l.peers()
	if l.hasHelpers() {
		helpers := podsWith(helpersSelector(l.Cluster))
		policy.Spec.Ingress[0].From = slices.Concat(policy.Spec.Ingress[0].From, helpers)
		if !l.Regional() {
			peers = slices.Concat(peers, helpers)
		}
	}
	policy.Spec.Ingress = slices.Insert(policy.Spec.Ingress, 0, networkingv1.NetworkPolicyIngressRule{From: peers, Ports: policyPorts(corev1.ProtocolUDP, PeerPort)})
	return policy
}

// HelpersPolicy does the same for the observers, the backup and the check of a restore. It is nil if there are none.
func (l Ledger) HelpersPolicy(operatorNamespace string) *networkingv1.NetworkPolicy {
	if l.Cluster.Spec.NetworkPolicy == nil || !l.hasHelpers() {
		return nil
	}
	policy := l.policy(l.Names.HelpersPolicy(), helpersSelector(l.Cluster), operatorNamespace)
	policy.Spec.Egress = append(policy.Spec.Egress,
		networkingv1.NetworkPolicyEgressRule{To: podsWith(Selector(l.Cluster)), Ports: policyPorts(corev1.ProtocolTCP, ClientPort)})
	return policy
}

// HelpersPolicy is the name of that policy.
func (n Names) HelpersPolicy() string { return string(n) + "-helpers" }

func (l Ledger) hasHelpers() bool {
	spec := &l.Cluster.Spec
	return spec.Observers > 0 || spec.Backup != nil || spec.Restore != nil || l.mayNeedRelay()
}

func podsWith(labels map[string]string) []networkingv1.NetworkPolicyPeer {
	return []networkingv1.NetworkPolicyPeer{{PodSelector: &metav1.LabelSelector{MatchLabels: labels}}}
}

// peers is nil, which is anybody, if some members run elsewhere. Load balancers hide where their packets come from,
// and peers prove who they are in any case.
func (l Ledger) peers() []networkingv1.NetworkPolicyPeer {
	if l.Regional() {
		return nil
	}
	return podsWith(Selector(l.Cluster))
}

// policy has the rules that members and helpers share. Its first rule for ingress is that of the client port.
func (l Ledger) policy(name string, pods map[string]string, operatorNamespace string) *networkingv1.NetworkPolicy {
	wanted := l.Cluster.Spec.NetworkPolicy
	operator := []networkingv1.NetworkPolicyPeer{{
		NamespaceSelector: &metav1.LabelSelector{MatchLabels: map[string]string{corev1.LabelMetadataName: operatorNamespace}},
		PodSelector:       &metav1.LabelSelector{MatchLabels: map[string]string{"app.kubernetes.io/name": Operator}},
	}}
	clients := orSlice(wanted.Clients, podsWith(nil))
	return &networkingv1.NetworkPolicy{
		ObjectMeta: Meta(l.Cluster, name),
		Spec: networkingv1.NetworkPolicySpec{
			PodSelector: metav1.LabelSelector{MatchLabels: pods},
			PolicyTypes: []networkingv1.PolicyType{networkingv1.PolicyTypeIngress, networkingv1.PolicyTypeEgress},
			Ingress: []networkingv1.NetworkPolicyIngressRule{
				{From: slices.Concat(operator, clients), Ports: policyPorts(corev1.ProtocolTCP, ClientPort)},
				{From: slices.Concat(operator, wanted.Monitoring), Ports: policyPorts(corev1.ProtocolTCP, OpsPort, shaperPort)},
			},
			Egress: slices.Concat([]networkingv1.NetworkPolicyEgressRule{
				// Other regions choose their own ports.
				{To: l.peers(), Ports: []networkingv1.NetworkPolicyPort{{Protocol: new(corev1.ProtocolUDP)}}},
				// Where DNS runs differs from cluster to cluster, and may be on the host.
				{Ports: slices.Concat(policyPorts(corev1.ProtocolUDP, dnsPort, openShiftDNSPort), policyPorts(corev1.ProtocolTCP, dnsPort, openShiftDNSPort))},
			}, withProtocols(wanted.Egress)),
		},
	}
}

// withProtocols fills in what Kubernetes would, so that a stored policy can be compared with the wanted one.
func withProtocols(rules []networkingv1.NetworkPolicyEgressRule) (filled []networkingv1.NetworkPolicyEgressRule) {
	for _, rule := range rules {
		rule := *rule.DeepCopy()
		for i, port := range rule.Ports {
			rule.Ports[i].Protocol = cmp.Or(port.Protocol, new(corev1.ProtocolTCP))
		}
		filled = append(filled, rule)
	}
	return filled
}

func policyPorts(protocol corev1.Protocol, numbers ...int32) []networkingv1.NetworkPolicyPort {
	ports := make([]networkingv1.NetworkPolicyPort, len(numbers))
	for i, number := range numbers {
		ports[i] = networkingv1.NetworkPolicyPort{Protocol: &protocol, Port: new(intstr.FromInt32(number))}
	}
	return ports
}
