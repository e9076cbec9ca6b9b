package server_test

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/server"
	"github.com/dispersedledger/dispersedledger/node/internal/server/servertest"
)

// run serves until the test ends, and returns a way to wait until the server's problems hold a text.
func run(t *testing.T, client func(*config.Client)) (address string, registry *prometheus.Registry, awaitProblems func(want string)) {
	t.Helper()
	cfg, registry := config.Default(), prometheus.NewRegistry()
	cfg.ClientListen, cfg.DataDir = "127.0.0.1:0", t.TempDir()
	client(&cfg.Client)
	s, err := server.New(servertest.NewLedger(), cfg, registry, slog.New(slog.DiscardHandler))
	if err != nil {
		t.Fatal(err)
	}
	done := make(chan error)
	go func() { done <- s.Run(t.Context()) }()
	t.Cleanup(func() {
		if err := <-done; err != nil {
			t.Error(err)
		}
	})
	return s.Addr().String(), registry, func(want string) {
		t.Helper()
		servertest.Eventually(t, "the problems are "+want, func() bool { return strings.Contains(fmt.Sprint(s.Problems()), want) })
	}
}

func TestASpoiledTokenFileKeepsNobodyIn(t *testing.T) {
	const kept, revoked = "a-token-that-is-kept", "a-token-that-is-revoked"
	path := filepath.Join(t.TempDir(), "tokens")
	writeFile(t, path, kept)
	address, _, awaitProblems := run(t, func(c *config.Client) { c.ReadTokenFile = path })
	status := func(token string) string { return curl{base: "http://" + address, token: token}.get(t, "/status") }
	for _, c := range []struct {
		spoil         func()
		problem, kept string
	}{
		{func() { writeFile(t, path, kept+"\nrevoked on Monday") }, "line 2: a token is", "200"},
		{func() { writeFile(t, path, kept+"\nx") }, "line 2: the token is too easy", "200"},
		{func() { writeFile(t, path, kept+"\n\xff"+revoked) }, "not UTF-8", "401"},
		{func() { _ = os.Remove(path) }, "BadCredentials client.readTokenFile: open", "401"},
	} {
		writeFile(t, path, kept+"\n"+revoked)
		servertest.Eventually(t, "the token works", func() bool { return strings.HasPrefix(status(revoked), "200") })
		awaitProblems("[]")
		c.spoil()
		awaitProblems(c.problem)
		contains(t, status(revoked), "401")
		contains(t, status("x"), "401")
		contains(t, status(kept), c.kept)
	}
}

func TestACertificateIsReportedBeforeAndAfterItLapses(t *testing.T) {
	const day = 24 * time.Hour
	files := config.TLS{CertFile: filepath.Join(t.TempDir(), "crt"), KeyFile: filepath.Join(t.TempDir(), "key")}
	issue := func(age, left time.Duration) (expiry int64) {
		public, private, keyErr := ed25519.GenerateKey(rand.Reader)
		template := &x509.Certificate{DNSNames: []string{"ledger.example"}, NotBefore: time.Now().Add(-age), NotAfter: time.Now().Add(left)}
		certificate, signErr := x509.CreateCertificate(rand.Reader, template, template, public, private)
		key, marshalErr := x509.MarshalPKCS8PrivateKey(private)
		if err := errors.Join(keyErr, signErr, marshalErr); err != nil {
			t.Fatal(err)
		}
		writeFile(t, files.CertFile, string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate})))
		writeFile(t, files.KeyFile, string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})))
		return template.NotAfter.Unix()
	}
	issue(day, 89*day)
	address, registry, awaitProblems := run(t, func(c *config.Client) { c.TLS = files })
	for _, c := range []struct {
		age, left time.Duration
		want      string
	}{
		{80 * day, 10 * day, `CertificateExpiring the certificate "ledger.example" expires at`},
		{91 * day, -day, "expired at"},
		{-day, 91 * day, "not valid before"},
		{60 * day, 30 * day, "[]"}, // which is when it would be renewed
	} {
		expiry := issue(c.age, c.left)
		awaitProblems(c.want)
		families, err := registry.Gather()
		contains(t, fmt.Sprint(families, err), "dl_api_certificate_expiry_timestamp_seconds", fmt.Sprint(float64(expiry)))
	}

	writeFile(t, files.KeyFile, "half written")
	awaitProblems("BadCredentials client.tls")
	roots := x509.NewCertPool()
	certificate, _ := os.ReadFile(files.CertFile)
	roots.AppendCertsFromPEM(certificate)
	transport := &http.Transport{DisableKeepAlives: true, TLSClientConfig: &tls.Config{RootCAs: roots, ServerName: "ledger.example"}}
	contains(t, browse(t, transport, "https://"+address+service+"Status", "ledger.example", ""), "200")
}

