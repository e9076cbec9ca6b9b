package transport

import (
	"sync/atomic"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
)

// A round trip does not show in which direction a queue is, and a member that asks for chunks needs to know:
// asking for less shortens only the queue that the replies are in. So each side stamps its control stream with
// its clock. The clocks need not agree, since only the excess over the quickest stamp counts. Each stamp also
// reports what the other side's have shown. It stands in place of a frame's length:
//
//	0xFD[1] | the peer's delay in steps [1] | the sender's clock in milliseconds, which wraps [2]
const (
	stampMark = 0xFD
	delayStep = 2 * time.Millisecond
	mostDelay = 255 * delayStep
	// stampInterval is the least time between two stamps. They only go along with other messages.
	stampInterval = 20 * time.Millisecond
	// quickestMemory is for how long at least the quickest stamp is remembered. With less, a lasting queue would
	// soon pass for distance. With more, so would the drift of the clocks for a queue.
	quickestMemory = time.Minute
)

// stamps measure how long the control messages of one session queue, in each direction.
type stamps struct {
	began time.Time
	// lastSent belongs to the control stream's writer.
	lastSent time.Time

	// These belong to its reader. quickest are the least differences of the clocks, in the present and in
	// the last quickestMemory.
	quickest      [2]uint16
	quickestSince time.Time

	inbound, outbound atomic.Uint32 // in steps
}

func (s *stamps) clock(now time.Time) uint16 { return uint16(now.Sub(s.began).Milliseconds()) }

// next returns a stamp, if one is due.
func (s *stamps) next(now time.Time) (word uint32, due bool) {
	if now.Sub(s.lastSent) < stampInterval {
		return 0, false
	}
	s.lastSent = now
	return stampMark<<24 | s.inbound.Load()<<16 | uint32(s.clock(now)), true
}

// hear takes one of the peer's.
func (s *stamps) hear(now time.Time, word uint32) {
	s.outbound.Store(word >> 16 & 0xFF)
	difference := s.clock(now) - uint16(word)
	switch {
	case s.quickestSince.IsZero():
		s.quickest, s.quickestSince = [2]uint16{difference, difference}, now
	case now.Sub(s.quickestSince) > quickestMemory:
		s.quickest, s.quickestSince = [2]uint16{difference, s.quickest[0]}, now
	}
	s.quickest[0] = lesser(s.quickest[0], difference)
	delay := time.Duration(difference-lesser(s.quickest[0], s.quickest[1])) * time.Millisecond
	s.inbound.Store(uint32(min(delay, mostDelay) / delayStep))
}

// lesser compares two numbers that wrap.
func lesser(a, b uint16) uint16 {
	if int16(a-b) < 0 {
		return a
	}
	return b
}

// RequestDelay returns how long this member's control messages now queue on their way to a peer, by that
// peer's word. It is 0 if that is unknown.
func (t *Transport) RequestDelay(peer quorum.Member) time.Duration {
	if s := t.peers[peer].current.Load(); s != nil {
		return time.Duration(s.stamps.outbound.Load()) * delayStep
	}
	return 0
}
