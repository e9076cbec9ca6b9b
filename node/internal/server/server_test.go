package server_test

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/server"
	"github.com/dispersedledger/dispersedledger/node/internal/server/servertest"
)

const service = "/dispersedledger.ledger.v1.Ledger/"

// A curl makes HTTP/1.1 requests, each on a connection of its own.
type curl struct {
	base  string
	token string
	roots *x509.CertPool
}

// do returns the status and body, or else the failure.
func (c curl) do(ctx context.Context, method, path string, body io.Reader) string {
	request, err := http.NewRequestWithContext(ctx, method, c.base+path, body)
	if err != nil {
		return err.Error()
	}
	request.Header.Set("Content-Type", "application/json")
	if c.token != "" {
		request.Header.Set("Authorization", "Bearer "+c.token)
	}
	transport := &http.Transport{DisableKeepAlives: true, TLSClientConfig: &tls.Config{RootCAs: c.roots}}
	response, err := transport.RoundTrip(request)
	if err != nil {
		return err.Error()
	}
	defer func() { _ = response.Body.Close() }()
	text, err := io.ReadAll(response.Body)
	if err != nil {
		return err.Error()
	}
	return fmt.Sprintf("%d %s", response.StatusCode, text)
}

func (c curl) get(t *testing.T, path string) string {
	return c.do(t.Context(), http.MethodGet, path, nil)
}

func (c curl) call(t *testing.T, method, body string) string {
	return c.do(t.Context(), http.MethodPost, service+method, strings.NewReader(body))
}

func (c curl) awaitMetric(t *testing.T, sample string) {
	t.Helper()
	servertest.Eventually(t, sample, func() bool { return strings.Contains(c.get(t, "/metrics"), "\n"+sample+"\n") })
}

func start(t *testing.T, changes ...func(*config.Config)) (*servertest.Ledger, string, curl) {
	t.Helper()
	l := servertest.NewLedger()
	address, _ := servertest.Start(t, l, changes...)
	return l, address, curl{base: "http://" + address}
}

func contains(t *testing.T, got string, wants ...string) {
	t.Helper()
	for _, want := range wants {
		if !strings.Contains(got, want) {
			t.Errorf("got %.400q, want it to hold %q", got, want)
		}
	}
}

func writeFile(t *testing.T, path, content string) {
	t.Helper()
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
}

func payloadJSON(size int) string {
	return `{"payload":"` + base64.StdEncoding.EncodeToString(make([]byte, size)) + `"}`
}

func TestJSONSession(t *testing.T) {
	l, _, c := start(t)
	// printf '%064d61' 0 | xxd -r -p | sha256sum
	const digestOfA = "41a0370c3d9f42773a59e8e01651911cf43b1e3f66944cbb690029debc4eb647"
	for _, step := range [][3]string{
		{"Submit", `{"payload":"YQ==","idempotencyKey":"k"}`, `200 {"index":"0"}`},
		{"Submit", `{"payload":"YQ==","idempotency_key":"k"}`, `200 {"index":"0"}`},
		{"Submit", `{"payload":"Yg==","idempotencyKey":"k"}`, `409 {"code":"already_exists"`},
		{"SubmitBatch", `{"payloads":["YQ==",""]}`, `200 {"index":"1"}`},
		{"Submit", `{"payload":"","wait":"WAIT_ACCEPTED"}`, `200 {}`},
		{"Read", `{"maxEntries":1}`, `200 {"entries":[{"index":"0","payload":"YQ==","epoch":"1","proposer":"node-0","continuesBatch":false,"time":"2027-01-04T12:00:00.000Z","client":""}],"digest":"` + digestOfA},
		{"Read", `{"from":4}`, `200 {"entries":[],"digest":""}`},
		{"Digest", `{"count":1}`, digestOfA},
		{"Digest", `{"count":5}`, `404 {"code":"not_found"`},
		{"Status", ``, `"delivered":"4"`},
		{"Submit", `{}`, "the payload is missing"},
		{"Submit", `{"payload":"YQ==","key":"k"}`, `unknown field \"key\"`},
		{"Submit", `{"payload":"hello, world"}`, "base64"},
		{"Submit", `{"payload":"YQ==","wait":7}`, "must be WAIT_DELIVERED or WAIT_ACCEPTED"},
		{"Submit", `{"payload":"YQ==","diskId":"other"}`, `409 {"code":"aborted"`},
		{"SetLowBandwidth", `{}`, "enabled is missing"},
		{"SetLowBandwidth", `{"enabled":true}`, "200"},
		{"Submit", `{"payload":"YQ=="}`, "node-0 is in low-bandwidth mode"},
		{"Submit", `{"payload":"eg==","wait":"WAIT_ACCEPTED"}`, "200"},
	} {
		contains(t, c.call(t, step[0], step[1]), step[2])
	}
	if got := l.Payloads(); !slices.Equal(got, []string{"a", "a", "", "", "z"}) {
		t.Errorf("the ledger holds %q", got)
	}
	l.Set(func(s *servertest.State) { s.FirstIndex = 3 })
	contains(t, c.call(t, "Read", `{"from":1}`), "out_of_range", "the first kept index is 3")
	contains(t, c.get(t, "/metrics"), `dl_api_calls_total{code="already_exists",method="Submit"} 1`)
}

