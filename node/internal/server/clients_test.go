package server_test

import (
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"connectrpc.com/connect"
	"connectrpc.com/grpcreflect"
	"github.com/prometheus/client_golang/prometheus"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/server"
	"github.com/dispersedledger/dispersedledger/node/internal/server/servertest"
)

// client returns one whose token is its name.
func client(name string, role config.Role, rate config.Rate) config.NamedClient {
	return config.NamedClient{Name: name, Role: role, Rate: rate, Tokens: []config.Credential{config.TokenCredential(name)}}
}

// listClients replaces a file in one step, as `dl clients` does.
func listClients(t *testing.T, path string, clients ...config.NamedClient) {
	t.Helper()
	text, err := config.Clients(clients).Marshal()
	if err == nil {
		writeFile(t, path+".new", string(text))
		err = os.Rename(path+".new", path)
	}
	if err != nil {
		t.Fatal(err)
	}
}

func withClients(t *testing.T, clients ...config.NamedClient) (path string, change func(*config.Config)) {
	path = filepath.Join(t.TempDir(), config.ClientsFile)
	listClients(t, path, clients...)
	return path, func(c *config.Config) { c.Client.ClientsFile = path }
}

func as(address, token string) curl { return curl{base: "http://" + address, token: token} }

func bearing(t *testing.T, token string) context.Context {
	patient, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	t.Cleanup(cancel)
	ctx, call := connect.NewClientContext(patient)
	if token != "" {
		call.RequestHeader().Set("Authorization", "Bearer "+token)
	}
	return ctx
}

func TestEachRoleHasItsRights(t *testing.T) {
	_, clients := withClients(t, client("read", config.RoleRead, 0), client("write", config.RoleWrite, 0), client("admin", config.RoleAdmin, 0))
	_, address, _ := start(t, clients)
	for _, call := range allCalls() {
		administers := strings.Contains(call, "/Set")
		writes := administers || strings.Contains(call, "/Submit") || strings.HasPrefix(call, "Holds/")
		for role, forbidden := range map[string]bool{"read": writes, "write": administers, "admin": false} {
			got := as(address, role).do(t.Context(), http.MethodPost, "/dispersedledger.ledger.v1."+call, strings.NewReader("{}"))
			if strings.HasPrefix(got, "401") || strings.HasPrefix(got, "403") != forbidden {
				t.Errorf("%s gives the role %s %.80q", call, role, got)
			}
		}
	}
}

// A witness passes on what a ledger is given.
type witness struct {
	*servertest.Ledger
	batches chan ledger.Batch
}

func (w witness) Submit(ctx context.Context, batch ledger.Batch, wait bool) (ledger.Ticket, error) {
	w.batches <- batch
	return w.Ledger.Submit(ctx, batch, wait)
}

func TestABatchSaysWhoseItIs(t *testing.T) {
	tokens := filepath.Join(t.TempDir(), "tokens")
	writeFile(t, tokens, "token-that-is-first\ntoken-that-is-second")
	_, clients := withClients(t, client("orders", config.RoleWrite, 0))
	w := witness{servertest.NewLedger(), make(chan ledger.Batch, 1)}
	address, _ := servertest.Start(t, w, clients, func(c *config.Config) { c.Client.TokenFile = tokens })
	submit := func(token string) ledger.Batch {
		contains(t, as(address, token).call(t, "Submit", payloadJSON(1)), "200")
		return <-w.batches
	}
	named, first, second := submit("orders"), submit("token-that-is-first"), submit("token-that-is-second")
	if named.Client != "orders" || named.Token != "" || first.Client != "" || first.Token == second.Token || !second.IsListed(first.Token) {
		t.Errorf("the batches are %+v, %+v and %+v", named, first, second)
	}
	writeFile(t, tokens, "token-that-is-second")
	servertest.Eventually(t, "the first token is no longer listed", func() bool { return !second.IsListed(first.Token) })
	if again := submit("token-that-is-second"); again.Token != second.Token {
		t.Errorf("the token %s is now %s", second.Token, again.Token)
	}
}

func TestTheFirstClientClosesANodeForGood(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), config.ClientsFile)
	address, _, awaitProblems := run(t, func(c *config.Client) { c.ClientsFile = path })
	stranger, err := grpc(t, address).Subscribe(bearing(t, ""), &ledgerv1.SubscribeRequest{From: 100})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = stranger.Close() }()
	listClients(t, path, client("orders", config.RoleWrite, 0))
	stranger.Receive()
	contains(t, fmt.Sprint(stranger.Err()), "revoked")
	contains(t, as(address, "orders").get(t, "/status"), "200")

	for _, c := range []struct {
		spoil   func()
		problem string
	}{
		{func() { writeFile(t, path, "") }, "the file is empty"},
		{func() { _ = os.Remove(path) }, "BadCredentials client.clientsFile: open"},
	} {
		c.spoil()
		awaitProblems(c.problem)
		contains(t, as(address, "").get(t, "/status"), "401")
		contains(t, as(address, "orders").get(t, "/status"), "401")
	}
}

