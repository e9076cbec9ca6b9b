package ledger

import "time"

// LeavingNotice is how long a member still takes batches once it is leaving. Meanwhile it ends its clients'
// connections, so that they go elsewhere before they meet a refusal.
const LeavingNotice = time.Second

// A Standing says whether a node is, will be or was a member.
type Standing string

// The standings. An observer has none.
const (
	// StandingJoining is a new member whose term has not begun. It copies the ledger, and accepts nothing.
	StandingJoining Standing = "Joining"
	// StandingMember is in the newest term, and no approved plan removes it.
	StandingMember Standing = "Member"
	// StandingLeaving accepts no new batches after the [LeavingNotice], and is still needed.
	StandingLeaving Standing = "Leaving"
	// StandingRetired is no longer needed, and may be stopped and deleted.
	StandingRetired Standing = "Retired"
)

// A Stage is how far a change of the membership has come.
type Stage string

// The stages, in order.
const (
	// StageApproving gathers the signatures on a plan.
	StageApproving Stage = "Approving"
	// StagePreparing waits for the next members to be ready, and for the leavers' batches to be ordered.
	StagePreparing Stage = "Preparing"
	// StageSealing names the plan, and delivers the term's last epoch.
	StageSealing Stage = "Sealing"
	// StageHandingOver gathers the signatures on the handover. Nothing is ordered meanwhile.
	StageHandingOver Stage = "HandingOver"
)

// Stages lists them all, in order.
func Stages() []Stage { return []Stage{StageApproving, StagePreparing, StageSealing, StageHandingOver} }

// A Change is the plan that would end the term, as one node sees it.
type Change struct {
	Serial        uint64
	Fingerprint   string // in hex
	Nodes, Faults int
	Rules         int
	Stage         Stage
	// Waits says what the stage waits for.
	Waits []string
	// Lag is the sum of the epochs that the awaited members are behind. The change gets on while it falls.
	Lag uint64
}
