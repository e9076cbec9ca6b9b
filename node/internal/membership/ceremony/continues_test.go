package ceremony

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/dispersedledger/dispersedledger/node/config"
)

var restored = config.Start{
	Base: config.Position{Count: 2, Bytes: 5, Digest: [32]byte{1}}, Restored: config.Position{Count: 9, Bytes: 40, Digest: [32]byte{2}},
	Continues: config.Continued{Ledger: [32]byte{3}, Origins: [32]byte{4}},
}

func continuing(t *testing.T) []Party {
	parties := introduce(t)
	for i := range parties {
		parties[i].Start = restored
	}
	return parties
}

func TestAPartyWhoseBackupDiffersIsRefusedWithTheCause(t *testing.T) {
	for cause, change := range map[string]func(*config.Start){
		"for a new ledger":                  func(s *config.Start) { *s = config.Start{} },
		"is of ledger 07":                   func(s *config.Start) { s.Continues.Ledger[0] = 7 },
		"ends after 8 entries, not after 9": func(s *config.Start) { s.Restored.Count-- },
		"begins at index 3, not at 2":       func(s *config.Start) { s.Base.Count++ },
		"has other entries":                 func(s *config.Start) { s.Restored.Digest[0]++ },
		"which of their proposers":          func(s *config.Start) { s.Continues.Origins[0]++ },
	} {
		parties := continuing(t)
		change(&parties[2].Start)
		_, _, err := dealAll(t, parties)[0].Finish()
		wantError(t, err, "the contribution of d is refused", cause)
	}
}

func TestADealsSignatureCoversWhatItContinues(t *testing.T) {
	p := dealAll(t, continuing(t))[0]
	path := filepath.Join(p.Exchange, "a"+dealSuffix)
	text, err := os.ReadFile(path)
	check(t, err)
	check(t, os.WriteFile(path, []byte(strings.Replace(string(text), "count: 9", "count: 8", 1)), 0o600))
	_, _, err = p.Finish()
	wantError(t, err, "was changed since")
}

// testdata/format3-continues is a ceremony in which all have dealt, and what another party has made of it. It never changes.
func TestAStoredCeremonyThatContinuesALedgerIsFinished(t *testing.T) {
	dir := t.TempDir()
	check(t, os.CopyFS(dir, os.DirFS("testdata/format3-continues")))
	text, err := os.ReadFile(filepath.Join(dir, config.MembershipFile))
	check(t, err)
	want, err := config.ParseMembership(text)
	check(t, err)
	got, _, err := Party{Dir: filepath.Join(dir, "us"), Exchange: filepath.Join(dir, "public")}.Finish()
	check(t, err)
	id := got.ID()
	if *got.Start != restored || id != want.ID() || fmt.Sprintf("%.8x", id) != "300d2145194a5f14" {
		t.Errorf("ledger %x starts at %+v", id, got.Start)
	}
	if got.Start.Continues.Origins[0]++; got.ID() == id {
		t.Error("the fingerprint does not cover what it continues")
	}
}
