package v1alpha1

import (
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/dispersedledger/dispersedledger/node/wan"
)

// DispersedLedgerCluster is one ledger, or the part of one that runs in this Kubernetes cluster.
//
// +kubebuilder:object:root=true
// +kubebuilder:subresource:status
// +kubebuilder:resource:shortName=dlc
// +kubebuilder:validation:XValidation:rule="self.metadata.name.size() <= 48",message="the name may have at most 48 characters, so that the labels of its pods fit"
// +kubebuilder:validation:XValidation:rule="self.metadata.name.matches('^[a-z][-a-z0-9]*$')",message="the name is also a Service's, so it must begin with a letter and have no dots"
// +kubebuilder:validation:XValidation:rule="!has(self.spec.observers) || self.spec.observers == 0 || self.metadata.name.size() <= 43",message="with observers, the name may have at most 43 characters"
// +kubebuilder:validation:XValidation:rule="!has(self.spec.backup) || self.metadata.name.size() <= 43",message="with backup, the name may have at most 43 characters"
// +kubebuilder:validation:XValidation:rule="!has(self.spec.restore) || self.metadata.name.size() <= 43",message="with restore, the name may have at most 43 characters"
// +kubebuilder:printcolumn:name="Nodes",type=integer,JSONPath=`.spec.nodes`
// +kubebuilder:printcolumn:name="Faults",type=integer,JSONPath=`.status.faults`
// +kubebuilder:printcolumn:name="Active",type=integer,JSONPath=`.status.activeMembers`
// +kubebuilder:printcolumn:name="Quorum",type=string,JSONPath=`.status.conditions[?(@.type=="Quorum")].status`
// +kubebuilder:printcolumn:name="Delivered",type=integer,JSONPath=`.status.delivered`
// +kubebuilder:printcolumn:name="Status",type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].reason`
// +kubebuilder:printcolumn:name="Term",type=integer,priority=1,JSONPath=`.status.term`
// +kubebuilder:printcolumn:name="Rules",type=integer,priority=1,JSONPath=`.status.rules`
// +kubebuilder:printcolumn:name="Network",type=string,priority=1,JSONPath=`.status.conditions[?(@.type=="NetworkShaped")].reason`
// +kubebuilder:printcolumn:name="Backup",type=date,priority=1,JSONPath=`.status.backup.upToDate`
// +kubebuilder:printcolumn:name="Age",type=date,JSONPath=`.metadata.creationTimestamp`
type DispersedLedgerCluster struct {
	metav1.TypeMeta   `json:",inline"`
	metav1.ObjectMeta `json:"metadata,omitempty"`

	// The ledger that is wanted.
	Spec ClusterSpec `json:"spec"`
	// The ledger as the operator last saw it. Until it has, the default says that the ledger is not ready.
	// +kubebuilder:default={observedGeneration: 0, conditions: {{type: "Ready", status: "False", reason: "Pending", message: "no operator has seen this resource yet", lastTransitionTime: "1970-01-01T00:00:00Z"}}}
	// +optional
	Status ClusterStatus `json:"status,omitzero"`
}

// DispersedLedgerClusterList is a list of clusters.
//
// +kubebuilder:object:root=true
type DispersedLedgerClusterList struct {
	metav1.TypeMeta `json:",inline"`
	metav1.ListMeta `json:"metadata,omitempty"`
	Items           []DispersedLedgerCluster `json:"items"`
}

