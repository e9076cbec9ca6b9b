package server_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"

	"connectrpc.com/connect"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
	"github.com/dispersedledger/dispersedledger/api/ledger/v1/ledgerv1connect"
	"github.com/dispersedledger/dispersedledger/node/internal/server/servertest"
)

func h2c(t testing.TB) *http.Client {
	var protocols http.Protocols
	protocols.SetUnencryptedHTTP2(true)
	transport := &http.Transport{Protocols: &protocols, HTTP2: &http.HTTP2Config{MaxReceiveBufferPerStream: 64 << 10}}
	t.Cleanup(transport.CloseIdleConnections)
	return &http.Client{Transport: transport}
}

// grpc speaks the gRPC protocol with the library's own codec.
func grpc(t *testing.T, address string) ledgerv1connect.LedgerClient {
	return ledgerv1connect.NewLedgerClient(h2c(t), "http://"+address, connect.WithGRPC())
}

type submitStream = connect.BidiStreamForClientSimple[ledgerv1.SubmitBatchRequest, ledgerv1.SubmitResponse]

func sendAll(t *testing.T, api ledgerv1connect.LedgerClient, payloads ...string) *submitStream {
	t.Helper()
	stream, err := api.SubmitStream(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _, _ = stream.CloseRequest(), stream.CloseResponse() })
	for _, payload := range payloads {
		if err := stream.Send(&ledgerv1.SubmitBatchRequest{Payloads: [][]byte{[]byte(payload)}}); err != nil && !errors.Is(err, io.EOF) {
			t.Fatal(err)
		}
	}
	return stream
}

func wantIndex(t *testing.T, stream *submitStream, want uint64) {
	t.Helper()
	if response, err := stream.Receive(); err != nil || response.Index == nil || response.GetIndex() != want {
		t.Fatalf("got %v, %v, want index %d", response, err, want)
	}
}

func TestStreamAnswersInOrderAndStopsAtARefusal(t *testing.T) {
	l, address, _ := start(t)
	l.Set(func(s *servertest.State) { s.Held, s.MaxTransactionBytes = true, 5 })
	stream := sendAll(t, grpc(t, address), "a", "b", "too long", "c")
	if err := l.AwaitAccepted(t.Context(), 2); err != nil {
		t.Fatal(err)
	}
	l.Set(func(s *servertest.State) { s.Held = false })
	wantIndex(t, stream, 0)
	wantIndex(t, stream, 1)
	if _, err := stream.Receive(); connect.CodeOf(err) != connect.CodeInvalidArgument {
		t.Errorf("got %v", err)
	}
	if got := l.Payloads(); !slices.Equal(got, []string{"a", "b"}) {
		t.Errorf("the ledger holds %q", got)
	}
}

func TestOversizedEnvelopeNamesTheLimit(t *testing.T) {
	_, address, _ := start(t)
	_, err := sendAll(t, grpc(t, address), strings.Repeat("x", 4<<20)).Receive()
	contains(t, fmt.Sprint(err), "invalid_argument", "1048576 bytes for a transaction")
}

func TestFullMempoolRefusesCallsAndPushesBackOnStreams(t *testing.T) {
	l, address, c := start(t)
	l.Set(func(s *servertest.State) { s.Full = true })
	api := grpc(t, address)
	stream := sendAll(t, api, strings.Repeat("x", 9997), "next")
	c.awaitMetric(t, "dl_api_pending_bytes 10000")
	if _, err := api.Submit(t.Context(), &ledgerv1.SubmitRequest{Payload: []byte("refused")}); connect.CodeOf(err) != connect.CodeResourceExhausted {
		t.Errorf("got %v", err)
	}
	l.Set(func(s *servertest.State) { s.Full = false })
	wantIndex(t, stream, 0)
	wantIndex(t, stream, 1)
	c.awaitMetric(t, "dl_api_pending_bytes 0")
}

func TestSlowSubscriberHoldsUpNobody(t *testing.T) {
	l, address, _ := start(t)
	const count = 40
	subscribe := func() *connect.ServerStreamForClient[ledgerv1.Page] {
		stream, err := grpc(t, address).Subscribe(t.Context(), &ledgerv1.SubscribeRequest{})
		if err != nil {
			t.Fatal(err)
		}
		return stream
	}
	slow, fast := subscribe(), subscribe()
	l.Add(slices.Repeat([]string{strings.Repeat("x", 100_000)}, count)...)
	for _, stream := range []*connect.ServerStreamForClient[ledgerv1.Page]{fast, slow} {
		for next := uint64(0); next < count; {
			if !stream.Receive() {
				t.Fatal(stream.Err())
			}
			for _, entry := range stream.Msg().GetEntries() {
				if entry.GetIndex() != next {
					t.Fatalf("got entry %d, want %d", entry.GetIndex(), next)
				}
				next++
			}
		}
	}
}

func TestShutdownEndsWaitingCallsAsUnavailable(t *testing.T) {
	l := servertest.NewLedger()
	address, stop := servertest.Start(t, l)
	api := grpc(t, address)
	idle := sendAll(t, api, "a")
	wantIndex(t, idle, 0)
	l.Set(func(s *servertest.State) { s.Held = true })
	waiting := sendAll(t, api, "b")
	if err := l.AwaitAccepted(t.Context(), 2); err != nil {
		t.Fatal(err)
	}
	stop()
	for _, stream := range []*submitStream{idle, waiting} {
		if _, err := stream.Receive(); connect.CodeOf(err) != connect.CodeUnavailable {
			t.Errorf("got %v", err)
		}
	}
}

// FuzzRequestBody checks that no body breaks a call or leaks what it reserved.
func FuzzRequestBody(f *testing.F) {
	address, _ := servertest.Start(f, servertest.NewLedger())
	client := h2c(f)
	calls := [][2]string{
		{"SubmitStream", "application/connect+proto"}, {"SubmitStream", "application/connect+json"},
		{"SubmitBatch", "application/grpc"}, {"Submit", "application/json"}, {"Digest", "application/proto"},
	}
	f.Add(uint8(0), []byte("\x00\x00\x00\x00\x03\x0a\x01a\x00\x00\x00\x20\x00"))
	f.Add(uint8(0), []byte("\x00\x00\x00\x00\x00\x20\x01"))
	f.Add(uint8(2), []byte("\x01\xff\xff\xff\xff"))
	f.Add(uint8(3), []byte(`{"payload":"YQ=="}`))
	f.Fuzz(func(t *testing.T, choice uint8, body []byte) {
		call := calls[int(choice)%len(calls)]
		response, err := client.Post("http://"+address+service+call[0], call[1], bytes.NewReader(body))
		if err != nil {
			t.Fatal(err)
		}
		if _, err := io.Copy(io.Discard, response.Body); errors.Join(err, response.Body.Close()) != nil {
			t.Fatal(err)
		}
		curl{base: "http://" + address}.awaitMetric(t, "dl_api_pending_bytes 0")
	})
}
