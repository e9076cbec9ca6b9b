package proofs

import (
	"cmp"
	"context"
	"slices"
	"sync/atomic"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/cosign"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
	"github.com/dispersedledger/dispersedledger/node/internal/replication"
)

const (
	// stragglerWait is how long the other members get to sign once f+1 have. Theirs may be the earlier times, and
	// without it the quickest would decide. It is two round trips across the world.
	stragglerWait = 600 * time.Millisecond
	// absence is how long a member that let that pass is not waited for again, unless it answers meanwhile.
	absence = 10 * time.Second
)

// signedEarliest returns the checkpoint of the first kept epoch with so many entries, with the f+1 signatures that
// give the earliest times.
func (p *Service) signedEarliest(ctx context.Context, count uint64, turns *replication.Turns) (*statement, error) {
	epoch, err := p.awaitEpochWith(ctx, count)
	if err != nil {
		return nil, err
	}
	signers := p.node.Signers()
	s, err := signers.earliest.get(ctx, epoch, func() (*statement, bool, error) {
		s, err := p.issue(signers, epoch)
		if s == nil {
			return nil, false, cmp.Or(err, errTooFewSigned(count))
		}
		signatures := p.pollStamps(ctx, signers, s, turns)
		slices.SortFunc(signatures, func(a, b replication.Signature) int {
			return cmp.Or(cmp.Compare(cosign.Stamp(a.Bytes), cosign.Stamp(b.Bytes)), cmp.Compare(a.From, b.From))
		})
		if len(signatures) <= signers.F {
			return nil, false, errTooFewSigned(count)
		}
		s.cosignatures = signatures[:signers.OneCorrect()]
		// Among 2f+1, the time that counts lies between those of two correct members.
		return s, len(signatures) > 2*signers.F, s.complete(signers)
	})
	if err != nil && ctx.Err() != nil {
		err = errTooFewSigned(count)
	}
	return s, err
}

// pollStamps returns the true signatures on a statement, with those that it has.
func (p *Service) pollStamps(ctx context.Context, signers *Signers, s *statement, turns *replication.Turns) []replication.Signature {
	signatures := s.cosignatures
	open, needed := signers.others()
	if needed == 0 { // with no faults, any member's word will do
		return signatures
	}
	epoch := wire.Epoch(s.Epoch)
	replies, end := signers.Peers.Poll(ctx, replication.Poll{Whom: open, Turns: turns, Epoch: epoch})
	defer end()
	var patience <-chan time.Time
	for !open.Empty() && len(signatures)+open.Len() > signers.F {
		if len(signatures) > signers.F {
			if signers.canDoWithout(open, epoch) {
				break
			}
			if patience == nil {
				patience = time.After(stragglerWait)
			}
		}
		select {
		case <-patience:
			for m := range open.All() {
				signers.lastMiss(m, epoch).Store(new(time.Now()))
			}
			return signatures
		case reply := <-replies:
			if open.Remove(reply.From); s.isSignedBy(signers, reply) {
				signatures = append(signatures, reply)
				signers.misses[reply.From].forget()
			}
		}
	}
	return signatures
}

// misses are when a member last let a poll wait in vain, or nil if it has signed since. One that is behind with the
// newest epochs may have been the first to deliver an old one, so that does not count as being mute.
type misses struct{ mute, behind atomic.Pointer[time.Time] }

func (m *misses) forget() {
	m.mute.Store(nil)
	m.behind.Store(nil)
}

// lastMiss returns the one that bears on a poll about an epoch.
func (s *Signers) lastMiss(m quorum.Member, epoch wire.Epoch) *atomic.Pointer[time.Time] {
	if s.Peers.Claims(m, epoch) {
		return &s.misses[m].mute
	}
	return &s.misses[m].behind
}

// canDoWithout reports whether none of some members is worth waiting for. Unless 2f+1 others have answered they all
// are, since a quick liar's time might otherwise be the one that counts.
func (s *Signers) canDoWithout(members quorum.Set, epoch wire.Epoch) bool {
	for m := range members.All() {
		if missed := s.lastMiss(m, epoch).Load(); missed == nil || time.Since(*missed) > absence {
			return false
		}
	}
	return s.N-members.Len() > 2*s.F
}
