package proof_test

import (
	"errors"
	"os"
	"testing"

	"github.com/dispersedledger/dispersedledger/node/proof"
)

// The files in testdata/format2 came from a running ledger that has switched its rules, and never change.
func TestFormat2StillHolds(t *testing.T) {
	membership, membershipErr := os.ReadFile("testdata/format2/membership.yaml")
	text, textErr := os.ReadFile("testdata/format2/entry.tlog-proof")
	anchor, err := proof.ParseAnchor(membership)
	if err := errors.Join(membershipErr, textErr, err); err != nil {
		t.Fatal(err)
	}
	if entry, err := anchor.Verifier().Inclusion(text); err != nil || string(entry.Payload) != "after" || entry.Checkpoint.Term != 1 {
		t.Errorf("%+v, %v", entry, err)
	}
	trail := anchor.Trail()
	before := trail.Rules()
	if _, err := trail.Checkpoint(text); err != nil || before != 1 || trail.Rules() != 2 {
		t.Errorf("the rules go from version %d to %d: %v", before, trail.Rules(), err)
	}
}
