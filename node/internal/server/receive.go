package server

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"connectrpc.com/connect"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
)

const (
	// smallMessage bounds the requests that submit nothing. This much of any message is not counted as
	// pending, so that an overloaded node still answers them.
	smallMessage = 4 << 10
	// framingBytes covers the tags, quotes and spacing of the largest batch.
	framingBytes = 16 * ledger.MaxBatchEntries
	// growth is the factor by which a message's buffer grows. Less means more copying, and more means
	// charging for more that has not arrived.
	growth = 4
	// refusedLinger lets the node read client.maxPendingBytes in vain twice a second at most. With more,
	// large calls would be refused for longer after the mempool has room again.
	refusedLinger = 500 * time.Millisecond
)

// largestMessage bounds a request that submits. It leaves room for base64.
func largestMessage(status ledger.Status) int64 {
	return int64(status.MaxBatchBytes)*4/3 + framingBytes
}

// standInBody returns what Connect reads in place of the request's body: an empty message if the
// handler will receive the real one, and otherwise a copy that is known to be small.
func (c *call) standInBody(submits bool) (io.ReadCloser, error) {
	framing := 0
	if c.enveloped {
		framing = envelopeBytes
	}
	if submits {
		return io.NopCloser(bytes.NewReader(make([]byte, framing))), nil
	}
	limit := int64(smallMessage + framing)
	if c.request.ContentLength <= limit {
		body, err := io.ReadAll(io.LimitReader(c.request.Body, limit+1))
		if err != nil {
			return nil, readFailure(err)
		}
		if int64(len(body)) <= limit {
			return io.NopCloser(bytes.NewReader(body)), nil
		}
	}
	c.guard.metrics.refuse(refusedSize)
	return nil, connect.NewError(connect.CodeInvalidArgument,
		fmt.Errorf("%w: the request exceeds the limit of %d bytes", ledger.ErrTooLarge, smallMessage))
}

// receiveOnly decodes the message of a unary call. [call.releaseMessage] must follow, whatever it returns.
func (c *call) receiveOnly(ctx context.Context, message any) (err error) {
	size := c.request.ContentLength
	if c.enveloped {
		size, err = c.readEnvelope()
	}
	if errors.Is(err, io.EOF) {
		return connect.NewError(connect.CodeUnimplemented, errors.New("the request has no message"))
	}
	if err != nil {
		return err
	}
	data, err := c.readMessage(ctx, size)
	if err != nil {
		return err
	}
	return c.decode(ctx, data, message)
}

// receiveNext is [call.receiveOnly] for a stream. It returns [io.EOF] after the last message.
func (c *call) receiveNext(ctx context.Context, message any) error {
	c.claim.waits = true
	_ = c.control.SetReadDeadline(time.Time{}) // a stream may be idle between messages
	size, err := c.readEnvelope()
	if err != nil {
		return err
	}
	c.expectInput()
	data, err := c.readMessage(ctx, size)
	if err != nil {
		return err
	}
	_ = c.control.SetReadDeadline(time.Time{})
	return c.decode(ctx, data, message)
}

func (c *call) expectInput() {
	_ = c.control.SetReadDeadline(time.Now().Add(stallTimeout))
}

// releaseMessage says that the last message is no longer held.
func (c *call) releaseMessage() {
	if c.charged {
		c.guard.intake.release(&c.claim)
		c.charged = false
	}
}

// refusedByMempool is [call.releaseMessage] for one that a full mempool has no room for. While it stays charged,
// the next are refused unread. Otherwise reading them would take the processor that empties the mempool.
func (c *call) refusedByMempool(decodedEntries int) {
	c.guard.metrics.refuse(refusedMempool)
	c.caller.metrics.refusals.Inc()
	c.caller.respite.extend(decodedEntries)
	if c.charged {
		time.AfterFunc(refusedLinger, func() { c.guard.intake.release(&c.claim) })
		c.charged = false
	}
}

func (c *call) readEnvelope() (size int64, err error) {
	var envelope [envelopeBytes]byte
	switch _, err := io.ReadFull(c.request.Body, envelope[:]); {
	case errors.Is(err, io.EOF):
		return 0, io.EOF
	case err != nil:
		return 0, readFailure(err)
	case envelope[0] != 0:
		return 0, connect.NewError(connect.CodeInvalidArgument,
			fmt.Errorf("a message has the flags %#x, but this node takes only plain ones, with no compression", envelope[0]))
	}
	return int64(binary.BigEndian.Uint32(envelope[1:])), nil
}

