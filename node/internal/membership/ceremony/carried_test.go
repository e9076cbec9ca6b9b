package ceremony

import (
	"bytes"
	"crypto/ed25519"
	"crypto/rand"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/proposal"
	"github.com/dispersedledger/dispersedledger/node/terms/termstest"
)

// An estate has a party for each of the members a to d, one newcomer, and a board that stands for the members'.
type estate struct {
	t       *testing.T
	history history.History
	parties map[string]proposal.Party
	members *proposal.Board
	// stored has each party's consent as a file, since a party may be killed between any two steps.
	stored map[string][]byte
}

func newEstate(t *testing.T) *estate {
	shape := config.Membership{Faults: 1}
	for _, name := range []string{"a", "b", "c", "d"} {
		shape.Members = append(shape.Members, config.Member{Name: name, Address: name + ".example:7400"})
	}
	first, keys, err := config.Generate(rand.Reader, shape)
	check(t, err)
	e := &estate{t: t, history: history.NewHistory(first), stored: map[string][]byte{}}
	e.members, e.parties = proposal.NewBoard(e.history), map[string]proposal.Party{"new": {Present: first.Members, Newcomer: anyKey()}}
	for i, m := range first.Members {
		e.parties[m.Name] = proposal.Party{Present: first.Members, Keys: []ed25519.PrivateKey{keys[i].Identity}}
	}
	return e
}

func anyKey() ed25519.PrivateKey {
	_, key, _ := ed25519.GenerateKey(nil)
	return key
}

// ask returns what a party then knows.
func (e *estate) ask(q proposal.Question) *proposal.Board {
	e.t.Helper()
	q, err := proposal.DecodeQuestion(q.Encode())
	check(e.t, err)
	_, err = e.members.Take(q.Messages)
	check(e.t, err)
	answer, err := e.members.Answer(q)
	check(e.t, err)
	board := proposal.NewBoard(e.history)
	check(e.t, board.Hear(answer))
	return board
}

func (e *estate) propose(by string, edit proposal.Edit) [32]byte {
	e.t.Helper()
	t, err := e.ask(proposal.Question{}).Propose(edit, e.parties[by], time.Unix(1e9, 0))
	check(e.t, err)
	e.ask(proposal.Question{Messages: t.Messages})
	return t.Fingerprint()
}

func (e *estate) replaceD() [32]byte {
	return e.propose("a", proposal.Edit{Replace: []string{fmt.Sprintf("d@%x", []byte(e.parties["new"].NewcomerKey()))}, Evict: []string{"d"}})
}

// step approves, or goes on.
func (e *estate) step(name string, fingerprint [32]byte) (Result, error) {
	e.t.Helper()
	file := fmt.Sprint(name, fingerprint)
	c, err := ParseConsent(e.stored[file])
	if board := e.ask(proposal.Question{}); e.stored[file] == nil {
		c, err = Approve(board, board.Thread(fingerprint), e.parties[name])
	}
	if err != nil {
		return Result{}, err
	}
	board := e.ask(c.Question(e.members))
	if _, err := c.Advance(board, e.parties[name]); err != nil {
		return Result{}, err
	}
	e.stored[file], err = c.Marshal()
	check(e.t, err)
	e.ask(c.Question(board))
	return c.Result(e.history)
}

// rounds returns the results of the last of three, or the first failure.
func (e *estate) rounds(fingerprint [32]byte, names ...string) (results []Result, err error) {
	e.t.Helper()
	for _, name := range slices.Repeat(names, 3) {
		result, err := e.step(name, fingerprint)
		if err != nil {
			return nil, err
		}
		results = append(results, result)
	}
	return results[2*len(names):], nil
}

func wantCause(t *testing.T, err error, cause string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), cause) {
		t.Errorf("got %v, want %q", err, cause)
	}
}

