package proctest

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/client"
)

// archives has the hash of what hack/test/compat/store-all has had each release write. None ever changes.
var archives = map[string]string{
	"5d34fca": "710753bebadfcd4578d4682ef67517df27c2faa3e8ee6df0678d3c7ae148259d",
}

// An archive is one of those, unpacked, with the slots of a cluster to run its homes in.
type archive struct {
	*cluster
	dir string
}

func TestAllThatAReleaseHasStoredOpens(t *testing.T) {
	for release, hash := range archives {
		path := "testdata/format-" + release + ".tar.gz"
		packed, err := os.ReadFile(path)
		check(t, err)
		if got := fmt.Sprintf("%x", sha256.Sum256(packed)); got != hash {
			t.Fatalf("%s has changed, to %s", path, got)
		}
		for name, test := range map[string]func(archive){
			"a ledger without proofs":    func(a archive) { a.carryOn("plain", 0, 3) },
			"a ledger with proofs":       func(a archive) { a.carryOn("proofs", 0, 3) },
			"a ledger after two changes": func(a archive) { a.carryOn("changed", 6, 8) },
			"a restored ledger":          archive.startRestored,
			"an evicted member":          archive.listStranded,
			"backups":                    archive.restoreBackups,
			"a backup that goes on":      archive.extendBackup,
			"proofs and a plan":          archive.checkProofs,
			"refusals":                   archive.keepRefusals,
			"ceremonies":                 archive.finishCeremonies,
			"a benchmark":                archive.repeatBenchmark,
		} {
			t.Run(release+"/"+name, func(t *testing.T) {
				a := archive{newCluster(t), t.TempDir()}
				if out, err := exec.CommandContext(t.Context(), "tar", "-xzf", path, "-C", a.dir).CombinedOutput(); err != nil {
					t.Fatalf("%v: %s", err, out)
				}
				test(a)
			})
		}
	}
}

func (a archive) path(name string) string { return filepath.Join(a.dir, name) }

func (a archive) text(name string) string {
	text, err := os.ReadFile(a.path(name))
	check(a.t, err)
	return string(text)
}

func (a archive) glob(pattern string) (names []string) {
	paths, err := filepath.Glob(a.path(pattern))
	check(a.t, err)
	for _, path := range paths {
		names = append(names, strings.TrimPrefix(path, a.dir+"/"))
	}
	return names
}

var storedAddress = regexp.MustCompile(`127\.0\.0\.1:746\d`)

// start moves a home to free ports, as a person would, and runs it in the slot of its port.
func (a archive) start(home string) (slot int) {
	slotOf := func(address string) int { return int(address[len(address)-1] - '0') }
	slot = slotOf(storedAddress.FindString(a.text(home + "/config.yaml")))
	for _, name := range append(a.glob(home+"/*.yaml"), a.glob(home+"/terms/*.plan.yaml")...) {
		moved := storedAddress.ReplaceAllStringFunc(a.text(name), func(address string) string { return a.Address(slotOf(address)) })
		check(a.t, os.WriteFile(a.path(name), []byte(moved), 0o600))
	}
	check(a.t, a.StartAs(slot, a.Command(context.Background(), "node", "--home", a.path(home))))
	return slot
}

// startLedger wants each node to serve what the release has read from it. Their slots are in the order of the homes.
func (a archive) startLedger(ledger string) (homes []string) {
	for slot, name := range a.glob(ledger + "/*.ledger") {
		homes = append(homes, strings.TrimSuffix(name, ".ledger"))
		a.start(homes[slot])
		lines := a.at(slot, "", "tail", "-o", "json")
		a.wantEntries(lines, a.text(name), true)
		a.wantStoredTimes(lines, name)
	}
	return homes
}

// wantStoredTimes wants those of the run that made the archive, in which a file was written after the entries.
func (a archive) wantStoredTimes(lines, name string) {
	a.t.Helper()
	file, err := os.Stat(a.path(name))
	check(a.t, err)
	earliest, latest := file.ModTime().Add(-10*time.Minute), file.ModTime().Add(time.Second)
	for line := range strings.Lines(lines) {
		var e struct{ Time time.Time }
		check(a.t, json.Unmarshal([]byte(line), &e))
		if e.Time.Before(earliest) || e.Time.After(latest) {
			a.t.Errorf("%s: a time is not between %v and %v: %.100s", name, earliest, latest, line)
		}
		earliest = e.Time
	}
}

// wantEntries compares two outputs of dl tail -o json, with their epochs and proposers or without.
func (a archive) wantEntries(got, want string, origins bool) {
	a.t.Helper()
	parse := func(lines string) (entries []map[string]any) {
		for line := range strings.Lines(lines) {
			var e map[string]any
			check(a.t, json.Unmarshal([]byte(line), &e))
			entries = append(entries, map[string]any{"index": e["index"], "payload": e["payload"]})
			if origins {
				entries = append(entries, map[string]any{"epoch": e["epoch"], "proposer": e["proposer"]})
			}
		}
		return entries
	}
	if want == "" || !reflect.DeepEqual(parse(got), parse(want)) {
		a.t.Errorf("got %.20v\nwant %.20v", parse(got), parse(want))
	}
}

