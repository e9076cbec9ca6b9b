package protocol

import (
	"slices"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A member that has lost its disk does not know what it has said. It stays silent, and shows its peers
// a fresh nonce. When f+1 chosen headers name the nonce, the cut gets a barrier one window ahead,
// beyond every epoch that the member can have spoken in. At the barrier every lane restarts beyond
// every number that it can have spoken of, and the member is as good as new.

// A notice is a peer's request to rejoin.
type notice struct {
	nonce wire.Nonce
	// A barrier voids the blocks that are under way, so a liar must not get one whenever it likes. The
	// pause between one member's barriers doubles each time.
	heeded    wire.Nonce
	pause     time.Duration
	notBefore time.Time
}

func (c *Core) silent() bool { return c.tip.Nonce != 0 }

// notices returns the requests to rejoin that this member's next block passes on.
func (c *Core) notices() (notices []wire.Notice) {
	for j := range c.cfg.Members() {
		n, lane := &c.peers[j].notice, &c.cut.Lanes[j]
		if n.nonce != 0 && n.nonce != lane.Resuming && n.nonce != lane.Resumed && c.due(n.notBefore) {
			notices = append(notices, wire.Notice{Member: j, Nonce: n.nonce})
		}
	}
	return notices
}

// countNotices puts into a result's cut the notices that a correct member has passed on.
func (c *Core) countNotices(result *wire.Result, chosen []*wire.Header) {
	var tallies []quorum.Tally[wire.Nonce]
	for _, h := range chosen {
		for _, n := range h.Notices {
			if tallies == nil {
				tallies = make([]quorum.Tally[wire.Nonce], c.cfg.N)
			}
			count, _ := tallies[n.Member].Add(h.Proposer, n.Nonce)
			if lane := &result.Cut.Lanes[n.Member]; count == c.cfg.OneCorrect() && lane.Resumed != n.Nonce {
				lane.Resuming = n.Nonce
				// A barrier that is already set serves too: nobody speaks beyond one that is not settled.
				if result.Cut.Barrier == 0 {
					result.Cut.Barrier = result.Epoch + c.rules.EpochWindow
				}
			}
		}
	}
}

// cross returns the cut that follows a settled barrier. Epochs rise along a lane, so V has grown by
// at most one for each epoch, and nobody has spoken of a number more than a window beyond V.
func (c *Core) cross(cut wire.Cut) wire.Cut {
	cut.Base += wire.Number(cut.Barrier-cut.BaseEpoch) + c.rules.LaneWindow
	cut.BaseEpoch, cut.Barrier = cut.Barrier, 0
	cut.Lanes = slices.Clone(cut.Lanes)
	for j := range cut.Lanes {
		if lane := &cut.Lanes[j]; lane.Resuming != 0 {
			lane.Resumed, lane.Resuming = lane.Resuming, 0
		}
	}
	return cut
}

// heedNotices acts on the notices that the current cut shows to have passed their barrier.
func (c *Core) heedNotices() {
	for j := range c.peers {
		if n, resumed := &c.peers[j].notice, c.cut.Lanes[j].Resumed; n.heeded != resumed {
			n.heeded, n.notBefore = resumed, c.now.Add(n.pause)
			n.pause = max(2*n.pause, time.Second)
		}
	}
	if c.silent() && c.cut.Lanes[c.cfg.Self].Resumed == c.tip.Nonce {
		c.tip.Nonce, c.tip.Rejoined = 0, c.tip.Closed
	}
}
