package lab

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/netip"
	"regexp"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/quic-go/quic-go"
)

// stallHandshakes keeps starting handshakes with a node, without a key, from a few sockets of the test's
// own host, and finishes none. It returns once the node refuses some, and goes on until the test ends.
func stallHandshakes(n *node, sockets int) {
	const (
		callers = 100 // more than a node of this cluster has places for
		pause   = time.Second
	)
	var strangers []*quic.Transport
	for range sockets {
		socket, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.ParseIP(neighbour(n.opsAddress(n.index)))})
		check(n.t, err)
		stranger := &quic.Transport{Conn: socket}
		n.t.Cleanup(func() { _, _ = stranger.Close(), socket.Close() })
		strangers = append(strangers, stranger)
	}
	target := net.UDPAddrFromAddrPort(netip.MustParseAddrPort(n.clientAddress()))
	var refused atomic.Bool
	var tasks sync.WaitGroup
	n.t.Cleanup(tasks.Wait)
	for i := range callers {
		tasks.Go(func() {
			for ctx := n.t.Context(); ctx.Err() == nil; {
				if err := stallOne(ctx, strangers[i%sockets], target); errors.Is(err, errRefused) {
					refused.Store(true)
					time.Sleep(pause)
				}
			}
		})
	}
	n.await("the strangers have all the places that they can get", refused.Load)
}

var errRefused = &quic.TransportError{Remote: true, ErrorCode: quic.ConnectionRefused}

// stallOne goes silent when it is asked for its key, until the node has given up on it.
func stallOne(ctx context.Context, stranger *quic.Transport, target net.Addr) error {
	const nodesLongestHandshake = 6 * time.Second
	ctx, cancel := context.WithTimeout(ctx, nodesLongestHandshake)
	defer cancel()
	_, err := stranger.Dial(ctx, target, &tls.Config{
		InsecureSkipVerify: true, NextProtos: []string{"dispersedledger/1"}, CurvePreferences: []tls.CurveID{tls.X25519},
		GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
			<-ctx.Done()
			return nil, ctx.Err()
		},
	}, nil)
	return err
}

func TestStrangersStallHandshakes(t *testing.T) {
	t.Parallel()
	for name, sockets := range map[string]int{"from one socket": 1, "from many": 50} {
		t.Run(name, func(t *testing.T) {
			c := newCluster(t, ipv4)
			target, peers := c.nodes[3], c.nodes[:3]
			target.settings = append(target.settings, listenEverywhere)
			// Or else it would get round the strangers by calling its peers.
			c.drop("iifname to3 ct state new")
			target.start()
			c.await("it runs", func() bool { return target.status() != nil })
			stallHandshakes(target, sockets)
			for _, n := range peers {
				n.start()
			}
			c.awaitAllLinks()
			c.deliver(c.nodes...)
			// A member that keeps trying gets in by luck in the end, so it must not have been refused at all.
			refusal := regexp.MustCompile(`.*(CONNECTION_REFUSED|too many unfinished handshakes).*`)
			for _, n := range peers {
				if line := refusal.FindString(n.log()); line != "" {
					t.Errorf("%s was kept out: %s", n, line)
				}
			}
		})
	}
}
