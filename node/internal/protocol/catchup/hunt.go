package catchup

import (
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/avid"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/peers"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// longestPause bounds the time between two rounds of questions. It doubles up to this, so that on a slow
// link the answers to one round come before the next asks for another epoch.
const longestPause = time.Minute

// A Hunt looks for a place to start from, when its peers have pruned what this member needs.
type Hunt struct {
	env    *part.Env
	search search
	// skips counts the checkpoints taken since the member last kept up. Each starts further from what
	// the peers prune next, or a slow member would chase their oldest block for ever.
	skips int
	stuck standstill
}

// A standstill is a time in which some peer has pruned what this member needs, and it gets no further.
type standstill struct {
	at       [3]uint64
	since    time.Time
	attempts int
}

// A search is for one checkpoint.
type search struct {
	epoch    wire.Epoch
	hashes   quorum.Tally[avid.Hash]
	found    *wire.Checkpoint
	askAgain time.Time
	pause    time.Duration
}

// NewHunt returns one that looks for nothing yet.
func NewHunt(env *part.Env) *Hunt { return &Hunt{env: env} }

// Ask asks the peers for a checkpoint, if the member needs one.
func (h *Hunt) Ask() {
	env, claims, s := h.env, h.env.Peers.Claims(), &h.search
	reached := env.Delivered()
	if env.LowBandwidth() {
		reached = env.Closed() // it needs only results
	}
	if reached >= claims.DeliveredByQuorum {
		h.skips = 0
	}
	isStuck := h.isStuck(reached)
	if claims.PrunedByOneCorrect <= reached && !isStuck {
		*s = search{}
		return
	}
	if !env.Out.Due(s.askAgain) {
		return
	}
	var target wire.Epoch
	if isStuck {
		target = Fallback(&env.Config, h.heads(), reached, h.stuck.attempts)
		h.stuck.attempts++
	}
	if target == 0 && claims.PrunedByOneCorrect > reached {
		target = h.target(claims)
	}
	if target == 0 {
		*s = search{}
		return
	}
	if target != s.epoch {
		s.epoch, s.hashes = target, quorum.Tally[avid.Hash]{}
	}
	for peer := range env.Peers.Connected().Without(s.hashes.Voters()).All() {
		env.SendNow(peer, &wire.AskCheckpoint{Epoch: s.epoch})
	}
	s.pause = min(max(2*s.pause, part.Patience), longestPause)
	s.askAgain = env.Out.Now().Add(s.pause)
	env.Out.WakeAt(s.askAgain)
}

// isStuck reports whether the member has long lacked f+1 peers for the epoch after one. A slow download does not count.
func (h *Hunt) isStuck(reached wire.Epoch) bool {
	env, claims := h.env, h.env.Peers.Claims()
	keeping, pruned := 0, 0
	if claims.PrunedByAnyone > reached {
		for _, head := range h.heads() {
			if head.Pruned > reached {
				pruned++
			} else if head.Delivered > reached {
				keeping++
			}
		}
	}
	lacksResults := claims.ClosedByOneCorrect > env.Closed()
	if pruned == 0 || keeping >= env.OneCorrect() && !lacksResults {
		h.stuck = standstill{}
		return false
	}
	at := [3]uint64{uint64(reached), uint64(env.DeliveredBlocks())}
	if keeping >= env.OneCorrect() {
		at[2] = uint64(env.Closed())
	}
	if h.stuck.since.IsZero() || at != h.stuck.at {
		h.stuck = standstill{at: at, since: env.Out.Now()}
	}
	return env.Out.Due(h.stuck.since.Add(SplitPatience))
}

// heads returns the claims of the connected peers. The others count as having nothing.
func (h *Hunt) heads() []Head {
	heads := make([]Head, h.env.N)
	for m := range h.env.Peers.Connected().All() {
		peer := h.env.Peers.Peer(m)
		heads[m] = Head{peer.Delivered, peer.Pruned}
	}
	return heads
}

// target returns an epoch that one correct member has pruned, or N−f have delivered. Either way f+1
// correct ones have delivered it. Each skip halves its distance from the newest such epoch.
func (h *Hunt) target(claims *peers.Claims) wire.Epoch {
	oldest, newest := claims.PrunedByOneCorrect, claims.DeliveredByQuorum
	if newest <= oldest {
		return oldest
	}
	return newest - (newest-oldest)>>h.skips
}

// OnCheckpoint takes a peer's answer, with its hash.
func (h *Hunt) OnCheckpoint(from quorum.Member, m *wire.Checkpoint, hash avid.Hash) {
	s := &h.search
	if s.epoch != 0 && m.Result.Epoch == s.epoch && h.env.Out.Count(&s.hashes, from, hash) >= h.env.OneCorrect() {
		s.found = m
	}
}

// Take returns a checkpoint beyond the ledger's end on which f+1 peers agree, or nil.
func (h *Hunt) Take() *wire.Checkpoint {
	found := h.search.found
	if found == nil {
		return nil
	}
	h.search = search{}
	h.skips++
	if found.Result.Epoch <= h.env.Delivered() {
		return nil
	}
	return found
}