func (a archive) carryOn(ledger string, keyed uint64, count int) {
	homes := a.startLedger(ledger)
	index, err := a.clients[0].Submit(a.t.Context(), client.Batch{Key: "key", Payloads: [][]byte{[]byte("keyed")}})
	if err != nil || index != keyed {
		a.t.Errorf("the remembered key gives %d, %v", index, err)
	}
	a.at(0, "new\n", "submit")
	for slot := range homes {
		a.wantText(a.at(slot, "", "tail", "--from", fmt.Sprint(count), "--count", "1"), "new\n")
		if ledger != "plain" {
			proof := a.at(slot, "", "proof", "get", fmt.Sprint(count-1))
			a.mustRun(proof, "proof", "check", "--membership", a.path(homes[0]+"/membership.yaml"), "-")
		}
	}
}

func (a archive) startRestored() {
	a.start("restored/node-0")
	a.at(0, "new\n", "submit")
	a.wantEntries(a.at(0, "", "tail", "-o", "json", "--count", "3"), a.text("proofs/node-0.ledger"), false)
}

func (a archive) listStranded() {
	a.start("changed/node-0")
	// The payload is in base64.
	a.wantText(a.at(0, "", "members", "stranded", "--home", a.path("changed/former/node-3-1"), "-o", "json"), "c3RyYW5kZWQ=")
}

// restored returns the entries of one generation of a ledger's backup, as a new ledger serves them.
func (a archive) restored(ledger string, flags ...string) string {
	return a.restoreAndRead(append(flags, "--from", a.path(ledger+".backup"), "--membership", a.path(ledger+"/node-0/membership.yaml"))...)
}

func (a archive) restoreBackups() {
	for _, ledger := range []string{"plain", "proofs", "changed"} {
		a.wantEntries(a.restored(ledger), a.text(ledger+"/node-0.ledger"), false)
	}
	oldest, _, _ := strings.Cut(a.text("changed/node-1.ledger"), "\n")
	a.wantEntries(a.restored("changed", "--first", "0"), oldest, false)
}

func (a archive) extendBackup() {
	a.startLedger("proofs")
	a.at(0, "new\n", "submit")
	a.at(0, "", "backup", "--to", a.path("proofs.backup"))
	a.wantEntries(a.restored("proofs"), a.at(0, "", "tail", "-o", "json"), false)
}

func (a archive) checkProofs() {
	checked := func(args ...string) string {
		return a.mustRun("", append([]string{"proof", "check", "--membership", a.path("changed/node-0/membership.yaml")}, args...)...)
	}
	a.wantText(checked(a.path("term-0.tlog-proof")), "early\n")
	a.wantText(checked(a.path("term-2.tlog-proof")), "late\n")
	a.wantText(checked("--since", a.path("term-0.checkpoint"), a.path("term-2.consistency")), "has only grown")
	a.wantText(a.mustRun("", "proof", "check", "--membership", a.path(a.glob("changed/node-0/terms/term-2-*.plan.yaml")[0]), a.path("term-2.tlog-proof")), "late\n")
	a.wantText(a.mustRun("", "members", "show", a.path("plan.yaml")), a.text("plan.fingerprint"))
}

func (a archive) keepRefusals() {
	a.wantExit(a.start("refused/older"), 1, "older than what this member has said")
	a.awaitPage(a.start("refused/forked"), `"phase": *"Halted"`)
}

func (a archive) finishCeremonies() {
	dirs := a.glob("ceremony-*") // one for each version of the deal that the release wrote
	if len(dirs) == 0 {
		a.t.Fatal("the archive has no ceremony")
	}
	for _, dir := range dirs {
		a.mustRun("", "keys", "finish", "--dir", a.path(dir+"/us"), "--exchange", a.path(dir+"/public"))
		if got, want := a.text(dir+"/us/us-1/membership.yaml"), a.text(dir+"/membership.yaml"); got != want {
			a.t.Errorf("one party gets\n%s\nand the other has got\n%s", got, want)
		}
	}
}

// repeatBenchmark wants the same run described, in a report with every field that the release has written.
func (a archive) repeatBenchmark() {
	var released, now map[string]any
	check(a.t, json.Unmarshal([]byte(a.text("report.json")), &released))
	check(a.t, json.Unmarshal([]byte(a.mustRun("", "bench", a.path("scenario.yaml"), "--network", a.path("network.yaml"),
		"--protocol", "DL", "--rate", "10kB/s", "--warm-up", "1s", "--duration", "1s", "-o", "json")), &now))
	for _, field := range []string{"version", "title", "transactionBytes", "warmUp", "duration", "seed"} {
		if now[field] != released[field] {
			a.t.Errorf("%s is %v, and was %v", field, now[field], released[field])
		}
	}
	a.wantFields("report", now, released)
}

func (a archive) wantFields(path string, now, released any) {
	if reflect.TypeOf(now) != reflect.TypeOf(released) {
		a.t.Errorf("%s is %v, and was %v", path, now, released)
	}
	fields, _ := now.(map[string]any)
	items, _ := now.([]any)
	switch released := released.(type) {
	case map[string]any:
		for name, value := range released {
			a.wantFields(path+"."+name, fields[name], value)
		}
	case []any:
		for i := range min(len(items), len(released)) {
			a.wantFields(path+"[]", items[i], released[i])
		}
	}
}