// readMessage reads a message of a size, or to the end of the body if the size is negative.
func (c *call) readMessage(ctx context.Context, size int64) ([]byte, error) {
	if size > c.guard.largestMessage {
		return nil, c.tooLarge()
	}
	data, err := c.fill(ctx, size)
	if err == nil && !c.claim.waits && size >= 0 {
		err = c.readEnd()
	}
	if !c.charged {
		return data, err
	}
	if evicted := c.guard.intake.received(&c.claim); evicted != nil {
		closeAfterAnswer(c, c.request) // the interrupt has spoilt an HTTP/1 connection
		return nil, evicted
	}
	return data, err
}

func (c *call) fill(ctx context.Context, size int64) ([]byte, error) {
	var data []byte
	for int64(len(data)) != size {
		if len(data) == cap(data) {
			capacity := c.nextCapacity(int64(len(data)), size)
			if err := c.makeRoom(ctx, capacity, size); err != nil {
				return nil, err
			}
			data = append(make([]byte, 0, capacity), data...)
		}
		n, err := c.request.Body.Read(data[len(data):cap(data)])
		data = data[:len(data)+n]
		c.claim.progress(n)
		ended := errors.Is(err, io.EOF)
		switch {
		case int64(len(data)) > c.guard.largestMessage:
			return nil, c.tooLarge()
		case ended && int64(len(data)) >= size:
			return data, nil
		case ended:
			return nil, readFailure(io.ErrUnexpectedEOF)
		case err != nil:
			return nil, readFailure(err)
		}
	}
	return data, nil
}

// nextCapacity returns the size of the next buffer for a message, of which some bytes have arrived.
func (c *call) nextCapacity(arrived, size int64) int64 {
	switch {
	case size < 0:
		// The byte beyond the limit tells a message that ends there from one that goes on.
		return min(max(2*arrived, smallMessage), c.guard.largestMessage+1)
	case arrived == 0:
		return min(size, smallMessage)
	}
	// Counted down from the size, so that the last step is a full one and not a copy for a few bytes.
	for size > 2*growth*arrived {
		size = (size + growth - 1) / growth
	}
	return size
}

func (c *call) makeRoom(ctx context.Context, capacity, size int64) error {
	if capacity <= smallMessage {
		return nil
	}
	c.charged = true
	turn, err := c.guard.intake.request(&c.claim, capacity, size)
	if turn == nil {
		return err
	}
	select {
	case err := <-turn:
		return err
	default:
	}
	// The sender's clock stops while it is the node that does not read.
	_ = c.control.SetReadDeadline(time.Time{})
	defer c.expectInput()
	select {
	case err := <-turn:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

// readEnd checks that nothing follows the message of a unary call.
func (c *call) readEnd() error {
	switch _, err := io.ReadFull(c.request.Body, make([]byte, 1)); {
	case errors.Is(err, io.EOF):
		return nil
	case err != nil:
		return readFailure(err)
	}
	return connect.NewError(connect.CodeUnimplemented, errors.New("the request has more than one message"))
}

// decode takes a turn for a large message, which for a moment may take many times its size.
func (c *call) decode(ctx context.Context, data []byte, message any) error {
	if len(data) > smallMessage {
		if err := c.guard.decoding.Acquire(ctx, 1); err != nil {
			return err
		}
		defer c.guard.decoding.Release(1)
		if !c.claim.waits && c.caller.respite.lasts() {
			c.refusedByMempool(0)
			return errRespite
		}
	}
	if err := c.unmarshal(data, message); err != nil {
		return connect.NewError(connect.CodeInvalidArgument, fmt.Errorf("unmarshal message: %w", err))
	}
	return nil
}

func (c *call) tooLarge() error {
	c.guard.metrics.refuse(refusedSize)
	status := c.guard.service.Status()
	return connect.NewError(connect.CodeInvalidArgument, fmt.Errorf("%w: the limit is %d bytes for a transaction, and %d for a batch",
		ledger.ErrTooLarge, status.MaxTransactionBytes, status.MaxBatchBytes))
}

// readFailure codes a body that did not arrive. Unless it came too late, its client has most likely gone.
func readFailure(err error) error {
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return connect.NewError(connect.CodeDeadlineExceeded, fmt.Errorf("the message did not arrive within %s", stallTimeout))
	}
	return connect.NewError(connect.CodeCanceled, fmt.Errorf("the message was cut short: %w", err))
}
