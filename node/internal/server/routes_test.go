package server_test

import (
	"bufio"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"

	"connectrpc.com/connect"
	"connectrpc.com/grpcreflect"

	"github.com/dispersedledger/dispersedledger/api/ledger/v1/ledgerv1connect"
	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/server/servertest"
)

const healthService = "/grpc.health.v1.Health/"

func TestGRPCHealthFollowsReadiness(t *testing.T) {
	l, c, ops := startWithOps(t, withRightToken(t))
	for _, port := range []curl{c, ops} {
		check := func(service string) string {
			return port.do(t.Context(), http.MethodPost, healthService+"Check", strings.NewReader(`{"service":"`+service+`"}`))
		}
		l.Set(func(s *servertest.State) { s.Problems = []ledger.Problem{{Kind: ledger.Stalled, Cause: "all wait"}} })
		contains(t, check(""), "200", `STATUS_SERVING"`)
		contains(t, check(ledgerv1connect.LedgerName), "200", `STATUS_SERVING"`)
		contains(t, check("other"), "404")
		l.Set(func(s *servertest.State) {
			s.Problems = []ledger.Problem{{Kind: ledger.MemberStuck, Cause: "it waits"}}
		})
		contains(t, check(""), "200", "NOT_SERVING")
	}
}

func TestGRPCHealthCanBeWatched(t *testing.T) {
	l, address, _ := start(t)
	response, err := h2c(t).Post("http://"+address+healthService+"Watch", "application/grpc", strings.NewReader("\x00\x00\x00\x00\x00"))
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = response.Body.Close() }()
	const serving, notServing = 1, 2
	for _, want := range []byte{serving, notServing} {
		var message [7]byte // an envelope, a tag and the status
		if _, err := io.ReadFull(response.Body, message[:]); err != nil || message[6] != want {
			t.Fatalf("got %v, %v, want the status %d", message, err, want)
		}
		l.Set(func(s *servertest.State) { s.Quorum = false })
	}
}

func TestReflectionDescribesEveryServiceToThoseWithAToken(t *testing.T) {
	_, address, _ := start(t, withRightToken(t))
	client := grpcreflect.NewClient(h2c(t), "http://"+address, connect.WithGRPC())
	if _, err := client.NewStream(t.Context()).ListServices(); connect.CodeOf(err) != connect.CodeUnauthenticated {
		t.Errorf("with no token: %v", err)
	}
	stream := client.NewStream(t.Context(), grpcreflect.WithRequestHeaders(http.Header{"Authorization": {"Bearer " + rightToken}}))
	defer func() { _, _ = stream.Close() }()
	services, err := stream.ListServices()
	if err != nil || !slices.Contains(services, ledgerv1connect.LedgerName) {
		t.Fatalf("got %v, %v", services, err)
	}
	for _, name := range services {
		if files, err := stream.FileContainingSymbol(name); err != nil || len(files) == 0 {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestBrowsersAreAllowedByOrigin(t *testing.T) {
	send := func(c curl, method, origin, more string) string {
		conn := dial(t, c)
		fmt.Fprintf(conn, "%s %sStatus HTTP/1.1\r\nHost: localhost\r\nOrigin: %s\r\n%s\r\n", method, service, origin, more)
		response, err := http.ReadResponse(bufio.NewReader(conn), nil)
		if err != nil {
			t.Fatal(err)
		}
		_ = response.Body.Close()
		return fmt.Sprint(response.StatusCode, response.Header)
	}
	const preflight = "Access-Control-Request-Method: POST\r\nAccess-Control-Request-Headers: authorization,content-type\r\n"
	const post = "Content-Type: application/json\r\n"
	const allowed = "Access-Control-Allow-Origin:[https://app.example.com]"
	_, _, c := start(t, withRightToken(t), func(cfg *config.Config) { cfg.Client.AllowedOrigins = "http://localhost:3000 https://*.example.com" })
	contains(t, send(c, "OPTIONS", "https://app.example.com", preflight), "204", allowed, "Allow-Headers:[authorization,content-type]")
	contains(t, send(c, "POST", "https://app.example.com", post), "401", allowed)
	contains(t, send(c, "POST", "https://app.example.com", post+"Authorization: Bearer "+rightToken+"\r\n"), "200", allowed, "Grpc-Status")

	_, _, unset := start(t)
	for _, answer := range []string{
		send(c, "OPTIONS", "https://example.org", preflight), send(c, "POST", "https://example.org", post),
		send(unset, "OPTIONS", "https://app.example.com", preflight), send(unset, "POST", "https://app.example.com", post),
	} {
		if strings.Contains(answer, "Allow-Origin") {
			t.Errorf("an origin was allowed: %s", answer)
		}
	}
}
