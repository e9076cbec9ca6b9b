package cli

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/server/servertest"
)

// homeWith returns as much of a home as editing its clients takes.
func homeWith(t *testing.T, settings string) string {
	t.Helper()
	home := t.TempDir()
	if err := os.WriteFile(filepath.Join(home, config.ConfigFile), []byte("version: 1\n"+settings), 0o600); err != nil {
		t.Fatal(err)
	}
	return home
}

func awaitExit(t *testing.T, status int, args ...string) {
	t.Helper()
	servertest.Eventually(t, fmt.Sprint("dl ", args, " exits with ", status), func() bool { return dl(t, args...).exit() == status })
}

func TestARunningNodeFollowsItsClients(t *testing.T) {
	home := homeWith(t, "")
	list := filepath.Join(home, config.ClientsFile)
	l := serve(t, func(c *config.Config) { c.Client.ClientsFile = list })
	t.Setenv("DL_HOME", home)
	dl(t, "status").exits(0)
	token := dl(t, "clients", "add", "orders", "--role", "write", "--rate", "1MB/s").exits(0, "first client")
	if kept, _ := os.ReadFile(list); len(token) != 65 || strings.Contains(string(kept), token[:64]) {
		t.Errorf("it printed %q, and keeps\n%s", token, kept)
	}
	old := file(t, token)
	awaitExit(t, 1, "status")
	dl(t, "submit", "--token-file", old, file(t, "a")).exits(0)
	dl(t, "low-bandwidth", "on", "--token-file", old).exits(1, "--role admin")
	admin := file(t, dl(t, "clients", "add", "root", "--role", "admin").exits(0))
	awaitExit(t, 0, "low-bandwidth", "off", "--token-file", admin)

	next := file(t, dl(t, "clients", "rotate", "orders").exits(0))
	awaitExit(t, 0, "status", "--token-file", next)
	dl(t, "status", "--token-file", old).exits(0)
	dl(t, "clients", "list").exits(0, "orders  write  1MB/s  2")
	dl(t, "clients", "rotate", "orders", "--finish").exits(0)
	awaitExit(t, 1, "status", "--token-file", old)
	dl(t, "submit", "--token-file", next, file(t, "b")).exits(0)

	dl(t, "clients", "remove", "orders").exits(0)
	dl(t, "clients", "list", "-o", "json").exits(0, `[{"name":"root","role":"admin","tokens":1,"certificates":0}]`)
	dl(t, "clients", "remove", "root").exits(0)
	awaitExit(t, 1, "status", "--token-file", admin)
	dl(t, "status").exits(1, "dl clients add")
	wantLedger(t, l, "a", "b")
}

func TestAClientIsKnownByItsCertificate(t *testing.T) {
	served, _ := servertest.WriteCertificate(t, t.TempDir())
	own, _ := servertest.WriteCertificate(t, t.TempDir())
	home := homeWith(t, "client: {tls: {certFile: c, keyFile: k}}")
	if out := dl(t, "clients", "add", "orders", "--home", home, "--role", "write", "--certificate", own.CertFile).exits(0); out != "" {
		t.Errorf("it printed %q", out)
	}
	l := serve(t, func(c *config.Config) {
		c.Client.TLS, c.Client.ClientsFile = served, filepath.Join(home, config.ClientsFile)
	})
	t.Setenv("DL_CA_FILE", served.CertFile)
	dl(t, "submit", "--cert-file", own.CertFile, "--key-file", own.KeyFile, file(t, "a")).exits(0)
	dl(t, "status", "--cert-file", served.CertFile, "--key-file", served.KeyFile).exits(1, "certificate is not valid at this node")
	dl(t, "status", "--cert-file", own.CertFile, "--key-file", served.KeyFile).exits(1, "does not match")
	dl(t, "status").exits(1, "needs a bearer token")
	wantLedger(t, l, "a")
}

func TestClientsThatAreAddedAtOnceAreAllKept(t *testing.T) {
	home := homeWith(t, "observer: true")
	var runs []*invocation
	for i := range 12 {
		runs = append(runs, dl(t, "clients", "add", fmt.Sprint("c", i), "--home", home, "--role", "read"))
	}
	for _, run := range runs {
		run.exits(0)
	}
	if table := dl(t, "clients", "list", "--home", home).exits(0); strings.Count(table, " read ") != len(runs) {
		t.Errorf("the clients are\n%s", table)
	}
}

func TestABadEditOfClientsChangesNothing(t *testing.T) {
	home := homeWith(t, "")
	t.Setenv("DL_HOME", home)
	dl(t, "clients", "add", "orders", "--role", "write").exits(0)
	before := dl(t, "clients", "list").exits(0)
	dl(t, "clients", "add", "orders", "--role", "admin").exits(1, "dl clients rotate")
	dl(t, "clients", "add", "Orders", "--role", "admin").exits(1, "a client orders already")
	dl(t, "clients", "add", "a/b", "--role", "read").exits(2, "letters, digits")
	dl(t, "clients", "add", "a", "--role", "root").exits(2, "none of read, write and admin")
	dl(t, "clients", "add", "a").exits(2, "role")
	for rate, want := range map[string]string{"1MB": "not a rate", "8Mb/s": "not a rate in bytes", "0B/s": "not above zero", "1M/s": "ambiguous", "": "not a rate"} {
		dl(t, "clients", "add", "a", "--role", "write", "--rate", rate).exits(2, want)
	}
	dl(t, "clients", "add", "a", "--role", "write", "--certificate", file(t, "")).exits(1, "client.tls.certFile")
	dl(t, "clients", "remove", "nobody").exits(1, "no client")
	dl(t, "clients", "list", "--home", t.TempDir()).exits(1, "has no config.yaml")
	if after := dl(t, "clients", "list").exits(0); after != before {
		t.Errorf("the clients are now\n%s", after)
	}

	exposed := homeWith(t, "clientListen: ':7400'\nclient: {allowUnauthenticated: true}")
	dl(t, "clients", "add", "a", "--home", exposed, "--role", "read").exits(1, "in the clear")
	if err := os.WriteFile(filepath.Join(home, config.ClientsFile), []byte("version: 1\nclients: ["), 0o600); err != nil {
		t.Fatal(err)
	}
	dl(t, "clients", "add", "a", "--role", "read").exits(1, "clients.yaml: not valid YAML")
}
