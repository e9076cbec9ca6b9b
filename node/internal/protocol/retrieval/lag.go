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

// urgency, from 0 to 1, is how much a larger share of each sender would help. It grows with the lag, so that members
// with equal links stay together. If the lag still grows fast, a longer queue would only delay the member's votes.
func (l *lag) urgency() float64 {
	slip := (l.epochs - l.usual) / lagMemory
	return min(l.epochs/farBehind, 1) * min(max(1-slip/hopelessSlip, 0), 1)
}
