package sim

import (
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// turnBytes is how much one connection sends before the next has its turn.
const turnBytes = 2400

// An uplink is a member's bandwidth. Its connections take turns, and each sends its most urgent class first.
type uplink struct {
	*world
	rate   float64                        // bytes a second
	queues [][wire.Classes][]transmission // by receiver
	turn   int
	busy   bool
}

type transmission struct {
	bytesLeft int
	sent      func()
}

func newUplink(w *world, rate float64) *uplink {
	return &uplink{world: w, rate: rate, queues: make([][wire.Classes][]transmission, w.cfg.N)}
}

// transmit calls sent once the last byte of a frame has left.
func (u *uplink) transmit(to quorum.Member, frame []wire.Message, sent func()) {
	bytes := 0
	for _, m := range frame {
		head, bulk := wire.Encode(nil, m)
		bytes += len(head) + len(bulk)
	}
	queue := &u.queues[to][frame[0].Class()]
	*queue = append(*queue, transmission{bytes, sent})
	if !u.busy {
		u.sendNextTurn()
	}
}

func (u *uplink) sendNextTurn() {
	u.busy = false
	for range u.queues {
		u.turn = (u.turn + 1) % len(u.queues)
		bytes, finished := u.takeTurn(&u.queues[u.turn])
		if bytes == 0 {
			continue
		}
		u.busy = true
		u.after(time.Duration(float64(bytes)/u.rate*float64(time.Second)), func() {
			for _, t := range finished {
				t.sent()
			}
			u.sendNextTurn()
		})
		return
	}
}

func (*uplink) takeTurn(queues *[wire.Classes][]transmission) (bytes int, finished []transmission) {
	for class := range queues {
		for len(queues[class]) > 0 && bytes < turnBytes {
			head := &queues[class][0]
			part := min(head.bytesLeft, turnBytes-bytes)
			head.bytesLeft -= part
			bytes += part
			if head.bytesLeft == 0 {
				finished, queues[class] = append(finished, *head), queues[class][1:]
			}
		}
	}
	return bytes, finished
}
