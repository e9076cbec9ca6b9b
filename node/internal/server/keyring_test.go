package server_test

import (
	"net/http"
	"path/filepath"
	"strings"
	"testing"
	"time"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/server/servertest"
)

func allCalls() (calls []string) {
	services := ledgerv1.File_api_ledger_v1_ledger_proto.Services()
	for i := range services.Len() {
		service := services.Get(i)
		for j := range service.Methods().Len() {
			calls = append(calls, string(service.Name()+"/"+service.Methods().Get(j).Name()))
		}
	}
	return calls
}

func TestEachTokenHasItsRights(t *testing.T) {
	dir := t.TempDir()
	files := config.Client{TokenFile: filepath.Join(dir, "w"), BackupTokenFile: filepath.Join(dir, "b"), ReadTokenFile: filepath.Join(dir, "r")}
	writeFile(t, files.TokenFile, "token-of-a-writer")
	writeFile(t, files.BackupTokenFile, "token-of-a-backup")
	writeFile(t, files.ReadTokenFile, "token-of-a-reader\ntoken-of-a-backup")
	for _, tokenFile := range []string{files.TokenFile, ""} {
		_, address, _ := start(t, func(c *config.Config) {
			c.Client.TokenFile, c.Client.BackupTokenFile, c.Client.ReadTokenFile = tokenFile, files.BackupTokenFile, files.ReadTokenFile
		})
		for _, call := range allCalls() {
			writes := strings.Contains(call, "/Submit") || strings.Contains(call, "/Set") || call == "Holds/Release"
			for who, want := range map[string]struct{ known, forbidden bool }{
				"stranger": {}, "reader": {true, writes || call == "Holds/Hold"}, "backup": {true, writes},
				"writer": {tokenFile != "", tokenFile != "" && strings.Contains(call, "/Set")},
			} {
				c := curl{base: "http://" + address, token: "token-of-a-" + who}
				got := c.do(t.Context(), http.MethodPost, "/dispersedledger.ledger.v1."+call, strings.NewReader("{}"))
				if strings.HasPrefix(got, "401") == want.known || strings.HasPrefix(got, "403") != want.forbidden {
					t.Errorf("%s gives a %s %.80q", call, who, got)
				}
			}
		}
	}
}

func TestHoldsAndGapsShowInTheStatus(t *testing.T) {
	l, _, c := start(t)
	holds := func(method, body string) string {
		return c.do(t.Context(), http.MethodPost, "/dispersedledger.ledger.v1.Holds/"+method, strings.NewReader(body))
	}
	contains(t, holds("Hold", `{"name":"nightly","index":7,"leaseSeconds":60}`), "200")
	if lease := l.Status().Holds[0].Lease; lease != time.Minute {
		t.Errorf("the lease is %s", lease)
	}
	contains(t, holds("Hold", `{"name":"a b"}`), "invalid_argument")
	l.Set(func(s *servertest.State) {
		s.Retains, s.LowBandwidth, s.Gaps = true, true, []ledger.Gap{{From: 2, To: 5}}
	})
	contains(t, c.get(t, "/status"), `"holds":[{"name":"nightly","index":7`, `"gaps":[{"from":2,"to":5}]`, `"retains":true`,
		`"stale":"the member is in low-bandwidth mode"`, `"keySeconds":86400`)
	contains(t, holds("Release", `{"name":"nightly"}`), "200")
	contains(t, holds("Release", `{"name":"nightly"}`), "not_found")
}
