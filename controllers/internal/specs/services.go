package specs

import (
	"cmp"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/util/intstr"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
)

// PeerService gives each member a DNS name. A member is ready only once it has found its peers, so
// the names must resolve before that.
func (l Ledger) PeerService() *corev1.Service {
	return &corev1.Service{
		ObjectMeta: Meta(l.Cluster, l.Names.Peers()),
		Spec: corev1.ServiceSpec{
			ClusterIP:                corev1.ClusterIPNone,
			PublishNotReadyAddresses: true,
			Selector:                 Selector(l.Cluster),
			Ports:                    []corev1.ServicePort{peerPort(PeerPort), clientPort()},
		},
	}
}

// ClientService leads to the ready members that retrieve the ledger. It keeps a client on one member,
// because the order of its transactions and its idempotency keys hold for one member only.
func (l Ledger) ClientService() *corev1.Service {
	meta := Meta(l.Cluster, l.Cluster.Name)
	meta.Annotations = merged(l.Cluster.Spec.Client.ServiceAnnotations)
	const longestAffinitySeconds = 86400
	return &corev1.Service{
		ObjectMeta: meta,
		Spec: corev1.ServiceSpec{
			Type:            cmp.Or(l.Cluster.Spec.Client.ServiceType, corev1.ServiceTypeClusterIP),
			Selector:        merged(Selector(l.Cluster), map[string]string{labelServesClients: "true"}),
			Ports:           []corev1.ServicePort{clientPort()},
			SessionAffinity: corev1.ServiceAffinityClientIP,
			SessionAffinityConfig: &corev1.SessionAffinityConfig{
				ClientIP: &corev1.ClientIPConfig{TimeoutSeconds: new(int32(longestAffinitySeconds))},
			},
		},
	}
}

// ExternalService opens a member's peer port to other regions. It is nil if the member needs none.
func (l Ledger) ExternalService(m Member) *corev1.Service {
	if m.Expose == nil || m.Expose.Type == v1alpha1.ExposeHostPort {
		return nil
	}
	meta := m.labelled(Meta(l.Cluster, l.Names.External(m.Index)))
	meta.Annotations = merged(m.Expose.Annotations)
	port := peerPort(m.externalPort())
	if m.Expose.Type == v1alpha1.ExposeNodePort {
		port.NodePort = port.Port
	}
	return &corev1.Service{
		ObjectMeta: meta,
		Spec: corev1.ServiceSpec{
			Type:                     corev1.ServiceType(m.Expose.Type),
			PublishNotReadyAddresses: true,
			Selector:                 memberSelector(l.Cluster, m.Index),
			Ports:                    []corev1.ServicePort{port},
		},
	}
}

func (m Member) externalPort() int32 { return cmp.Or(m.Expose.Port, m.PublicPort) }

func peerPort(port int32) corev1.ServicePort {
	return corev1.ServicePort{Name: "peer", Protocol: corev1.ProtocolUDP, Port: port, TargetPort: intstr.FromInt32(PeerPort)}
}

func clientPort() corev1.ServicePort {
	return corev1.ServicePort{Name: "client", Protocol: corev1.ProtocolTCP, Port: ClientPort, TargetPort: intstr.FromInt32(ClientPort)}
}
