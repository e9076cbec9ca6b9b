package server_test

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/server/servertest"
)

// ask makes one request on a connection that stays open, and returns the status or the failure.
func ask(t *testing.T, conn net.Conn, path, token string) string {
	t.Helper()
	fmt.Fprintf(conn, "GET %s HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer %s\r\n\r\n", path, token)
	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	if err != nil {
		return err.Error()
	}
	defer func() { _ = response.Body.Close() }()
	_, _ = io.Copy(io.Discard, response.Body)
	return response.Status
}

const rightToken = "the-right-token-0123"

// withRightToken makes the server ask for rightToken.
func withRightToken(t *testing.T) func(*config.Config) {
	path := filepath.Join(t.TempDir(), "tokens")
	writeFile(t, path, rightToken)
	return func(cfg *config.Config) { cfg.Client.TokenFile = path }
}

// startWithOps returns the way to the ops port too.
func startWithOps(t *testing.T, changes ...func(*config.Config)) (l *servertest.Ledger, client, ops curl) {
	t.Helper()
	// On an address of its own, nothing else takes the port before the server does.
	free, err := net.Listen("tcp", "127.0.0.2:0")
	if err != nil {
		t.Skip("this system has only one loopback address:", err)
	}
	_ = free.Close()
	l, _, client = start(t, append(changes, func(cfg *config.Config) { cfg.OpsListen = free.Addr().String() })...)
	return l, client, curl{base: "http://" + free.Addr().String()}
}

func TestStrangersKeepOutNeitherClientsNorProbes(t *testing.T) {
	_, c, ops := startWithOps(t, withRightToken(t), func(cfg *config.Config) { cfg.Client.MaxConnections = 8 })
	client := dial(t, c)
	contains(t, ask(t, client, "/status", rightToken), "200")
	for range 70 {
		dial(t, ops)
		dial(t, c)
		contains(t, ask(t, dial(t, c), "/healthz", ""), "200")
		contains(t, ask(t, dial(t, c), "/status", "wrong"), "401")
	}
	contains(t, ask(t, client, "/status", rightToken), "200")
	contains(t, ask(t, dial(t, c), "/status", rightToken), "200")
	contains(t, c.get(t, "/readyz"), "200")
	contains(t, ops.get(t, "/readyz"), "200")
}

func TestAFloodOfStrangersClosesOnlyItsOwnHostsConnections(t *testing.T) {
	_, address, c := start(t, withRightToken(t), func(cfg *config.Config) { cfg.Client.MaxConnections = 8 })
	slow, err := (&net.Dialer{LocalAddr: &net.TCPAddr{IP: net.IPv4(127, 0, 0, 2)}}).Dial("tcp", address)
	if err != nil {
		t.Skip("this system has only one loopback address:", err)
	}
	defer func() { _ = slow.Close() }()
	contains(t, ask(t, slow, "/healthz", ""), "200")
	for range 20 {
		contains(t, ask(t, dial(t, c), "/healthz", ""), "200")
	}
	contains(t, ask(t, slow, "/status", rightToken), "200")
}

func TestWithoutTokensSilentConnectionsMakeWay(t *testing.T) {
	_, _, c := start(t, func(cfg *config.Config) { cfg.Client.MaxConnections = 1 })
	prober := dial(t, c)
	contains(t, ask(t, prober, "/healthz", ""), "200")
	servertest.Eventually(t, "a client gets in", func() bool { return strings.HasPrefix(c.call(t, "Status", "{}"), "200") })
}

func TestABodyThatNeverComesHoldsNoConnection(t *testing.T) {
	t.Parallel() // it waits for a deadline
	_, c, ops := startWithOps(t, withRightToken(t))
	conns := map[net.Conn]string{announce(t, c, 10): "401"}
	for _, port := range []curl{c, ops} {
		conn := dial(t, port)
		fmt.Fprint(conn, "GET /healthz HTTP/1.1\r\nHost: localhost\r\nTransfer-Encoding: chunked\r\n\r\n")
		conns[conn] = "200"
	}
	for conn, want := range conns {
		contains(t, readAll(t, conn), want)
	}
}

func TestManyHeadersAreShedAndTheNeededOnesKept(t *testing.T) {
	_, address, _ := start(t, withRightToken(t))
	request, err := http.NewRequestWithContext(t.Context(), http.MethodPost, "http://"+address+service+"Read", strings.NewReader(`{"wait":true}`))
	if err != nil {
		t.Fatal(err)
	}
	request.Header = http.Header{"Content-Type": {"application/json"}, "Authorization": {"Bearer " + rightToken}, "Connect-Timeout-Ms": {"1"}}
	for i := range 300 {
		request.Header.Set(fmt.Sprint("X-", i), "x")
	}
	response, err := h2c(t).Do(request)
	if err != nil {
		t.Fatal(err)
	}
	_ = response.Body.Close()
	contains(t, response.Status, "504")
}
