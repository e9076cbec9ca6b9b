package server

import (
	"context"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/server/apicodec"
)

// A call is one admitted request and its answer. It stands in for the [http.ResponseWriter], so that
// every answer has a deadline while it is being taken, and none while the call only waits.
//
// Connect speaks the protocols, with their headers, timeouts, errors and trailers. But batches and pages
// go around it, in receive.go and pages.go. It would hold each whole, in a buffer of up to twice the
// size, from a pool that hands the largest buffers to streams that are idle.
//
// In gRPC, gRPC-Web and Connect's streams, each message has an envelope:
//
//	| flags (1) | size (4, big-endian) | message |
type call struct {
	http.ResponseWriter
	guard     *guard
	caller    caller
	request   *http.Request
	control   *http.ResponseController
	unmarshal func(data []byte, message any) error
	format    apicodec.PageFormat
	enveloped bool

	// isLast is asked as the answer begins, and is nil from then on.
	isLast func(*http.Request) bool

	// awaitPace, unless it is nil, holds each message of the answer to the caller's rate.
	awaitPace func() error

	claim   claim
	charged bool // whether the intake knows of the current message

	// muted drops what Connect writes until it flushes: its stand-in for a page that is sent already.
	muted bool
	// broken is set while a page is sent in part. Nothing may follow that.
	broken bool

	writing bool
	stall   *time.Timer // runs while writing
	mu      sync.Mutex
	ended   bool // control may no longer be used
}

const envelopeBytes = 5

type callKey struct{}

// callOf returns the call of a handler's context. Every handler of the Ledger service has one.
func callOf(ctx context.Context) *call {
	c, _ := ctx.Value(callKey{}).(*call)
	return c
}

func newCall(g *guard, w http.ResponseWriter, r *http.Request) *call {
	kind := strings.ToLower(r.Header.Get("Content-Type"))
	c := &call{
		ResponseWriter: w, guard: g, request: r, control: http.NewResponseController(w),
		unmarshal: apicodec.Proto{}.Decode, format: apicodec.Proto{},
		enveloped: strings.HasPrefix(kind, "application/grpc") || strings.HasPrefix(kind, "application/connect+"),
	}
	if mediaType, _, _ := strings.Cut(kind, ";"); strings.Contains(mediaType, "json") {
		c.unmarshal, c.format = apicodec.JSON("json").Unmarshal, apicodec.JSON("json")
	}
	// nginx would otherwise keep a stream's pages until its buffer is full, and spool a slow reader's to its disk.
	w.Header().Set("X-Accel-Buffering", "no")
	c.claim.conn = connOf(r.Context())
	c.claim.interrupt = func() { _ = c.control.SetReadDeadline(longAgo) }
	_ = c.control.SetWriteDeadline(time.Time{})
	return c
}

// longAgo is a deadline that has passed.
var longAgo = time.Unix(1, 0)

func (c *call) beginAnswer() {
	if c.isLast != nil && c.isLast(c.request) {
		c.Header().Set("Connection", "close") // which HTTP/2 turns into GOAWAY
	}
	c.isLast = nil
}

func (c *call) WriteHeader(status int) {
	c.beginAnswer()
	c.ResponseWriter.WriteHeader(status)
}

func (c *call) Write(p []byte) (int, error) {
	if c.muted || c.broken {
		return len(p), nil
	}
	return c.write(p)
}

func (c *call) write(p []byte) (int, error) {
	if c.awaitPace != nil {
		if !c.writing {
			_ = c.awaitPace() // a call that has ended must still be told why
		}
		c.caller.pace.charge(len(p))
	}
	c.beginAnswer()
	c.expectTaking()
	return c.ResponseWriter.Write(p)
}

// Flush implements [http.Flusher]. Connect calls it after each message of a stream.
func (c *call) Flush() { _ = c.flush() }

func (c *call) flush() error {
	c.beginAnswer()
	c.expectTaking()
	err := c.control.Flush()
	c.stall.Stop()
	c.writing, c.muted = false, false
	return err
}

// expectTaking starts the clock for the client to take what is written. A timer costs far less than a
// deadline, which HTTP/2 sets through its connection's goroutine.
func (c *call) expectTaking() {
	switch {
	case c.writing:
	case c.stall != nil:
		c.stall.Reset(stallTimeout)
	default:
		c.stall = time.AfterFunc(stallTimeout, func() {
			c.mu.Lock()
			defer c.mu.Unlock()
			if !c.ended {
				_ = c.control.SetWriteDeadline(longAgo)
			}
		})
	}
	c.writing = true
}

// end leaves a deadline on what net/http has yet to write.
func (c *call) end() {
	c.mu.Lock()
	c.ended = true
	c.mu.Unlock()
	if c.stall != nil {
		c.stall.Stop()
	}
	if c.broken {
		panic(http.ErrAbortHandler) // which resets the stream
	}
	_ = c.control.SetWriteDeadline(time.Now().Add(stallTimeout))
	if c.writing {
		awaitTaken(c.ResponseWriter, c.request)
	}
}

// awaitTaken keeps a request counted until its client has taken the answer. HTTP/2 would otherwise wait
// for that after the handler has returned, in any number of goroutines.
func awaitTaken(w http.ResponseWriter, r *http.Request) {
	if r.ProtoMajor == 2 {
		_ = http.NewResponseController(w).Flush()
	}
}
