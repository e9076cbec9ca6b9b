package server_test

import (
	"bytes"
	"context"
	"math/rand/v2"
	"net/http"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"connectrpc.com/connect"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
	"github.com/dispersedledger/dispersedledger/api/ledger/v1/ledgerv1connect"
	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/cosign"
	"github.com/dispersedledger/dispersedledger/node/internal/server/servertest"
)

func TestProofsThatAreNotTakenHoldLittleAndKeepNobodyWaiting(t *testing.T) {
	large := make([]byte, mebibyte-1)
	_, _ = rand.NewChaCha8([32]byte{}).Read(large)
	payloads := [][]byte{large, {}, []byte("small"), large[:70_000]}
	l, address, _ := start(t)
	for _, payload := range payloads {
		l.Add(string(payload))
	}
	before, stalled := liveBytes(), h2c(t)
	for range 200 {
		response, err := stalled.Post("http://"+address+ledgerv1connect.ProofsProveProcedure, "application/grpc", bytes.NewReader(make([]byte, 5)))
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = response.Body.Close() })
		if _, err := response.Body.Read(make([]byte, 1)); err != nil {
			t.Fatal("a proof is refused: ", err, response.Header, response.Trailer)
		}
	}
	if taken := liveBytes() - before; taken > 80*mebibyte {
		t.Errorf("they take %d MiB", taken/mebibyte)
	}
	inEveryProtocol(t, func(t *testing.T, client *http.Client, options ...connect.ClientOption) {
		proveAll(t, ledgerv1connect.NewProofsClient(client, "http://"+address, options...), payloads)
	})
}

func proveAll(t *testing.T, api ledgerv1connect.ProofsClient, payloads [][]byte) {
	for i, payload := range payloads {
		want := cosign.InclusionText(payload, cosign.InclusionEnd(uint64(i), nil, []byte("— unsigned\n")))
		if got, err := api.Prove(t.Context(), &ledgerv1.ProveRequest{Index: uint64(i)}); err != nil || got.GetText() != string(want) {
			t.Errorf("entry %d: %.100q, %v", i, got.GetText(), err)
		}
	}
	if _, err := api.Prove(t.Context(), &ledgerv1.ProveRequest{Index: uint64(len(payloads))}); connect.CodeOf(err) != connect.CodeNotFound {
		t.Errorf("beyond the end: %v", err)
	}
}

func TestTilesNeedWhatReadingNeeds(t *testing.T) {
	const token = "a-token-that-only-reads"
	path := filepath.Join(t.TempDir(), "tokens")
	writeFile(t, path, token)
	_, _, stranger := start(t, func(c *config.Config) { c.Client.ReadTokenFile = path })
	reader := curl{base: stranger.base, token: token}
	for _, path := range []string{"/tlog/checkpoint", "/tlog/tile/0/000", "/tlog/tile/entries/000"} {
		contains(t, stranger.get(t, path), "401")
		contains(t, reader.get(t, path), "404", "has no inclusion proofs")
	}
}

// An unanswered ledger's members never sign the origins of its first entry.
type unanswered struct {
	*servertest.Ledger
	waiting atomic.Int64
}

func (l *unanswered) Origins(ctx context.Context, from, _ uint64) ([]byte, error) {
	if from > 0 {
		return []byte{byte(l.waiting.Load())}, nil
	}
	l.waiting.Add(1)
	<-ctx.Done()
	return nil, ctx.Err()
}

func TestAFloodOfQuestionsForTheMembersWaitsBehindItself(t *testing.T) {
	l := &unanswered{Ledger: servertest.NewLedger()}
	address, _ := servertest.Start(t, l)
	flood, other := ledgerv1connect.NewOriginsClient(h2c(t), "http://"+address), ledgerv1connect.NewOriginsClient(h2c(t), "http://"+address)
	if _, err := flood.SignOrigins(t.Context(), &ledgerv1.SignOriginsRequest{}); connect.CodeOf(err) != connect.CodeInvalidArgument {
		t.Errorf("an empty range gives %v", err)
	}
	var calls sync.WaitGroup
	t.Cleanup(calls.Wait)
	for range 20 {
		calls.Go(func() { _, _ = flood.SignOrigins(t.Context(), &ledgerv1.SignOriginsRequest{To: 1}) })
	}
	servertest.Eventually(t, "the flood has come", func() bool {
		return l.waiting.Load() > 0 && strings.Contains(curl{base: "http://" + address}.get(t, "/metrics"), "streams 21\n")
	})
	if got, err := other.SignOrigins(t.Context(), &ledgerv1.SignOriginsRequest{From: 1, To: 2}); err != nil || got.GetOrigins()[0] != 1 {
		t.Errorf("another client finds %v calls before it: %v", got.GetOrigins(), err)
	}
}
