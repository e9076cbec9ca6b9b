package server

import (
	"context"
	"fmt"
	"net/http"
	"strconv"
	"strings"

	"connectrpc.com/connect"
	"golang.org/x/mod/sumdb/tlog"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/tree"
	"github.com/dispersedledger/dispersedledger/node/internal/server/apicodec"
)

// tlogPrefix is where the ledger is a log of c2sp.org/tlog-tiles.
const tlogPrefix = "/tlog/"

var (
	errNoTile    = fmt.Errorf("there is no such tile, or it is %w", ledger.ErrNotDelivered)
	errUnbundled = fmt.Errorf("%w for a bundle, whose entries have at most %d bytes", ledger.ErrTooLarge, apicodec.MaxBundledBytes)
)

// tlogStatuses tell a stock client whether to try again, which it does from 500 on.
var tlogStatuses = map[connect.Code]int{
	connect.CodeNotFound:           http.StatusNotFound,
	connect.CodeFailedPrecondition: http.StatusNotFound, // there is no tree
	connect.CodeOutOfRange:         http.StatusGone,
	connect.CodeInvalidArgument:    http.StatusUnprocessableEntity,
	connect.CodeUnavailable:        http.StatusServiceUnavailable,
}

func (h *handler) getTlog(w http.ResponseWriter, r *http.Request) {
	ctx := r.Context()
	c := callOf(ctx)
	err := outcomes{h.metrics}.finish(ctx, connect.Spec{Procedure: "GetTlog"}, h.sendTlog(ctx, c, strings.TrimPrefix(r.URL.Path, tlogPrefix)))
	if err == nil || c.broken {
		return
	}
	status, known := tlogStatuses[connect.CodeOf(err)]
	if !known {
		status = http.StatusInternalServerError
	}
	w.Header().Set("Cache-Control", "no-store")
	http.Error(w, err.Error(), status)
}

func (h *handler) sendTlog(ctx context.Context, c *call, path string) error {
	base, leaves, err := h.service.Tree()
	if err != nil {
		return err
	}
	if path == "checkpoint" {
		text, err := h.service.Checkpoint(ctx, base+leaves, false)
		if err != nil {
			return err
		}
		c.Header().Set("Content-Type", "text/plain; charset=utf-8")
		c.Header().Set("Cache-Control", "no-store")
		_, err = c.write(text)
		return err
	}
	tile, exists := findTile(path, leaves)
	switch {
	case !exists:
		return errNoTile
	case tile.L < 0:
		return h.outbox.sendBundle(ctx, c, base+uint64(tile.N)<<tile.H, tile.W)
	}
	if err := h.outbox.reading.Acquire(ctx, 1); err != nil {
		return err
	}
	hashes, err := h.service.Tile(tile)
	h.outbox.reading.Release(1)
	if err != nil {
		return err
	}
	beginTile(c, len(hashes))
	_, err = c.write(hashes)
	return err
}

// findTile returns the one at a path, if a tree with so many leaves has it. The level of a bundle is -1.
func findTile(path string, leaves uint64) (_ tlog.Tile, exists bool) {
	// Package tlog has the paths of Go's checksum database, which name the height, and call bundles data.
	rest, isTile := strings.CutPrefix(path, "tile/")
	if !isTile || strings.HasPrefix(rest, "data/") {
		return tlog.Tile{}, false
	}
	if number, isBundle := strings.CutPrefix(rest, "entries/"); isBundle {
		rest = "data/" + number
	}
	t, err := tlog.ParseTilePath(fmt.Sprintf("tile/%d/%s", tree.TileHeight, rest))
	if err != nil || t.N < 0 || t.L >= 64/t.H {
		return t, false
	}
	hashes := leaves >> (t.H * max(t.L, 0))
	return t, uint64(t.N) <= hashes>>t.H && uint64(t.N)<<t.H+uint64(t.W) <= hashes
}

func beginTile(c *call, length int) {
	c.Header().Set("Content-Type", "application/octet-stream")
	c.Header().Set("X-Content-Type-Options", "nosniff")
	c.Header().Set("Content-Length", strconv.Itoa(length))
	// No shared cache may keep it, since that would serve readers who have no token.
	c.Header().Set("Cache-Control", "private, max-age=604800, immutable")
}

// sendBundle reads the entries twice, a page at a time. It must know that all fit before it begins the answer, and
// a whole bundle, of up to 16 MiB, is too much to hold for each reader.
func (o *outbox) sendBundle(ctx context.Context, c *call, from uint64, count int) error {
	length, end := 0, from+uint64(count)
	for next := from; next < end; {
		entries, bytes, err := o.measureBundled(ctx, next, int(end-next))
		if err != nil {
			return err
		}
		next, length = next+uint64(entries), length+bytes
	}
	beginTile(c, length)
	c.format, c.enveloped = apicodec.Bundle{}, false
	for next := from; next < end && c.request.Method != http.MethodHead; {
		sent, err := o.sendPage(ctx, c, next, uint32(end-next))
		if err != nil || sent == 0 {
			c.broken = true // which cuts the answer short of its length
			return err
		}
		next += uint64(sent)
	}
	return nil
}

// measureBundled returns the number of entries in one page, and the bytes that they take in a bundle.
func (o *outbox) measureBundled(ctx context.Context, from uint64, most int) (entries, bytes int, _ error) {
	if err := o.reading.Acquire(ctx, 1); err != nil {
		return 0, 0, err
	}
	defer o.reading.Release(1)
	page, err := o.service.Read(from, most, pageBytes)
	if err != nil {
		return 0, 0, err
	}
	if len(page.Entries) == 0 {
		return 0, 0, errNoTile
	}
	for _, entry := range page.Entries {
		if len(entry.Payload) > apicodec.MaxBundledBytes {
			return 0, 0, fmt.Errorf("entry %d is %w: read this range from /entries", entry.Index, errUnbundled)
		}
		bytes += apicodec.Bundle{}.EntryFraming() + len(entry.Payload)
	}
	return len(page.Entries), bytes, nil
}
