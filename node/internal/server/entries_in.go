package server

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"mime"
	"net/http"
	"strings"
	"sync"
	"time"

	"connectrpc.com/connect"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
	"github.com/dispersedledger/dispersedledger/node/internal/files/textfile"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/wait"
)

// A receipt answers a POST.
type receipt struct {
	Index *uint64 `json:"index,omitempty"` // of the first entry, unless the client has not waited for it
	Count int     `json:"count"`
}

// A packing is how a body holds its entries.
type packing struct {
	gzipped bool
	lines   bool
	charset string
}

// postEntries submits a request's body as one batch, so that it is taken whole or not at all.
func (h *handler) postEntries(w http.ResponseWriter, r *http.Request) {
	answer, err := h.submitBody(r.Context(), r)
	if err = (outcomes{h.metrics}).finish(r.Context(), connect.Spec{Procedure: "PostEntries"}, err); err != nil {
		writePlainError(w, r, err)
		if r.ProtoMajor == 1 && w.Header().Get("Connection") == "close" {
			callOf(r.Context()).discardBody(r.Context())
		}
		return
	}
	writeJSON(w, http.StatusOK, answer)
}

// discardBody lets a refusal reach a client that is still sending. Closing would reset the connection, and the client
// would report that, and try the same again.
func (c *call) discardBody(ctx context.Context) {
	const patience, messages = 2 * time.Second, 8
	deadline := time.Now().Add(patience)
	if c.flush() != nil || c.control.SetReadDeadline(deadline) != nil {
		return
	}
	if _, err := io.CopyN(io.Discard, c.request.Body, messages*c.guard.largestMessage); err == nil {
		wait.For(ctx, time.Until(deadline)) // one that reads as it sends still has time
	}
}

func (h *handler) submitBody(ctx context.Context, r *http.Request) (receipt, error) {
	c, status := callOf(ctx), h.service.Status()
	defer c.releaseMessage()
	request, form, err := readHead(r, status)
	var body []byte
	if err == nil {
		// The first read sends "100 Continue", so a client that waits for it hears of any refusal so far before it sends.
		body, err = c.readMessage(ctx, r.ContentLength)
	}
	if err != nil {
		closeAfterAnswer(c, r)
		return receipt{}, err
	}
	if request.Payloads, err = c.unpack(ctx, body, form, status.MaxTransactionBytes); err != nil {
		return receipt{}, err
	}
	count := len(request.Payloads)
	response, err := h.submitAndAnswer(ctx, request)
	if err != nil {
		return receipt{}, err
	}
	return receipt{Index: response.Index, Count: count}, nil
}

// readHead returns all of a batch but its payloads, and how to get those.
func readHead(r *http.Request, status ledger.Status) (*ledgerv1.SubmitBatchRequest, packing, error) {
	if status.Observer {
		return nil, packing{}, errWriteElsewhere(status)
	}
	// Kubernetes adds timeout to each request of a webhook, and keeps to it by itself.
	query, err := parameters(r, "wait", "disk", "timeout")
	if err != nil {
		return nil, packing{}, err
	}
	request := &ledgerv1.SubmitBatchRequest{DiskId: query.Get("disk")}
	switch stage := query.Get("wait"); {
	case stage == "accepted":
		request.Wait = ledgerv1.Wait_WAIT_ACCEPTED
	case query.Has("wait") && stage != "delivered":
		return nil, packing{}, invalid("wait is %.64q, but must be delivered or accepted", stage)
	}
	if keys := r.Header.Values("Idempotency-Key"); len(keys) > 0 {
		if len(keys) > 1 || keys[0] == "" {
			return nil, packing{}, invalid("give Idempotency-Key once, and not empty")
		}
		request.IdempotencyKey = keys[0]
	}
	form, err := packingOf(r.Header)
	if err != nil {
		return nil, packing{}, err
	}
	return request, form, check(request, status)
}

// errWriteElsewhere names the members. An observer knows where they talk to their peers, and not where they serve clients.
func errWriteElsewhere(status ledger.Status) error {
	const most = 4
	var members []string
	for _, peer := range status.Peers {
		if peer.Connected && len(members) < most {
			members = append(members, fmt.Sprintf("%s (whose peers reach it at %s)", peer.Name, peer.Address))
		}
	}
	if len(members) == 0 {
		return ledger.ErrObserver
	}
	return fmt.Errorf("%w, at the client port of %s", ledger.ErrObserver, strings.Join(members, " or "))
}

