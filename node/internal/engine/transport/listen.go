package transport

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"net"
	"sync"
	"syscall"

	"github.com/quic-go/quic-go"
)

// A listener takes the connections that come to one socket.
type listener struct {
	server *quic.Transport
	queue  *quic.Listener
	meter  *meter
	close  func() error
}

// leaveGateKey finds, in a connection's context, the function that gives up its place at the gate.
type leaveGateKey struct{}

// listen opens those of the local addresses that this host has. A name may well have an address of a
// family that the host lacks.
func (t *Transport) listen() error {
	t.listeners = nil
	var absent []error
	for _, address := range t.local {
		l, err := t.listenOn(address)
		switch {
		case err == nil:
			t.listeners = append(t.listeners, l)
		case errors.Is(err, syscall.EADDRNOTAVAIL) || errors.Is(err, syscall.EAFNOSUPPORT):
			absent = append(absent, err)
		default:
			return errors.Join(fmt.Errorf("listening for peers: %w", err), t.Close())
		}
	}
	if len(t.listeners) == 0 {
		return cannotListen(t.cfg.Listen, errors.Join(absent...))
	}
	for _, err := range absent {
		t.cfg.Logger.Info("not listening for peers on one address of the name, which this host lacks", "name", t.cfg.Listen, "cause", err)
	}
	return nil
}

func (t *Transport) listenOn(address string) (*listener, error) {
	socket, err := t.cfg.Network.Listen(address)
	if err != nil {
		return nil, err
	}
	// With the same key after a restart, this node can end its old connections at their next packet.
	resetKey := quic.StatelessResetKey(sha256.Sum256(append([]byte("dispersedledger reset"), t.cfg.Key.Seed()...)))
	l := &listener{meter: new(meter)}
	l.server = &quic.Transport{
		Conn:                l.meter.wrap(socket),
		StatelessResetKey:   &resetKey,
		VerifySourceAddress: func(net.Addr) bool { return t.gate.wantsProofOfAddress() },
		ConnContext: func(ctx context.Context, caller *quic.ClientInfo) (context.Context, error) {
			from := addrPort(caller.RemoteAddr)
			leave, admitted := t.gate.enter(from)
			if !admitted {
				return nil, errors.New("too many handshakes")
			}
			// The packets that show the path's size come early, before there is a session to watch them.
			_, untrack := l.meter.track(from)
			context.AfterFunc(ctx, func() {
				leave()
				untrack()
			})
			return context.WithValue(ctx, leaveGateKey{}, leave), nil
		},
	}
	config := quicConfig(initialPacketSize(socket))
	// Each session is dialled from a port of its own, so another call from there is a strand.
	config.GetConfigForClient = func(caller *quic.ClientInfo) (*quic.Config, error) {
		if t.sessionFrom(addrPort(caller.RemoteAddr)) != nil {
			return strandConfig(initialPacketSize(socket)), nil
		}
		// Which protocol the caller speaks is not known yet. A session reads none of these streams, and its
		// window for the connection bounds them.
		config := quicConfig(initialPacketSize(socket))
		config.MaxIncomingStreams = FollowStreams
		return config, nil
	}
	if l.queue, err = l.server.Listen(t.serverTLS(), config); err != nil {
		return nil, errors.Join(err, socket.Close())
	}
	l.close = sync.OnceValue(func() error {
		l.turnAway()
		return errors.Join(l.server.Close(), socket.Close())
	})
	t.buffer.Store(int64(receiveBuffer(socket)))
	return l, nil
}

// turnAway tells the callers that are not yet served to call again. The next listener may have another key, and
// could then not end their connections, so they would wait for a timeout.
func (l *listener) turnAway() {
	_ = l.queue.Close() // which refuses the handshakes that are under way
	for {
		conn, err := l.queue.Accept(context.Background())
		if err != nil {
			return
		}
		_ = conn.CloseWithError(endOther, errStopping.Error())
	}
}

// accept serves the members that dial a listener, as tasks, until ctx ends or the socket breaks.
func (t *Transport) accept(ctx context.Context, l *listener, handler Handler, tasks *sync.WaitGroup) {
	for {
		conn, err := l.queue.Accept(ctx)
		if err != nil {
			return
		}
		if leave, ok := conn.Context().Value(leaveGateKey{}).(func()); ok {
			leave()
		}
		tasks.Go(func() {
			state := conn.ConnectionState().TLS
			switch m, err := t.identify(state); {
			case isFollower(state):
				t.cfg.Followers.Serve(ctx, peerKey(state), conn)
			case err != nil: // the handshake has refused it already
			case handler == nil:
				_ = conn.CloseWithError(endOther, "the member does not vote yet")
			case state.NegotiatedProtocol == strandProtocol:
				t.acceptStrand(m, conn)
			default:
				t.serve(ctx, newSession(t, m, conn, l.meter, false), handler)
			}
		})
	}
}
