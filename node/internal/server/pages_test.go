package server_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"net/http"
	"strings"
	"testing"

	"connectrpc.com/connect"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
	"github.com/dispersedledger/dispersedledger/api/ledger/v1/ledgerv1connect"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/server/servertest"
)

// stallSubscribers returns once each has been sent the start of the first entry, which none of them reads.
func stallSubscribers(t *testing.T, address string, count int) {
	client := h2c(t)
	for range count {
		response, err := client.Post("http://"+address+service+"Subscribe", "application/grpc", bytes.NewReader(make([]byte, 5)))
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = response.Body.Close() })
		if _, err := response.Body.Read(make([]byte, 1)); err != nil {
			t.Fatal(err)
		}
	}
}

func TestSubscribersThatDoNotReadHoldLittle(t *testing.T) {
	l, address, _ := start(t)
	l.Add(strings.Repeat("x", mebibyte))
	before := liveBytes()
	stallSubscribers(t, address, 300)
	// That is 32 MiB of pieces, and for each stream its state and the client's window.
	if taken := liveBytes() - before; taken > 80*mebibyte {
		t.Errorf("they take %d MiB", taken/mebibyte)
	}
}

func inEveryProtocol(t *testing.T, test func(*testing.T, *http.Client, ...connect.ClientOption)) {
	for protocol, option := range map[string]connect.ClientOption{
		"connect": connect.WithClientOptions(), "grpc": connect.WithGRPC(), "grpc-web": connect.WithGRPCWeb(),
	} {
		for codec, encoding := range map[string]connect.ClientOption{"proto": connect.WithClientOptions(), "json": connect.WithProtoJSON()} {
			for version, client := range map[string]*http.Client{"1": {Transport: &http.Transport{DisableKeepAlives: true}}, "2": h2c(t)} {
				if protocol == "grpc" && version == "1" {
					continue
				}
				t.Run(fmt.Sprintf("%s+%s over %s", protocol, codec, version), func(t *testing.T) { test(t, client, option, encoding) })
			}
		}
	}
}

// With the stalled subscribers, the large entry goes in the smallest pieces.
func TestEveryProtocolAndCodecSubmitsAndReads(t *testing.T) {
	large := make([]byte, mebibyte-1)
	_, _ = rand.NewChaCha8([32]byte{}).Read(large)
	payloads := [][]byte{large, {}, []byte("small"), large[:10_001], large[:70_000]}
	l, address, _ := start(t)
	l.Add(string(large))
	stallSubscribers(t, address, 100)
	inEveryProtocol(t, func(t *testing.T, client *http.Client, options ...connect.ClientOption) {
		submitAndRead(t, l, ledgerv1connect.NewLedgerClient(client, "http://"+address, options...), payloads)
	})
}

func submitAndRead(t *testing.T, l *servertest.Ledger, api ledgerv1connect.LedgerClient, payloads [][]byte) {
	first := l.Status().Delivered
	_, oneErr := api.Submit(t.Context(), &ledgerv1.SubmitRequest{Payload: payloads[0]})
	_, restErr := api.SubmitBatch(t.Context(), &ledgerv1.SubmitBatchRequest{Payloads: payloads[1:]})
	stream, err := api.Subscribe(t.Context(), &ledgerv1.SubscribeRequest{From: first})
	if oneErr != nil || restErr != nil || err != nil {
		t.Fatal(oneErr, restErr, err)
	}
	defer func() { _ = stream.Close() }()
	end := first + uint64(len(payloads))
	for _, nextPage := range []func(from uint64) (*ledgerv1.Page, error){
		func(from uint64) (*ledgerv1.Page, error) {
			return api.Read(t.Context(), &ledgerv1.ReadRequest{From: from})
		},
		func(uint64) (*ledgerv1.Page, error) { stream.Receive(); return stream.Msg(), stream.Err() },
	} {
		for next := first; next < end; {
			page, err := nextPage(next)
			if err != nil || len(page.GetEntries()) == 0 {
				t.Fatalf("at %d: no entries, %v", next, err)
			}
			for _, entry := range page.GetEntries() {
				if entry.GetIndex() != next || !bytes.Equal(entry.GetPayload(), payloads[next-first]) || entry.GetProposer() != "node-0" {
					t.Fatalf("entry %d is wrong", next)
				}
				next++
			}
			if digest, _ := l.Digest(next); page.GetDigest() != fmt.Sprintf("%x", digest) {
				t.Fatalf("the digest of %d entries is wrong", next)
			}
		}
	}
	if page, err := api.Read(t.Context(), &ledgerv1.ReadRequest{From: end}); err != nil || len(page.GetEntries()) > 0 {
		t.Errorf("beyond the end: %v, %v", page, err)
	}
}

// failingReads fails every read after some.
type failingReads struct {
	*servertest.Ledger
	allowed chan struct{}
}

func (f failingReads) Read(from uint64, maxEntries, maxBytes int) (ledger.Page, error) {
	select {
	case <-f.allowed:
		return f.Ledger.Read(from, maxEntries, maxBytes)
	default:
		return ledger.Page{}, ledger.ErrBusy
	}
}

func TestAFailedReadIsRetryableAndNeverPassesForAPage(t *testing.T) {
	l := failingReads{servertest.NewLedger(), make(chan struct{}, 1)}
	l.Add(strings.Repeat("x", 5*mebibyte)) // which is two pieces
	address, _ := servertest.Start(t, l)
	c := curl{base: "http://" + address}
	contains(t, c.call(t, "Read", "{}"), "503", "unavailable")
	l.allowed <- struct{}{}
	contains(t, c.call(t, "Read", "{}"), "unexpected EOF")
}