func TestARestartWithoutTheClientsFileOpensNothing(t *testing.T) {
	path, clients := withClients(t, client("orders", config.RoleWrite, 0))
	var cfg config.Config
	_, stop := servertest.Start(t, servertest.NewLedger(), clients, func(c *config.Config) { cfg = *c })
	stop()
	if err := os.Remove(path); err != nil {
		t.Fatal(err)
	}
	_, err := server.New(servertest.NewLedger(), cfg, prometheus.NewRegistry(), slog.New(slog.DiscardHandler))
	mark := filepath.Join(cfg.DataDir, "had-clients")
	contains(t, fmt.Sprint(err), path, mark)

	if err := os.Remove(mark); err != nil {
		t.Fatal(err)
	}
	address, _ := servertest.Start(t, servertest.NewLedger(), func(c *config.Config) { *c = cfg })
	contains(t, as(address, "").get(t, "/status"), "200")
}

func TestRevokingAClientEndsItsCallsAndItsMetrics(t *testing.T) {
	t.Parallel()
	kept, demoted := client("kept", config.RoleWrite, 0), client("demoted", config.RoleWrite, 0)
	path, clients := withClients(t, kept, demoted, client("gone", config.RoleWrite, 0))
	l, address, _ := start(t, clients)
	streams := map[string]*submitStream{}
	send := func(name string, index uint64) {
		t.Helper()
		if err := streams[name].Send(&ledgerv1.SubmitBatchRequest{Payloads: [][]byte{[]byte(name)}}); err != nil {
			t.Fatal(err)
		}
		wantIndex(t, streams[name], index)
	}
	for i, name := range []string{"kept", "demoted", "gone"} {
		stream, err := grpc(t, address).SubmitStream(bearing(t, name))
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _, _ = stream.CloseRequest(), stream.CloseResponse() })
		streams[name] = stream
		send(name, uint64(i))
	}
	body, rest := io.Pipe()
	slow := make(chan string, 1)
	go func() {
		slow <- as(address, "gone").do(t.Context(), http.MethodPost, "/dispersedledger.ledger.v1.Ledger/Submit", body)
	}()
	fmt.Fprint(rest, `{"payload":`)
	as(address, "kept").awaitMetric(t, `dl_api_client_streams{client="gone"} 2`)
	contains(t, as(address, "kept").get(t, "/metrics"), `dl_api_client_entries_total{client="gone"} 1`, `dl_api_client_bytes_total{client="gone"} 4`)

	demoted.Role = config.RoleRead
	listClients(t, path, kept, demoted)
	for _, name := range []string{"demoted", "gone"} {
		_, err := streams[name].Receive()
		contains(t, fmt.Sprint(err), "unavailable", "revoked")
	}
	as(address, "kept").awaitMetric(t, `dl_api_refusals_total{reason="token"} 3`)
	fmt.Fprint(rest, `"aGk="}`)
	_ = rest.Close()
	contains(t, <-slow, "503", "revoked")
	send("kept", 3)
	if metrics := as(address, "kept").get(t, "/metrics"); strings.Contains(metrics, `"gone"`) || len(l.Payloads()) != 4 {
		t.Errorf("the ledger has %q, and the metrics are\n%s", l.Payloads(), metrics)
	}
}

func TestRevokingAClientEndsItsReflection(t *testing.T) {
	t.Parallel()
	kept := client("kept", config.RoleRead, 0)
	path, clients := withClients(t, kept, client("gone", config.RoleRead, 0))
	_, address, _ := start(t, clients)
	reflection := grpcreflect.NewClient(h2c(t), "http://"+address, connect.WithGRPC())
	stream := reflection.NewStream(t.Context(), grpcreflect.WithRequestHeaders(http.Header{"Authorization": {"Bearer gone"}}))
	defer func() { _, _ = stream.Close() }()
	if _, err := stream.ListServices(); err != nil {
		t.Fatal(err)
	}
	listClients(t, path, kept)
	as(address, "kept").awaitMetric(t, `dl_api_refusals_total{reason="token"} 1`)
	var err error
	servertest.Eventually(t, "the stream ends", func() bool {
		_, err = stream.ListServices()
		return err != nil
	})
	contains(t, fmt.Sprint(err), "revoked")
}

