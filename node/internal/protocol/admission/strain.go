package admission

import (
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
)

const (
	// strainLasts after this member was last late. With less, members would seldom agree that there is strain,
	// and it takes more than f of them to hold a lane back.
	strainLasts = 20 * time.Second
	// freeloaderRation is the part of a usual peer's throughput at which a freeloader is served. More is taken
	// from the uplinks that the others depend on. With less, a correct member with a slow uplink would hardly move.
	freeloaderRation = 0.1
)

// Sources is what retrieval knows of the peers.
type Sources interface {
	// IsUnhelpful reports whether a peer's chunks come far later than the others', or not at all.
	IsUnhelpful(quorum.Member) bool
	// Throughput is a usual peer's, in bytes a second, or 0 while that is unknown.
	Throughput() float64
}

// Strain is whether this member has lately been late with delivery while it had clients of its own.
//
// A member that takes chunks and gives none leaves its part of all uploads to the others: two of seven cost
// the rest a third of their goodput. Under strain, such a *freeloader* is therefore served slowly, and its lane
// gets little. Nothing is refused, and nobody is a freeloader while there is enough for all.
type Strain struct {
	env     *part.Env
	share   *Share
	sources Sources
	until   time.Time
}

// NewStrain returns one that has never been late.
func NewStrain(env *part.Env, share *Share, sources Sources) *Strain {
	return &Strain{env: env, share: share, sources: sources}
}

// isLate reports whether an epoch has waited too long for this member to deliver it.
func (s *Strain) isLate() bool {
	return !s.env.LowBandwidth() && s.env.Delivered() < s.share.dueEpoch()
}

// OnClosed says that an epoch has closed.
func (s *Strain) OnClosed() {
	if s.isLate() && s.share.throttle.inFlight > 0 {
		s.until = s.env.Out.Now().Add(strainLasts)
	}
}

// lasts reports whether there is strain, and if so asks for a flush at its end.
func (s *Strain) lasts() bool { return !s.env.Out.Due(s.until) }

func (s *Strain) isFreeloader(peer quorum.Member) bool {
	return s.sources.IsUnhelpful(peer) && s.lasts()
}

// Ration returns the most bytes a second that a peer should be served, or 0 if there is no limit.
func (s *Strain) Ration(peer quorum.Member) float64 {
	if !s.isFreeloader(peer) {
		return 0
	}
	return freeloaderRation * s.sources.Throughput()
}
