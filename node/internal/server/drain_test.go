package server_test

import (
	"bufio"
	"fmt"
	"net/http"
	"strings"
	"testing"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/server/servertest"
)

func TestAStoppingNodeAnswersWhatItHasAccepted(t *testing.T) {
	l := servertest.NewLedger()
	l.Set(func(s *servertest.State) { s.Held = true })
	address, stop := servertest.Start(t, l)
	reader, err := grpc(t, address).Subscribe(t.Context(), &ledgerv1.SubscribeRequest{From: 100})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = reader.Close() }()
	kept := announce(t, curl{base: "http://" + address}, len(payloadJSON(1)))
	fmt.Fprint(kept, payloadJSON(1))
	if err := l.AwaitAccepted(t.Context(), 1); err != nil {
		t.Fatal(err)
	}

	go stop()
	reader.Receive()
	l.Set(func(s *servertest.State) { s.Held = false })
	contains(t, fmt.Sprint(reader.Err()), "unavailable", "stopping")
	contains(t, readAll(t, kept), "200 OK", "Connection: close", `{"index":"0"}`)
}

func TestALeavingMemberEndsKeptConnectionsButNoCall(t *testing.T) {
	l, address, c := start(t)
	reader, err := grpc(t, address).Subscribe(t.Context(), &ledgerv1.SubscribeRequest{})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = reader.Close() }()
	kept := dial(t, c)
	contains(t, ask(t, kept, "/status", ""), "200")

	l.Set(func(s *servertest.State) { s.Standing = ledger.StandingLeaving })
	if got := readAll(t, kept); got != "" {
		t.Errorf("the idle connection got %q", got)
	}
	l.Add("last")
	if !reader.Receive() {
		t.Error(reader.Err())
	}
	late := announce(t, c, 2)
	fmt.Fprint(late, "{}")
	response, err := http.ReadResponse(bufio.NewReader(late), nil)
	if err != nil {
		t.Fatal(err)
	}
	if _ = response.Body.Close(); !response.Close {
		t.Error("a submitter may keep its connection")
	}
}

func TestNobodyWaitsInSilenceAtAStaleNode(t *testing.T) {
	l, address, c := start(t)
	l.Add("a")
	reader, err := grpc(t, address).Subscribe(t.Context(), &ledgerv1.SubscribeRequest{From: 1})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = reader.Close() }()
	contains(t, reader.ResponseHeader().Get("X-Accel-Buffering"), "no")

	l.SetLowBandwidth(true)
	reader.Receive()
	contains(t, fmt.Sprint(reader.Err()), "unavailable", "does not follow the ledger", "low-bandwidth")
	contains(t, c.call(t, "Read", `{"from":1,"wait":true}`), "503", "low-bandwidth")
	contains(t, c.call(t, "Read", `{"from":0,"wait":true}`), "200", "YQ==")

	l.SetLowBandwidth(false)
	servertest.Eventually(t, "it waits again", func() bool {
		conn := dial(t, c)
		const body = `{"from":1,"wait":true}`
		fmt.Fprintf(conn, "POST %sRead HTTP/1.0\r\nConnect-Timeout-Ms: 50\r\nContent-Type: application/json\r\nContent-Length: %d\r\n\r\n%s", service, len(body), body)
		return strings.Contains(readAll(t, conn), "deadline_exceeded")
	})
}
