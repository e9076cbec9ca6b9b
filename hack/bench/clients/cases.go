package main

import (
	"bytes"
	"compress/gzip"
	"crypto/rand"
	"fmt"
	"slices"

	"google.golang.org/protobuf/proto"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
)

// The default limits.
const (
	largestPayload = 1 << 20
	mostEntries    = 16384
)

// A pressure is one thing that many clients do at once, again and again.
type pressure struct {
	name    string
	clients int
	entries [][][]byte // batches that the ledger holds beforehand
	method  string
	request proto.Message
	plain   *plainRequest // in place of a method and its request

	streams   bool // whether the method is a streaming one
	needsH2   bool
	withholds bool // the request's last byte
	ignores   bool // the answer
}

// A plainRequest is one for /entries. It is a GET unless it has a body.
type plainRequest struct {
	contentType, encoding string
	body                  []byte
}

func gzipped(body []byte) *plainRequest {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, _ = w.Write(body) // to memory
	_ = w.Close()
	return &plainRequest{encoding: "gzip", body: packed.Bytes()}
}

func pressures() []pressure {
	large := [][]byte{make([]byte, largestPayload)}
	_, _ = rand.Read(large[0]) // or the node would keep only a twentieth
	largeEntries := slices.Repeat([][][]byte{large}, 64)
	empty := func(count int) [][]byte { return slices.Repeat([][]byte{{}}, count) }
	batch := func(payloads [][]byte) proto.Message { return &ledgerv1.SubmitBatchRequest{Payloads: payloads} }
	subscribe := &ledgerv1.SubscribeRequest{}
	return []pressure{
		{name: "submit 1 MiB", clients: 100, method: "SubmitBatch", request: batch(large)},
		{name: "stream 1 MiB", clients: 100, method: "SubmitStream", request: batch(large), streams: true, needsH2: true},
		{name: "stall in 1 MiB", clients: 100, method: "SubmitBatch", request: batch(large), withholds: true},
		{name: "submit full batches", clients: 40, method: "SubmitBatch", request: batch(empty(mostEntries))},
		{name: "submit overfull batches", clients: 40, method: "SubmitBatch", request: batch(empty(400_000))},
		{name: "subscribe to 1 MiB", clients: 400, entries: largeEntries, method: "Subscribe", request: subscribe, streams: true},
		{name: "subscribe and stall", clients: 400, entries: largeEntries, method: "Subscribe", request: subscribe, streams: true, ignores: true},
		{name: "read 1 MiB", clients: 400, entries: largeEntries, method: "Read", request: &ledgerv1.ReadRequest{}},
		{name: "read full pages", clients: 400, entries: [][][]byte{empty(mostEntries)}, method: "Read", request: &ledgerv1.ReadRequest{}},
		{name: "post 1 MiB", clients: 100, plain: &plainRequest{body: large[0]}},
		{name: "post and stall", clients: 100, plain: &plainRequest{body: large[0]}, withholds: true},
		{name: "post gzip of 1 MiB", clients: 100, plain: gzipped(make([]byte, largestPayload))},
		{name: "post gzip of 100 MiB", clients: 100, plain: gzipped(make([]byte, 100*largestPayload))},
		{name: "get and stall", clients: 400, entries: largeEntries, plain: &plainRequest{}, ignores: true},
	}
}

type benchCase struct {
	pressure pressure
	dialect  dialect
	clients  int
}

func (c benchCase) String() string {
	return fmt.Sprintf("%s, %d clients, %s", c.pressure.name, c.clients, c.dialect.name)
}

// allCases has each pressure in each dialect, at its usual size and at ten times that. The latter reaches
// client.maxConnections over HTTP/1, and nearly client.maxStreams over HTTP/2.
func allCases() (cases []benchCase) {
	for _, p := range pressures() {
		spoken := dialects
		if p.plain != nil {
			spoken = plainDialects
		}
		for _, d := range spoken {
			if d.multiplexed || !p.needsH2 {
				cases = append(cases, benchCase{p, d, p.clients}, benchCase{p, d, 10 * p.clients})
			}
		}
	}
	return cases
}
