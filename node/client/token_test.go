package client_test

import (
	"crypto/tls"
	"errors"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/client"
	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/server/servertest"
)

const secret = "b6a1c0de94f7425e8d3a7c15f02e9b48"

func withSecret() (string, error) { return secret, nil }

// guarded gives a node a certificate, and makes it ask for the secret.
func guarded(t *testing.T, files config.TLS) func(*config.Config) {
	t.Helper()
	tokens := filepath.Join(t.TempDir(), "tokens")
	check(t, os.WriteFile(tokens, []byte(secret), 0o600))
	return func(c *config.Config) { c.Client.TLS, c.Client.TokenFile = files, tokens }
}

// stranger is a server that no token must reach. It speaks as a node without TLS does.
func stranger(t *testing.T, handler http.HandlerFunc) string {
	t.Helper()
	server := httptest.NewUnstartedServer(handler)
	server.Config.Protocols = new(http.Protocols)
	server.Config.Protocols.SetUnencryptedHTTP2(true)
	server.Start()
	t.Cleanup(server.Close)
	return server.Listener.Addr().String()
}

func TestATokenLeavesTheHostInTheClearOnlyIfTheAddressSaysSo(t *testing.T) {
	for address, allowed := range map[string]bool{
		"127.0.0.1:1": true, "[::1]:1": true, "localhost:1": true, "http://node.invalid:1": true, "https://node.invalid": true,
		"node.invalid:1": false, "192.0.2.1:1": false, "127.0.0.1.invalid:1": false, "127.0.0.1:1,node.invalid:1": false,
	} {
		if _, err := client.New(address, client.Options{Token: withSecret}); (err == nil) != allowed || err != nil && !strings.Contains(err.Error(), "in the clear") {
			t.Errorf("%q: %v", address, err)
		}
		for _, options := range []client.Options{{}, {Token: withSecret, TLS: new(tls.Config)}} {
			if _, err := client.New(address, options); err != nil && !allowed {
				t.Errorf("%q with no token, or with TLS: %v", address, err)
			}
		}
	}
}

func TestATokenFollowsNoRedirectAndNoAddressThatANodeNames(t *testing.T) {
	elsewhere := stranger(t, func(_ http.ResponseWriter, r *http.Request) { t.Errorf("it got %q", r.Header.Get("Authorization")) })
	options := client.Options{Token: withSecret, RetryFor: time.Millisecond}
	redirecting := stranger(t, http.RedirectHandler("http://"+elsewhere, http.StatusTemporaryRedirect).ServeHTTP)
	if _, err := dial(t, redirecting, options).Status(t.Context()); err == nil {
		t.Error("a redirect was taken for an answer")
	}
	_, address := startNode(t, otherMember)
	batch := client.Batch{Payloads: payment.Payloads, To: client.Destination{Cluster: "c1", Member: "node-0", DiskID: "d1", Address: elsewhere}}
	if _, err := dial(t, address, options).Submit(t.Context(), batch); !errors.Is(err, client.ErrNodeChanged) {
		t.Errorf("got %v", err)
	}
}

func TestWithTLSATokenGoesToAMembersOwnAddressIfThatHasTheCertificate(t *testing.T) {
	files, roots := servertest.WriteCertificate(t, t.TempDir())
	strange, _ := servertest.WriteCertificate(t, t.TempDir())
	own, impostor, other := servertest.NewLedger(), servertest.NewLedger(), servertest.NewLedger()
	other.Set(otherMember)
	ownAddress, _ := servertest.Start(t, own, guarded(t, files))
	impostorAddress, _ := servertest.Start(t, impostor, guarded(t, strange))
	address, _ := servertest.Start(t, other, guarded(t, files))
	c := dial(t, address, client.Options{TLS: &tls.Config{RootCAs: roots}, Token: withSecret, RetryFor: time.Millisecond})
	batch := client.Batch{Payloads: payment.Payloads, To: client.Destination{Cluster: "c1", Member: "node-0", DiskID: "d1", Address: impostorAddress}}
	if _, err := c.Submit(t.Context(), batch); !errors.Is(err, client.ErrNodeChanged) {
		t.Errorf("got %v", err)
	}
	batch.To.Address = strings.Replace(ownAddress, "127.0.0.1", "localhost", 1) // a name that the certificate lacks
	_, err := c.Submit(t.Context(), batch)
	check(t, err)
	wantLedger(t, impostor)
	wantLedger(t, own, "pay 5")
}
