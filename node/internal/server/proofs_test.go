package server_test

import (
	"bytes"
	"math/rand/v2"
	"net/http"
	"path/filepath"
	"testing"

	"connectrpc.com/connect"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
	"github.com/dispersedledger/dispersedledger/api/ledger/v1/ledgerv1connect"
	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/cosign"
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
