package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"
)

const (
	// maxValueBytes keeps a command, with two values in base64, within the default limit on a transaction.
	maxValueBytes  = 256 << 10
	requestTimeout = 30 * time.Second
)

// newHandler serves:
//
//	GET    /KEY               200 and the value, or 404
//	PUT    /KEY               204
//	PUT    /KEY?if-value=OLD  204, or 412
//	PUT    /KEY?if-absent     204, or 412
//	DELETE /KEY               204, or 404
func newHandler(r *replica) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		c, err := readCommand(request)
		if err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
			return
		}
		ctx, cancel := context.WithTimeout(request.Context(), requestTimeout)
		defer cancel()
		switch outcome, err := r.do(ctx, c); {
		case err != nil:
			http.Error(w, "the request may or may not take effect: "+err.Error(), http.StatusServiceUnavailable)
		case !outcome.ok:
			http.Error(w, "the condition does not hold", http.StatusPreconditionFailed)
		case !outcome.found && (c.Op == opGet || c.Op == opDelete):
			http.Error(w, "the key has no value", http.StatusNotFound)
		case c.Op == opGet:
			w.Header().Set("Content-Type", "application/octet-stream")
			_, _ = w.Write(outcome.value)
		default:
			w.WriteHeader(http.StatusNoContent)
		}
	})
}

// refusePages keeps web pages from a listener on loopback. A page can point its own name at 127.0.0.1, and its browser
// then lets it send any request there, but still under that name.
func refusePages(listener net.Addr, next http.Handler) http.Handler {
	tcp, ok := listener.(*net.TCPAddr)
	if !ok || !tcp.IP.IsLoopback() {
		return next
	}
	return http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		if host := (&url.URL{Host: request.Host}).Hostname(); net.ParseIP(host) == nil && !strings.EqualFold(host, "localhost") {
			http.Error(w, "ask for localhost, or its IP address", http.StatusForbidden)
			return
		}
		next.ServeHTTP(w, request)
	})
}

// readCommand refuses a query that it does not know: a misspelt condition must not become a plain put.
func readCommand(request *http.Request) (command, error) {
	c := command{Key: strings.TrimPrefix(request.URL.Path, "/")}
	query, err := url.ParseQuery(request.URL.RawQuery)
	if err != nil {
		return c, fmt.Errorf("the query: %w", err)
	}
	switch method := request.Method; {
	case method == http.MethodGet && len(query) == 0:
		c.Op = opGet
	case method == http.MethodDelete && len(query) == 0:
		c.Op = opDelete
	case method == http.MethodPut && len(query) == 0:
		c.Op = opPut
	case method == http.MethodPut && len(query) == 1 && query.Has("if-absent") && query.Get("if-absent") == "":
		c.Op = opCreate
	case method == http.MethodPut && len(query) == 1 && len(query["if-value"]) == 1:
		c.Op, c.Old = opSwap, []byte(query.Get("if-value"))
	default:
		return c, errors.New("use GET /KEY, DELETE /KEY or PUT /KEY, the last perhaps with ?if-value=OLD or ?if-absent")
	}
	if request.Method == http.MethodPut {
		if c.Value, err = io.ReadAll(io.LimitReader(request.Body, maxValueBytes+1)); err != nil {
			return c, err
		}
	}
	if max(len(c.Value), len(c.Old)) > maxValueBytes {
		return c, fmt.Errorf("a value has at most %d bytes", maxValueBytes)
	}
	return c, c.validate()
}