// ClusterSpec describes a ledger and its members.
//
// +kubebuilder:validation:XValidation:rule="!has(self.faults) || self.nodes >= 3 * self.faults + 1",message="nodes must be at least 3 * faults + 1"
// +kubebuilder:validation:XValidation:rule="has(self.limits) == has(oldSelf.limits) && (!has(self.limits) || self.limits == oldSelf.limits)",message="limits are immutable"
// +kubebuilder:validation:XValidation:rule="has(self.membership) == has(oldSelf.membership)",message="membership cannot be added or removed"
// +kubebuilder:validation:XValidation:rule="!has(self.membership) || !has(self.limits)",message="with membership, the limits come from its file"
// +kubebuilder:validation:XValidation:rule="has(self.membership) || !has(self.expose)",message="expose needs membership, which gives the members' external addresses"
// +kubebuilder:validation:XValidation:rule="!has(self.restore) || !has(self.membership)",message="restore needs keys that the operator makes, so it cannot go with membership"
// +kubebuilder:validation:XValidation:rule="!has(self.restore) || has(oldSelf.restore)",message="restore can be given only to a new resource"
// +kubebuilder:validation:XValidation:rule="!has(self.restore) || !has(self.backup) || self.backup.to != self.restore.from",message="a restored ledger is another ledger, so backup.to must differ from restore.from"
// +kubebuilder:validation:XValidation:rule="!has(self.keysGeneration) || !has(self.membership)",message="keysGeneration needs keys that the operator makes: use membership.plan"
// +kubebuilder:validation:XValidation:rule="!has(self.evict) || !has(self.membership)",message="evict needs keys that the operator makes: use membership.plan"
type ClusterSpec struct {
	// The number of members of the whole ledger, N. An edit adds members, or removes the last.
	// +kubebuilder:validation:Minimum=1
	// +kubebuilder:validation:Maximum=256
	Nodes int32 `json:"nodes"`
	// The number of members that may fail or lie, f. The default is (nodes-1)/3.
	// +kubebuilder:validation:Minimum=0
	// +kubebuilder:validation:Maximum=85
	// +optional
	Faults *int32 `json:"faults,omitempty"`
	// Raise this number to give all members new keys. They keep their volumes.
	// +kubebuilder:validation:Minimum=0
	// +optional
	KeysGeneration int32 `json:"keysGeneration,omitempty"`
	// Members that a change does not wait for, if it removes or replaces them. Their unordered batches stay on their volumes.
	// +listType=set
	// +kubebuilder:validation:MaxItems=256
	// +kubebuilder:validation:items:MaxLength=63
	// +optional
	Evict []string `json:"evict,omitempty"`
	// Size limits, which are part of the ledger's identity. Immutable.
	// +optional
	Limits *Limits `json:"limits,omitempty"`
	// Keys that were made elsewhere, and which members run here. Without it, the operator makes the
	// keys and runs every member.
	// +optional
	Membership *Membership `json:"membership,omitempty"`
	// The status.fingerprint of the ledger that must run. The operator then never makes keys, and waits for that ledger's.
	// +kubebuilder:validation:Pattern=`^([0-9a-f]{64})?$`
	// +optional
	Fingerprint string `json:"fingerprint,omitempty"`

	// Whether an older ledger whose keys the operator makes gains inclusion proofs. By default it does if an image is named or
	// the rules switch. A new ledger refuses false.
	// +optional
	Proofs *bool `json:"proofs,omitempty"`
	// The version of the rules, where the operator makes the keys. The default is the newest. A ledger with an earlier one
	// switches for good, once every member, observer and backup runs a release that can. 1 keeps it readable by the release 5d34fca.
	// +kubebuilder:validation:Minimum=1
	// +kubebuilder:validation:Maximum=2
	// +optional
	Rules int32 `json:"rules,omitempty"`
	// A backup to start from. It can be removed once the ledger is ready.
	// +optional
	Restore *Restore `json:"restore,omitempty"`
	// Continuous backup.
	// +optional
	Backup *Backup `json:"backup,omitempty"`
	// The number of observers, which serve reads behind the Service NAME-read. They take the cluster's image, resources,
	// storage and pod settings.
	// +kubebuilder:validation:Minimum=0
	// +kubebuilder:validation:Maximum=64
	// +optional
	Observers int32 `json:"observers,omitempty"`

	MemberSettings `json:",inline"`

	// Settings of single members, which override the cluster's.
	// +listType=map
	// +listMapKey=name
	// +kubebuilder:validation:MaxItems=256
	// +optional
	Members []MemberOverride `json:"members,omitempty"`

	// DispersedLedger, or for experiments a baseline. All regions must agree. Immutable.
	// +kubebuilder:validation:Enum=DL;DL-Coupled;HB;HB-Link
	// +kubebuilder:default=DL
	// +kubebuilder:validation:XValidation:rule="self == oldSelf",message="protocol is immutable"
	// +optional
	Protocol string `json:"protocol,omitempty"`
	// A member holds back its transactions while its delivery is this many epochs behind. 0 is no limit.
	// +kubebuilder:validation:Minimum=0
	// +optional
	LagLimit int32 `json:"lagLimit,omitempty"`
	// How long delivered entries are kept. The default is for ever.
	// +optional
	Retention Retention `json:"retention,omitzero"`
	// Tuning of the node.
	// +optional
	Tuning Tuning `json:"tuning,omitzero"`
	// The client Service and its credentials.
	// +optional
	Client Client `json:"client,omitzero"`
	// Named clients, each of which gets a Secret. Adding or removing one restarts nothing.
	// +listType=map
	// +listMapKey=name
	// +kubebuilder:validation:MaxItems=128
	// +optional
	Clients []NamedClient `json:"clients,omitempty"`
	// WAN emulation between the members. Edits restart nothing, unless they add or remove the sidecar.
	// +optional
	Network *wan.Network `json:"network,omitempty"`
	// The resources of the network's sidecar. By default it requests 10m and 32Mi, and is limited to 500m and 128Mi.
	// +optional
	ShaperResources *corev1.ResourceRequirements `json:"shaperResources,omitempty"`
	// Further labels and annotations for the Secrets that the operator makes.
	// +optional
	SecretMetadata *Metadata `json:"secretMetadata,omitempty"`
	// If set, a NetworkPolicy lets the members talk only to their peers, DNS, the operator and those named here.
	// +optional
	NetworkPolicy *NetworkPolicy `json:"networkPolicy,omitempty"`
	// How many pods a drain may evict at once. The default is faults, or 1 if that is 0. The regions
	// of one ledger share that number.
	// +kubebuilder:validation:Minimum=0
	// +optional
	DisruptionBudget *int32 `json:"disruptionBudget,omitempty"`
	// What happens to the volumes, keys and client credentials when this resource is deleted.
	// +kubebuilder:default=Retain
	// +optional
	DeletionPolicy DeletionPolicy `json:"deletionPolicy,omitempty"`
	// Stops the operator from changing the ledger. It still reports status.
	// +optional
	Paused bool `json:"paused,omitempty"`
}

