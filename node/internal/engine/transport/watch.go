package transport

import (
	"fmt"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// When a path's MTU falls, QUIC goes on sending packets of the old size, and sends them again for ever.
// Acknowledgements are small and still pass, so it sees no fault. Only a new connection finds the new
// size. The receiver can tell, by two things together:
//
//   - Some stream brings no whole frame, though each carries an empty one every second.
//   - No full packet arrives.
//
// On a slow link a frame may take minutes, and starve the streams below it, but then the packets are
// full. On an idle link no packet is full, but then the empty frames arrive.
//
// If the MTU falls by only a few bytes, frames do arrive, a hundred times too slowly: each time that QUIC
// sends a packet again it may split a little off, until the rest fits. That shows as packets that are
// nearly full, and as pauses. Messages that happen to have that size, and brief outages, look the same. So
// the receiver asks for a full packet, and ends the connection only if none comes.
//
// Each strand probes the path by itself, and under loss they end at different sizes. A full packet is one of the largest:
// while those pass, no strand is stuck. So the strand that has them answers. Followers need no watch: see [callAt].
const (
	// watchInterval is the unit in which silence is counted. Counting, unlike reading a clock, does not
	// blame the path for the time in which this process was paused.
	watchInterval = 500 * time.Millisecond
	// leastPatience is the silence that ends a connection. With less, an outage that idleTimeout would
	// forgive could end one. With much more, recovery would take over 15 s.
	leastPatience = idleTimeout + keepAlive
	// patienceInTimeouts is the same in QUIC's timeouts for a lost packet, for a path on which those are long.
	patienceInTimeouts = 8
	// After 1/suspicionShare of the patience, this path is doubted and all are tested. That is over two missing pulses.
	suspicionShare = 3
	// doubtfulPackets is how many nearly full packets in a row make the receiver ask for a full one. With
	// one, the end of many a message would. Each more can delay recovery by a suspicionShare of the patience.
	doubtfulPackets = 2
	// pathTestPeriod keeps the tests to 150 bytes a second for each peer, whatever a peer does.
	pathTestPeriod = 10 * time.Second

	// pulseFrames is how many empty frames the control stream carries each second. A peer that has restarted
	// resets the connection only in answer to a packet above 42 bytes, and QUIC's keep-alive is smaller.
	pulseFrames = 8
	// pathTestFrames fill a packet of any size.
	pathTestFrames = 1500 / lengthBytes
)

// A silence is how long a counter has stood still.
type silence struct {
	count  uint64
	length time.Duration
}

func (s *silence) update(count uint64, excused bool) time.Duration {
	if count != s.count || excused {
		*s = silence{count: count}
	} else {
		s.length += watchInterval
	}
	return s.length
}

// watch sends the pulses, and returns when the connection has ended or is stuck.
func (s *session) watch() error {
	ticker := time.NewTicker(watchInterval)
	defer ticker.Stop()
	remote := s.remote()
	arrived, untrack := s.meter.track(remote)
	defer func() { untrack() }()
	var packets, doubt silence
	var frames [wire.Classes]silence
	for age := watchInterval; ; age += watchInterval {
		select {
		case <-s.conn.Context().Done():
			return s.cause()
		case <-ticker.C:
		}
		if now := s.remote(); now != remote { // a NAT has given the peer another port
			untrack()
			remote = now
			arrived, untrack = s.meter.track(remote)
		}
		var longest time.Duration
		for class := range wire.Class(wire.Classes) {
			longest = max(longest, frames[class].update(s.in[class].frames.Load(), !s.in[class].reading.Load()))
		}
		full, patience := arrived.fullPackets.Load(), s.patience()
		stuck := min(longest, packets.update(full, false))
		suspect := stuck >= patience/suspicionShare
		// Only a full packet ends a doubt.
		inDoubt := doubt.length > 0 || suspect || arrived.nearlyFull.Load() >= doubtfulPackets
		doubted := doubt.update(full, !inDoubt)
		if max(stuck, doubted) >= patience {
			return ending{endStuck, fmt.Sprintf("for %v no full packet has arrived, though one was due", max(stuck, doubted))}
		}
		if suspect {
			s.transport.testPaths()
		}
		if age%keepAlive == 0 {
			s.pulse(doubted > 0)
		}
	}
}

func (s *session) patience() time.Duration {
	stats := s.conn.ConnectionStats()
	return max(leastPatience, patienceInTimeouts*(stats.SmoothedRTT+4*stats.MeanDeviation)) // RFC 9002, section 6.2.1
}

// pulse sends empty frames.
func (s *session) pulse(askForFullPacket bool) {
	control := &s.out[wire.Control]
	if askForFullPacket {
		control.signal(fullPacketRequest)
	}
	// Answering here, and not at once, keeps a peer from drawing more than one answer a second.
	if s.asked.Swap(false) {
		control.testPath()
	}
	control.pad(pulseFrames)
	s.out[wire.Dispersal].pad(1)
	s.out[wire.Retrieval].pad(1)
}

// testPaths sends one full packet to every peer. What has struck one path has often struck all, but an
// idle connection does not show it. Without the test they would be found one after another, as the
// protocol comes to need each, and the waits would add up.
func (t *Transport) testPaths() {
	if !t.pathTests.Allow() {
		return
	}
	for m := range t.peers {
		if s := t.peers[m].current.Load(); s != nil {
			s.out[wire.Control].testPath()
		}
	}
}