func TestPartiesArriveAtThePlanThatTheyApproved(t *testing.T) {
	e := newEstate(t)
	fingerprint := e.replaceD()
	waiting, err := e.rounds(fingerprint, "a", "b", "d")
	check(t, err)
	if waiting[0].Plan != nil || !strings.HasSuffix(waiting[0].Waits, "approve: c, d") {
		t.Fatalf("without c and the newcomer: %+v", waiting[0])
	}
	names := []string{"a", "b", "c", "new", "d"}
	results, err := e.rounds(fingerprint, names...)
	check(t, err)
	d := history.Document{History: e.history, Plan: results[0].Plan}
	for i, result := range results {
		if result.Plan.Fingerprint() != d.Plan.Fingerprint() || len(result.Keys) != min(1, 4-i) {
			t.Fatalf("%s has another plan, or %d keys", names[i], len(result.Keys))
		}
		for _, keys := range result.Keys {
			if place, err := (config.Membership{Members: d.Plan.Members}).Index(keys); err != nil || place != i {
				t.Errorf("%s has the keys of member %d: %v", names[i], place, err)
			}
			for _, secret := range [][]byte{keys.Identity.Seed(), keys.Coin[:]} {
				if bytes.Contains(proposal.Encode(e.members.Thread(fingerprint).Messages), secret) {
					t.Errorf("the members carry a secret of %s", names[i])
				}
			}
			d = d.Signed(keys.Identity)
		}
		for _, key := range e.parties[names[i]].Keys {
			d = d.Signed(key)
		}
	}
	check(t, e.history.CheckApproved(d.Plan))
	if d.Plan.Keeps("d") || !d.Plan.Evicted.Has(3) || !d.Plan.Keeps("c") {
		t.Errorf("the plan is %+v", d.Plan)
	}

	// What a party has finished with stays, whatever a liar signs afterwards.
	e.ask(proposal.Question{Messages: []proposal.Message{proposal.Sign(proposal.Deal, fingerprint, "b", nil, e.parties["b"].Keys[0])}})
	if again, err := e.step("a", fingerprint); err != nil || again.Plan.Fingerprint() != d.Plan.Fingerprint() {
		t.Errorf("run again, a has another plan: %v", err)
	}
}

func TestNobodySpeaksForAnotherParty(t *testing.T) {
	e := newEstate(t)
	fingerprint := e.replaceD()
	for _, forger := range []string{"a", "d"} { // the proposer, and the member whose name the newcomer takes
		for _, name := range []string{"d", "b", "stranger"} {
			_, err := e.members.Add(proposal.Sign(proposal.Card, fingerprint, name, nil, e.parties[forger].Keys[0]))
			wantCause(t, err, "is not signed with the key")
		}
	}
	impostor := e.parties["a"]
	impostor.Present = slices.Clone(impostor.Present)
	impostor.Keys = []ed25519.PrivateKey{e.parties["new"].Newcomer}
	impostor.Present[0].Identity = e.parties["new"].NewcomerKey()
	_, err := e.members.Propose(proposal.Edit{}, impostor, time.Now())
	wantCause(t, err, "is not signed with the key")

	swapped := e.members.Thread(fingerprint).Messages[0]
	body := bytes.Replace(swapped.Body, e.parties["new"].NewcomerKey(), anyKey()[32:], 1)
	_, err = e.members.Add(proposal.Sign(proposal.Opening, fingerprint, "a", body, e.parties["a"].Keys[0]))
	wantCause(t, err, "does not match its fingerprint")

	e.parties["stranger"] = proposal.Party{Present: impostor.Present, Newcomer: anyKey()}
	_, err = e.step("stranger", fingerprint)
	wantCause(t, err, "does not name its key")

	_, err = e.step("b", fingerprint)
	check(t, err)
	clear(e.stored)
	_, err = e.step("b", fingerprint)
	wantCause(t, err, "approved for b from somewhere else")
}

