package server

import (
	"context"
	"encoding/binary"
	"fmt"
	"sync/atomic"

	"connectrpc.com/connect"
	"golang.org/x/sync/semaphore"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/server/apicodec"
)

const (
	pageBytes = 256 << 10
	// entryBytes is what an entry counts for in a page, if its payload is smaller.
	entryBytes = 128
	// sendingBytes is how much may wait for readers before all of them get the least piece. Each piece
	// takes up to a sendingShare of what is left, so the pieces shrink as it runs out.
	sendingBytes = 32 << 20
	sendingShare = 8
	leastPiece   = 6 << 10
)

// An outbox sends pages, and bounds the memory that waits for readers to take it.
//
// A reader holds one piece at a time. That is a whole page, unless the page is one entry that is larger.
// Then the entry is read anew for each piece, which the service's cache makes cheap. So nobody ever
// waits for a slow reader's memory, and no reader has to be ended for it.
type outbox struct {
	service ledger.Service
	// reading bounds the pages that are in hand, each of which may pin whole blocks. It is never held
	// while writing.
	reading *semaphore.Weighted
	held    atomic.Int64 // by pieces
}

// A transfer is one page on its way.
type transfer struct {
	from       uint64
	maxEntries int
	format     apicodec.PageFormat
	enveloped  bool

	entries int
	offset  int // how much of the payload is encoded, if the page goes in pieces
	done    bool
}

// sendPage writes one page as a message of the call, and returns the number of its entries.
func (o *outbox) sendPage(ctx context.Context, c *call, from uint64, maxEntries uint32) (int, error) {
	t := transfer{from: from, maxEntries: ledger.MaxBatchEntries, format: c.format, enveloped: c.enveloped}
	if maxEntries > 0 {
		t.maxEntries = int(min(maxEntries, ledger.MaxBatchEntries))
	}
	for !t.done {
		piece, err := o.nextPiece(ctx, &t)
		if err != nil {
			return 0, err
		}
		c.broken = true
		_, err = c.write(piece)
		o.held.Add(-int64(cap(piece)))
		if err != nil {
			return 0, writeFailure(err)
		}
	}
	c.broken = false
	return t.entries, nil
}

func (o *outbox) nextPiece(ctx context.Context, t *transfer) ([]byte, error) {
	if err := o.reading.Acquire(ctx, 1); err != nil {
		return nil, err
	}
	defer o.reading.Release(1)
	size := max(leastPiece, int(sendingBytes-o.held.Load())/sendingShare)
	size -= size % apicodec.PayloadUnit
	maxBytes := min(size, pageBytes)
	page, err := o.service.Read(t.from, min(t.maxEntries, maxBytes/entryBytes), maxBytes)
	if err != nil {
		return nil, err
	}
	var piece []byte
	switch t.entries = len(page.Entries); {
	case t.entries == 1 && (t.offset > 0 || len(page.Entries[0].Payload) > size):
		piece = t.encodePart(&page, size)
	case t.offset == 0:
		piece = t.encodeWhole(&page)
	default:
		return nil, fmt.Errorf("entry %d went missing while it was being sent", t.from)
	}
	o.held.Add(int64(cap(piece)))
	return piece, nil
}

func (t *transfer) encodeWhole(page *ledger.Page) []byte {
	piece := make([]byte, envelopeBytes, envelopeBytes+apicodec.PageSize(t.format, page))
	piece = apicodec.AppendPage(piece, t.format, page)
	t.done = true
	return t.envelop(piece, len(piece)-envelopeBytes)
}

// encodePart encodes the next size bytes of the payload of a page with one entry, and what lies next to them.
func (t *transfer) encodePart(page *ledger.Page, size int) []byte {
	entry := &page.Entries[0]
	part := entry.Payload[t.offset:min(t.offset+size, len(entry.Payload))]
	t.done = t.offset+len(part) == len(entry.Payload)
	var before, after []byte
	if t.offset == 0 || t.done {
		after = t.format.AppendEnd(t.format.AppendTail(nil, entry), page)
	}
	if t.offset == 0 {
		before = t.format.AppendHead(make([]byte, envelopeBytes), entry, true)
		before = t.envelop(before, len(before)-envelopeBytes+t.format.PayloadSize(len(entry.Payload))+len(after))
	}
	if !t.done {
		after = nil
	}
	t.offset, t.maxEntries = t.offset+len(part), 1
	piece := make([]byte, 0, len(before)+t.format.PayloadSize(len(part))+len(after))
	return append(t.format.AppendPayload(append(piece, before...), part), after...)
}

// envelop fills in the envelope that a message's first piece has left room for, or drops that room.
func (t *transfer) envelop(piece []byte, messageBytes int) []byte {
	if !t.enveloped {
		return piece[envelopeBytes:]
	}
	binary.BigEndian.PutUint32(piece[1:], uint32(messageBytes))
	return piece
}

// writeFailure codes a page that its client did not take.
func writeFailure(err error) error {
	return connect.NewError(connect.CodeCanceled, fmt.Errorf("the page was not taken: %w", err))
}