func TestStatusAndProbes(t *testing.T) {
	l, _, c := start(t)
	var status map[string]any
	if err := json.Unmarshal([]byte(strings.TrimPrefix(c.get(t, "/status"), "200 ")), &status); err != nil {
		t.Fatal(err)
	}
	if status["delivered"] != 0.0 || status["digest"] != strings.Repeat("0", 64) || status["lowBandwidth"] != false {
		t.Errorf("got %v", status)
	}
	l.Set(func(s *servertest.State) {
		s.Network = ledger.Network{Method: "emulator", Revision: "r", Failure: "bad \xff"}
	})
	contains(t, c.call(t, "Status", "{}"), `"network":{"method":"emulator","revision":"r","failure":"bad ?"}`)
	contains(t, c.get(t, "/readyz"), "200")
	l.Set(func(s *servertest.State) { s.Quorum = false })
	contains(t, c.get(t, "/readyz"), "503", "fewer than 3 of 4")
	l.Set(func(s *servertest.State) { s.Quorum, s.Phase = true, ledger.PhaseRejoining })
	contains(t, c.get(t, "/readyz"), "503", "Rejoining")
	contains(t, c.get(t, "/healthz"), "200")
}

func TestOnlyAMembersOwnProblemsMakeItUnready(t *testing.T) {
	l, _, c := start(t)
	report := func(kind ledger.ProblemKind) {
		l.Set(func(s *servertest.State) {
			s.Problems = []ledger.Problem{{Kind: kind, Cause: "the cause", Advice: "the advice"}}
		})
	}
	report(ledger.Stalled)
	contains(t, c.get(t, "/status"), `"Stalled"`, "the cause", "the advice")
	contains(t, c.get(t, "/readyz"), "200")
	report(ledger.MemberStuck)
	contains(t, c.get(t, "/readyz"), "503", "the cause")
	contains(t, c.get(t, "/healthz"), "200")
}

func TestMessageSizeLimit(t *testing.T) {
	l, _, c := start(t)
	contains(t, c.call(t, "Submit", payloadJSON(1<<20)), "200")
	contains(t, c.call(t, "Submit", payloadJSON(1<<20+1)), "400", "1048576")
	contains(t, c.call(t, "Status", strings.Repeat(" ", 5000)+"{}"), "400", "4096")
	unknownLength := io.MultiReader(strings.NewReader(strings.Repeat(" ", 5000) + "{}"))
	contains(t, c.do(t.Context(), http.MethodPost, service+"Status", unknownLength), "400", "4096")

	// The refusal comes before the body, which is never sent.
	contains(t, readAll(t, announce(t, c, 1<<30)), "400", "1048576 bytes for a transaction")
	if n := len(l.Payloads()); n != 1 {
		t.Errorf("%d transactions were taken", n)
	}
}

