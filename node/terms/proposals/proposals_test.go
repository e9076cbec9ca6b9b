package proposals

import (
	"bytes"
	"encoding/json"
	"os"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/terms"
)

// testdata/format-1.json has the files of a party that has proposed new keys, and approved that. It never changes.
func TestFormat1GoesOnWithItsProposal(t *testing.T) {
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	var stored struct {
		Membership, Keys []byte
		Fingerprint      string
		Files            map[string][]byte
	}
	text, err := os.ReadFile("testdata/format-1.json")
	check(err)
	check(json.Unmarshal(text, &stored))
	first, err := config.ParseMembership(stored.Membership)
	check(err)
	keys, err := config.ParseKeys(stored.Keys)
	check(err)
	party, err := Open(terms.NewHistory(first), first.Members, []config.Keys{keys}, stored.Files, stored.Fingerprint)
	check(err)
	_, err = party.Question(&Edit{})
	check(err)
	check(party.Propose(Edit{}, time.Now()))
	plan, next, err := party.Advance()
	check(err)
	if plan == nil || len(next) != 1 || party.Summaries()[0].Fingerprint != stored.Fingerprint || !bytes.Equal(party.Files()[proposedFile], stored.Files[proposedFile]) {
		t.Errorf("the party has %d keys, and the proposals %+v", len(next), party.Summaries())
	}
}
