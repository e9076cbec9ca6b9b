package ledger

// A Phase says how far a member takes part in the protocol.
type Phase string

// The phases of a member.
const (
	// PhaseBlank has an empty disk, and waits to be told whether that is the member's first.
	PhaseBlank Phase = "Blank"
	// PhaseRejoining lost its disk, and is silent until it cannot contradict its past.
	PhaseRejoining Phase = "Rejoining"
	// PhaseCatchingUp is fetching the results of epochs that its peers have closed, the blocks that it lost with its disk,
	// or the ledger before its term.
	PhaseCatchingUp Phase = "CatchingUp"
	// PhaseActive votes in the current epochs, and no longer counts among the f for a lost disk.
	PhaseActive Phase = "Active"
	// PhaseHalted has a ledger that f+1 members contradict. It takes no part, and serves nothing.
	PhaseHalted Phase = "Halted"
	// PhaseRetired is in no term any more. It serves the ledger up to the end of its last.
	PhaseRetired Phase = "Retired"
)

// Status is a snapshot of one node.
type Status struct {
	Name    string
	Cluster string // the fingerprint of the cluster's identity, in hex
	DiskID  string // random, and made when the data directory was first used
	Nodes   int
	Faults  int
	Phase   Phase
	// Quorum is whether this node is connected to enough active members to make N−f, counting itself
	// if it is active.
	Quorum       bool
	LowBandwidth bool
	// An Observer is no member. Its Quorum is f+1 members, and its Peers are all of them.
	Observer bool
	// Proofs is whether the ledger has a tree.
	Proofs bool
	// Term counts the memberships before the newest, which Nodes, Faults and Peers describe.
	Term     int
	Standing Standing
	// Rules is the version that the term has.
	Rules int
	// Change is nil unless one is under way.
	Change *Change

	Delivered      uint64 // entries, pruned ones included
	DeliveredBytes uint64 // their payload bytes
	Digest         Digest // of the Delivered entries
	FirstIndex     uint64 // the oldest entry that is kept
	Epoch          uint64 // the newest epoch that is agreed, with all before it
	DeliveredEpoch uint64 // the newest epoch that is delivered whole

	// Retains is whether retention is on, so that the node prunes what no hold keeps.
	Retains bool
	Holds   []Hold // by name
	Gaps    []Gap  // the oldest first

	PendingBytes uint64 // submitted here and not yet ordered
	// MaxTransactionBytes and MaxBatchBytes bound one payload, and the sum of a batch's payloads.
	MaxTransactionBytes int
	MaxBatchBytes       int

	Peers   []Peer // every other member
	Network Network
	// Problems is empty when all is well. The gravest comes first.
	Problems []Problem
}

// Peer is another member, as this node last heard of it.
type Peer struct {
	Name           string
	Connected      bool
	Active         bool
	Epoch          uint64
	DeliveredEpoch uint64
	// Address is where it is connected, or else where it was last looked for.
	Address string
	// LastError says why there is no connection, and Advice what to do about it.
	LastError, Advice string
	// Differs is set if it reports other entries than this node has.
	Differs bool
}

// Network says how the node's links are emulated. It is empty if they are not.
type Network struct {
	Method   string
	Revision string // of the description in force
	Failure  string
}