func dial(t *testing.T, c curl) net.Conn {
	t.Helper()
	conn, err := net.Dial("tcp", strings.TrimPrefix(c.base, "http://"))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

// announce sends the head of a Submit, and none of its body.
func announce(t *testing.T, c curl, size int) net.Conn {
	conn := dial(t, c)
	fmt.Fprintf(conn, "POST %sSubmit HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\nContent-Length: %d\r\n\r\n", service, size)
	return conn
}

func readAll(t *testing.T, conn net.Conn) string {
	t.Helper()
	text, err := io.ReadAll(conn)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestStreamLimit(t *testing.T) {
	l, _, c := start(t, func(cfg *config.Config) { cfg.Client.MaxStreams = 1 })
	l.Set(func(s *servertest.State) { s.Held = true })
	waiting := make(chan string)
	go func() { waiting <- c.call(t, "Submit", payloadJSON(1)) }()
	if err := l.AwaitAccepted(t.Context(), 1); err != nil {
		t.Fatal(err)
	}
	contains(t, c.call(t, "Status", "{}"), "429", "client.maxStreams")
	contains(t, c.get(t, "/readyz"), "200")
	l.Set(func(s *servertest.State) { s.Held = false })
	contains(t, <-waiting, "200")
	c.awaitMetric(t, `dl_api_refusals_total{reason="token"} 0`)
}

func TestConnectionLimit(t *testing.T) {
	_, _, c := start(t, func(cfg *config.Config) { cfg.Client.MaxConnections = 1 })
	first := dial(t, c)
	contains(t, ask(t, first, "/status", ""), "200")
	if got := readAll(t, dial(t, c)); got != "" {
		t.Errorf("the second connection got %q", got)
	}
	fmt.Fprint(first, "GET /metrics HTTP/1.0\r\n\r\n")
	contains(t, readAll(t, first), `dl_api_refusals_total{reason="connections"} 1`)
	contains(t, c.get(t, "/healthz"), "200")
}

func TestCredentialsRotate(t *testing.T) {
	dir := t.TempDir()
	files, oldRoots := servertest.WriteCertificate(t, dir)
	tokens := filepath.Join(dir, "tokens")
	writeFile(t, tokens, "\ufeff# comment\r\nthe-older-token-0123\r\n")
	_, address, _ := start(t, func(cfg *config.Config) { cfg.Client.TLS, cfg.Client.TokenFile = files, tokens })
	as := func(token string) curl { return curl{"https://" + address, token, oldRoots} }
	await := func(c curl, want string) {
		t.Helper()
		servertest.Eventually(t, c.token+" gets "+want, func() bool { return strings.Contains(c.call(t, "Status", "{}"), want) })
	}
	contains(t, as("the-older-token-0123").call(t, "Status", "{}"), "200")
	contains(t, as("the-newer-token-0123").call(t, "Status", "{}"), "401", "not valid")
	contains(t, as("").call(t, "Status", "{}"), "401", "needs a bearer token")
	contains(t, as("").get(t, "/status"), "401")
	contains(t, as("").get(t, "/metrics"), "401")
	contains(t, as("").get(t, "/readyz"), "200")

	writeFile(t, tokens, "the-older-token-0123\nthe-newer-token-0123")
	await(as("the-newer-token-0123"), `"name":"node-0"`)
	contains(t, as("the-older-token-0123").call(t, "Status", "{}"), "200")
	writeFile(t, tokens, "the-newer-token-0123")
	await(as("the-older-token-0123"), "unauthenticated")

	_, newRoots := servertest.WriteCertificate(t, dir)
	await(curl{"https://" + address, "the-newer-token-0123", newRoots}, `"name":"node-0"`)
}

func TestBadSettingsNameTheirField(t *testing.T) {
	_, taken, _ := start(t)
	empty, spaced := filepath.Join(t.TempDir(), "empty"), filepath.Join(t.TempDir(), "spaced")
	writeFile(t, empty, "# none\n")
	writeFile(t, spaced, "\nBearer abc\n")
	for want, change := range map[string]func(*config.Config){
		"holds no token":         func(c *config.Config) { c.Client.TokenFile = empty },
		"line 2: a token":        func(c *config.Config) { c.Client.TokenFile = spaced },
		"client.tls: ":           func(c *config.Config) { c.Client.TLS = config.TLS{CertFile: empty, KeyFile: empty} },
		"clientListen: listen t": func(c *config.Config) { c.ClientListen = taken },
		"opsListen: listen tcp":  func(c *config.Config) { c.OpsListen = taken },
	} {
		cfg := config.Default()
		cfg.ClientListen = "127.0.0.1:0"
		change(&cfg)
		_, err := server.New(servertest.NewLedger(), cfg, prometheus.NewRegistry(), slog.New(slog.DiscardHandler))
		contains(t, fmt.Sprint(err), want)
	}
}