// DeletionPolicy says whether a ledger outlives its resource.
// +kubebuilder:validation:Enum=Retain;Delete
type DeletionPolicy string

// The deletion policies.
const (
	// DeletionRetain keeps the ledger, and a resource of the same name resumes it.
	DeletionRetain DeletionPolicy = "Retain"
	// DeletionDelete destroys the ledger with its resource.
	DeletionDelete DeletionPolicy = "Delete"
)

// Metadata is added to objects that the operator makes. The operator's own keys cannot be replaced.
type Metadata struct {
	// Further labels.
	// +optional
	Labels map[string]string `json:"labels,omitempty"`
	// Further annotations.
	// +optional
	Annotations map[string]string `json:"annotations,omitempty"`
}

// Limits bound what clients may submit.
type Limits struct {
	// The largest transaction. The default is 1Mi.
	// +optional
	MaxTransactionSize *resource.Quantity `json:"maxTransactionSize,omitempty"`
	// The largest sum of one batch's transactions. The default is maxTransactionSize.
	// +optional
	MaxBatchSize *resource.Quantity `json:"maxBatchSize,omitempty"`
}

// Membership names the result of a key ceremony.
type Membership struct {
	// The ConfigMap whose key membership.yaml lists the first members. A local member's keys are keys.yaml in the Secret
	// CONFIGMAP-MEMBER.
	// +kubebuilder:validation:MinLength=1
	ConfigMapName string `json:"configMapName"`
	// The names of the first members that run here. The default is all. Immutable.
	// +listType=set
	// +kubebuilder:validation:MaxItems=256
	// +kubebuilder:validation:items:MaxLength=63
	// +kubebuilder:default={}
	// +kubebuilder:validation:XValidation:rule="self == oldSelf",message="local is immutable"
	// +optional
	Local []string `json:"local,omitempty"`
	// Set it where no member runs yet, or all are dead. The operator then starts no first member, and looks for proposals through a pod of its own.
	// +optional
	Newcomer bool `json:"newcomer,omitempty"`
	// A change of the members to put to all parties. This one must approve it too.
	// +optional
	Propose *Proposal `json:"propose,omitempty"`
	// The fingerprint of the proposal in status.proposals that this party approves.
	// +kubebuilder:validation:Pattern=`^[0-9a-f]{64}$`
	// +optional
	Approve string `json:"approve,omitempty"`
	// A change whose files were passed by hand, which the operator approves for the members that run here.
	// +optional
	Plan *Plan `json:"plan,omitempty"`
}

