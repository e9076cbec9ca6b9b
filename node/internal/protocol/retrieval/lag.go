package retrieval

import "github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"

const (
	// A member that lags by farBehind epochs is as urgent as it can be. A smaller lag would reward every
	// hiccup, and a larger one would let members with equal links drift apart.
	farBehind = 4
	// lagMemory is over how many epochs a lag is seen to grow. With fewer, a member would be given up after one
	// bad second. With more, slow members' queues would hold up the votes for longer.
	lagMemory = 48
	// A member that fails to keep up with hopelessSlip of the epochs has too slow a link. With less, it may only have
	// lost its share of the senders.
	hopelessSlip = 0.2
)

// A lag is how far a member's delivery is behind that of the leaders, which are the f+1 furthest.
type lag struct {
	leaders wire.Epoch
	epochs  float64
	usual   float64 // the mean of epochs, over the last lagMemory
}

func (l *lag) set(delivered, leaders wire.Epoch) {
	l.epochs = float64(leaders - min(delivered, leaders))
	if leaders > l.leaders {
		l.usual += (l.epochs - l.usual) * min(float64(leaders-l.leaders)/lagMemory, 1)
		l.leaders = leaders
	}
}

// slowness, from 0 to 1, is how surely the member's own link holds it back.
func (l *lag) slowness() float64 { return min(max((l.epochs-l.usual)/lagMemory/hopelessSlip, 0), 1) }

// urgency, from 0 to 1, is how much longer queues would help a member. They win one that lags a larger share of each sender, so that members
// with equal links stay together. And where more than f have slow links, requests wait in those. But on a slow link of its own, they would
// only delay the member's votes.
func urgency(own, quorum *lag) float64 {
	return max(min(own.epochs/farBehind, 1), quorum.slowness()) * (1 - own.slowness())
}