// browse posts as a page of an origin would, under a host name.
func browse(t *testing.T, transport http.RoundTripper, url, host, origin string) string {
	t.Helper()
	request, _ := http.NewRequestWithContext(t.Context(), http.MethodPost, url, strings.NewReader("{}"))
	request.Host, request.Header = host, http.Header{"Content-Type": {"application/json"}, "Authorization": {"Bearer " + rightToken}}
	if origin != "" {
		request.Header.Set("Origin", origin)
	}
	response, err := transport.RoundTrip(request)
	if err != nil {
		t.Fatal(err)
	}
	_ = response.Body.Close()
	return response.Status
}

func TestAStrangersPageCannotReachALoopbackListener(t *testing.T) {
	_, client, ops := startWithOps(t, func(c *config.Config) {
		c.Client.AllowedHosts, c.Client.Advertise, c.Client.AllowedOrigins = "Proxy.example", "own.example:1", "https://app.example"
	})
	_, guarded, guardedOps := startWithOps(t, withRightToken(t))
	for _, transport := range []http.RoundTripper{&http.Transport{DisableKeepAlives: true}, h2c(t).Transport} {
		for _, url := range []string{client.base + service + "Status", ops.base + healthService + "Check"} {
			for _, c := range [][3]string{
				{"page.example:7400", "http://page.example:7400", "403"},
				{"page.example", "", "403"},
				{"127.0.0.1:7400", "http://page.example", "403"},
				{"127.0.0.1:7400", "https://app.example", "200"},
				{"localhost:7400", "", "200"},
				{"proxy.example:80", "", "200"},
				{"own.example:1", "", "200"},
			} {
				if got := browse(t, transport, url, c[0], c[1]); !strings.HasPrefix(got, c[2]) {
					t.Errorf("%s gives %q %s", url, c, got)
				}
			}
		}
		contains(t, browse(t, transport, guarded.base+service+"Status", "any.example", ""), "200")
		contains(t, browse(t, transport, guardedOps.base+healthService+"Check", "any.example", ""), "403")
	}
}

// Beyond loopback any name is answered, so a page whose name is pointed at the node looks like one under a proxy's name.
func TestNoPageChangesAnOpenNodeUnderItsOwnName(t *testing.T) {
	_, address, _ := start(t, func(c *config.Config) {
		c.Client.AllowedHosts, c.Client.AllowedOrigins = "page.example app.example", "http://app.example"
	})
	transport := &http.Transport{DisableKeepAlives: true}
	for _, call := range allCalls() {
		changes := strings.Contains(call, "/Set") || strings.Contains(call, "/Submit") || strings.HasPrefix(call, "Holds/")
		for _, c := range []struct {
			host, origin string
			refused      bool
		}{{"page.example", "http://page.example", changes}, {"page.example", "", false}, {"app.example", "http://app.example", false}} {
			got := browse(t, transport, "http://"+address+"/dispersedledger.ledger.v1."+call, c.host, c.origin)
			if strings.HasPrefix(got, "403") != c.refused {
				t.Errorf("%s from the origin %q gets %s", call, c.origin, got)
			}
		}
	}
}
