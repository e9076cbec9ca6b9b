package server_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"net/http"
	"testing"

	"connectrpc.com/connect"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
	"github.com/dispersedledger/dispersedledger/api/ledger/v1/ledgerv1connect"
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
	for protocol, option := range map[string]connect.ClientOption{
		"connect": connect.WithClientOptions(), "grpc": connect.WithGRPC(), "grpc-web": connect.WithGRPCWeb(),
	} {
		for codec, encoding := range map[string]connect.ClientOption{"proto": connect.WithClientOptions(), "json": connect.WithProtoJSON()} {
			for version, client := range map[string]*http.Client{"1": {Transport: &http.Transport{DisableKeepAlives: true}}, "2": h2c(t)} {
				if protocol == "grpc" && version == "1" {
					continue
				}
				t.Run(fmt.Sprintf("%s+%s over %s", protocol, codec, version), func(t *testing.T) {
					proveAll(t, ledgerv1connect.NewProofsClient(client, "http://"+address, option, encoding), payloads)
				})
			}
		}
	}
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
