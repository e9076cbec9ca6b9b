package config_test

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/config"
)

func generate(t testing.TB, seed byte) (config.Membership, []config.Keys) {
	t.Helper()
	plan := config.Membership{Faults: 1}
	for i := range 4 {
		plan.Members = append(plan.Members, config.Member{Name: fmt.Sprint("node-", i), Address: fmt.Sprint("127.0.0.1:", 7400+i)})
	}
	membership, keys, err := config.Generate(rand.NewChaCha8([32]byte{seed}), plan)
	if err != nil {
		t.Fatal(err)
	}
	return membership, keys
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func wantError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want %q", err, want)
	}
}

func TestHomeLoadsAsItWasCreated(t *testing.T) {
	membership, keys := generate(t, 1)
	home := &config.Home{Config: config.Default(), Membership: membership, Keys: keys[2]}
	home.Config.Retention.MaxAge = 36 * time.Hour
	dir := t.TempDir()
	if err := home.Create(dir); err != nil {
		t.Fatal(err)
	}
	if err := home.Create(dir); !errors.Is(err, fs.ErrExist) {
		t.Errorf("a second Create: %v", err)
	}
	want := *home
	want.Config.Name, want.Config.PeerListen = "node-2", "127.0.0.1:7402"
	want.Config.DataDir, want.Config.TermsDir = filepath.Join(dir, "data"), filepath.Join(dir, "terms")
	want.Config.Client.ClientsFile = filepath.Join(dir, config.ClientsFile)
	want.Config.KeysFile, want.Config.MembershipFile = filepath.Join(dir, "keys.yaml"), filepath.Join(dir, "membership.yaml")
	if got := must(config.Load(dir)); !reflect.DeepEqual(*got, want) {
		t.Errorf("got %+v\nwant %+v", *got, want)
	}
	if mode := must(os.Stat(want.Config.KeysFile)).Mode().Perm(); mode != 0o600 {
		t.Errorf("the keys have mode %o", mode)
	}
	if _, err := os.Stat(filepath.Join(dir, "data", config.FirstBootFile)); err != nil {
		t.Error(err)
	}
	if text := must(os.ReadFile(filepath.Join(dir, config.ConfigFile))); bytes.Contains(text, []byte("batch")) {
		t.Errorf("defaults were written:\n%s", text)
	}
}

func TestValuesAsPeopleWriteThem(t *testing.T) {
	got := must(config.ParseConfig([]byte("\ufeff---\r\nversion: 1\r\n\r\nlowBandwidth: Yes\r\nmempool:\r\n" +
		"batch: {interval: 50 MS, bytes: 1.5 mb}\r\nretention: {maxBytes: 10Gi, maxAge: 7d12h}\r\n" +
		"client: {maxStreams: 010}\r\nlog: {level: Debug, format: JSON}\r\n---\r\n")))
	want := config.Default()
	want.LowBandwidth, want.Client.MaxStreams = true, 10
	want.Batch = config.Batch{Interval: 50 * time.Millisecond, Bytes: 1_500_000}
	want.Retention = config.Retention{MaxBytes: 10 << 30, MaxAge: 180 * time.Hour}
	want.Log = config.Log{Level: slog.LevelDebug, Format: config.LogJSON}
	if got != want {
		t.Errorf("got %+v\nwant %+v", got, want)
	}
}

func TestConfigErrorsNameFieldAndCause(t *testing.T) {
	for text, want := range map[string]string{
		"":                         "the file is empty",
		"name: a":                  "version: missing",
		"future: 1\nversion: 2":    "line 2: version: format 2 is newer",
		"version: 1\n---\nname: a": "a second YAML document",
	} {
		_, err := config.ParseConfig([]byte(text))
		wantError(t, err, want)
	}
	for text, want := range map[string]string{
		"data_dir: x":                  `line 2: unknown field "data_dir": it is spelled "dataDir"`,
		"batch: {size: 1}":             `batch: unknown field "size": the fields here are interval, bytes`,
		"name: a\nname: b":             "line 3: name: given twice",
		"batch:\n\tbytes: 1":           "spaces, not tabs",
		"name:\u00a0a\ndataDir: b":     "no-break space",
		"```":                          "remove the ``` lines",
		"batch: 5":                     "batch: want indented lines",
		"batch: {interval: 100}":       `batch.interval: "100" is not a duration`,
		"retention: {maxAge: 6M}":      `"6M" is not a duration`,
		"batch: {interval: 0s}":        "batch.interval: must be above zero",
		"batch: {bytes: 10M}":          "10MB for powers of 1000, or 10MiB",
		"batch: {bytes: 150.000}":      "not a whole number of bytes",
		"batch: {bytes: '1,5MB'}":      "is not a size",
		"batch: {bytes: 99999999TB}":   "too large",
		"client: {maxStreams: 1.5}":    "not a whole number",
		"lowBandwidth: maybe":          "neither true nor false",
		"peerListen: 7400":             `peerListen: "7400" is not HOST:PORT`,
		"clientListen: ':7400'":        "client.allowUnauthenticated",
		"client: {tls: {certFile: a}}": "both certFile and keyFile",
		"log: {level: loud}":           "log.level",
	} {
		_, err := config.ParseConfig([]byte("version: 1\n" + text))
		wantError(t, err, want)
	}
	for _, client := range []string{"tokenFile: tokens, tls: {certFile: c, keyFile: k}", "backupTokenFile: tokens, tls: {external: true}", "allowUnauthenticated: true"} {
		if _, err := config.ParseConfig([]byte("version: 1\nclientListen: ':7400'\nclient: {" + client + "}")); err != nil {
			t.Error(err)
		}
	}
}

