package v1alpha1

// NamedClient is a program with a token, idempotency keys, a share of the mempool and metrics of its own.
type NamedClient struct {
	// The name that its entries bear. Its Secret is CLUSTER-client-NAME.
	// +kubebuilder:validation:MaxLength=63
	// +kubebuilder:validation:Pattern=`^[a-z0-9]([-a-z0-9]*[a-z0-9])?$`
	Name string `json:"name"`
	// What it may do. Only admin may change how a node runs.
	// +kubebuilder:validation:Enum=read;write;admin
	Role string `json:"role"`
	// The most that it may submit to one node, or as a reader be sent, such as 1MB/s. The default is no bound.
	// +kubebuilder:validation:MaxLength=32
	// +kubebuilder:validation:Pattern=`^[1-9][0-9]{0,5}(B|(\.[0-9]+)?[KMG]i?B)/s$`
	// +optional
	Rate string `json:"rate,omitempty"`
	// Raise this number to replace its token. The old one works for client.rotationGrace.
	// +kubebuilder:validation:Minimum=0
	// +optional
	Generation int32 `json:"generation,omitempty"`
}
