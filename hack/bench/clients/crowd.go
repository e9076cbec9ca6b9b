package main

import (
	"bytes"
	"cmp"
	"context"
	"io"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dispersedledger/dispersedledger/api/ledger/v1/ledgerv1connect"
)

const (
	// callsPerConnection spreads HTTP/2's calls over many connections, since each has windows to fill.
	callsPerConnection = 5
	// refusalPause keeps refused clients from spending the CPU that the nodes share with them.
	refusalPause = 500 * time.Millisecond
)

// A crowd is the clients of one case. They share one encoded request, so that the crowd stays cheap.
type crowd struct {
	benchCase
	method, url string
	header      http.Header
	body        []byte

	done, refused atomic.Int64
}

func newCrowd(address string, c benchCase) *crowd {
	if plain := c.pressure.plain; plain != nil {
		method, header := http.MethodPost, http.Header{"Content-Type": {plain.contentType}, "Content-Encoding": {plain.encoding}}
		if plain.body == nil {
			method = http.MethodGet
		}
		return &crowd{benchCase: c, method: method, url: "http://" + address + "/entries", header: header, body: plain.body}
	}
	contentType := c.dialect.unary
	if c.pressure.streams {
		contentType = c.dialect.streaming
	}
	return &crowd{
		benchCase: c,
		url:       "http://" + address + "/" + ledgerv1connect.LedgerName + "/" + c.pressure.method,
		method:    http.MethodPost,
		header:    http.Header{"Content-Type": {contentType}},
		body:      encode(contentType, c.pressure.request),
	}
}

func (c *crowd) run(ctx context.Context) {
	var protocols http.Protocols
	protocols.SetHTTP1(!c.dialect.multiplexed)
	protocols.SetUnencryptedHTTP2(c.dialect.multiplexed)
	var clients sync.WaitGroup
	var shared *http.Transport
	for i := range c.clients {
		if !c.dialect.multiplexed || i%callsPerConnection == 0 {
			shared = &http.Transport{
				Protocols: &protocols, MaxConnsPerHost: 1,
				HTTP2: &http.HTTP2Config{MaxReceiveBufferPerStream: 64 << 10},
			}
			defer shared.CloseIdleConnections()
		}
		transport := shared
		clients.Go(func() { c.keepCalling(ctx, transport) })
	}
	clients.Wait()
}

func (c *crowd) keepCalling(ctx context.Context, transport *http.Transport) {
	for {
		ok := c.call(ctx, transport)
		switch {
		case ctx.Err() != nil:
			return
		case ok:
			c.done.Add(1)
		default:
			c.refused.Add(1)
			time.Sleep(refusalPause)
		}
	}
}

func (c *crowd) call(ctx context.Context, transport *http.Transport) (ok bool) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var body io.Reader = bytes.NewReader(c.body)
	if c.pressure.withholds {
		body = io.MultiReader(bytes.NewReader(c.body[:len(c.body)-1]), silence{ctx.Done()})
	}
	request, err := http.NewRequestWithContext(ctx, c.method, c.url, body)
	if err != nil {
		return false
	}
	request.ContentLength = int64(len(c.body))
	request.Header = c.header
	response, err := transport.RoundTrip(request)
	if err != nil {
		return false
	}
	defer func() {
		cancel()
		_ = response.Body.Close()
	}()
	if c.pressure.ignores && succeeded(response) {
		<-ctx.Done()
	}
	_, err = io.Copy(io.Discard, response.Body)
	return err == nil && succeeded(response)
}

// succeeded does not see a failure that a Connect or gRPC-Web stream reports at the end of its body.
func succeeded(response *http.Response) bool {
	const status = "Grpc-Status"
	return response.StatusCode == http.StatusOK && cmp.Or(response.Header.Get(status), response.Trailer.Get(status), "0") == "0"
}

// silence is a reader that gives nothing until it is over.
type silence struct{ over <-chan struct{} }

func (s silence) Read([]byte) (int, error) {
	<-s.over
	return 0, io.ErrUnexpectedEOF
}
