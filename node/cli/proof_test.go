package cli

import (
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/dispersedledger/dispersedledger/node/internal/cosign"
	"github.com/dispersedledger/dispersedledger/node/internal/cosign/signers"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/origins"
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

func TestACheckSaysWhoAndWhenAndUnderALaterPlanOnlyWhatItsMembersSigned(t *testing.T) {
	first, entry := signers.New(t, 1), []byte("proven")
	c := proof.Checkpoint{Ledger: first.History.Ledger, Epoch: 1, Count: 1, TreeSize: 1, Root: tlog.RecordHash(entry)}
	origin := first.SignOrigins(origins.Records{{Count: 1, Proposer: "node-4", Client: "shop\x1b[2J"}}, 0, 1, 2)
	signed := first.SignAt(c.Text(), map[int]uint64{0: 1, 1: 1.7e9, 2: 2})
	saved := file(t, string(cosign.InclusionText(entry, origin.ProofEnd(0, 0, nil, signed))))
	text, err := first.Membership.Marshal()
	if err != nil {
		t.Fatal(err)
	}
	membership := file(t, string(text))
	dl(t, "proof", "check", "--membership", membership, saved).exits(0, "existed by 2023-11-14T22:13:21Z", `"node-4", by whose word the client was "shop\x1b[2J"`)
	dl(t, "proof", "check", "--membership", membership, "-o", "json", saved).
		exits(0, `{"index":0,"payload":"cHJvdmVu","existedBy":"2023-11-14T22:13:21Z","proposer":"node-4","client":"shop\u001b[2J"}`)

	second := first.Next(2, history.Handover{Epoch: 1})
	c.Term, c.Epoch = 1, 2
	plan, bridge := file(t, string(second.Plan)), file(t, string(cosign.ConsistencyText(1, nil, second.Sign(c.Text(), 0, 1, 2))))
	dl(t, "proof", "check", "--membership", plan, saved).exits(1, "bridge this one with a proof of consistency")
	dl(t, "proof", "check", "--membership", plan, "--since", saved, bridge).exits(0, "entry 0 is in ledger", "has only grown")
	dl(t, "proof", "check", "--membership", plan, "-o", "json", "--since", saved, bridge).exits(0, `"existedBy":"2027-01-15T08:00:01Z","proposer":"","client":""}`)
	checkpoint := file(t, string(signed))
	dl(t, "proof", "check", "--membership", plan, "-o", "json", "--since", checkpoint, bridge).exits(0, `","from":1,"to":1}`)
	dl(t, "proof", "check", "--membership", plan, "--since", bridge, saved).exits(1, "it is no proof of consistency")
	dl(t, "proof", "check", "--membership", membership, "--since", saved, checkpoint).exits(1, "it is no proof of consistency")
	changed := file(t, string(cosign.InclusionText([]byte("forged"), origin.ProofEnd(0, 0, nil, signed))))
	dl(t, "proof", "check", "--membership", plan, "--since", changed, bridge).exits(1, "not at that index")
}
