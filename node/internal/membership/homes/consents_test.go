package homes

import (
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/membership/ceremony"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/proposal"
)

func TestTheSecretsOfACeremonyDoNotOutlastItsTerm(t *testing.T) {
	m := newMachine(t)
	p := m.party()
	self, board := must(p.Self()), proposal.NewBoard(p.History)
	thread := must(board.Propose(proposal.Edit{}, self, time.Now()))
	file := must(p.OpenConsent(thread.Fingerprint()))
	file.Consent = must(ceremony.Approve(board, thread, self))
	do(file.Store(), file.Close())
	m.write(fmt.Sprintf("ledger/.proposals/.%x.consent.yaml.unfinished", thread.Fingerprint()), "as a killed command leaves it")

	first := m.change()
	if left := must(os.ReadDir(m.at("ledger/.proposals"))); len(left) != 3 {
		t.Errorf("while its proposal may yet win, there are %v", left)
	}
	m.begin(first.Document)
	m.change()
	if left := must(os.ReadDir(m.at("ledger/.proposals"))); len(left) > 0 {
		t.Errorf("%v are left", left)
	}
}

func TestAProposalThatWouldWaitForAStoppedMemberIsRefused(t *testing.T) {
	m := newMachine(t)
	must(NewcomerKey(m.at("ledger")))
	p, other := m.party(), "@"+strings.Repeat("ab", 32)
	self, both := must(p.Self()), []string{"node-1", "node-2"}
	for _, c := range []struct {
		want string
		edit proposal.Edit
	}{
		{"--evict node-1", proposal.Edit{Replace: []string{"node-1" + other}}},
		{"--evict node-1", proposal.Edit{Replace: []string{"node-1=127.0.0.1:7500"}}},
		{"--evict node-1", proposal.Edit{Remove: []string{"node-1"}, Add: []string{"new=127.0.0.1:7401"}}},
		{"replace fewer", proposal.Edit{Replace: both, Evict: both}},
		{"<nil>", proposal.Edit{Replace: both[:1], Evict: both[:1]}},
		{"<nil>", proposal.Edit{Replace: []string{"node-1=127.0.0.1:7500" + other}}},
		{"<nil>", proposal.Edit{Remove: both, Add: []string{"new=127.0.0.1:7500"}}},
	} {
		thread := must(proposal.NewBoard(p.History).Propose(c.edit, self, time.Now()))
		if err := p.CheckProposal(thread.Proposal, self.NewcomerKey()); !strings.Contains(fmt.Sprint(err), c.want) {
			t.Errorf("%+v: got %v, want %q", c.edit, err, c.want)
		}
	}
}
