package server

import (
	"context"
	"net"
	"sync"
)

// A limitedListener closes connections beyond its limit at once. Leaving them in the kernel's
// backlog, as netutil.LimitListener does, would make clients hang.
type limitedListener struct {
	net.Listener
	slots   chan struct{}
	metrics *metrics
}

func listen(address string, limit int, metrics *metrics) (net.Listener, error) {
	listener, err := new(net.ListenConfig).Listen(context.Background(), "tcp", address)
	if err != nil {
		return nil, err
	}
	return &limitedListener{Listener: listener, slots: make(chan struct{}, limit), metrics: metrics}, nil
}

func (l *limitedListener) Accept() (net.Conn, error) {
	for {
		conn, err := l.Listener.Accept()
		if err != nil {
			return nil, err
		}
		select {
		case l.slots <- struct{}{}:
			l.metrics.connections.Inc()
			return &limitedConn{Conn: conn, release: sync.OnceFunc(l.release)}, nil
		default:
			l.metrics.refuse(refusedConnections)
			_ = conn.Close()
		}
	}
}

func (l *limitedListener) release() {
	<-l.slots
	l.metrics.connections.Dec()
}

type limitedConn struct {
	net.Conn
	release func()
}

func (c *limitedConn) Close() error {
	c.release()
	return c.Conn.Close()
}

// CloseWrite lets net/http get a refusal to a client that is still sending, before the reset.
func (c *limitedConn) CloseWrite() error {
	if tcp, ok := c.Conn.(*net.TCPConn); ok {
		return tcp.CloseWrite()
	}
	return nil
}
