package health

import (
	"slices"

	"github.com/dispersedledger/dispersedledger/node/config"
)

// The kinds of [Problem] that the operator tells apart.
const (
	ProblemForked              = "Forked"
	ProblemLedgersDiffer       = "LedgersDiffer"
	ProblemDiskStalled         = "DiskStalled"
	ProblemDiskNearlyFull      = "DiskNearlyFull"
	ProblemCannotRejoin        = "CannotRejoin"
	ProblemNoQuorum            = "NoQuorum"
	ProblemMemberStuck         = "MemberStuck"
	ProblemStalled             = "Stalled"
	ProblemTwin                = "Twin"
	ProblemBadTerms            = "BadTerms"
	ProblemBadCredentials      = "BadCredentials"
	ProblemChangeStuck         = "ChangeStuck"
	ProblemKeysNotErased       = "KeysNotErased"
	ProblemHistoryGap          = "HistoryGap"
	ProblemBackupStalled       = "BackupStalled"
	ProblemCertificateExpiring = "CertificateExpiring"
)

// The standings that the operator tells apart.
const (
	StandingJoining = "Joining"
	StandingLeaving = "Leaving"
	StandingRetired = "Retired"
)

// maxLag is how many agreed epochs a member may have yet to deliver, and still count as a whole copy of
// the ledger. Under load no member is at 0. It must be below the 32 epochs that a rejoin adds, or a
// member that has just rejoined could count before it has fetched anything.
const maxLag = 16

// Report is the part of a node's /status that the operator reads.
type Report struct {
	Name           string              `json:"name"`
	Cluster        string              `json:"cluster"`
	DiskID         string              `json:"diskId"`
	Phase          string              `json:"phase"`
	Quorum         bool                `json:"quorum"`
	LowBandwidth   bool                `json:"lowBandwidth"`
	Delivered      int64               `json:"delivered"`
	Digest         string              `json:"digest"`
	Epoch          int64               `json:"epoch"`
	DeliveredEpoch int64               `json:"deliveredEpoch"`
	Peers          []Peer              `json:"peers"`
	Network        Network             `json:"network"`
	Term           int                 `json:"term"`
	NewestRules    config.RulesVersion `json:"newestRules"`
	Standing       string              `json:"standing"`
	Change         ChangeReport        `json:"change"`
	Problems       []Problem           `json:"problems"`
	Holds          []Hold              `json:"holds"`
}

// Lags is whether the node is too far behind to count as a whole copy of the ledger.
func (r *Report) Lags() bool { return r.Epoch-r.DeliveredEpoch > maxLag }

// A Hold keeps entries from being pruned at a node, until a backup has them.
type Hold struct {
	Name string `json:"name"`
}

// A ChangeReport is how far a node has come with a plan. It is empty if the node has none.
type ChangeReport struct {
	Fingerprint string   `json:"fingerprint"`
	Stage       string   `json:"stage"`
	Waits       []string `json:"waits"`
}

// Peer is another member, as a node sees it.
type Peer struct {
	Name           string `json:"name"`
	Connected      bool   `json:"connected"`
	Active         bool   `json:"active"`
	Differs        bool   `json:"differs"`
	Epoch          int64  `json:"epoch"`
	DeliveredEpoch int64  `json:"deliveredEpoch"`
}

// Lags is [Report.Lags] by the node's word.
func (p Peer) Lags() bool { return p.Epoch-p.DeliveredEpoch > maxLag }

// Network is how a node's links are shaped.
type Network struct {
	Method   string `json:"method"`
	Revision string `json:"revision"`
	Failure  string `json:"failure"`
}

// A Problem is a node's own reason not to be taken for well. Its advice is not read, since that is for
// a plain process and may be unsafe in Kubernetes.
type Problem struct {
	Kind  string `json:"kind"`
	Cause string `json:"cause"`
}

// Problem returns the node's first problem of one of these kinds.
func (m Member) Problem(kinds ...string) (Problem, bool) {
	if m.Report != nil {
		for _, problem := range m.Report.Problems {
			if slices.Contains(kinds, problem.Kind) {
				return problem, true
			}
		}
	}
	return Problem{}, false
}

// Has is whether the node has a problem of one of these kinds.
func (m Member) Has(kinds ...string) bool {
	_, has := m.Problem(kinds...)
	return has
}
