package server

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"time"

	"connectrpc.com/connect"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/server/apicodec"
)

const (
	// lineGrowth bounds a payload's bytes in a line, where it is both base64 and text, and an escape takes six.
	lineGrowth = 8
	// heartbeat is space to JSON, so that every line still parses.
	heartbeat = " "
	// untilGrace is how long an entry may take from getting its time to being served.
	untilGrace = 2 * time.Second
)

// heartbeatInterval is well within the half or whole minute after which proxies give up on a silent answer.
var heartbeatInterval = 15 * time.Second

// A listing is the answer to a GET, on its way.
type listing struct {
	query                        // whose count falls as lines are sent
	next, end uint64             // the indexes that are yet to be looked at
	line      *apicodec.LongLine // nil unless the next entry is sent in part
	call      *call
	sentAt    time.Time // zero until the answer has begun
}

func (h *handler) getEntries(w http.ResponseWriter, r *http.Request) {
	l := &listing{call: callOf(r.Context())}
	err := outcomes{h.metrics}.finish(r.Context(), connect.Spec{Procedure: "GetEntries"}, h.list(r.Context(), r, l))
	switch {
	case err == nil:
		l.finish()
	case l.sentAt.IsZero():
		writePlainError(w, r, err)
	default:
		l.cut(err)
	}
}

func (h *handler) list(ctx context.Context, r *http.Request, l *listing) (err error) {
	if l.query, err = parseQuery(r, time.Now()); err != nil {
		return err
	}
	if l.next, l.end, err = h.outbox.locate(ctx, &l.query); err != nil {
		return err
	}
	// Even a listing with nothing to send reads once, so that a node which serves nothing says so.
	for first := true; first || l.goesOn() && r.Method != http.MethodHead; first = false {
		if l.follow && l.line == nil && h.draining.Err() != nil {
			return ledger.ErrStopped
		}
		piece, caughtUp, err := h.outbox.nextLines(ctx, l)
		if err != nil {
			return err
		}
		err = l.send(piece)
		h.outbox.held.Add(-int64(cap(piece)))
		if err == nil && caughtUp && l.goesOn() && r.Method != http.MethodHead {
			err = h.awaitMore(ctx, l)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (l *listing) goesOn() bool { return l.next < l.end && l.count > 0 }

// awaitMore returns with the next entry, or when a heartbeat is due, or once nothing early enough can come.
func (h *handler) awaitMore(ctx context.Context, l *listing) error {
	deadline, over := l.sentAt.Add(heartbeatInterval), l.until.Add(untilGrace)
	if !l.until.IsZero() && time.Now().Before(over) && over.Before(deadline) {
		deadline = over
	}
	if !l.until.IsZero() && !time.Now().Before(over) {
		if status := h.service.Status(); status.Stale() == "" && status.Delivered <= l.next {
			l.end = l.next
			return nil
		}
	}
	waiting, release := until(ctx, h.draining)
	defer release()
	waiting, cancel := context.WithDeadline(waiting, deadline)
	defer cancel()
	if err := h.watch.await(waiting, l.next); !errors.Is(err, context.DeadlineExceeded) {
		return err
	}
	return nil
}

// nextLines is [outbox.nextPiece] for a listing. The piece is empty if nothing in one page is selected.
func (o *outbox) nextLines(ctx context.Context, l *listing) (piece []byte, caughtUp bool, err error) {
	if err := o.reading.Acquire(ctx, 1); err != nil {
		return nil, false, err
	}
	defer o.reading.Release(1)
	size := max(leastPiece, int(sendingBytes-o.held.Load())/sendingShare) / lineGrowth
	maxBytes := min(size, pageBytes)
	maxEntries := uint64(maxBytes / entryBytes)
	if len(l.clients) == 0 {
		maxEntries = max(1, min(maxEntries, l.count))
	}
	page, err := o.service.Read(l.next, int(maxEntries), maxBytes)
	if err != nil {
		return nil, false, err
	}
	if len(page.Entries) == 0 && l.goesOn() && (l.line != nil || !l.follow) {
		return nil, false, fmt.Errorf("entry %d went missing while it was being sent", l.next)
	}
	piece = l.encode(page.Entries, size)
	o.held.Add(int64(cap(piece)))
	return piece, len(page.Entries) == 0, nil
}

// encode moves past some entries. One of more than size bytes comes alone, and is passed only with its last part.
func (l *listing) encode(entries []ledger.Entry, size int) (piece []byte) {
	for i := 0; i < len(entries) && l.goesOn(); i++ {
		switch entry := &entries[i]; {
		case l.endsAt(entry):
			l.end = l.next
			return piece
		case !l.selects(entry):
			l.next++
			continue
		case l.line == nil && len(entry.Payload) <= size:
			piece = apicodec.AppendEntryLine(piece, entry)
		default:
			if l.line == nil {
				l.line = new(apicodec.LongLine)
			}
			var done bool
			if piece, done = l.line.AppendPart(piece, entry, size); !done {
				return piece
			}
			l.line = nil
		}
		piece = append(piece, '\n')
		l.next++
		l.count--
	}
	return piece
}

// send begins the answer if it has not begun. In place of nothing, it sends a heartbeat that is due.
func (l *listing) send(piece []byte) error {
	switch c := l.call; {
	case l.sentAt.IsZero():
		c.Header().Set("Content-Type", "application/x-ndjson")
		c.Header().Set("X-Content-Type-Options", "nosniff")
		c.Header().Set("Cache-Control", "no-store")
		if l.endsByClosing() {
			c.claim.conn.resetOnClose(true) // from now on, since a node that is killed has no last word
		}
	case len(piece) > 0:
	case time.Since(l.sentAt) >= heartbeatInterval:
		piece = []byte(heartbeat)
	default:
		return nil
	}
	l.sentAt = time.Now()
	_, err := l.call.write(piece)
	if err == nil {
		err = l.call.flush()
	}
	if err != nil {
		return writeFailure(err)
	}
	return nil
}

// endsByClosing holds for HTTP/1.0, which nginx speaks to its upstreams. Only a reset then tells a cut from the end.
func (l *listing) endsByClosing() bool { return !l.call.request.ProtoAtLeast(1, 1) }

func (l *listing) finish() {
	if l.endsByClosing() {
		l.call.claim.conn.resetOnClose(false)
	}
}

// cut says why the answer ends, unless that would fall within a line, and makes the transfer fail.
func (l *listing) cut(cause error) {
	if last, err := json.Marshal(map[string]plainError{"error": plainErrorOf(cause)}); err == nil && l.line == nil {
		_ = l.send(append(last, '\n')) // the reader may have gone
	}
	l.call.broken = true
	if l.endsByClosing() {
		_ = l.call.claim.conn.Close() // before TLS can bid a clean farewell
	}
}
