package homes

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/files/homefile"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/ceremony"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/planner"
	"github.com/dispersedledger/dispersedledger/node/terms/termstest"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func do(errs ...error) { must(0, errors.Join(errs...)) }

// A machine has the homes of four members in its directory "ledger", and no nodes.
type machine struct {
	*testing.T
	root string
}

func newMachine(t *testing.T) machine {
	m, shape := machine{t, must(homefile.Real(t.TempDir()))}, config.Membership{Faults: 1}
	for i := range 4 {
		shape.Members = append(shape.Members, config.Member{Name: fmt.Sprint("node-", i), Address: fmt.Sprint("127.0.0.1:", 7400+i)})
	}
	first, keys, err := config.Generate(rand.Reader, shape)
	do(err)
	for i, member := range first.Members {
		home := config.Home{Config: ceremony.SettingsOf(member.Name, "127.0.0.1:0"), Membership: first, Keys: keys[i]}
		do(home.Create(m.at("ledger/" + member.Name)))
	}
	return m
}

func (m machine) at(path string) string { return filepath.Join(m.root, path) }

func (m machine) party() *Party { return must(Open(m.at("ledger"), nil)) }

func (m machine) read(path string) string {
	text, _ := os.ReadFile(m.at(path))
	return string(text)
}

func (m machine) write(path, text string) {
	do(os.MkdirAll(filepath.Dir(m.at(path)), 0o750), os.WriteFile(m.at(path), []byte(text), 0o600))
}

func (m machine) configure(lines string) {
	const path = "ledger/node-2/config.yaml"
	m.write(path, m.read(path)+lines)
}

func (m machine) change(replace ...string) Outcome {
	p := m.party()
	return must(p.Change(planner.Wish{Faults: 1, Members: p.Members(), Replace: replace, Evict: replace}))
}

// begin does what the nodes would, once a plan has won.
func (m machine) begin(d history.Document) {
	var keys []config.Keys
	p := m.party()
	for _, h := range p.Homes {
		for _, file := range h.keys {
			keys = append(keys, file.Content)
		}
	}
	stored := must(termstest.HandOver(must(d.Marshal()), keys))
	past := must(history.ParseHistory(stored))
	for _, h := range p.Homes {
		if past.Newest().Members.Named(h.Config.Name) >= 0 {
			do(os.WriteFile(filepath.Join(h.Config.DataDir, history.HistoryFile), stored, 0o600))
			must(history.EraseKeys(&h.Config, func(keys config.Keys) bool { return past.HasRetired(h.Config.Name, keys) }))
		}
	}
}

func TestNoSerialIsTakenThatCouldNotBeOutranked(t *testing.T) {
	m := newMachine(t)
	p := m.party()
	draft := func(serial uint64) history.Document {
		return history.Document{History: p.History, Plan: p.History.Draft(serial, 1, p.Members())}
	}
	for _, serial := range []uint64{1<<32 + 1, 1 << 53, math.MaxInt64, math.MaxUint64} {
		_, err := p.Approve(draft(serial), nil)
		for _, err := range []error{err, p.Homes[0].Install(draft(serial))} {
			if !strings.Contains(fmt.Sprint(err), "no room to cancel") {
				t.Errorf("%d: %v", serial, err)
			}
		}
	}
	must(p.Approve(draft(1<<32), nil))
	if plan := m.change().Document.Plan; plan.Serial != 1<<32+1 {
		t.Errorf("the next plan is %d", plan.Serial)
	}
}

func TestHomesWithTheHighestSerialOpenAndGoOn(t *testing.T) {
	m := newMachine(t)
	p := m.party()
	next, keys, err := config.Generate(rand.Reader, config.Membership{Faults: 1, Members: p.Members()})
	do(err)
	// An earlier release approved this, and then wrote a cancellation with the serial 0.
	highest := must(p.approve(history.Document{History: p.History, Plan: p.History.Draft(math.MaxUint64, 1, next.Members)}, keys)).Document
	const void = "ledger/node-0/terms/term-1-plan-0-00000000.plan.yaml"
	m.write(void, strings.Replace(string(must(highest.Marshal())), fmt.Sprint("serial: ", uint64(math.MaxUint64)), "serial: 0", 1))
	cancel := must(m.party().Cancel()).Document.Plan
	if history.Rank(cancel, highest.Plan) >= 0 || m.party().Pending()[0].ID() != cancel.ID() || m.read(void) != "" {
		t.Errorf("plan %d does not win, or the void one is left", cancel.Serial)
	}
}

