package retrieval

import "github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"

const (
	// A member that lags by farBehind epochs is as urgent as it can be. A smaller lag would reward every
	// hiccup, and a larger one would let members with equal links drift apart.
	farBehind = 4
	// lagMemory is over how many epochs a lag is seen to grow. With fewer, a member would be given up after one
	// bad second. With more, slow members' queues would hold up the votes for longer.
	lagMemory = 48
	// Urgency ends between these shares of the epochs that a member fails to keep up with. Below them it may only
	// have lost its share of the senders, and above them its own link is too slow.
	harmlessSlip, hopelessSlip = 0.08, 0.25
	// Starvation begins between these shares. Below them, retrieval is most of what a link carries, and would lose
	// more than dispersal could gain.
	hungrySlip, starvedSlip = 0.4, 0.6
)

// A lag is how far a member's delivery is behind that of the leaders, which are the f+1 furthest.
type lag struct {
	leaders wire.Epoch
	epochs  float64
	usual   float64 // the mean of epochs, over the last lagMemory
}

func (l *lag) set(delivered, leaders wire.Epoch) {
	leaders = max(leaders, delivered)
	l.epochs = float64(leaders - delivered)
	if leaders > l.leaders {
		l.usual += (l.epochs - l.usual) * min(float64(leaders-l.leaders)/lagMemory, 1)
		l.leaders = leaders
	}
}

// slip is the share of the epochs that have lately not been kept up with.
func (l *lag) slip() float64 { return (l.epochs - l.usual) / lagMemory }

// urgency, from 0 to 1, is how much a larger share of each sender would help. It grows with the lag, so that members
// with equal links stay together. If the lag still grows fast, a longer queue would only delay the member's votes.
func (l *lag) urgency() float64 {
	hope := (hopelessSlip - l.slip()) / (hopelessSlip - harmlessSlip)
	return max(0, min(l.epochs/farBehind, hope, 1))
}

// starvation, from 0 to 1, is how surely a link is filled by dispersal alone.
func (l *lag) starvation() float64 {
	return min(max((l.slip()-hungrySlip)/(starvedSlip-hungrySlip), 0), 1)
}
