package server

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"

	"connectrpc.com/connect"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
)

const (
	// smallMessage bounds the requests that submit nothing. Messages up to this size are not counted
	// as pending, so that an overloaded node still answers them.
	smallMessage = 4 << 10
	// framingBytes covers the tags, quotes and spacing of the largest batch.
	framingBytes = 16 * ledger.MaxBatchEntries

	pageBytes      = 256 << 10
	smallPageBytes = 8 << 10
	// sendingBytes is how much may wait for slow readers before all readers get small pages.
	sendingBytes = 32 << 20
)

// A call accounts for the memory of one request and its answer. It stands in for the request's body,
// and learns the size of each message before Connect buffers it: from Content-Length, or from the
// envelope that gRPC and Connect's streams put around each message.
//
//	| flags (1) | size (4, big-endian) | message |
type call struct {
	guard   *guard
	ctx     context.Context
	body    io.ReadCloser
	control *http.ResponseController

	submits   bool
	stream    bool // of requests, which waits for room where the others are refused
	enveloped bool

	limit    int64 // of one message
	envelope [5]byte
	unread   []byte // the part of envelope that Connect has yet to see
	left     int64  // of the current message
	reserved int64  // in guard.pending
	page     int64  // in guard.sending
}

type callKey struct{}

// callOf returns the call of a handler's context. Every handler runs behind [guard.meter].
func callOf(ctx context.Context) *call {
	c, _ := ctx.Value(callKey{}).(*call)
	return c
}

func (c *call) begin(contentLength int64) error {
	c.limit = smallMessage
	if c.submits {
		c.limit = int64(c.guard.service.Status().MaxBatchBytes)*4/3 + framingBytes // room for base64
	}
	if !c.stream && contentLength != 0 {
		c.expectInput(true)
	}
	switch {
	case c.enveloped:
		return nil
	case contentLength < 0:
		return c.reserve(c.limit)
	}
	return c.reserve(contentLength)
}

func (c *call) Read(p []byte) (n int, err error) {
	if c.enveloped {
		n, err = c.readEnveloped(p)
	} else if n, err = c.body.Read(p); int64(n) > c.left {
		return 0, c.tooLarge()
	} else {
		c.left -= int64(n)
	}
	if errors.Is(err, io.EOF) || c.stream && c.left == 0 {
		c.expectInput(false)
	}
	return n, err
}

func (c *call) readEnveloped(p []byte) (int, error) {
	if len(c.unread) == 0 && c.left == 0 {
		if _, err := io.ReadFull(c.body, c.envelope[:]); err != nil {
			return 0, err
		}
		if err := c.reserve(int64(binary.BigEndian.Uint32(c.envelope[1:]))); err != nil {
			return 0, err
		}
		c.unread = c.envelope[:]
		if c.stream {
			c.expectInput(true)
		}
	}
	if len(c.unread) > 0 {
		n := copy(p, c.unread)
		c.unread = c.unread[n:]
		return n, nil
	}
	n, err := c.body.Read(p[:min(int64(len(p)), c.left)])
	c.left -= int64(n)
	return n, err
}

// Close may be called during a Read on HTTP/2, and ends it.
func (c *call) Close() error {
	return c.body.Close()
}

// expectInput starts or stops the clock, so that a stalled sender cannot keep what it reserved.
func (c *call) expectInput(on bool) {
	var deadline time.Time
	if on {
		deadline = time.Now().Add(stallTimeout)
	}
	_ = c.control.SetReadDeadline(deadline)
}

// reserve makes room for the next message.
func (c *call) reserve(size int64) error {
	c.releaseRequest()
	if size > c.limit {
		return c.tooLarge()
	}
	c.left = size
	if size <= smallMessage {
		return nil
	}
	budget := c.guard.limits.MaxPendingBytes
	size = min(size, int64(budget))
	if c.stream {
		if err := c.guard.pending.Acquire(c.ctx, size); err != nil {
			return err
		}
	} else if !c.guard.pending.TryAcquire(size) {
		c.guard.metrics.refuse(refusedPending)
		return connect.NewError(connect.CodeResourceExhausted,
			fmt.Errorf("the node has its limit of %s of requests pending (client.maxPendingBytes): try again, or use a stream", budget))
	}
	c.reserved = size
	c.guard.metrics.pending.Add(float64(size))
	return nil
}

// releaseRequest says that the last message is no longer held.
func (c *call) releaseRequest() {
	if c.reserved > 0 {
		c.guard.pending.Release(c.reserved)
		c.guard.metrics.pending.Sub(float64(c.reserved))
		c.reserved = 0
	}
}

func (c *call) tooLarge() error {
	c.guard.metrics.refuse(refusedSize)
	err := fmt.Errorf("%w: the request exceeds the limit of %d bytes", ledger.ErrTooLarge, c.limit)
	if c.submits {
		status := c.guard.service.Status()
		err = fmt.Errorf("%w: the limit is %d bytes for a transaction, and %d for a batch",
			ledger.ErrTooLarge, status.MaxTransactionBytes, status.MaxBatchBytes)
	}
	return connect.NewError(connect.CodeInvalidArgument, err)
}

// reservePage returns how many bytes the next page may hold, and starts the clock for taking it. It
// never waits, so slow readers hold up nobody.
func (c *call) reservePage() int {
	c.page = pageBytes
	if c.guard.sending.Load() >= sendingBytes {
		c.page = smallPageBytes
	}
	c.guard.sending.Add(c.page)
	_ = c.control.SetWriteDeadline(time.Now().Add(stallTimeout))
	return int(c.page)
}

func (c *call) releasePage() {
	if c.page > 0 {
		c.guard.sending.Add(-c.page)
		c.page = 0
	}
}

// pageTaken is for a call that goes on after its page.
func (c *call) pageTaken() {
	c.releasePage()
	_ = c.control.SetWriteDeadline(time.Time{})
}
