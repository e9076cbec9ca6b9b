// Package result is what each reconciler hands back: its findings, and whether the next may run.
package result

import (
	"cmp"
	"errors"
	"time"

	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"

	"github.com/dispersedledger/dispersedledger/controllers/internal/health"
)

// Nodes send no events, so they are polled.
const (
	BusyInterval    = 2 * time.Second
	SettledInterval = 10 * time.Second
)

// A Verdict says how a pass goes on. Of two, the greater holds.
type Verdict int

const (
	// Continue lets the next reconciler run.
	Continue Verdict = iota
	// Wait leaves the remaining writes to a later pass, and reports the findings.
	Wait
	// Replan says that the snapshot is out of date. Nothing is reported, and the next pass comes soon.
	Replan
)

// A Result is what one reconciler has found, or all of them so far.
type Result struct {
	health.Facts
	Verdict Verdict
	Files   Files
	// Raced says that a write must be planned again. Others may go on, but the status must not claim this spec yet.
	Raced bool
}

// Files are what running pods must see promptly when it changes. Lag says that one does not yet.
type Files struct {
	Contents []string
	Lag      bool
}

// Add takes in a later result, and reports whether the pass may continue. The facts of moves and of a change are the pass's own.
func (r *Result) Add(later Result) bool {
	r.Problems, r.Warnings = append(r.Problems, later.Problems...), append(r.Warnings, later.Warnings...)
	r.Rollout, r.Growth = cmp.Or(r.Rollout, later.Rollout), cmp.Or(r.Growth, later.Growth)
	r.NetworkRevision, r.NetworkProblem = cmp.Or(r.NetworkRevision, later.NetworkRevision), cmp.Or(r.NetworkProblem, later.NetworkProblem)
	r.Files = Files{append(r.Files.Contents, later.Files.Contents...), r.Files.Lag || later.Files.Lag}
	r.Verdict, r.Raced = max(r.Verdict, later.Verdict), r.Raced || later.Raced
	return r.Verdict == Continue
}

// IsStale is whether the findings go by a state that is known to have changed.
func (r *Result) IsStale() bool { return r.Raced || r.Verdict == Replan }

// Note keeps a failure, if there is one, for the status.
func (r *Result) Note(err error) {
	switch {
	case err == nil:
	case LostRace(err), apierrors.HasStatusCause(err, corev1.NamespaceTerminatingCause): // the cluster itself is about to go
		r.Raced = true
	default:
		known := ProblemError{Reason: ReasonFailed}
		errors.As(err, &known)
		r.Problems = append(r.Problems, health.Finding{Reason: known.Reason, Message: err.Error()})
	}
}

// WaitOn is [Result.Note] for a failure that later writes must not go past.
func (r *Result) WaitOn(err error) {
	if err != nil {
		r.Note(err)
		r.Verdict = max(r.Verdict, Wait)
	}
}

// Warn adds a finding that leaves the ledger ready.
func (r *Result) Warn(reason, format string, args ...any) {
	r.Warnings = append(r.Warnings, health.Found(reason, format, args...))
}

// ReasonFailed is the reason of any error that is no [ProblemError].
const ReasonFailed = "ReconcileFailed"

// A ProblemError is an error with a reason for the status.
type ProblemError health.Finding

func (p ProblemError) Error() string { return p.Message }

// Problemf makes a [ProblemError].
func Problemf(reason, format string, args ...any) error {
	return ProblemError(health.Found(reason, format, args...))
}

// LostRace is whether a write met a newer state than the one it was planned on.
func LostRace(err error) bool { return apierrors.IsConflict(err) || apierrors.IsAlreadyExists(err) }
