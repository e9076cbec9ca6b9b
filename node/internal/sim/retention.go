package sim

import (
	"cmp"
	"slices"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/catchup"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// These are a saga's promises on what is kept, and on catching up with members that keep different parts.

// keepsAll is a retention that never lets anything go. Unlike none at all, it lets a node skip what its peers have
// partly pruned. A member that would not could stop the ledger, so only observers go without.
const keepsAll = 1 << 40

// giveRetention has the hosts of a ledger that prunes keep different amounts, and some hold entries for a backup.
func (h *host) giveRetention() {
	h.retainBytes, h.hold = h.worlds[0].cfg.RetainBytes, part.NothingHeld
	switch roll := h.rng.IntN(8); {
	case h.retainBytes == 0:
	case roll < 2:
		h.retainBytes = keepsAll
	case roll < 4 && h.isObserver():
		h.retainBytes = 0
	case roll == 4:
		h.hold = 0
	}
}

func (h *host) moveHold(to uint64) {
	h.hold = max(h.hold, to)
	if h.member != nil {
		h.member.handle(func(*protocol.Core) {})
	}
}

// checkErasures fails if some writes would delete an entry that the host's own settings or a backup keep.
func (h *host) checkErasures(writes []record.Write) {
	for _, w := range writes {
		if record.Tag(w.Key[0]) != record.TagBlock || w.End == nil {
			continue
		}
		for _, key := range h.disk.Keys(w.Key, w.End) {
			h.saga.tally.PrunedBlocks++
			if end := record.LastField([]byte(key)); h.retainBytes == 0 || h.retainBytes == keepsAll || end > h.hold {
				h.failf("retention: %s deletes the block before index %d, with a limit of %d bytes and a hold at %d", h.address, end, h.retainBytes, h.hold)
			}
		}
	}
}

// checkSkip allows the liars' word alone only to a node that has agreed to lose history, and has long been stuck.
func (h *host) checkSkip(have wire.Epoch, stuckFor time.Duration) {
	h.saga.tally.Skips++
	if h.retainBytes == 0 || stuckFor < catchup.SplitPatience {
		h.checkPrunedBeyond(have)
	}
}

func (h *host) checkPrunedBeyond(e wire.Epoch) {
	if !slices.ContainsFunc(h.saga.hosts, func(other *host) bool { return other != h && !other.isObserver() && other.account.mostPruned > e }) {
		h.failf("retention: %s does without epoch %d, which no correct member has pruned", h.address, e+1)
	}
}

// catchUpObservers wakes them beside a ledger that is at rest, whose liars still lie to them. At first they reach too
// few correct members, then the fewest that must do, and in the end all.
func (s *saga) catchUpObservers() {
	newest := s.truth.Newest()
	members := slices.DeleteFunc(s.hostsOf(newest.Members), func(h *host) bool { return h.lying })
	// Those that are reached first are those whose ledgers begin furthest apart.
	slices.SortStableFunc(members, func(a, b *host) int { return cmp.Compare(a.tip().Pruned, b.tip().Pruned) })
	members = slices.Concat(members[len(members)-1:], members[:len(members)-1])
	reach := func(count int) {
		for i, h := range members {
			h.aloof = i >= count
		}
	}
	await := func(what string, isExcused func(*host) bool) {
		s.await(what, func() bool {
			return !slices.ContainsFunc(s.hosts, func(h *host) bool {
				return h.isObserver() && !isExcused(h) && int(h.tip().Delivered) < len(s.transcript.results)
			})
		})
	}
	s.wakeObservers()
	if len(members) < len(newest.Members) && s.chance(0.5) {
		s.rng.Shuffle(len(members), func(i, j int) { members[i], members[j] = members[j], members[i] })
		reach(newest.Faults)
		s.run(3 * catchup.SplitPatience)
	}
	reach(max(newest.Sizes().Quorum()-1, newest.Sizes().OneCorrect()))
	isPruned := slices.ContainsFunc(members, func(h *host) bool { return h.tip().Pruned > 0 })
	await("the observers catch up from N−f−1 correct members", func(h *host) bool { return isPruned && h.retainBytes == 0 })
	reach(len(members))
	await("the observers catch up", func(*host) bool { return false })
}

func (s *saga) wakeObservers() {
	for _, h := range s.hosts {
		if h.isObserver() {
			if s.chance(0.5) {
				h.wipe()
			}
			h.asleep = false
			h.start()
		}
	}
}