func packingOf(header http.Header) (form packing, err error) {
	switch encoding := strings.ToLower(strings.Join(header.Values("Content-Encoding"), ", ")); encoding {
	case "gzip", "x-gzip":
		form.gzipped = true
	case "", "identity":
	default:
		return form, invalid("%w: its Content-Encoding is %.64q, but must be gzip or none", errUnsupported, encoding)
	}
	// The type counts even if its parameters are malformed, or a file of lines would become one entry.
	kind, _, _ := strings.Cut(strings.ToLower(header.Get("Content-Type")), ";")
	kind = strings.TrimSpace(kind)
	form.lines = kind == "text/plain" || kind == "application/x-ndjson"
	if _, params, err := mime.ParseMediaType(header.Get("Content-Type")); err == nil {
		form.charset = strings.ToLower(params["charset"])
	}
	return form, nil
}

// unpack takes a turn for a body that is large, or may become so.
func (c *call) unpack(ctx context.Context, body []byte, form packing, maxEntryBytes int) (payloads [][]byte, err error) {
	if form.gzipped || len(body) > smallMessage {
		if err := c.guard.decoding.Acquire(ctx, 1); err != nil {
			return nil, err
		}
		defer c.guard.decoding.Release(1)
	}
	if form.gzipped {
		if body, err = c.inflate(ctx, body); err != nil {
			return nil, err
		}
	}
	switch {
	case len(body) == 0: // as curl sends if it cannot read its file
		return nil, fmt.Errorf("%w: the body is empty", ledger.ErrInvalid)
	case len(body) > smallMessage && c.caller.respite.lasts():
		c.refusedByMempool(0)
		return nil, errRespite
	case form.lines:
		return splitLines(body, form.charset, maxEntryBytes)
	}
	return [][]byte{body}, nil
}

// inflaters keep their windows and tables, which take longer to make than a small body to inflate.
var inflaters = sync.Pool{New: func() any { return new(gzip.Reader) }}

// inflate stops at the limit of a message, and charges for what it returns as if that had been sent.
func (c *call) inflate(ctx context.Context, packed []byte) ([]byte, error) {
	const usualRatio = 6
	inflater, _ := inflaters.Get().(*gzip.Reader)
	source := bytes.NewReader(packed)
	defer inflaters.Put(inflater)
	defer source.Reset(nil)
	limit := c.guard.largestMessage
	body := bytes.NewBuffer(make([]byte, 0, min(usualRatio*int64(len(packed)), limit)+bytes.MinRead))
	err := inflater.Reset(source)
	if err == nil {
		_, err = body.ReadFrom(io.LimitReader(inflater, limit+1))
	}
	size := int64(body.Cap())
	switch {
	case err != nil:
		return nil, invalid("the body is not the gzip that its Content-Encoding says: %w", err)
	case int64(body.Len()) > limit:
		return nil, c.tooLarge()
	case size <= smallMessage:
		return body.Bytes(), nil
	}
	err = c.makeRoom(ctx, size, size)
	return body.Bytes(), errors.Join(err, c.guard.intake.received(&c.claim))
}

// splitLines reads lines as dl submit does.
func splitLines(text []byte, charset string, maxEntryBytes int) ([][]byte, error) {
	marked := bytes.HasPrefix(text, []byte("\xff\xfe")) || bytes.HasPrefix(text, []byte("\xfe\xff"))
	if strings.HasPrefix(charset, "utf-32") || strings.HasPrefix(charset, "utf-16") && !marked {
		return nil, invalid("%w: lines in %.64q have other ends: send UTF-8, or UTF-16 with a byte-order mark", errUnsupported, charset)
	}
	lines := make([][]byte, 0, min(bytes.Count(text, []byte("\n"))+1, ledger.MaxBatchEntries))
	for line, err := range textfile.LinesOf(text, maxEntryBytes) {
		switch {
		case errors.Is(err, textfile.ErrLongLine):
			return nil, fmt.Errorf("%w: %w: the limit for a transaction is %d bytes", ledger.ErrTooLarge, err, maxEntryBytes)
		case err != nil:
			return nil, invalid("%w", err)
		case len(lines) == ledger.MaxBatchEntries:
			return nil, fmt.Errorf("%w: a request may have up to %d lines", ledger.ErrTooLarge, ledger.MaxBatchEntries)
		}
		lines = append(lines, line)
	}
	return lines, nil
}
