package v1alpha1

// Proposal is a change of the members that this region puts to all parties. With only a term, it gives all members new keys.
type Proposal struct {
	// The term that it would begin, which is status.term + 1. It is ignored afterwards.
	// +kubebuilder:validation:Minimum=1
	Term int32 `json:"term"`
	// New members, each as NAME=HOST:PORT[@KEY]. The key is the status.newcomerKey of its region, and the default is this one's.
	// +listType=atomic
	// +kubebuilder:validation:MaxItems=32
	// +optional
	Add []string `json:"add,omitempty"`
	// Members that begin again on an empty disk, each as NAME[=HOST:PORT][@KEY].
	// +listType=atomic
	// +kubebuilder:validation:MaxItems=32
	// +optional
	Replace []string `json:"replace,omitempty"`
	// Members that leave, once their batches are ordered.
	// +listType=set
	// +kubebuilder:validation:MaxItems=256
	// +optional
	Remove []string `json:"remove,omitempty"`
	// Members that leave or are replaced, and are not waited for. Name each that is dead.
	// +listType=set
	// +kubebuilder:validation:MaxItems=256
	// +optional
	Evict []string `json:"evict,omitempty"`
	// The next f. It stays unless N changes, and is then the most that N allows.
	// +kubebuilder:validation:Minimum=0
	// +optional
	Faults *int32 `json:"faults,omitempty"`
	// Keeps the members and their keys, which calls off other plans.
	// +optional
	Keep bool `json:"keep,omitempty"`
	// With keep, the version of the rules to switch to.
	// +kubebuilder:validation:Minimum=1
	// +kubebuilder:validation:Maximum=2
	// +optional
	Rules int32 `json:"rules,omitempty"`
	// The least rank of its plan. The default goes by the clock.
	// +kubebuilder:validation:Minimum=1
	// +optional
	Serial int64 `json:"serial,omitempty"`
}

// ProposalStatus describes a proposal that the members carry.
type ProposalStatus struct {
	// What spec.membership.approve must name, once the parties have confirmed it.
	Fingerprint string `json:"fingerprint"`
	// The member whose party has made it.
	Proposer string `json:"proposer"`
	// All that it would change.
	// +listType=atomic
	Changes []string `json:"changes"`
	// Its new members that would run here.
	// +listType=atomic
	// +optional
	Joining []string `json:"joining,omitempty"`
	// What its key ceremony waits for.
	// +optional
	Message string `json:"message,omitempty"`
}
