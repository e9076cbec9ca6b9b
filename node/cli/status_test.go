package cli

import (
	"regexp"
	"testing"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
)

func TestStatusSaysWellOnlyOfANodeThatHasChecked(t *testing.T) {
	stalled := &ledgerv1.Problem{Kind: "Stalled", Cause: "no votes\x1b[2J", Advice: "Look."}
	peers := []*ledgerv1.Peer{
		{Name: "b", Address: "[::1]:7001", LastError: "no answer", Advice: "Start it."},
		{Name: "c", Connected: true, Active: true, Differs: true},
	}
	for want, status := range map[string]*ledgerv1.StatusResponse{
		`Health +well\n`: {Phase: "Active", Quorum: true, ReportsProblems: true},
		`(?s)Health +not following.*Missing +3 transactions from index 2\nHeld +from index 7, for nightly\nStale .*: asleep\n`: {
			Phase: "Active", Quorum: true, ReportsProblems: true, Stale: "asleep",
			Gaps: []*ledgerv1.Gap{{From: 2, To: 5}}, Holds: []*ledgerv1.Hold{{Name: "nightly", Index: 7}},
		},
		`Health +unknown`:     {Phase: "Active", Quorum: true},
		`Health +not ready\n`: {Phase: "CatchingUp", Quorum: true, ReportsProblems: true},
		`(?s)Health +NOT WELL: Stalled\n.*\nStalled: no votes[^\x1b]*\n  What to do: Look\.\n`: {
			Phase: "Active", Quorum: true, ReportsProblems: true, Problems: []*ledgerv1.Problem{stalled},
		},
		`(?s)\nb +not connected .*\[::1\]:7001\nc +active, ANOTHER LEDGER.*\nb: no answer\n  What to do: Start it\.\n`: {Peers: peers},
	} {
		if text := statusText(status); !regexp.MustCompile(want).Match(text) {
			t.Errorf("%s does not match:\n%s", want, text)
		}
	}
}