func TestALiarIsNamedAndLeftOut(t *testing.T) {
	lies := map[string]func(e *estate, own proposal.Message) []proposal.Message{
		"two different cards are signed for d": func(e *estate, own proposal.Message) []proposal.Message {
			return []proposal.Message{own, proposal.Sign(proposal.Card, own.Proposal, "d", nil, e.parties["d"].Keys[0])}
		},
		"the card of d is refused": func(e *estate, own proposal.Message) []proposal.Message {
			return []proposal.Message{proposal.Sign(proposal.Card, own.Proposal, "d", []byte("short"), e.parties["d"].Keys[0])}
		},
		"the contribution of d is refused": func(e *estate, own proposal.Message) []proposal.Message {
			return []proposal.Message{own, proposal.Sign(proposal.Deal, own.Proposal, "d", []byte("short"), e.parties["d"].Keys[0])}
		},
	}
	for cause, lie := range lies {
		e := newEstate(t)
		fingerprint := e.propose("a", proposal.Edit{})
		c, err := Approve(e.members, e.members.Thread(fingerprint), e.parties["d"])
		check(t, err)
		e.ask(proposal.Question{Messages: lie(e, c.thread.Messages[1])})
		_, err = e.rounds(fingerprint, "a", "b", "c")
		wantCause(t, err, cause)

		results, err := e.rounds(e.propose("a", proposal.Edit{Evict: []string{"d"}}), "a", "b", "c")
		if err != nil || len(results[2].Plan.Members) != 3 {
			t.Errorf("without d: %+v, %v", results, err)
		}
	}
}

func TestPartiesThatALiarHasSplitApproveNothingAndLearnWhy(t *testing.T) {
	e := newEstate(t)
	fingerprint := e.propose("a", proposal.Edit{})
	for _, name := range []string{"d", "a", "b", "c", "a", "b"} {
		_, err := e.step(name, fingerprint)
		check(t, err)
	}
	// d deals twice, and a and b each hear of one deal.
	undealt, before := e.stored[fmt.Sprint("d", fingerprint)], slices.Clone(e.members.Thread(fingerprint).Messages)
	var plans []*history.Plan
	var said []proposal.Message
	for _, name := range []string{"a", "b"} {
		e.members, e.stored[fmt.Sprint("d", fingerprint)] = proposal.NewBoard(e.history), undealt
		e.ask(proposal.Question{Messages: before})
		results, err := e.rounds(fingerprint, "d", name)
		check(t, err)
		plans, said = append(plans, results[1].Plan), append(said, e.members.Thread(fingerprint).Messages[1:]...)
		d := history.Document{History: e.history, Plan: results[1].Plan}.Signed(results[0].Keys[0].Identity).Signed(results[1].Keys[0].Identity)
		for _, party := range e.parties {
			for _, key := range party.Keys {
				d = d.Signed(key)
			}
		}
		wantCause(t, e.history.CheckApproved(d.Plan), "acceptances")
	}
	if plans[0].Fingerprint() == plans[1].Fingerprint() {
		t.Fatal("they have one plan")
	}
	e.ask(proposal.Question{Messages: said})
	wantCause(t, e.ask(proposal.Question{}).Thread(fingerprint).Spoiled(), "two different contributions are signed for d")
}

func TestARivalWithTheSameSerialIsNotTakenForTheProposal(t *testing.T) {
	e := newEstate(t)
	rekey, rival, keep := e.propose("a", proposal.Edit{}), e.propose("b", proposal.Edit{}), e.propose("c", proposal.Edit{KeepKeys: true})
	results, err := e.rounds(rekey, "a", "b", "c", "d")
	check(t, err)
	d := history.Document{History: e.history, Plan: results[0].Plan}
	var keys []config.Keys
	for i, name := range []string{"a", "b", "c", "d"} {
		keys = append(keys, results[i].Keys[0], config.Keys{Identity: e.parties[name].Keys[0]})
		d = d.Signed(results[i].Keys[0].Identity).Signed(e.parties[name].Keys[0])
	}
	text, err := d.Marshal()
	check(t, err)
	text, err = termstest.HandOver(text, keys)
	check(t, err)
	after, err := history.ParseHistory(text)
	check(t, err)
	for _, fingerprint := range [][32]byte{rekey, rival, keep} {
		_, err := e.step("a", fingerprint)
		check(t, err)
		c, err := ParseConsent(e.stored[fmt.Sprint("a", fingerprint)])
		check(t, err)
		if p := c.Proposal(); p.Serial != d.Plan.Serial || c.Began(e.history.Chain) || c.Began(after.Chain) != (fingerprint == rekey) {
			t.Errorf("plan %d of %s is mistaken", p.Serial, p.Proposer)
		}
	}
}