func TestARateBindsItsClientAlone(t *testing.T) {
	t.Parallel()
	path, clients := withClients(t, client("slow", config.RoleWrite, 1), client("free", config.RoleWrite, 0), client("reader", config.RoleRead, 1))
	l, address, _ := start(t, clients)
	l.Set(func(s *servertest.State) { s.Full = true })
	contains(t, as(address, "slow").call(t, "Submit", payloadJSON(3000)), "429", "mempool")
	l.Set(func(s *servertest.State) { s.Full = false })
	contains(t, as(address, "slow").call(t, "Submit", payloadJSON(3000)), "200") // what was refused has cost nothing
	contains(t, as(address, "slow").call(t, "Submit", payloadJSON(1)), "429", "above its rate of 1B/s")
	contains(t, as(address, "free").call(t, "Submit", payloadJSON(3000)), "200")
	contains(t, as(address, "free").get(t, "/metrics"), `dl_api_client_refusals_total{client="slow"} 2`, `dl_api_client_refusals_total{client="free"} 0`)

	contains(t, as(address, "reader").call(t, "Read", "{}"), "200")
	read := make(chan string, 1)
	go func() { read <- as(address, "reader").call(t, "Read", "{}") }()
	stream, err := grpc(t, address).SubmitStream(bearing(t, "slow"))
	if err == nil {
		err = stream.Send(&ledgerv1.SubmitBatchRequest{Payloads: [][]byte{nil}})
	}
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _, _ = stream.CloseRequest(), stream.CloseResponse() }()
	as(address, "free").awaitMetric(t, `dl_api_client_streams{client="slow"} 1`)
	as(address, "free").awaitMetric(t, `dl_api_client_streams{client="reader"} 1`)
	contains(t, as(address, "free").call(t, "Submit", payloadJSON(1)), "200")
	if len(read) > 0 {
		t.Error("the reader is not held back")
	}
	listClients(t, path, client("slow", config.RoleWrite, 1e6), client("reader", config.RoleRead, 0))
	wantIndex(t, stream, 3)
	contains(t, <-read, "200")
}

func TestOneClientCannotUseUpAnothersCallsOrRoom(t *testing.T) {
	_, clients := withClients(t, client("flood", config.RoleWrite, 0), client("quiet", config.RoleWrite, 0))
	const streams, size = 4, 100 << 10
	_, address, _ := start(t, clients, func(c *config.Config) { c.Client.MaxStreams, c.Client.MaxPendingBytes = streams, 640<<10 })
	flood, quiet := as(address, "flood"), as(address, "quiet")
	// Each of these takes a buffer of 256 KiB, and never ends.
	stall := func() {
		body, rest := io.Pipe()
		t.Cleanup(func() { _ = rest.Close() })
		go flood.do(t.Context(), http.MethodPost, "/dispersedledger.ledger.v1.Ledger/Submit", body)
		_, _ = rest.Write(make([]byte, 200<<10))
	}
	stall()
	stall()
	quiet.awaitMetric(t, "dl_api_pending_bytes 524288")
	contains(t, quiet.call(t, "Submit", payloadJSON(size)), "200")

	for range streams - 2 {
		subscription, err := grpc(t, address).Subscribe(bearing(t, "flood"), &ledgerv1.SubscribeRequest{From: 100})
		if err != nil {
			t.Fatal(err)
		}
		defer func() { _ = subscription.Close() }()
	}
	contains(t, flood.call(t, "Submit", payloadJSON(1)), "429", "client.maxStreams")
	contains(t, quiet.call(t, "Submit", payloadJSON(1)), "200")
}

func TestACertificateIsOfNoUseToAnotherSitesPage(t *testing.T) {
	served, roots := servertest.WriteCertificate(t, t.TempDir())
	files, _ := servertest.WriteCertificate(t, t.TempDir())
	own, err := tls.LoadX509KeyPair(files.CertFile, files.KeyFile)
	if err != nil {
		t.Fatal(err)
	}
	_, clients := withClients(t, config.NamedClient{Name: "orders", Role: config.RoleWrite, Certificates: []config.Credential{config.CertificateCredential(own.Leaf)}})
	_, address, _ := start(t, clients, func(c *config.Config) { c.Client.TLS = served })
	browser := &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots, Certificates: []tls.Certificate{own}}}}
	defer browser.CloseIdleConnections()
	for site, want := range map[string]int{"same-origin": http.StatusOK, "cross-site": http.StatusForbidden} {
		request, _ := http.NewRequestWithContext(t.Context(), http.MethodPost, "https://"+address+"/dispersedledger.ledger.v1.Ledger/Submit", strings.NewReader(payloadJSON(1)))
		request.Header = http.Header{"Content-Type": {"application/json"}, "Sec-Fetch-Site": {site}}
		response, err := browser.Do(request)
		if err != nil {
			t.Fatal(err)
		}
		if _ = response.Body.Close(); response.StatusCode != want {
			t.Errorf("a %s page gets %s", site, response.Status)
		}
	}
}
