package engine

import (
	"maps"
	"slices"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/wait"
)

// A member on a new disk takes the holds of the others. Otherwise replacing the members one by one, while a backup
// is down, would end its hold. Until the backup itself calls, a borrowed hold moves and ends as the others' do.

// borrowInterval is well below the time after which a hold that stands still is a problem.
const borrowInterval = 2 * time.Second

// borrowHolds runs until the member has no more to learn of them. A failed write is tried again in the next round.
func (e *node) borrowHolds() {
	for e.holds.needsPeers() {
		s := e.running.Load()
		var others quorum.Set
		for m := range s.Members() {
			if m != s.Self {
				others.Add(m)
			}
		}
		var answers []map[string]uint64
		if s.identityKey != nil {
			answers = s.peers.Holds(s.life, others)
		}
		if len(answers) >= min(others.Len(), max(s.OneCorrect(), others.Len()-s.F)) {
			isFirst := e.holds.unknown.Load()
			_ = e.holds.change(e.life, true, func(holds map[string]hold) error {
				borrow(holds, answers, s.OneCorrect(), isFirst)
				return nil
			})
		}
		if !wait.For(e.life, borrowInterval) {
			return
		}
	}
}

func (h *holds) needsPeers() bool {
	return h.unknown.Load() || slices.ContainsFunc(slices.Collect(maps.Values(*h.current.Load())), func(held hold) bool { return held.Borrowed })
}

// borrow takes the holds that f+1 members have, and moves each as far as f+1 have, where to lack one is to have
// passed everything. So liars can neither make up a hold, nor move or end one.
func borrow(holds map[string]hold, answers []map[string]uint64, oneCorrect int, takesNew bool) {
	if len(answers) < oneCorrect {
		return // it is the only member
	}
	move := func(name string) {
		var indexes []uint64
		for _, theirs := range answers {
			if index, held := theirs[name]; held {
				indexes = append(indexes, index)
			} else {
				indexes = append(indexes, part.NothingHeld)
			}
		}
		holds[name] = hold{Index: quorum.Reached(indexes, oneCorrect), Borrowed: true}
		if holds[name].Index == part.NothingHeld {
			delete(holds, name)
		}
	}
	for name, held := range holds {
		if held.Borrowed {
			move(name)
		}
	}
	holders := map[string]int{}
	for _, theirs := range answers {
		for name := range theirs {
			holders[name]++
			if _, known := holds[name]; takesNew && !known && holders[name] == oneCorrect && len(holds) < ledger.MaxHolds {
				move(name)
			}
		}
	}
}