func TestALiarFillsOnlyItsOwnPlace(t *testing.T) {
	e := newEstate(t)
	honest, liar := e.replaceD(), e.parties["d"].Keys[0]
	bold := e.parties["d"]
	bold.Rivals.Approved = []*history.Plan{{Serial: 1 << 50}}
	e.parties["d"] = bold
	var last [32]byte
	for range 20 {
		last = e.propose("d", proposal.Edit{})
		for j := range 5 {
			e.ask(proposal.Question{Messages: []proposal.Message{proposal.Sign(proposal.Deal, last, "d", []byte{byte(j)}, liar)}})
		}
	}
	if threads := e.members.Threads(); len(threads) != 2 || len(threads[0].Messages) != 3 {
		t.Errorf("there are %d threads, and the liar's has %d messages", len(threads), len(threads[0].Messages))
	}
	_, err := e.members.Add(proposal.Sign(proposal.Card, last, "d", make([]byte, 257), liar))
	wantCause(t, err, "at most 256 bytes")
	_, err = e.step("a", last)
	wantCause(t, err, "no room to cancel")
	if results, err := e.rounds(honest, "a", "b", "c", "new"); err != nil || results[0].Plan == nil {
		t.Errorf("the honest proposal: %+v, %v", results, err)
	}
}

func TestTheLargestProposalFitsAndALaterOneWithdrawsIt(t *testing.T) {
	e := newEstate(t)
	edit := proposal.Edit{}
	for i := range proposal.MostMembers - 4 {
		edit.Add = append(edit.Add, fmt.Sprintf("n%d=n%[1]d.example:7400@%x", i, []byte(e.parties["new"].NewcomerKey())))
	}
	fingerprint := e.propose("a", edit)
	for _, name := range []string{"new", "a", "b", "c", "d"} {
		_, err := e.step(name, fingerprint)
		check(t, err)
	}
	if deals := e.members.Thread(fingerprint).Bodies(proposal.Deal, "d"); len(deals) != 1 {
		t.Errorf("the members have %d deals of d", len(deals))
	}
	edit.Add = append(edit.Add, "more=more.example:7400@"+strings.Repeat("0", 64))
	_, err := e.members.Propose(edit, e.parties["a"], time.Now())
	wantCause(t, err, "up to 32 members")

	cancel := e.propose("a", proposal.Edit{KeepKeys: true})
	_, err = e.step("b", fingerprint)
	wantCause(t, err, "a has withdrawn")
	if result, err := e.step("b", cancel); err != nil || !result.Plan.Cancels(e.history.Newest()) {
		t.Errorf("%+v, %v", result, err)
	}
}

// The files in testdata/format1-carried are those of a newcomer whose ceremony is dealt. They never change.
func TestFormat1OfProposalsStillFinishes(t *testing.T) {
	read := func(name string) []byte {
		text, err := os.ReadFile("testdata/format1-carried/" + name)
		check(t, err)
		return text
	}
	first, err := config.ParseMembership(read("membership.yaml"))
	check(t, err)
	key, err := proposal.ParseKey(read("newcomer.yaml"))
	check(t, err)
	c, err := ParseConsent(read("consent.yaml"))
	check(t, err)
	board := proposal.NewBoard(history.NewHistory(first))
	result, err := c.Result(board.History())
	check(t, err)
	plan, err := history.ParseDocument(read("plan.yaml"))
	check(t, err)
	if result.Plan.Fingerprint() != plan.Plan.Fingerprint() || len(result.Keys) != 1 || !c.Proposal().Names(ed25519.PublicKey(key[32:])) {
		t.Errorf("%+v", result)
	}

	q, err := proposal.DecodeQuestion(read("question.bin"))
	check(t, err)
	answers, err := proposal.SplitAnswers(read("answers.bin"))
	check(t, err)
	check(t, board.Hear(answers[0]))
	answer, err := board.Answer(q)
	if err != nil || !bytes.Equal(answer, answers[0]) || !bytes.Equal(c.Question(board).Encode(), read("question.bin")) ||
		!bytes.Equal(proposal.Encode(board.Thread(q.Focus).Messages), read("proposal-0.bin")) {
		t.Errorf("the messages are written otherwise: %v", err)
	}
}
