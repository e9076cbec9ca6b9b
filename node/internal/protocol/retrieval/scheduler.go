// Package retrieval chooses whom to ask for which chunk. It asks for no more than a block needs,
// of the peers that should answer soonest, and of others when one is late. Time affects only the
// choice: in the end every peer is asked.
package retrieval

import (
	"slices"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/avid"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A Scheduler holds one member's requests.
type Scheduler struct {
	sizes  quorum.Sizes
	coder  *avid.Coder
	send   func(quorum.Member, *wire.Request)
	links  []link
	usual  time.Duration // how long a reply takes, over all peers
	behind wire.Epoch

	// The rest describes the current pass.
	now                     time.Time
	connected, sound, roomy quorum.Set
	wake                    time.Time
	meanRate                float64 // of the connected links
}

// New returns a scheduler that is connected to nobody.
func New(sizes quorum.Sizes, coder *avid.Coder, send func(quorum.Member, *wire.Request)) *Scheduler {
	return &Scheduler{sizes: sizes, coder: coder, send: send, links: make([]link, sizes.N)}
}

// SetConnected forgets a peer's requests, which an old connection will not answer.
func (s *Scheduler) SetConnected(peer quorum.Member, connected bool) {
	l := &s.links[peer]
	for _, r := range l.requests {
		r.block.asked[mode(r.whole)].Remove(peer)
		r.stopWaiting()
	}
	*l = link{connected: connected, window: float64(startWindow / s.sizes.N)}
}

// SetKept records that a peer keeps the blocks of the epochs in (pruned, delivered].
func (s *Scheduler) SetKept(peer quorum.Member, pruned, delivered wire.Epoch) {
	s.links[peer].pruned, s.links[peer].delivered = pruned, delivered
}

func (r *request) stopWaiting() {
	if !r.late {
		r.late = true
		r.block.waiting[mode(r.whole)]--
	}
}

// Answered returns the block that a reply is for, or nil if nothing like it was asked of the peer.
func (s *Scheduler) Answered(now time.Time, peer quorum.Member, reply *wire.Reply) *Block {
	l := &s.links[peer]
	i := slices.IndexFunc(l.requests, func(r request) bool {
		return reply.Request == wire.Request{Slot: r.block.Ref.Slot, Root: r.block.Ref.Root, Whole: r.whole}
	})
	if i < 0 {
		return nil
	}
	r := l.requests[i]
	l.requests = slices.Delete(l.requests, i, i+1)
	l.outstanding -= r.size
	r.stopWaiting()
	if reply.Outcome == wire.Found {
		took := now.Sub(r.sent)
		l.measure(r, took, s.target(), s.meanRate)
		l.heard, s.usual = now, smooth(s.usual, min(took, 2*s.patience(l)))
	}
	return r.block
}

// SetBehind says how many epochs f+1 members have delivered beyond this one.
func (s *Scheduler) SetBehind(epochs wire.Epoch) { s.behind = epochs }

// target grows as the member falls behind, which wins it a larger share of each sender. So members
// with equal links stay together.
func (s *Scheduler) target() time.Duration {
	return queueTarget + queueTarget*time.Duration(min(s.behind, farBehind))/farBehind
}

// patience is how long a reply may take before another peer is asked.
func (s *Scheduler) patience(l *link) time.Duration {
	if s.usual == 0 {
		return 5 * grace
	}
	return 2*max(s.usual, min(l.idle, 2*s.usual)) + grace
}

// Ask sends the requests that are due, for the blocks in order of urgency. It returns when to call
// it again if nothing else happens, or the zero time.
func (s *Scheduler) Ask(now time.Time, lists ...[]*Block) time.Time {
	s.survey(now)
	for _, blocks := range lists {
		for _, b := range blocks {
			if !s.roomy.Empty() && b.lacks(s.sizes.Chunks()) > 0 {
				s.ask(b)
			}
		}
	}
	for peer := range s.connected.All() {
		l := &s.links[peer]
		if i := slices.IndexFunc(l.requests, func(r request) bool { return !r.late }); i >= 0 {
			s.wakeAt(l.requests[i].sent.Add(s.patience(l)))
		}
	}
	return s.wake
}

// survey marks the late requests, and sorts the peers.
func (s *Scheduler) survey(now time.Time) {
	s.now, s.wake, s.connected, s.sound, s.roomy = now, time.Time{}, quorum.Set{}, quorum.Set{}, quorum.Set{}
	rates := 0.0
	for peer := range s.sizes.Members() {
		l := &s.links[peer]
		if !l.connected {
			continue
		}
		s.connected.Add(peer)
		patience := s.patience(l)
		for i := 0; i < len(l.requests) && now.Sub(l.requests[i].sent) >= patience; i++ {
			l.requests[i].stopWaiting()
		}
		probing := len(l.requests) == 0 && now.Sub(l.heard) > probeAfter
		if !l.stalled() && (l.usual < patience || probing) {
			s.sound.Add(peer)
		}
		if l.hasRoom() {
			s.roomy.Add(peer)
		}
		if l.usual > 0 && !l.stalled() {
			rates += l.rate()
		}
	}
	s.meanRate = rates / float64(max(s.connected.Len(), 1))
}

func (s *Scheduler) wakeAt(t time.Time) {
	if s.wake.IsZero() || t.Before(s.wake) {
		s.wake = t
	}
}

func (s *Scheduler) ask(b *Block) {
	if s.now.Before(b.resting) {
		s.wakeAt(b.resting)
		return
	}
	for b.lacks(s.sizes.Chunks()) > 0 {
		candidates := s.candidates(b)
		if candidates.Empty() {
			if b.Cut == 0 || b.waiting[mode(b.Whole)] > 0 {
				return
			}
			if s.turn(b); !b.Whole {
				return
			}
			continue
		}
		if candidates = candidates.And(s.roomy); candidates.Empty() {
			return
		}
		s.request(b, candidates)
	}
}

// candidates returns the best kind of peer that has not been asked. It is better to wait for room at
// a sound peer than to ask a slow one, since a sound one either answers or stops being sound.
func (s *Scheduler) candidates(b *Block) quorum.Set {
	open := s.connected.Without(b.asked[mode(b.Whole)])
	switch {
	case b.Whole:
		for peer := range open.All() {
			if l := &s.links[peer]; b.Cut <= l.pruned || b.Cut > l.delivered || b.BadReports.Has(peer) {
				open.Remove(peer)
			}
		}
	case b.Cut == 0:
		return open.Without(b.have).And(b.Holders).And(s.sound)
	default:
		open = open.Without(b.have)
		if holders := open.And(b.Holders).And(s.sound); !holders.Empty() {
			return holders
		}
	}
	if sound := open.And(s.sound); !sound.Empty() {
		return sound
	}
	return open.And(s.roomy)
}

// turn tries the other way to get a block, once everybody has been asked in this one. After both
// it rests, and begins again.
func (s *Scheduler) turn(b *Block) {
	if b.Whole = !b.Whole; b.Whole {
		return
	}
	b.asked = [2]quorum.Set{}
	for peer := range s.connected.All() {
		for _, r := range s.links[peer].requests {
			if r.block == b {
				b.asked[mode(r.whole)].Add(peer)
			}
		}
	}
	b.resting = s.now.Add(grace)
	s.wakeAt(b.resting)
}

func (s *Scheduler) request(b *Block, candidates quorum.Set) {
	size := b.Ref.Length
	if !b.Whole {
		size = s.coder.ChunkSize(size)
	}
	// Ties go round the members, starting at a place that differs from block to block.
	start := quorum.Member(int(b.Ref.Root[0]) % s.sizes.N)
	best, least := quorum.Member(-1), 0.0
	for peer := range candidates.All() {
		if cost := s.links[peer].cost(size); best < 0 || cost < least || cost == least && best < start {
			best, least = peer, cost
		}
	}
	l := &s.links[best]
	l.requests = append(l.requests, request{block: b, whole: b.Whole, size: size, behind: l.outstanding, sent: s.now})
	if l.outstanding += size; !l.hasRoom() {
		s.roomy.Remove(best)
	}
	b.asked[mode(b.Whole)].Add(best)
	b.waiting[mode(b.Whole)]++
	s.send(best, &wire.Request{Slot: b.Ref.Slot, Root: b.Ref.Root, Whole: b.Whole})
}
