package stripe

import (
	"math"
	"time"
)

const (
	// lossMemory is the number of packets over which loss is measured. With fewer, chance would often look
	// like an overflow. More would let an overflow last for longer.
	lossMemory = 2000
	// leastPackets must be measured before the path's own loss is known at all.
	leastPackets = 200
	// chanceLosses are added to those that were seen, so that a lucky stretch does not pass for the path's own rate.
	chanceLosses = 3
	// overflowFactor times that rate is an overflow. Less would take chance for one.
	overflowFactor = 3
	// emptyRounds in a row without a queue show that a loss is the path's own. A loss is found a round after
	// the queue that caused it, so with fewer, overflows would count too.
	emptyRounds = 3
	// A path loses by itself if, while it is empty, it does so leastOwnLosses times, and at ownShare of its overall rate.
	leastOwnLosses, ownShare = 1.5, 0.7
	// sureOwnLosses are more than chance gives one of many paths through a small buffer.
	sureOwnLosses = 4
	// rareLoss, or less, over a connection's life, is too little for a small buffer under load.
	rareLoss = 0.0004
	// negligibleLoss lets one connection keep a window of some 400 packets.
	negligibleLoss = 0.00001
	// After an overflow the path keeps to one strand for a time, which doubles within these bounds. The
	// shorter is also how long a path that has begun to lose packets by itself takes to be seen for that.
	shortestHold, longestHold = 8 * time.Second, 2 * time.Minute

	// roundMemory is the number of rounds over which their share with a loss is followed.
	roundMemory = 32
	// lossyShare of the rounds having a loss makes a path lossy. It takes two losses close together.
	lossyShare = 1.5 / roundMemory
	// recoveredShare of lossyShare is where it stops being so. Without that gap, light traffic would often do without copies.
	recoveredShare = 0.25
	// repairRoundTrips is how long a stream waits for a lost packet: until it is missed, and then sent again.
	repairRoundTrips = 1.5
	// stalledShare of the rounds having a loss is where nearly every reply waits for one.
	stalledShare = 0.25
	// At heavyLoss, or more, a reply waits twice, since strands then lose their last packets and their retransmissions too.
	// With less, fast paths with rare loss would build queues. With more, windows would shrink and leave links idle.
	heavyLoss = 0.01
)

// losses tells the loss that a path has by itself from that of a full buffer. The former is the same at any
// width, and the latter rises with it.
type losses struct {
	recent, whileEmpty lossRate
	emptyFor           int // rounds
	packets, lost      int // in all
	lostAtShortQueue   int // of those
	// own is the least rate since the last hold, or 0 before anything is measured.
	own            float64
	hold, holdLeft time.Duration
	sinceHold      time.Duration

	roundShare float64 // with a loss that congestion does not explain
	lossy      bool
}

// A lossRate counts about the last lossMemory packets.
type lossRate struct{ packets, lost float64 }

func (l *lossRate) add(r Round) {
	kept := math.Exp(-float64(r.Packets) / lossMemory)
	l.packets, l.lost = l.packets*kept+float64(r.Packets), l.lost*kept+float64(r.Lost)
}

func (l *lossRate) share() float64 { return l.lost / max(l.packets, 1) }

// observe takes a round, and reports whether the path must keep to one strand.
func (l *losses) observe(r Round, empty, shortQueue bool) (holding bool) {
	if shortQueue {
		l.lostAtShortQueue += r.Lost
	}
	l.recent.add(r)
	l.packets, l.lost = l.packets+r.Packets, l.lost+r.Lost
	l.emptyFor++
	if !empty {
		l.emptyFor = 0
	}
	if l.emptyFor >= emptyRounds {
		l.whileEmpty.add(r)
	}
	if l.recent.packets < leastPackets {
		return l.holdLeft > 0
	}
	atMost := (l.recent.lost + chanceLosses) / l.recent.packets
	switch {
	case l.holdLeft > 0:
		l.holdLeft -= r.Length
		l.own, l.sinceHold = atMost, 0
	case l.own > 0 && l.recent.share() > overflowFactor*l.own:
		if l.sinceHold > longestHold {
			l.hold = 0
		}
		l.hold = min(max(2*l.hold, shortestHold), longestHold)
		l.holdLeft, l.roundShare = l.hold, 0
	default:
		l.sinceHold += r.Length
		if l.own == 0 || atMost < l.own {
			l.own = atMost
		}
	}
	return l.holdLeft > 0
}

func (l *losses) byItself() bool {
	return l.whileEmpty.lost > leastOwnLosses && l.whileEmpty.share() > ownShare*l.recent.share()
}

// surelyByItself needs no other path to bear it out.
func (l *losses) surelyByItself() bool { return l.byItself() && l.whileEmpty.lost > sureOwnLosses }

func (l *losses) areRare() bool { return float64(l.lost+1) <= rareLoss*float64(l.packets) }

// areNegligible passes over rare losses at a long queue, with which QUIC finds the limit of a clean path.
func (l *losses) areNegligible() bool {
	packets := float64(l.packets)
	return float64(l.lost) <= rareLoss*packets && float64(l.lostAtShortQueue) <= negligibleLoss*packets
}

func (l *losses) countRound(r Round, congested bool) {
	if r.Bytes == 0 && r.HeldBack == 0 {
		return // so that a path is still known to be lossy after a pause
	}
	l.roundShare -= l.roundShare / roundMemory
	if r.Lost > 0 && !congested {
		l.roundShare += 1.0 / roundMemory
	}
	l.lossy = l.roundShare > lossyShare || l.lossy && l.roundShare > lossyShare*recoveredShare
}

func (l *losses) repairDelay(roundTrip time.Duration) time.Duration {
	waits := min(l.roundShare/stalledShare, 1) * (1 + min(l.recent.share()/heavyLoss, 1))
	return time.Duration(waits * repairRoundTrips * float64(roundTrip))
}