func TestAHomeKeepsOnlyThePlansThatStillTellSomething(t *testing.T) {
	m := newMachine(t)
	for range 5 {
		m.begin(m.change().Document)
	}
	plans := must(history.ListDir(m.at("ledger/node-0/terms"), history.PlanSuffix))
	if len(plans) != 2 || !strings.Contains(plans[0], "term-4") || !strings.Contains(plans[1], "term-5") {
		t.Errorf("%q", plans)
	}
}

func TestAReplacementKeepsTheSettingsAsWritten(t *testing.T) {
	m := newMachine(t)
	m.configure("\n# Tuned for the slow link.\nlagLimit:   7\npeerListen: ':7402'\nobserversFile: ../../readers.yaml\n" +
		"client:\n  tls: {certFile: tls/cert.pem, keyFile: tls/key.pem}\n  tokenFile: tokens # from the vault\n")
	m.write("letsencrypt/cert.pem", "certificate")
	m.write("ledger/node-2/vault/tokens-1", "token")
	do(os.Symlink("../../letsencrypt", m.at("ledger/node-2/tls")), os.Symlink(m.at("ledger/node-2/vault/tokens-1"), m.at("ledger/node-2/tokens")),
		os.Chmod(m.at("ledger/node-2/vault/tokens-1"), 0o440))
	m.write("ledger/node-2/clients.yaml", "its clients")
	written := m.read("ledger/node-2/config.yaml")
	m.change("node-2")
	m.write("letsencrypt/cert.pem", "renewed")
	if m.read("ledger/node-2/clients.yaml") != "its clients" {
		t.Error("the new home would let anybody in")
	}
	if got := m.read("ledger/node-2/config.yaml"); got != written {
		t.Errorf("the config is now:\n%s", got)
	}
	for _, dir := range []string{"ledger/node-2", "ledger/former/node-2-1"} {
		c, tokens := must(config.Load(m.at(dir))).Config, must(homefile.Real(m.at(dir+"/tokens")))
		if c.ObserversFile != m.at("readers.yaml") || m.read(dir+"/tls/cert.pem") != "renewed" ||
			tokens != m.at(dir+"/vault/tokens-1") || must(os.Stat(tokens)).Mode() != 0o440 || !strings.Contains(m.read(dir+"/config.yaml"), "# Tuned for") {
			t.Errorf("%s has its tokens in %s, and %+v", dir, tokens, c)
		}
	}
}

