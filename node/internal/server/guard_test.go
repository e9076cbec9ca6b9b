package server_test

import (
	"context"
	"fmt"
	"path/filepath"
	"testing"
	"time"

	"connectrpc.com/connect"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
	"github.com/dispersedledger/dispersedledger/node/config"
)

func TestRevokingATokenEndsItsStreamsAndNoOthers(t *testing.T) {
	tokens := filepath.Join(t.TempDir(), "tokens")
	writeFile(t, tokens, "token-that-is-leaked\ntoken-that-is-kept")
	_, address, _ := start(t, func(cfg *config.Config) { cfg.Client.TokenFile = tokens })
	api := grpc(t, address)
	patient, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	as := func(token string) context.Context {
		ctx, call := connect.NewClientContext(patient)
		call.RequestHeader().Set("Authorization", "Bearer "+token)
		return ctx
	}
	send := func(stream *submitStream, index uint64) {
		t.Helper()
		if err := stream.Send(&ledgerv1.SubmitBatchRequest{Payloads: [][]byte{nil}}); err != nil {
			t.Fatal(err)
		}
		wantIndex(t, stream, index)
	}
	open := func(token string, index uint64) *submitStream {
		stream, err := api.SubmitStream(as(token))
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _, _ = stream.CloseRequest(), stream.CloseResponse() })
		send(stream, index)
		return stream
	}
	kept, writer := open("token-that-is-kept", 0), open("token-that-is-leaked", 1)
	reader, err := api.Subscribe(as("token-that-is-leaked"), &ledgerv1.SubscribeRequest{From: 100})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = reader.Close() }()

	writeFile(t, tokens, "token-that-is-kept")
	_, err = writer.Receive()
	contains(t, fmt.Sprint(err), "unavailable", "revoked")
	reader.Receive()
	contains(t, fmt.Sprint(reader.Err()), "unavailable", "revoked")
	send(kept, 2)
}
