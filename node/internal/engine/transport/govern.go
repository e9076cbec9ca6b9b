package transport

import (
	"time"

	"github.com/quic-go/quic-go"

	"github.com/dispersedledger/dispersedledger/node/internal/engine/transport/stripe"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
	"github.com/dispersedledger/dispersedledger/node/internal/wait"
)

const (
	// A round lasts a round trip, within these bounds. The longer also serves a session with nothing to send.
	shortestRound, longestRound = 25 * time.Millisecond, 500 * time.Millisecond
	// repairDelayStep is the unit in which the delay is announced, which keeps announcements few.
	repairDelayStep = 16 * time.Millisecond
)

// govern watches the path, and sets the plan for sending, until the session ends.
func (s *session) govern() error {
	pacer, governor := s.transport.pacer, stripe.NewGovernor(s.transport.strandLimit())
	defer pacer.SetPlan(s.peer, stripe.SendPolicy{})
	gauge := gauge{session: s, since: time.Now()}
	var announced announcement
	for length := shortestRound; wait.For(s.conn.Context(), length); {
		round := gauge.read()
		plan := governor.Observe(round, pacer.Fair(time.Now()))
		s.plan.Store(&plan)
		pacer.SetPlan(s.peer, plan)
		length = longestRound
		if isBusy := round.Bytes >= basePacketSize || round.Waiting > 0; isBusy && round.Shortest >= stripe.ShortestPath {
			length = min(max(round.RoundTrip, shortestRound), longestRound)
		}
		if now := announce(&plan); now != announced {
			announced = now
			s.out[wire.Control].signal(now.word())
			wait.Wake(s.strands.wanted)
		}
	}
	return s.cause()
}

// RoundTrip returns the shortest that the connection to a peer has had, or 0 if there is none.
func (t *Transport) RoundTrip(peer quorum.Member) time.Duration {
	if s := t.peers[peer].current.Load(); s != nil {
		return s.conn.ConnectionStats().MinRTT
	}
	return 0
}

// An announcement tells the peer of this side's plan. It stands in place of a frame's length:
//
//	0xFE[1] | strands beyond the first [1] | repair delay in steps [2]
type announcement struct {
	extraStrands uint8
	delaySteps   uint16
}

const announcementMark = 0xFE

func announce(plan *stripe.SendPolicy) announcement {
	return announcement{uint8(plan.Width - 1), uint16(plan.RepairDelay / repairDelayStep)}
}

func (a announcement) word() uint32 {
	return announcementMark<<24 | uint32(a.extraStrands)<<16 | uint32(a.delaySteps)
}

func (s *session) hearAnnouncement(word uint32, handler Handler) {
	s.strands.theirWidth.Store(int32(uint8(word>>16)) + 1)
	wait.Wake(s.strands.wanted)
	handler.Repairing(s.peer, time.Duration(uint16(word))*repairDelayStep)
}

// A gauge turns a session's running totals into rounds.
type gauge struct {
	session *session
	since   time.Time
	before  []quic.ConnectionStats // by strand
}

func (g *gauge) read() stripe.Round {
	s, now := g.session, time.Now()
	conns := *s.strands.conns.Load()
	round := stripe.Round{Length: now.Sub(g.since), Strands: min(len(conns), s.plan.Load().Width)}
	g.since = now
	g.before = append(g.before, make([]quic.ConnectionStats, len(conns)-len(g.before))...)
	var measured time.Duration
	for i, conn := range conns {
		stats, before := conn.ConnectionStats(), g.before[i]
		g.before[i] = stats
		round.Bytes += int(stats.BytesSent - before.BytesSent)
		round.Packets += int(stats.PacketsSent - before.PacketsSent)
		round.Lost += max(int(stats.PacketsLost)-int(before.PacketsLost), 0) // which falls when a lost packet turns up
		if i >= round.Strands {
			continue
		}
		window := int(stats.CongestionWindow)
		if i > 0 { // a strand must buffer several windows behind another's lost packet, so a larger one carries no more
			window = min(window, strandWindow/4)
		}
		round.Window += window
		// What a new strand reports may be QUIC's first guess, and what an idle one does is old.
		if isFresh := before.LatestRTT != 0 && stats.LatestRTT != before.LatestRTT; i == 0 || isFresh {
			measured++
			round.RoundTrip += (stats.SmoothedRTT - round.RoundTrip) / measured
			round.Deviation += (stats.MeanDeviation - round.Deviation) / measured
		}
	}
	round.Shortest = g.before[0].MinRTT
	for class := range s.out {
		round.Waiting += s.out[class].waiting()
	}
	return round
}
