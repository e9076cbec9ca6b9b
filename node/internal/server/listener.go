package server

import (
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"
)

const (
	// acceptPause follows a failed accept, which most often means that files or memory are short.
	acceptPause = 100 * time.Millisecond
	// warnInterval keeps a flood of connections from being a flood in the log.
	warnInterval = time.Minute
)

// processConnections counts the connections that are under a [policy.processLimit].
var processConnections atomic.Int64

// A listener bounds the connections of one port, and hands each to the HTTP server of its tier.
//
// A connection is a stranger's until it makes a call with a valid token. When the port is full, a
// newcomer takes the place of a stranger, so strangers can keep out neither clients nor probes. With no
// stranger, the newcomer is closed at once. Leaving it in the kernel's backlog, as netutil.LimitListener
// does, would make its client hang.
type listener struct {
	net.Listener
	policy   policy
	tiers    []*tier
	metrics  *metrics
	logger   *slog.Logger
	warnings rate.Sometimes

	mu        sync.Mutex
	open      int
	strangers []*conn // oldest first
	byHost    map[netip.Addr]int
}

// A tier is the connections that have one size of windows.
type tier struct {
	windows  windows
	open     int // guarded by the listener's lock
	address  net.Addr
	accepted chan net.Conn
}

// A door is the [net.Listener] through which one HTTP server takes a tier's connections.
type door struct {
	*tier
	closed context.Context
	close  context.CancelFunc
}

func listen(address string, policy policy, metrics *metrics, logger *slog.Logger) (*listener, error) {
	socket, err := new(net.ListenConfig).Listen(context.Background(), "tcp", address)
	if err != nil {
		return nil, err
	}
	l := &listener{Listener: socket, policy: policy, metrics: metrics, logger: logger, byHost: map[netip.Addr]int{}}
	l.warnings.Interval = warnInterval
	for _, size := range policy.sizes {
		l.tiers = append(l.tiers, &tier{windows: size, address: socket.Addr(), accepted: make(chan net.Conn)})
	}
	return l, nil
}

// run accepts connections until ctx ends.
func (l *listener) run(ctx context.Context) error {
	defer context.AfterFunc(ctx, func() { _ = l.Close() })()
	for {
		socket, err := l.Accept()
		switch {
		case err == nil:
			l.handOver(ctx, socket)
		case ctx.Err() != nil:
			return nil
		case errors.Is(err, net.ErrClosed):
			return err
		default:
			l.warn("a connection cannot be accepted", "error", err)
			time.Sleep(acceptPause)
		}
	}
}

func (l *listener) handOver(ctx context.Context, socket net.Conn) {
	stranger, full := l.makeRoom()
	if full {
		l.metrics.refuse(refusedConnections)
		l.warn("connections are being closed, since the port has its limit", "limit", l.policy.limit)
		if stranger == nil {
			_ = socket.Close()
			return
		}
		_ = stranger.Close()
	}
	c := l.add(socket)
	select {
	case c.tier.accepted <- c:
	case <-ctx.Done():
		_ = c.Close()
	}
}

func (l *listener) inUse() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.open > 0
}

func (l *listener) warn(message string, args ...any) {
	l.warnings.Do(func() { l.logger.Warn(message, append(args, "address", l.Addr().String())...) })
}

// makeRoom picks the connection to close if the port is full: the oldest from the host that has the
// most strangers. So one host's flood closes only its own.
func (l *listener) makeRoom() (stranger *conn, full bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	processFull := l.policy.processLimit > 0 && processConnections.Load() >= int64(l.policy.processLimit)
	if l.open < l.policy.limit && !processFull {
		return nil, false
	}
	most, now := 0, time.Now()
	for _, c := range l.strangers {
		if count := l.byHost[c.host]; count > most && now.Sub(c.opened) >= l.policy.grace {
			stranger, most = c, count
		}
	}
	return stranger, true
}

func (l *listener) add(socket net.Conn) *conn {
	c := &conn{Conn: socket, listener: l, opened: time.Now()}
	if address, ok := socket.RemoteAddr().(*net.TCPAddr); ok {
		c.host = address.AddrPort().Addr()
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	c.tier = l.tiers[slices.IndexFunc(l.tiers, func(t *tier) bool { return t.open < t.windows.count })]
	l.count(c, 1)
	l.strangers = append(l.strangers, c)
	l.byHost[c.host]++
	return c
}

func (l *listener) count(c *conn, change int) {
	l.open += change
	c.tier.open += change
	l.metrics.connections.Add(float64(change))
	if l.policy.processLimit > 0 {
		processConnections.Add(int64(change))
	}
}

func (l *listener) dropStranger(c *conn) {
	i := slices.Index(l.strangers, c)
	if i < 0 {
		return
	}
	l.strangers = slices.Delete(l.strangers, i, i+1)
	l.byHost[c.host]--
	if l.byHost[c.host] == 0 {
		delete(l.byHost, c.host)
	}
}

func (t *tier) newDoor() *door {
	d := &door{tier: t}
	d.closed, d.close = context.WithCancel(context.Background())
	return d
}

func (d *door) Accept() (net.Conn, error) {
	select {
	case c := <-d.accepted:
		return c, nil
	case <-d.closed.Done():
		return nil, net.ErrClosed
	}
}

func (d *door) Close() error {
	d.close()
	return nil
}

func (d *door) Addr() net.Addr { return d.address }

// A conn is one accepted connection.
type conn struct {
	net.Conn
	listener *listener
	tier     *tier
	host     netip.Addr
	opened   time.Time

	recognised, released sync.Once

	brief      atomic.Int64 // its requests in [guard.briefly]
	pushedBack atomic.Int64 // its streams that are at the mempool
	// Its claims in each state. The intake's lock guards them.
	receiving, waiting int
}

type connKey struct{}

func withConn(ctx context.Context, c net.Conn) context.Context {
	if secured, ok := c.(*tls.Conn); ok {
		c = secured.NetConn()
	}
	return context.WithValue(ctx, connKey{}, c)
}

// connOf returns the connection of a request's context.
func connOf(ctx context.Context) *conn {
	c, _ := ctx.Value(connKey{}).(*conn)
	return c
}

// recognise says that the connection is a client's.
func (c *conn) recognise() {
	c.recognised.Do(func() {
		c.listener.mu.Lock()
		defer c.listener.mu.Unlock()
		c.listener.dropStranger(c)
	})
}

func (c *conn) Close() error {
	c.released.Do(func() {
		c.listener.mu.Lock()
		defer c.listener.mu.Unlock()
		c.listener.dropStranger(c)
		c.listener.count(c, -1)
	})
	return c.Conn.Close()
}

// CloseWrite lets net/http get a refusal to a client that is still sending, before the reset.
func (c *conn) CloseWrite() error {
	if tcp, ok := c.Conn.(*net.TCPConn); ok {
		return tcp.CloseWrite()
	}
	return nil
}

// resetOnClose says whether the other end should see the connection's end as a failure, whoever closes it.
func (c *conn) resetOnClose(reset bool) {
	linger := -1
	if reset {
		linger = 0
	}
	if tcp, ok := c.Conn.(*net.TCPConn); ok {
		_ = tcp.SetLinger(linger) // which fails only if it is closed
	}
}
