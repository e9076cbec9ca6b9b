package v1alpha1

import metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

// The types of a cluster's conditions.
const (
	// ConditionReady is true when the spec is in force, every local member takes part, and the ledger is
	// neither forked, stalled nor about to lose a volume.
	ConditionReady = "Ready"
	// ConditionQuorum is true when N-f members take part, so the ledger delivers.
	ConditionQuorum = "Quorum"
	// ConditionProgressing is true while the operator starts or changes the cluster.
	ConditionProgressing = "Progressing"
	// ConditionDegraded is true when something is wrong that the operator did not cause.
	ConditionDegraded = "Degraded"
	// ConditionNetworkShaped is true when spec.network is in force on every local member.
	ConditionNetworkShaped = "NetworkShaped"
	// ConditionSurvivesRegionLoss is false when more than f members of a wider ledger run here.
	ConditionSurvivesRegionLoss = "SurvivesRegionLoss"
	// ConditionBackedUp is true while spec.backup follows the ledger, with no gap.
	ConditionBackedUp = "BackedUp"
	// ConditionObserversReady is true when every observer serves.
	ConditionObserversReady = "ObserversReady"
	// ConditionWarning is present, and true, while the ledger works but the spec invites trouble.
	ConditionWarning = "Warning"
)

// ClusterStatus is what the operator last saw.
type ClusterStatus struct {
	// The generation of the spec that this status describes.
	// +optional
	ObservedGeneration int64 `json:"observedGeneration,omitempty"`
	// Ready, Quorum, Progressing and Degraded; and NetworkShaped, SurvivesRegionLoss, BackedUp, ObserversReady and
	// Warning where they apply.
	// +listType=map
	// +listMapKey=type
	// +optional
	Conditions []metav1.Condition `json:"conditions,omitempty"`
	// The fingerprint of the ledger's identity.
	// +optional
	Fingerprint string `json:"fingerprint,omitempty"`
	// The f in force.
	// +optional
	Faults int32 `json:"faults"`
	// How many times the membership has changed.
	// +optional
	Term int32 `json:"term,omitempty"`
	// The version of the rules in force.
	// +optional
	Rules int32 `json:"rules,omitempty"`
	// The change of the membership that is under way.
	// +optional
	Change *ChangeStatus `json:"change,omitempty"`
	// The changes that parties have proposed for the next term.
	// +listType=atomic
	// +optional
	Proposals []ProposalStatus `json:"proposals,omitempty"`
	// The public key by which a proposal names this region's new members.
	// +optional
	NewcomerKey string `json:"newcomerKey,omitempty"`
	// How many members of the whole ledger take part.
	// +optional
	ActiveMembers int32 `json:"activeMembers"`
	// The most entries that a local member has delivered.
	// +optional
	Delivered int64 `json:"delivered"`
	// The Secret from which applications take the address, certificate authority and token.
	// +optional
	ConnectionSecret string `json:"connectionSecret,omitempty"`
	// The generation of the credentials in that Secret.
	// +optional
	CredentialsGeneration int32 `json:"credentialsGeneration,omitempty"`
	// The member that the rollout took down, and waits for.
	// +optional
	Restarting string `json:"restarting,omitempty"`
	// A hash of the spec that the operator last acted on, by which it knows of edits while it is paused.
	// +optional
	AppliedSpec string `json:"appliedSpec,omitempty"`
	// The operator that runs this ledger. Any other leaves it alone.
	// +optional
	Operator *OperatorStatus `json:"operator,omitempty"`
	// The backup, if the spec asks for one.
	// +optional
	Backup *BackupStatus `json:"backup,omitempty"`
	// The observers, if there are any.
	// +optional
	Observers *ObserversStatus `json:"observers,omitempty"`
	// The local members.
	// +listType=map
	// +listMapKey=name
	// +optional
	Members []MemberStatus `json:"members,omitempty"`
}

// ChangeStatus describes a change of the membership.
type ChangeStatus struct {
	// Waiting, Installing, Approving, Preparing, Sealing, HandingOver or Retiring, in that order.
	Stage string `json:"stage"`
	// What it waits for.
	// +optional
	Message string `json:"message,omitempty"`
	// The rank of its plan among those for this term.
	// +optional
	Serial int64 `json:"serial,omitempty"`
	// The fingerprint of that plan.
	// +optional
	Fingerprint string `json:"fingerprint,omitempty"`
	// The plan's N.
	// +optional
	Nodes int32 `json:"nodes,omitempty"`
	// The plan's f.
	// +optional
	Faults int32 `json:"faults,omitempty"`
	// The local members whose term has not begun.
	// +listType=atomic
	// +optional
	Joining []MemberStatus `json:"joining,omitempty"`
	// Those whose term has ended, or whose plan has lost.
	// +listType=atomic
	// +optional
	Leaving []MemberStatus `json:"leaving,omitempty"`
}

// OperatorStatus is one operator's claim to a ledger.
type OperatorStatus struct {
	// The namespace in which the operator runs.
	Namespace string `json:"namespace"`
	// When it last renewed the claim. Another operator may take over 90 seconds later.
	RenewTime metav1.Time `json:"renewTime"`
}

// MemberStatus describes one local member.
type MemberStatus struct {
	// The member's name.
	Name string `json:"name"`
	// The name of its pod.
	Pod string `json:"pod"`
	// Down, Blank, Rejoining, CatchingUp, Active, Halted or Retired; or Unknown while the operator cannot tell.
	Phase string `json:"phase"`
	// Why the member does not take part.
	// +optional
	Message string `json:"message,omitempty"`
	// Whether its pod runs the current settings.
	// +optional
	Current bool `json:"current"`
	// The newest epoch that it knows to be agreed.
	// +optional
	Epoch int64 `json:"epoch"`
	// How many agreed epochs it has yet to deliver.
	// +optional
	Lag int64 `json:"lag"`
	// How many entries it has delivered.
	// +optional
	Delivered int64 `json:"delivered"`
	// The ID of the first disk that it ever had. On any other empty disk it rejoins.
	// +optional
	FirstDisk string `json:"firstDisk,omitempty"`
	// The generation of the volume that holds its data. It never returns to an earlier one.
	// +optional
	VolumeGeneration int32 `json:"volumeGeneration,omitempty"`
	// Never set. A member reports a stall itself, as the reason Stalled.
	// +optional
	WaitingSince *metav1.Time `json:"waitingSince,omitempty"`
	// How its links are shaped: Kernel, Hybrid or Emulator.
	// +optional
	NetworkMethod string `json:"networkMethod,omitempty"`
	// The address that its load balancer was given.
	// +optional
	ExternalAddress string `json:"externalAddress,omitempty"`
}
