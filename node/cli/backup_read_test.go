package cli

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/nodetest"
)

const backupFixtures = "../internal/backup/testdata/"

func TestABackupGivesWhatItsNodeDid(t *testing.T) {
	addresses, stop := nodetest.Start(1)
	t.Setenv("DL_SERVER", addresses[0])
	place, membership := t.TempDir(), file(t, dl(t, "proof", "membership").exits(0))
	launch(t, strings.NewReader("a\nb\n"), "submit").exits(0)
	dl(t, "backup", "--to", place).exits(0)
	earlier := file(t, dl(t, "proof", "checkpoint").exits(0))
	launch(t, strings.NewReader("c\nd\ne\n"), "submit").exits(0)
	dl(t, "backup", "--to", place).exits(0)
	var third struct{ Time time.Time }
	if err := json.Unmarshal([]byte(dl(t, "tail", "--from", "2", "--count", "1", "-o", "json").exits(0)), &third); err != nil {
		t.Error(err)
	}
	at := third.Time.Format(time.RFC3339Nano)
	queries := [][]string{{"-o", "json"}, {"--from", "1", "--count", "3"}, {"--since", at, "-o", "json"}, {"--until", at}, {"--client", "nobody"}}
	var answers []string
	for _, query := range queries {
		answers = append(answers, dl(t, append([]string{"tail"}, query...)...).exits(0))
	}
	stop()

	for i, query := range queries {
		for _, flag := range []string{"--backup", "--from"} {
			run := dl(t, append([]string{"tail", flag, place, "--membership", membership}, query...)...)
			if got := run.exits(0); got != answers[i] || !slices.Contains(query, at) && run.stderr.String() != "" {
				t.Errorf("%q gives %q and %q, and the node %q", query, got, run.stderr.String(), answers[i])
			}
		}
	}
	dl(t, "tail", "--backup", place, "--until", "2999-01-01T00:00:00Z").exits(0, "own membership", "that the backup reaches --until")
	entry := file(t, dl(t, "proof", "get", "--from", place, "3").exits(0))
	dl(t, "proof", "check", "--membership", membership, "-o", "json", entry).exits(0, `"payload":"ZA=="`, `"existedBy":`, `"proposer":"node-0"`)
	growth := file(t, dl(t, "proof", "consistency", "--from", place, "--membership", membership, earlier).exits(0))
	dl(t, "proof", "check", "--membership", membership, "--since", earlier, growth).exits(0, "from a length of 2 to 5")

	dl(t, "proof", "get", "--from", place, "5").exits(1, "it has [entries 0 to 4]")
	dl(t, "proof", "consistency", "--from", backupFixtures+"format1", earlier).exits(1, "is of ledger")
	dl(t, "tail", "--backup", backupFixtures+"format1", "--membership", membership).exits(1, "another ledger")
	if err := os.Remove(filepath.Join(place, "chapters", "00000000000000000002.json")); err != nil {
		t.Fatal(err)
	}
	if got := dl(t, "tail", "--backup", place).exits(1, "00000000000000000002.json", "damaged"); got != "a\nb\n" {
		t.Errorf("before the damage it has printed %q", got)
	}
}

func TestABackupOfAnEarlierReleaseSaysWhatItLacks(t *testing.T) {
	for _, format := range []string{"format1", "format2"} {
		dl(t, "tail", "--backup", backupFixtures+format, "--since", "2001-01-01T00:00:00Z", "-o", "json").
			exits(0, `"text":"four"`, "entries 0 to 3 were copied without times", "entries 0 to 3 name no proposer")
	}
}

func TestATailFailsWhereTheBackupMayLackWhatIsSelected(t *testing.T) {
	place := t.TempDir()
	if err := os.CopyFS(place, os.DirFS(backupFixtures+"format3")); err != nil {
		t.Fatal(err)
	}
	if got := dl(t, "tail", "--backup", place, "--client", "billing").exits(0); got != "three\n" {
		t.Errorf("got %q", got)
	}
	forge := func(name string, change func(content map[string]any)) {
		var document struct{ Content map[string]any }
		data, err := os.ReadFile(filepath.Join(place, name))
		if err = errors.Join(err, json.Unmarshal(data, &document)); err != nil {
			t.Fatal(err)
		}
		change(document.Content)
		content, err := json.Marshal(document.Content)
		data = fmt.Appendf(nil, "{\"version\":3,\"sha256\":\"%x\",\"content\":%s}\n", sha256.Sum256(content), content)
		if err = errors.Join(err, os.WriteFile(filepath.Join(place, name), data, 0o600)); err != nil {
			t.Fatal(err)
		}
	}
	var digest any
	forge("chapters/00000000000000000002.json", func(chapter map[string]any) { digest, chapter["origins"] = chapter["digest"], nil })
	dl(t, "tail", "--backup", place, "--client", "billing").exits(1, "entries 2 to 2 name no proposer", "may not be complete")
	var manifest struct{ Content struct{ Membership string } }
	data, err := os.ReadFile(filepath.Join(place, "manifest.json"))
	if err = errors.Join(err, json.Unmarshal(data, &manifest)); err != nil {
		t.Fatal(err)
	}
	forge("chapters/00000000000000000003.json", func(chapter map[string]any) { chapter["times"] = nil })
	for _, command := range [][]string{{"backup", "check"}, {"restore", "--dir", filepath.Join(t.TempDir(), "again"), "--nodes", "1"}} {
		dl(t, append(command, "--from", place, "--membership", file(t, manifest.Content.Membership))...).
			exits(0, "entries 2 to 2 name no proposer", "entries 3 to 4 were copied without times")
	}

	forge("manifest.json", func(manifest map[string]any) {
		generations, _ := manifest["generations"].([]any)
		generation, _ := generations[0].(map[string]any)
		generation["first"], generation["digest"] = 2, digest
	})
	dl(t, "tail", "--backup", place).exits(0, "three", "the backup begins after them")
	dl(t, "tail", "--backup", place, "--until", "2001-01-01T00:00:00Z").exits(1, "lacks entries 0 to 1", "times are not signed", "--from 2 --count 1 ")
	if got := dl(t, "tail", "--backup", place, "--from", "1", "--count", "1").exits(1, "at index 1"); got != "" {
		t.Errorf("it has printed %q", got)
	}
	forge("manifest.json", func(manifest map[string]any) { manifest["lost"] = []any{map[string]any{"from": 5, "to": 9}} })
	dl(t, "tail", "--backup", place, "--from", "3").exits(1, "four", "lacks entries 5 to 8")
}

func TestMistakesInReadingABackupAreNamed(t *testing.T) {
	place := backupFixtures + "format1"
	for phrase, args := range map[string][]string{
		"--follow needs a node":          {"tail", "--backup", place, "--follow"},
		"need --backup":                  {"tail", "--membership", "membership.yaml"},
		"--membership must not be empty": {"tail", "--backup", place, "--membership", ""},
		"neither an index":               {"tail", "--from", "1O"},
		"must be an index":               {"tail", "--backup", place, "--from", place},
		"leave out --server":             {"proof", "get", "--from", place, "--server", "127.0.0.1:1", "0"},
	} {
		dl(t, args...).exits(2, phrase)
	}
	dl(t, "proof", "get", "--from", t.TempDir(), "0").exits(1, "there is no backup here")
}
