package v1alpha1

import (
	corev1 "k8s.io/api/core/v1"
	networkingv1 "k8s.io/api/networking/v1"
	"k8s.io/apimachinery/pkg/api/resource"
)

// MemberSettings can be given for the whole cluster, and for a single member.
type MemberSettings struct {
	// The container image. The default is the operator's own.
	// +optional
	Image string `json:"image,omitempty"`
	// The resources of the node's container. Go's memory limit is set to 90% of the memory limit.
	// +optional
	Resources *corev1.ResourceRequirements `json:"resources,omitempty"`
	// The member's volume.
	// +optional
	Storage Storage `json:"storage,omitzero"`
	// Metadata and placement of the pod.
	// +optional
	Pod PodSettings `json:"pod,omitzero"`
	// Makes a member vote and serve chunks but retrieve nothing. The client Service leaves it out.
	// +optional
	LowBandwidth *bool `json:"lowBandwidth,omitempty"`
	// Gives each member a UDP address for its peers outside this Kubernetes cluster.
	// +optional
	Expose *Expose `json:"expose,omitempty"`
}

// MemberOverride holds what differs for one member. Labels, annotations, node selectors and the security
// context are merged with the cluster's. Each other setting replaces the cluster's.
type MemberOverride struct {
	// The member's name: node-0, node-1 and so on, or as the membership gives it.
	// +kubebuilder:validation:MaxLength=63
	Name string `json:"name"`

	MemberSettings `json:",inline"`

	// Raise this number to move the member to a new, empty volume, from which it rejoins. The move waits until the others can
	// do without the old volume. Lowering the number undoes it, until status.members shows the new one.
	// +kubebuilder:validation:Minimum=0
	// +optional
	VolumeGeneration int32 `json:"volumeGeneration,omitempty"`
	// Raise this number to replace the member by a new one of the same name, with its own keys, pod and volume. The old claim
	// is left for you to delete.
	// +kubebuilder:validation:Minimum=0
	// +optional
	Generation int32 `json:"generation,omitempty"`
}

// Storage describes a member's volume claim.
type Storage struct {
	// The size. The default is 10Gi. A claim grows if its class allows that, and never shrinks.
	// +optional
	Size *resource.Quantity `json:"size,omitempty"`
	// The storage class. The default is the Kubernetes cluster's. Only an unbound claim follows a change.
	// +optional
	StorageClassName *string `json:"storageClassName,omitempty"`
	// Further labels and annotations for the claims.
	// +optional
	Metadata *Metadata `json:"metadata,omitempty"`
}

// PodSettings are passed on to a member's pod.
type PodSettings struct {
	// Further labels.
	// +optional
	Labels map[string]string `json:"labels,omitempty"`
	// Further annotations.
	// +optional
	Annotations map[string]string `json:"annotations,omitempty"`
	// Labels that the pod's host must have.
	// +optional
	NodeSelector map[string]string `json:"nodeSelector,omitempty"`
	// Taints that the pod tolerates.
	// +optional
	Tolerations []corev1.Toleration `json:"tolerations,omitempty"`
	// The pod's affinity. Unless it has a podAntiAffinity, members prefer different hosts.
	// +optional
	Affinity *corev1.Affinity `json:"affinity,omitempty"`
	// Replaces the default, which prefers to spread the members over zones.
	// +optional
	TopologySpreadConstraints []corev1.TopologySpreadConstraint `json:"topologySpreadConstraints,omitempty"`
	// The pod's priority class.
	// +optional
	PriorityClassName string `json:"priorityClassName,omitempty"`
	// When to pull the image.
	// +kubebuilder:validation:Enum=Always;IfNotPresent;Never
	// +optional
	ImagePullPolicy corev1.PullPolicy `json:"imagePullPolicy,omitempty"`
	// Secrets for pulling the image. The default is those that the operator was told of.
	// +optional
	ImagePullSecrets []corev1.LocalObjectReference `json:"imagePullSecrets,omitempty"`
	// The pod's service account, which must exist. A member needs no rights, and is given no token.
	// +optional
	ServiceAccountName string `json:"serviceAccountName,omitempty"`
	// Merged field by field with the default, which runs as user, group and fsGroup 65532, never as root,
	// and with the runtime's seccomp profile.
	// +optional
	SecurityContext *corev1.PodSecurityContext `json:"securityContext,omitempty"`
	// Leaves the user, group and fsGroup out of that default, for admission to assign. The default is true on OpenShift.
	// +optional
	PlatformAssignsUser *bool `json:"platformAssignsUser,omitempty"`
}

// Expose opens a member's peer port to the outside.
type Expose struct {
	// How the port is opened.
	Type ExposeType `json:"type"`
	// The external port. The default is that of the member's address in the membership.
	// +kubebuilder:validation:Minimum=1
	// +kubebuilder:validation:Maximum=65535
	// +optional
	Port int32 `json:"port,omitempty"`
	// Annotations of the member's Service.
	// +optional
	Annotations map[string]string `json:"annotations,omitempty"`
	// The load balancer's class, which can be set only with the type.
	// +optional
	LoadBalancerClass string `json:"loadBalancerClass,omitempty"`
}

// ExposeType is a way to reach a pod from outside its Kubernetes cluster.
// +kubebuilder:validation:Enum=LoadBalancer;NodePort;HostPort
type ExposeType string

// The ways to expose a member.
const (
	ExposeLoadBalancer ExposeType = "LoadBalancer"
	ExposeNodePort     ExposeType = "NodePort"
	ExposeHostPort     ExposeType = "HostPort"
)

// NetworkPolicy names who may talk to the members, besides their peers, DNS and the operator.
type NetworkPolicy struct {
	// Who may use the client API. The default is every pod of this namespace.
	// +optional
	Clients []networkingv1.NetworkPolicyPeer `json:"clients,omitempty"`
	// Who may read metrics and status. The default is nobody.
	// +optional
	Monitoring []networkingv1.NetworkPolicyPeer `json:"monitoring,omitempty"`
	// Where else the pods may connect to, for the sidecar of a service mesh for instance.
	// +optional
	Egress []networkingv1.NetworkPolicyEgressRule `json:"egress,omitempty"`
}
