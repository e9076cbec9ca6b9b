package server_test

import (
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
	"github.com/dispersedledger/dispersedledger/node/config"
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

func TestAReadOnlyTokenChangesNothing(t *testing.T) {
	tokens, readTokens := filepath.Join(t.TempDir(), "tokens"), filepath.Join(t.TempDir(), "read-tokens")
	writeFile(t, tokens, "writer")
	writeFile(t, readTokens, "reader")
	for _, tokenFile := range []string{tokens, ""} {
		l := servertest.NewLedger()
		address, _ := servertest.Start(t, l, func(c *config.Config) { c.Client.TokenFile, c.Client.ReadTokenFile = tokenFile, readTokens })
		status := func(token, call string) int {
			request, _ := http.NewRequestWithContext(t.Context(), http.MethodPost, "http://"+address+"/dispersedledger.ledger.v1."+call, strings.NewReader("{}"))
			request.Header.Set("Authorization", "Bearer "+token)
			request.Header.Set("Content-Type", "application/json")
			response, err := http.DefaultTransport.RoundTrip(request)
			if err != nil {
				t.Fatal(err)
			}
			_ = response.Body.Close()
			return response.StatusCode
		}
		for _, call := range allCalls() {
			writes := strings.Contains(call, "/Submit") || strings.Contains(call, "/Set")
			if got := status("reader", call); (got == http.StatusForbidden) != writes || got == http.StatusUnauthorized {
				t.Errorf("%s gives a reader the status %d", call, got)
			}
			if got := status("stranger", call); got != http.StatusUnauthorized {
				t.Errorf("%s gives a stranger the status %d", call, got)
			}
		}
		if got := status("writer", "Ledger/Status"); (got == http.StatusOK) != (tokenFile != "") {
			t.Errorf("with the tokenFile %q, a writer gets %d", tokenFile, got)
		}
	}
}
