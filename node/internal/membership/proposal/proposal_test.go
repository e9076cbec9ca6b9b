package proposal

import (
	"crypto/ed25519"
	"crypto/rand"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
)

func twoMembers(t testing.TB) (history.History, Party) {
	first, keys, err := config.Generate(rand.Reader, config.Membership{Members: []config.Member{{Name: "a", Address: "a:1"}, {Name: "b", Address: "b:1"}}})
	if err != nil {
		t.Fatal(err)
	}
	return history.NewHistory(first), Party{Present: first.Members, Keys: []ed25519.PrivateKey{keys[0].Identity}}
}

func TestAnEditIsDescribedOrRefused(t *testing.T) {
	h, party := twoMembers(t)
	key := strings.Repeat("ab", 32)
	for want, edit := range map[string]Edit{
		"b at b:1 leaves, once its batches are ordered; b at b:2 is new, and is run by the party with the key " + key: {Replace: []string{"b=b:2@" + key}},
		"b at b:1 is evicted, and its unordered batches stay behind; N goes from 2 to 1":                              {Evict: []string{"b"}},
		"N goes from 2 to 4, and f from 0 to 1; all get new keys":                                                     {Add: []string{"c=c:1@" + key, "d=[::1]:1@" + key}},

		"called off":                  {KeepKeys: true},
		"must keep the members":       {KeepKeys: true, Remove: []string{"b"}},
		"it needs @KEY":               {Add: []string{"c=c:1"}},
		"the newcomer's key":          {Add: []string{"c=c:1@abc"}},
		"is not NAME=HOST:PORT":       {Add: []string{"c@" + key}},
		"a member already":            {Add: []string{"b=c:1@" + key}},
		"has the address of":          {Add: []string{"c=b:1@" + key}},
		"\"../c\" must be lower-case": {Add: []string{"../c=c:1@" + key}},
		"\"c_\" must be lower-case":   {Add: []string{"c_=c:1@" + key}},
		"no room to cancel":           {Serial: 1<<32 + 1},
		"of \"c\" is not HOST:PORT":   {Add: []string{"c=c is run by this party:1@" + key}},
		"cannot be replaced":          {Replace: []string{"c@" + key}},
		"cannot leave":                {Remove: []string{"c"}},
		"a cluster has 1 to":          {Remove: []string{"a", "b"}},
		"N must be at least 3f+1":     {Faults: new(1)},
		"a ledger never goes back ":   {KeepKeys: true, Rules: 1},
	} {
		thread, err := NewBoard(h).Propose(edit, party, time.Now())
		var got string
		if err != nil {
			got = err.Error()
		} else {
			got = strings.Join(thread.Changes(h.Newest(), party.Present, nil), "; ")
		}
		if !strings.Contains(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestAnAddressThatTheProposerHasChangedIsShown(t *testing.T) {
	h, party := twoMembers(t)
	party.Present = history.Members{party.Present[0], party.Present[1]}
	party.Present[1].Address = "elsewhere:1"
	thread, err := NewBoard(h).Propose(Edit{}, party, time.Now())
	if err != nil {
		t.Fatal(err)
	}
	if got := thread.Changes(h.Newest(), h.First.Members, nil)[0]; got != "b goes on at elsewhere:1, and is known here at b:1" {
		t.Error(got)
	}
}

func TestOnlyAProposersOwnNewProposalsCountAgainstIt(t *testing.T) {
	h, party := twoMembers(t)
	board, asked := NewBoard(h), 0
	board.Allows = func(string) bool { asked++; return asked == 1 }
	thread, err := board.Propose(Edit{}, party, time.Now())
	if err != nil {
		t.Fatal(err)
	}
	later := *thread.Proposal
	later.Serial++
	_, stranger, _ := ed25519.GenerateKey(nil)
	_, _ = board.Add(thread.Messages[0])
	_, _ = board.Add(Sign(Opening, later.Fingerprint(), "a", later.encode(), stranger))
	if _, err := board.Propose(Edit{}, party, time.Now()); asked != 2 || err == nil || board.Thread(thread.Fingerprint()) == nil {
		t.Errorf("it has asked %d times: %v", asked, err)
	}
}

// A member signs whatever the body is, as a liar would.
func FuzzABoardKeepsOnlyWhatCouldBeAPlan(f *testing.F) {
	h, party := twoMembers(f)
	thread, err := NewBoard(h).Propose(Edit{Replace: []string{"b@" + strings.Repeat("ab", 32)}}, party, time.Now())
	if err != nil {
		f.Fatal(err)
	}
	const bound = 65 // the bytes that tie a proposal to this ledger
	f.Add(thread.Messages[0].Body[bound:])
	f.Add(Question{Messages: thread.Messages}.Encode())
	f.Fuzz(func(t *testing.T, text []byte) {
		board, body := NewBoard(h), slices.Concat(thread.Messages[0].Body[:bound], text)
		_, _ = DecodeQuestion(text)
		_ = board.Hear(text)
		if kept, _ := board.Add(Sign(Opening, fingerprintOf(body), "a", body, party.Keys[0])); kept != nil {
			if _, err := kept.Sketch(h.Chain); err != nil || kept.SignerOf(kept.Members[0].Name, party.Present) == nil {
				t.Errorf("%+v: %v", kept.Proposal, err)
			}
		}
	})
}

func TestALiarCannotReorderTheMembersUnseen(t *testing.T) {
	h, party := twoMembers(t)
	party.Present = history.Members{party.Present[1], party.Present[0]}
	if _, err := NewBoard(h).Propose(Edit{}, party, time.Now()); err == nil || !strings.Contains(err.Error(), "keep their order") {
		t.Error(err)
	}
}

func TestAProposerIsToldOfASerialThatAThiefHasSigned(t *testing.T) {
	h, party := twoMembers(t)
	board, thief := NewBoard(h), party
	thief.Rivals.Approved = []*history.Plan{{Serial: 1 << 50}}
	if _, err := board.Propose(Edit{}, thief, time.Now()); err != nil {
		t.Fatal(err)
	}
	if _, err := board.Propose(Edit{}, party, time.Now()); err == nil || !strings.Contains(err.Error(), "have another party propose") {
		t.Error(err)
	}
}
