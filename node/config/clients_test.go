package config_test

import (
	"crypto/sha256"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/dispersedledger/dispersedledger/node/config"
)

// This file stands for those that users have. It never changes.
const clientsFixture = "testdata/clients1/" + config.ClientsFile

func TestClientsOfFormat1StillOpen(t *testing.T) {
	text := string(must(os.ReadFile(clientsFixture)))
	want := config.Clients{
		{Name: "orders", Role: config.RoleWrite, Rate: 1e6, Tokens: []config.Credential{config.TokenCredential("old"), config.TokenCredential("new")}},
		{Name: "auditor", Role: config.RoleRead, Certificates: []config.Credential{sha256.Sum256([]byte("key"))}},
	}
	for _, saved := range []string{text, "\ufeff" + strings.ReplaceAll(text, "\n", "\r\n"), string(must(want.Marshal()))} {
		if got := must(config.ParseClients([]byte(saved))); !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v", got)
		}
	}
	oldHash, keyHash := string(must(want[0].Tokens[0].MarshalText())), string(must(want[1].Certificates[0].MarshalText()))
	for problem, edit := range map[string][2]string{
		"newer than this build":   {"version: 1", "version: 2"},
		"none of read":            {"role: read", "role: reader"},
		"role":                    {"    role: read\n", ""},
		"a client orders already": {"auditor", "ORDERS"},
		"that orders has already": {keyHash, oldHash},
		"not a rate":              {"1MB/s", "1MB"},
	} {
		_, err := config.ParseClients([]byte(strings.Replace(text, edit[0], edit[1], 1)))
		wantError(t, err, problem)
	}
}

func TestOnlyAHomeWithClientsServesBeyondLoopbackWithoutTokens(t *testing.T) {
	dir := t.TempDir()
	load := func(client string) error {
		for name, text := range map[string]string{
			config.ConfigFile:     "version: 1\nclientListen: ':7400'\nclient: {" + client + "}",
			config.KeysFile:       string(must(os.ReadFile("testdata/format1/keys.yaml"))),
			config.MembershipFile: string(must(os.ReadFile("testdata/format1/membership.yaml"))),
		} {
			if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
				t.Fatal(err)
			}
		}
		_, err := config.Load(dir)
		return err
	}
	wantError(t, load("tls: {external: true}"), "dl clients add")
	wantError(t, load("allowUnauthenticated: true, clientsFile: mistyped"), "does not exist")
	if err := os.WriteFile(filepath.Join(dir, config.ClientsFile), must(os.ReadFile(clientsFixture)), 0o600); err != nil {
		t.Fatal(err)
	}
	if err := load("tls: {external: true}"); err != nil {
		t.Error(err)
	}
	wantError(t, load("allowUnauthenticated: true"), "in the clear")
}

func FuzzParseClients(f *testing.F) {
	f.Add(must(os.ReadFile(clientsFixture)))
	f.Fuzz(func(t *testing.T, text []byte) {
		if clients, err := config.ParseClients(text); err == nil {
			if again, err := config.ParseClients(must(clients.Marshal())); err != nil || len(again) != len(clients) {
				t.Errorf("%+v comes back as %+v, %v", clients, again, err)
			}
		}
	})
}
