package client_test

import (
	"io"
	"net"
	"sync"
	"testing"
)

// A relay stands where a network or a load balancer would.
type relay struct {
	address string

	mu    sync.Mutex
	route func() (target string, bytes int64) // of each new connection; it breaks after bytes either way
	conns []net.Conn
}

func newRelay(t *testing.T, route func() (string, int64)) *relay {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	r := &relay{address: listener.Addr().String(), route: route}
	t.Cleanup(func() {
		_ = listener.Close()
		r.reroute(route)
	})
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			r.forward(conn)
		}
	}()
	return r
}

// to routes connections to the targets in turn, and then stays with the last.
func to(targets ...string) func() (string, int64) {
	return func() (string, int64) {
		target := targets[0]
		if len(targets) > 1 {
			targets = targets[1:]
		}
		return target, 1 << 60
	}
}

// reroute breaks all connections.
func (r *relay) reroute(route func() (string, int64)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, conn := range r.conns {
		_ = conn.Close()
	}
	r.route, r.conns = route, nil
}

func (r *relay) forward(front net.Conn) {
	r.mu.Lock()
	defer r.mu.Unlock()
	target, limit := r.route()
	back, err := net.Dial("tcp", target)
	if err != nil {
		_ = front.Close()
		return
	}
	r.conns = append(r.conns, front, back)
	for _, pair := range [][2]net.Conn{{front, back}, {back, front}} {
		go func() {
			_, _ = io.CopyN(pair[0], pair[1], limit)
			_, _ = front.Close(), back.Close()
		}()
	}
}
