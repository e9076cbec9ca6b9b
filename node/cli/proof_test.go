package cli

import (
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/dispersedledger/dispersedledger/node/internal/cosign"
	"github.com/dispersedledger/dispersedledger/node/internal/cosign/signers"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/proof"
)

func TestAPlanServesAsTheMembership(t *testing.T) {
	members, entry := signers.New(t, 1).Next(2, history.Handover{Epoch: 1}), []byte("proven")
	c := proof.Checkpoint{Ledger: members.History.Ledger, Term: 1, Epoch: 2, Count: 1, TreeSize: 1, Root: tlog.RecordHash(entry)}
	text := file(t, string(cosign.InclusionText(entry, cosign.InclusionEnd(0, nil, members.Sign(c.Text(), 0, 1, 2)))))
	plan := file(t, "\ufeff"+strings.ReplaceAll(string(members.Plan), "\n", "\r\n"))
	dl(t, "proof", "check", "--membership", plan, text).exits(0, "proven")
	home := filepath.Join(t.TempDir(), "reader")
	dl(t, "keys", "observer", "reader", "--membership", plan, "--home", home).exits(0, "reader")
	if plans, err := history.ListDir(filepath.Join(home, "terms"), history.PlanSuffix); len(plans) != 1 {
		t.Errorf("the observer does not have the plan: %v", err)
	}
	dl(t, "proof", "check", "--membership", plan, file(t, "\n")).exits(1, "it is empty")
	serve(t)
	dl(t, "proof", "get", "0", "--membership", plan).exits(1, "is of ledger")
}
