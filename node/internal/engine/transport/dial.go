package transport

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/wait"
)

const (
	// resolveTimeout outlasts the 5 s for which resolvers wait on a dead name server before they ask the next.
	resolveTimeout = 8 * time.Second
	firstRedial    = 50 * time.Millisecond
	slowestRedial  = time.Second
	// twinRedial is the pause of a process that a peer has refused in favour of its twin.
	twinRedial = 5 * time.Second
	// courtesy is how long the higher index leaves the dialling to the lower. With less, calls often cross,
	// and slow links carry two handshakes for one. With more, a member that cannot be called waits longer.
	courtesy = handshakeTimeout
	// lasting is the age from which a connection has worked. One that ends sooner does not reset the pause.
	lasting = 2 * time.Second
	// probation is well over the time in which a connection on a useless path is found out.
	probation = 3 * leastPatience
	// addressHeadStart is how long one address of a name is tried before the next joins in, as in RFC 8305.
	addressHeadStart = 250 * time.Millisecond
)

// A dialler calls one peer whenever there is no connection to it.
type dialler struct {
	transport *Transport
	peer      quorum.Member

	name      string           // what was last resolved
	addresses []netip.AddrPort // what that gave
	suspect   netip.AddrPort   // where the last connection was made, if it ended on probation
	refused   bool             // by the peer's gate, at the last attempt
}

func (d *dialler) run(ctx context.Context, handler Handler) {
	p, higher := &d.transport.peers[d.peer], d.transport.cfg.Self > d.peer
	backOff, pause := firstRedial, time.Duration(0)
	if higher {
		pause = courtesy
	}
	for wait.For(ctx, pause) {
		s := p.chosen()
		if s == nil {
			s = d.dial(ctx, handler)
		} else {
			_ = d.resolve(ctx) // only so that the status has its address
			<-s.over
		}
		if s != nil && s.lasted >= lasting {
			backOff = firstRedial
		}
		pause, backOff = backOff, min(2*backOff, slowestRedial)
		switch {
		case s != nil && peerEndedWith(s.cause(), endTwinRefused):
			pause = twinRedial
		case higher && (s == nil || !s.dialled):
			pause = courtesy
		}
	}
}

// dial makes one attempt. It returns the session when that is over, or nil if there was none.
func (d *dialler) dial(ctx context.Context, handler Handler) *session {
	t, p := d.transport, &d.transport.peers[d.peer]
	err := d.resolve(ctx)
	var c *call
	if err == nil {
		c, err = d.race(ctx)
	}
	d.refused = isRefusal(err)
	if err != nil {
		if ctx.Err() == nil && p.chosen() == nil {
			p.record.unreachable(explainDial(err))
		}
		return nil
	}
	defer c.hangUp()
	s := newSession(t, d.peer, c.conn, c.meter, true)
	s.strands.dial = c.dialStrand
	t.serve(ctx, s, handler)
	d.suspect = netip.AddrPort{}
	if s.lasted < probation {
		d.suspect = s.remote()
	}
	return s
}

// resolve finds the peer's addresses anew. While the name service is down, the last ones stand.
func (d *dialler) resolve(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, resolveTimeout)
	defer cancel()
	name := d.transport.cfg.Address(d.peer)
	addresses, err := d.transport.cfg.Network.Resolve(ctx, name)
	if failure, ok := errors.AsType[*net.DNSError](err); ok && !failure.IsNotFound && name == d.name && len(d.addresses) > 0 {
		return nil
	}
	d.name, d.addresses = name, addresses
	d.transport.peers[d.peer].record.resolved(name, addresses)
	if err != nil {
		return resolveError{err}
	}
	return nil
}

// order puts the suspect address last. A path may let a handshake through and little else, so the one
// that answers first is not always the one to use.
func (d *dialler) order() []netip.AddrPort {
	first := slices.Index(d.addresses, d.suspect) + 1
	return slices.Concat(d.addresses[first:], d.addresses[:first])
}

// A call is a connection that this member has dialled, with the socket that serves it alone.
type call struct {
	conn   *quic.Conn
	meter  *meter
	hangUp func()
	// dialStrand makes one more connection from that socket.
	dialStrand func(context.Context) (*quic.Conn, error)
}

// race tries each address after the one before has failed or had its head start. It returns the first
// to answer, or a [raceError].
func (d *dialler) race(ctx context.Context) (*call, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	type result struct {
		call *call
		failedAddress
	}
	var (
		waiting  = d.order()
		running  int
		results  = make(chan result)
		claimed  atomic.Bool
		winner   *call
		failures raceError
	)
	for len(waiting) > 0 || running > 0 {
		var headStart <-chan time.Time
		if len(waiting) > 0 {
			address := waiting[0]
			waiting, headStart = waiting[1:], time.After(addressHeadStart)
			running++
			go func() {
				c, err := d.call(ctx, address, &claimed)
				results <- result{c, failedAddress{address, err}}
			}()
		}
		select {
		case <-headStart:
		case r := <-results:
			running--
			if r.err != nil {
				failures = append(failures, r.failedAddress)
			} else {
				winner, waiting = r.call, nil
				cancel()
			}
		}
	}
	if winner == nil {
		return nil, failures
	}
	return winner, nil
}

// call uses a new socket each time: a stale NAT or conntrack entry can swallow one flow for good.
func (d *dialler) call(ctx context.Context, address netip.AddrPort, claimed *atomic.Bool) (*call, error) {
	t := d.transport
	socket, remote, err := t.cfg.Network.Dial(ctx, int(d.peer), address.String())
	if err != nil {
		return nil, err
	}
	if d.refused {
		_, _ = socket.WriteTo(t.newKnock(d.peer), remote) // the handshake would meet the same failure
		wait.For(ctx, knockLead)
	}
	c := &call{meter: &meter{sole: new(arrivals)}}
	client := &quic.Transport{Conn: c.meter.wrap(socket)}
	c.hangUp = func() { _, _ = client.Close(), socket.Close() }
	c.dialStrand = func(ctx context.Context) (*quic.Conn, error) {
		config := t.clientTLS(d.peer, new(atomic.Bool))
		config.NextProtos = []string{strandProtocol}
		return client.Dial(ctx, remote, config, strandConfig(initialPacketSize(socket)))
	}
	if c.conn, err = client.Dial(ctx, remote, t.clientTLS(d.peer, claimed), quicConfig(initialPacketSize(socket))); err != nil {
		c.hangUp()
		return nil, err
	}
	return c, nil
}