func TestAReplacementGetsAnEmptyStoreOnTheSameVolume(t *testing.T) {
	for name, arrange := range map[string]func(m machine){
		"an absolute path": func(m machine) { m.configure("dataDir: " + m.at("volume/store") + " # the fast disk\n") },
		"a relative path":  func(m machine) { m.configure("dataDir: ../../volume/store # the fast disk\n") },
		"a link":           func(m machine) { do(os.Symlink("../../volume/store", m.at("ledger/node-2/data"))) },
		"a linked home": func(m machine) {
			do(os.Rename(m.at("ledger/node-2"), m.at("volume/home")), os.Symlink("../volume/home", m.at("ledger/node-2")),
				os.Rename(m.at("volume/store"), m.at("volume/home/data")))
		},
		"keys on the volume too": func(m machine) {
			do(os.Rename(m.at("ledger/node-2/keys.yaml"), m.at("volume/keys")))
			m.configure("dataDir: ../../volume/store\ntermsDir: ../../volume/terms\nkeysFile: ../../volume/keys\nfirstDiskFile: first\n")
		},
	} {
		t.Run(name, func(t *testing.T) {
			m := newMachine(t)
			do(os.RemoveAll(m.at("ledger/node-2/data")))
			m.write("volume/store/db/old", "batches")
			arrange(m)
			hadComment := strings.Contains(m.read("ledger/node-2/config.yaml"), "# the fast disk")
			outcome := m.change("node-2")
			fresh, former := must(OpenHome(m.at("ledger/node-2"))), must(OpenHome(outcome.Former[0]))
			store := must(homefile.Real(fresh.Config.DataDir))
			if entries := must(os.ReadDir(store)); len(entries) != 1 || entries[0].Name() != config.FirstBootFile || !strings.HasPrefix(store, m.at("volume")) {
				t.Errorf("the new store is %s, with %v", store, entries)
			}
			if len(fresh.keys) != 1 || fresh.Config.FirstDiskFile != "" || len(outcome.Notes) == 0 || hadComment != strings.Contains(m.read("ledger/node-2/config.yaml"), "# the fast disk") {
				t.Errorf("the new home has %d keys, with the notes %q and the config:\n%s", len(fresh.keys), outcome.Notes, m.read("ledger/node-2/config.yaml"))
			}
			if _, err := os.Stat(filepath.Join(former.Config.DataDir, "db/old")); err != nil || len(former.keys) != 1 {
				t.Errorf("the former home has %d keys, and its store: %v", len(former.keys), err)
			}
			m.begin(outcome.Document)
			if former = must(OpenHome(outcome.Former[0])); len(former.keys) != 0 {
				t.Errorf("%s is left once the new term has begun", former.keys[0].Path)
			}
		})
	}
}

func TestAMemberWithADamagedHistoryCanBeReplaced(t *testing.T) {
	m := newMachine(t)
	m.begin(m.change().Document)
	m.write("ledger/node-2/data/"+history.HistoryFile, "\x01\x05")
	if damaged := m.party().Damaged; len(damaged) != 1 || m.change("node-2").Document.Plan.Term != 2 {
		t.Errorf("%v", damaged)
	}
}

func TestTheKeysOfAnEvictedMemberGoWithTheNextChange(t *testing.T) {
	m := newMachine(t)
	p := m.party()
	m.begin(must(p.Change(planner.Wish{Members: p.Members()[:3], Evict: []string{"node-3"}})).Document)
	p = m.party()
	notes := must(p.Change(planner.Wish{Members: p.Members()})).Notes
	if evicted := must(OpenHome(m.at("ledger/node-3"))); len(evicted.keys) != 0 || len(notes) != 1 {
		t.Errorf("it has %d keys, and the notes are %q", len(evicted.keys), notes)
	}
}

func TestWhatRootWritesBelongsToTheHomesOwner(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("only root can give files away")
	}
	const user = 12345
	m := newMachine(t)
	walk := func(visit func(path string)) {
		do(filepath.WalkDir(m.at("ledger"), func(path string, entry fs.DirEntry, err error) error {
			if err == nil && entry.Type() != fs.ModeSymlink {
				visit(path)
			}
			return err
		}))
	}
	walk(func(path string) { do(os.Chown(path, user, user)) })
	do(os.Chmod(m.at("ledger/node-0/keys.yaml"), 0o640))
	p := m.party()
	members := append(slices.Clone(p.Members()), config.Member{Name: "node-4", Address: "127.0.0.1:7404"})
	must(p.Change(planner.Wish{Faults: 1, Members: members, Replace: []string{"node-2"}, Evict: []string{"node-2"}}))
	walk(func(path string) {
		rights := homefile.RightsOf(path, homefile.Own(0))
		isShared := strings.Contains(path, "node-0") || strings.Contains(path, "node-4")
		if rights.User != user || rights.Group != user || strings.HasSuffix(path, "keys.yaml") && rights.Mode != map[bool]fs.FileMode{true: 0o640, false: 0o600}[isShared] {
			t.Errorf("%s has %+v", path, rights)
		}
	})
}