func TestTokensDoNotCrossANetworkInTheClear(t *testing.T) {
	for _, client := range []string{"tokenFile: t", "readTokenFile: t", "backupTokenFile: t", "tokenFile: t, allowUnauthenticated: true"} {
		for listen, refused := range map[string]bool{
			":7400": true, "192.0.2.1:7400": true, "[::]:7400": true, "localhost.example:7400": true,
			"127.0.0.2:7400": false, "[::1]:7400": false, "localhost:7400": false,
		} {
			_, err := config.ParseConfig([]byte("version: 1\nclientListen: '" + listen + "'\nclient: {" + client + "}"))
			if refused {
				wantError(t, err, "client.tls.external")
			} else if err != nil {
				t.Error(err)
			}
		}
	}
}

func TestIdentityCoversAllButAddresses(t *testing.T) {
	original, _ := generate(t, 1)
	other, _ := generate(t, 2)
	for name, change := range map[string]func(*config.Membership){
		"address":  func(m *config.Membership) { m.Members[0].Address = "elsewhere:1" },
		"faults":   func(m *config.Membership) { m.Faults = 0 },
		"tx":       func(m *config.Membership) { m.Limits.MaxTransactionBytes-- },
		"batch":    func(m *config.Membership) { m.Limits.MaxBatchBytes++ },
		"name":     func(m *config.Membership) { m.Members[0].Name = "other" },
		"identity": func(m *config.Membership) { m.Members[0].Identity = other.Members[0].Identity },
		"coin":     func(m *config.Membership) { m.Members[0].Coin = other.Members[0].Coin },
	} {
		m, _ := generate(t, 1)
		change(&m)
		if same := m.ID() == original.ID(); same != (name == "address") {
			t.Errorf("after changing %s, same ID = %v", name, same)
		}
	}
}

func TestInconsistentHomesAreRefused(t *testing.T) {
	_, foreign := generate(t, 2)
	for want, change := range map[string]func(*config.Home){
		"another cluster's keys":   func(h *config.Home) { h.Keys = foreign[0] },
		"not the share of node-0":  func(h *config.Home) { h.Keys.Coin = foreign[0].Coin },
		`are those of "node-0"`:    func(h *config.Home) { h.Config.Name = "node-1" },
		"cannot hold":              func(h *config.Home) { h.Config.Mempool.MaxBytes = 1000 },
		"at least 3f+1":            func(h *config.Home) { h.Membership.Faults = 2 },
		"not shares of one key":    func(h *config.Home) { h.Membership.Faults = 0 },
		"limits.maxBatchBytes":     func(h *config.Home) { h.Membership.Limits.MaxBatchBytes = 1 },
		"members[1].name":          func(h *config.Home) { h.Membership.Members[1].Name = "a\x1b[2J" },
		"is used twice":            func(h *config.Home) { h.Membership.Members[1].Name = "NODE-0" },
		"has the address of":       func(h *config.Home) { h.Membership.Members[1].Address = "127.0.0.1:7400" },
		"node-1 has the key of no": func(h *config.Home) { h.Membership.Members[1].Identity = h.Membership.Members[0].Identity },
	} {
		membership, keys := generate(t, 1)
		home := &config.Home{Config: config.Default(), Membership: membership, Keys: keys[0]}
		change(home)
		wantError(t, home.Validate(), want)
	}
}

func TestKeyErrorsDoNotShowTheKey(t *testing.T) {
	secret := strings.Repeat("5e", 31)
	_, err := config.ParseKeys([]byte("version: 1\nidentity: " + secret))
	wantError(t, err, "line 2: identity: want 64 hex digits")
	if strings.Contains(fmt.Sprint(err), secret) {
		t.Error(err)
	}
}

// fuzzFile checks that whatever parses survives being written and read again.
func fuzzFile[T interface{ Marshal() ([]byte, error) }](f *testing.F, seed T, parse func([]byte) (T, error)) {
	f.Add(must(seed.Marshal()))
	f.Fuzz(func(t *testing.T, data []byte) {
		value, err := parse(data)
		if err != nil {
			return
		}
		if again, err := parse(must(value.Marshal())); err != nil || !reflect.DeepEqual(value, again) {
			t.Fatalf("%+v became %+v, %v", value, again, err)
		}
	})
}

func FuzzParseConfig(f *testing.F) {
	f.Add([]byte("version: 1\nretention: &a {maxBytes: 1.5GiB, maxAge: 1.5d}\nmempool: *a"))
	seed := config.Default()
	seed.Batch = config.Batch{Interval: time.Second, Bytes: 1234}
	fuzzFile(f, seed, config.ParseConfig)
}

func FuzzParseMembership(f *testing.F) {
	membership, _ := generate(f, 1)
	fuzzFile(f, membership, config.ParseMembership)
}

func FuzzParseKeys(f *testing.F) {
	_, keys := generate(f, 1)
	fuzzFile(f, keys[0], config.ParseKeys)
}
