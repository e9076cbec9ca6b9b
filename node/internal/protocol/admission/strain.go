package admission

import (
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
)

const (
	// tolerance is how far the members' shares, and correct lanes' rates, may differ. With less, correct members would
	// hold each other back. More is the advantage that a careful liar keeps.
	tolerance = 1.25
	// A freeloader's lane gets freeloaderRate times the usual rate. Each of its bytes is uploaded
	// by others alone, so more would come out of their goodput.
	freeloaderRate = 0.25
	// freeloaderRation is the part of a usual peer's throughput at which a freeloader is served. More is taken
	// from the uplinks that the others depend on. With less, a correct member with a slow uplink would hardly move.
	freeloaderRation = 0.1
)

// Strain is whether this member's own clients wait: for room in its blocks, or for it to deliver. Only then does it treat lanes
// and peers differently. Nothing is refused, and it takes more than f members to hold a lane back.
//
// A member that takes chunks and gives none leaves its part of all uploads to the others: two of seven cost
// the rest a third of their goodput. Under strain, such a *freeloader* is therefore served slowly, and its lane gets little.
type Strain struct {
	env   *part.Env
	share *Share
	// waiting returns the bytes of this member's batches that are in no block.
	waiting func() int
}

// NewStrain returns that of a member.
func NewStrain(env *part.Env, share *Share, waiting func() int) *Strain {
	return &Strain{env: env, share: share, waiting: waiting}
}

func (s *Strain) holds() bool {
	env := s.env
	if s.waiting() > env.BatchBytes {
		return true
	}
	return s.share.hasClients() && !env.LowBandwidth() && s.share.waited(env.Delivered()+1) > s.share.backlog()
}

func (s *Strain) isFreeloader(peer quorum.Member) bool {
	return s.share.sources.IsUnhelpful(peer) && s.holds()
}

// crowdsOut reports whether a lane must wait because it gets more than the usual. The share alone would let a liar have one
// block of any size at a time.
func (s *Strain) crowdsOut(lane quorum.Member) bool {
	over := s.share.overUsual(lane)
	return over > tolerance && s.holds() || over > freeloaderRate && s.isFreeloader(lane)
}

// Ration returns the most bytes a second that a peer should be served, or 0 if there is no limit.
func (s *Strain) Ration(peer quorum.Member) float64 {
	if !s.isFreeloader(peer) {
		return 0
	}
	return freeloaderRation * s.share.sources.Throughput()
}
