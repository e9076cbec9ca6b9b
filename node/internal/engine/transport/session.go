package transport

import (
	"context"
	"errors"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/dispersedledger/dispersedledger/node/internal/engine/transport/stripe"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

const (
	lengthBytes = 4
	// fullPacketRequest, in place of a length, asks for enough empty frames to fill a packet.
	fullPacketRequest = 1<<32 - 1
	// stripedFromHere, in place of a length, says that the rest of the stream comes in segments, over all strands.
	stripedFromHere = 1<<32 - 2
	maxControlFrame = 64 << 10
	// frameAllowance holds the largest result, and any header and proof beside a block.
	frameAllowance = 2 << 20
)

// A session is one connection to one peer.
type session struct {
	transport   *Transport
	peer        quorum.Member
	conn        *quic.Conn
	meter       *meter
	dialled     bool        // by this member
	incarnation incarnation // the peer's, once it has greeted
	out         [wire.Classes]outbox
	in          [wire.Classes]inbox
	asked       atomic.Bool // the peer wants a full packet
	abandoned   atomic.Bool
	stamps      stamps
	strands     strands
	plan        atomic.Pointer[stripe.SendPolicy]

	over   chan struct{} // closed when the handler has heard the last of it
	lasted time.Duration // how long it was in use, once it is over
}

func newSession(t *Transport, peer quorum.Member, conn *quic.Conn, meter *meter, dialled bool) *session {
	s := &session{
		transport: t, peer: peer, conn: conn, meter: meter, dialled: dialled,
		stamps: stamps{began: time.Now()}, over: make(chan struct{}),
	}
	for class := range s.out {
		s.out[class].wake = make(chan struct{}, 1)
		s.out[class].splitter = stripe.NewSplitter(conn.Context(), t.strandLimit())
		s.in[class].joiner = stripe.NewJoiner(conn.Context())
	}
	s.strands.offered, s.strands.wanted = make(chan *quic.Conn), make(chan struct{}, 1)
	s.strands.conns.Store(&[]*quic.Conn{conn})
	s.plan.Store(&stripe.SendPolicy{Width: 1})
	return s
}

// decides reports whether this member is the one of the pair that chooses among its connections.
func (s *session) decides() bool { return s.transport.cfg.Self < s.peer }

func (s *session) remote() netip.AddrPort { return addrPort(s.conn.RemoteAddr()) }

// close ends the connection, and tells the peer why. Only the first reason counts.
func (s *session) close(reason error) { closeFor(s.conn, reason) }

// closeFor passes on the code of a reason, be it this member's own or the end of another of the session's connections.
func closeFor(conn *quic.Conn, reason error) {
	coded, _ := errors.AsType[ending](reason) // or else endOther
	if closed, ok := errors.AsType[*quic.ApplicationError](reason); ok {
		coded.code = closed.ErrorCode
	}
	_ = conn.CloseWithError(coded.code, reason.Error())
}

// cause says why the connection has ended.
func (s *session) cause() error { return context.Cause(s.conn.Context()) }

// startSending starts tasks that end with the connection.
func (s *session) startSending(tasks *sync.WaitGroup) {
	for class := range wire.Class(wire.Classes) {
		tasks.Go(func() { s.close(s.write(class, tasks)) })
	}
	tasks.Go(func() { s.close(s.watch()) })
	tasks.Go(func() { s.close(s.govern()) })
	tasks.Go(func() { s.close(s.gatherStrands(tasks)) })
}