// Plan names a change of the membership that the parties have agreed on.
type Plan struct {
	// The ConfigMap whose key plan.yaml is the plan. A local member's new keys are keys.yaml in the Secret CONFIGMAP-MEMBER.
	// +kubebuilder:validation:MinLength=1
	ConfigMapName string `json:"configMapName"`
	// The plan's fingerprint, or its first 32 digits, as the parties have confirmed it.
	// +kubebuilder:validation:Pattern=`^[0-9a-f]{32,64}$`
	Fingerprint string `json:"fingerprint"`
	// The names of the plan's members that run here. The default is none.
	// +listType=set
	// +kubebuilder:validation:MaxItems=256
	// +kubebuilder:validation:items:MaxLength=63
	// +optional
	Local []string `json:"local,omitempty"`
}

// Retention removes old entries once either bound is passed.
type Retention struct {
	// The most ledger to keep on each member.
	// +optional
	MaxSize *resource.Quantity `json:"maxSize,omitempty"`
	// The age at which an entry may go, such as 720h.
	// +optional
	MaxAge Duration `json:"maxAge,omitempty"`
}

// Tuning holds settings of the node that do not affect what is delivered.
type Tuning struct {
	// How long a member gathers transactions for a block while its last epoch is still open. Above 16 members it is multiplied
	// by (N/16)². The default is 100ms.
	// +optional
	BatchInterval Duration `json:"batchInterval,omitempty"`
	// The pending bytes at which a block is proposed at once. The default is 150k.
	// +optional
	BatchSize *resource.Quantity `json:"batchSize,omitempty"`
	// The pending bytes at which a member pushes back on its clients. The default is 32Mi.
	// +optional
	MempoolSize *resource.Quantity `json:"mempoolSize,omitempty"`
	// How long idempotency keys are remembered. The default is 24h.
	// +optional
	IdempotencyWindow Duration `json:"idempotencyWindow,omitempty"`
	// The least level that is logged. The default is info.
	// +kubebuilder:validation:Enum=debug;info;warn;error
	// +optional
	LogLevel string `json:"logLevel,omitempty"`
}

// Duration is a time such as 100ms or 1h30m.
// +kubebuilder:validation:Pattern=`^([0-9]{1,6}(\.[0-9]+)?(us|ms|s|m|h))+$`
// +kubebuilder:validation:MaxLength=32
type Duration string

// Client describes how applications reach the ledger. They always need TLS and a bearer token.
type Client struct {
	// The type of the client Service. The default is ClusterIP.
	// +kubebuilder:validation:Enum=ClusterIP;NodePort;LoadBalancer
	// +optional
	ServiceType corev1.ServiceType `json:"serviceType,omitempty"`
	// Annotations of the client Service.
	// +optional
	ServiceAnnotations map[string]string `json:"serviceAnnotations,omitempty"`
	// Whether the client Service keeps each client address on one member. The default is ClientIP. Some
	// load balancers accept only None, and a client's order then holds only within one connection.
	// +kubebuilder:validation:Enum=ClientIP;None
	// +optional
	SessionAffinity corev1.ServiceAffinity `json:"sessionAffinity,omitempty"`
	// The load balancer's class, which can be set only with the type.
	// +optional
	LoadBalancerClass string `json:"loadBalancerClass,omitempty"`
	// The address ranges that this load balancer admits. The default is all.
	// +optional
	LoadBalancerSourceRanges []string `json:"loadBalancerSourceRanges,omitempty"`
	// Further DNS names or IP addresses for the server certificate.
	// +kubebuilder:validation:items:Pattern=`^[-*.:0-9A-Za-z]+$`
	// +optional
	Hosts []string `json:"hosts,omitempty"`
	// A Secret with your own certificate, as tls.crt, tls.key and optionally ca.crt. Clients that ask for
	// one of its DNS names get it in place of the operator's. Renewals restart nothing.
	// +kubebuilder:validation:MaxLength=253
	// +kubebuilder:validation:Pattern=`^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$`
	// +optional
	TLSSecretName string `json:"tlsSecretName,omitempty"`
	// Raise this number to replace the token and the certificate authority, without a restart.
	// +kubebuilder:validation:Minimum=0
	// +optional
	CredentialsGeneration int32 `json:"credentialsGeneration,omitempty"`
	// How long the old credentials still work once the new ones are published. The default is 1h.
	// +optional
	RotationGrace Duration `json:"rotationGrace,omitempty"`
}
