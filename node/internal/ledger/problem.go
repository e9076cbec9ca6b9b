package ledger

import (
	"fmt"
	"slices"
	"time"
)

// A Problem is a reason not to take a node for well.
type Problem struct {
	Kind   ProblemKind
	Cause  string        // what was seen, and the likely reason
	Advice string        // what a person should do
	For    time.Duration // how long it has been reported
}

// A ProblemKind is a short name that programs may rely on.
type ProblemKind string

// The kinds of problem.
const (
	// Forked is a member whose ledger f+1 others contradict. It takes no part, and serves nothing.
	Forked ProblemKind = "Forked"
	// LedgersDiffer is a peer that has other entries than this member, with no telling yet who is right.
	LedgersDiffer ProblemKind = "LedgersDiffer"
	// DiskStalled is a write or a sync that does not return.
	DiskStalled ProblemKind = "DiskStalled"
	// DiskNearlyFull is a member that refuses new batches, to keep room for its votes.
	DiskNearlyFull ProblemKind = "DiskNearlyFull"
	// CannotRejoin is more lost disks than the cluster tolerates.
	CannotRejoin ProblemKind = "CannotRejoin"
	// NoQuorum is a member that is connected to too few voting members.
	NoQuorum ProblemKind = "NoQuorum"
	// MemberStuck is a member that does not move, although its peers have.
	MemberStuck ProblemKind = "MemberStuck"
	// Stalled is work that waits while the whole ledger does not move.
	Stalled ProblemKind = "Stalled"
	// Twin is a peer that seems to run in two places.
	Twin ProblemKind = "Twin"
	// BadTerms is a plan or keys that the home lacks, or has and cannot use.
	BadTerms ProblemKind = "BadTerms"
	// NotFollowing is a node that copies the ledger, and stands still although the members have more.
	NotFollowing ProblemKind = "NotFollowing"
	// ChangeStuck is a change of the membership that does not get on.
	ChangeStuck ProblemKind = "ChangeStuck"
	// BackupStalled is a hold that stands still, and keeps entries that retention would prune.
	BackupStalled ProblemKind = "BackupStalled"
	// HistoryGap is a node that lacks entries which its own settings keep.
	HistoryGap ProblemKind = "HistoryGap"
	// KeysNotErased is a file with keys of a past term, which the node could not delete.
	KeysNotErased ProblemKind = "KeysNotErased"
	// BadCredentials is a file of tokens, observers or certificates that cannot be used.
	BadCredentials ProblemKind = "BadCredentials"
	// CertificateExpiring is a certificate for clients that has expired, or soon will.
	CertificateExpiring ProblemKind = "CertificateExpiring"
)

// ProblemKinds lists them all, the gravest first.
func ProblemKinds() []ProblemKind {
	return []ProblemKind{
		Forked, LedgersDiffer, DiskStalled, DiskNearlyFull, CannotRejoin, NoQuorum, MemberStuck, NotFollowing, Stalled, Twin, BadTerms,
		KeysNotErased, BadCredentials, ChangeStuck, BackupStalled, HistoryGap, CertificateExpiring,
	}
}

// Has reports whether the node has a problem of this kind.
func (s *Status) Has(kind ProblemKind) bool {
	return slices.ContainsFunc(s.Problems, func(p Problem) bool { return p.Kind == kind })
}

// Unready says why clients should go to another member, or is empty if they need not.
//
// A stall of the whole ledger is no such reason, since no other member would do better. Nor is one
// peer with another ledger: it may be a liar, which must not be able to take members out of service.
func (s *Status) Unready() string {
	if cause := s.cutOff(); cause != "" || s.Standing != StandingLeaving {
		return cause
	}
	return "the member is leaving"
}

// Stale says why the ledger may be longer than this node can tell, or is empty if the node follows it.
func (s *Status) Stale() string {
	if cause := s.cutOff(); cause != "" || !s.LowBandwidth {
		return cause
	}
	return "the member is in low-bandwidth mode"
}

// cutOff says what keeps the node from the ledger's newest epochs.
func (s *Status) cutOff() string {
	for _, p := range s.Problems {
		if p.Kind == Forked || p.Kind == DiskStalled || p.Kind == MemberStuck || p.Kind == NotFollowing {
			return p.Cause
		}
	}
	switch {
	case s.Phase != PhaseActive:
		return fmt.Sprintf("the phase is %s", s.Phase)
	case !s.Quorum && s.Observer:
		return fmt.Sprintf("no quorum: fewer than %d members are connected", s.Faults+1)
	case !s.Quorum:
		return fmt.Sprintf("no quorum: fewer than %d of %d members are connected and active", s.Nodes-s.Faults, s.Nodes)
	}
	return ""
}
