package transport

import (
	"context"
	"errors"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
	"github.com/dispersedledger/dispersedledger/node/internal/wait"
)

// A session that Reno holds back spreads its streams over further connections, called strands: package stripe
// says why. Either side may ask for them, and the one that dialled the session dials them, from the same
// socket. So they pass wherever the session does, and share its fate: if one ends, the session does.

const (
	strandProtocol = protocolPrefix + "strand"
	// strandWindow is for each stream of a strand. It holds a few round trips of what Reno carries even at
	// 0.01% loss. The session's own would let a liar fill eight times the memory.
	strandWindow = 1 << 20
	// allStrands, over all peers, bounds a member's memory and handshakes.
	allStrands = 192
	// mostStrands for one peer fill a third of a gigabit between continents, at 0.01% loss. With many
	// peers each has a smaller part of the link, and leastStrands still allow for copies.
	leastStrands, mostStrands = 3, 32
	// A strand needs no pulse, since the session's tells whether the path works, and keeps a NAT open.
	strandIdleTimeout, strandKeepAlive = 5 * time.Minute, time.Minute
)

func (t *Transport) strandLimit() int {
	return min(max(allStrands/max(len(t.peers)-1, 1), leastStrands), mostStrands)
}

func strandConfig(initialPacketSize int) *quic.Config {
	config := quicConfig(initialPacketSize)
	config.MaxIdleTimeout, config.KeepAlivePeriod = strandIdleTimeout, strandKeepAlive
	config.InitialStreamReceiveWindow, config.MaxStreamReceiveWindow = strandWindow, strandWindow
	config.InitialConnectionReceiveWindow, config.MaxConnectionReceiveWindow = wire.Classes*strandWindow, wire.Classes*strandWindow
	return config
}

// strands are the connections of one session. The first is its own.
type strands struct {
	// dial is set on the side that has dialled the session, and offered takes the strands on the other.
	dial    func(context.Context) (*quic.Conn, error)
	offered chan *quic.Conn

	// wanted is signalled when either side's width has changed.
	wanted     chan struct{}
	theirWidth atomic.Int32
	conns      atomic.Pointer[[]*quic.Conn]
}

// largest returns the indexes of some strands, among which is one with the largest packets.
func (s *strands) largest() (indexes []int) {
	best, most := -1, int64(0)
	for i, conn := range *s.conns.Load() {
		// quic-go tells a connection's size only in refusing a datagram as too large, and only if the peer takes any.
		switch refusal, told := errors.AsType[*quic.DatagramTooLargeError](conn.SendDatagram(oversized[:])); {
		case !told:
			indexes = append(indexes, i)
		case refusal.MaxDatagramPayloadSize > most:
			best, most = i, refusal.MaxDatagramPayloadSize
		}
	}
	if best >= 0 {
		indexes = append(indexes, best)
	}
	return indexes
}

// oversized fits in no UDP packet.
var oversized [1 << 16]byte

// sessionFrom returns the session that a peer has dialled from an address, or nil.
func (t *Transport) sessionFrom(address netip.AddrPort) *session {
	for m := range t.peers {
		if s := t.peers[m].current.Load(); s != nil && !s.dialled && s.remote() == address {
			return s
		}
	}
	return nil
}

// acceptStrand passes a connection from a member to the session that it is for.
func (t *Transport) acceptStrand(from quorum.Member, conn *quic.Conn) {
	if s := t.sessionFrom(addrPort(conn.RemoteAddr())); s != nil && s.peer == from {
		select {
		case s.strands.offered <- conn:
			return
		case <-s.conn.Context().Done():
		}
	}
	_ = conn.CloseWithError(endOther, "a strand has come for no session")
}

// gatherStrands dials or accepts strands, and runs them as tasks, until the session ends.
func (s *session) gatherStrands(tasks *sync.WaitGroup) error {
	ctx := s.conn.Context()
	for {
		conns := *s.strands.conns.Load()
		var conn *quic.Conn
		if s.dialled && len(conns) < min(max(s.plan.Load().Width, int(s.strands.theirWidth.Load())), s.transport.strandLimit()) {
			var err error
			if conn, err = s.strands.dial(ctx); err != nil && wait.For(ctx, slowestRedial) {
				continue // the session goes on with those that it has
			}
		}
		if conn == nil {
			select {
			case <-ctx.Done():
				return s.cause()
			case <-s.strands.wanted:
				continue
			case conn = <-s.strands.offered:
			}
		}
		if err := s.addStrand(conn, conns, tasks); err != nil {
			return err
		}
	}
}

func (s *session) addStrand(conn *quic.Conn, before []*quic.Conn, tasks *sync.WaitGroup) error {
	tasks.Go(func() {
		select {
		case <-s.conn.Context().Done():
			closeFor(conn, s.cause()) // which the peer may hear first
		case <-conn.Context().Done():
			s.close(context.Cause(conn.Context()))
		}
	})
	if len(before) >= s.transport.strandLimit() {
		return errors.New("the peer has opened too many strands")
	}
	for class := range wire.Class(wire.Classes) {
		stream, err := conn.OpenUniStream()
		if err != nil {
			return err
		}
		stream.SetPriority(int8(class), false)
		tasks.Go(func() { s.close(s.out[class].splitter.Carry(len(before), strandWriter{stream, conn})) })
	}
	tasks.Go(func() {
		// QUIC hands over streams in the order in which they were opened, which is that of their classes.
		for class := range s.in {
			stream, err := conn.AcceptUniStream(conn.Context())
			if err != nil {
				return
			}
			tasks.Go(func() { s.close(s.in[class].joiner.Carry(stream)) })
		}
	})
	s.strands.conns.Store(new(append(slices.Clip(before), conn)))
	return nil
}

// A strandWriter is a [stripe.Strand].
type strandWriter struct {
	*quic.SendStream
	conn *quic.Conn
}

func (w strandWriter) Window() int { return int(w.conn.ConnectionStats().CongestionWindow) }
