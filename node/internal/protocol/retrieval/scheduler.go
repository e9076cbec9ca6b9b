package retrieval

import (
	"cmp"
	"slices"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/avid"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

const (
	// A reply is late after lateFactor times the usual time and a grace, and a larger one than usual after up to
	// lateFactor times that. With less, jitter would have chunks fetched twice. With more, a peer that has stopped
	// holds up the ledger for longer.
	lateFactor, grace = 3, 10 * time.Millisecond
	// trustMemory is how long at least a peer that was slow is left alone, and the time over which the peers' help is
	// compared. Each new chance can make one block late. More is how long a liar can live on what it once gave.
	trustMemory = 4 * time.Second
	// firstPatience stands in until a reply has been timed. It covers any round trip on Earth.
	firstPatience = time.Second
)

// A Scheduler holds one member's requests. It asks for no more than a block needs, of the peers that
// should answer soonest, and of others when one is late.
type Scheduler struct {
	sizes quorum.Sizes
	coder *avid.Coder
	send  func(quorum.Member, *wire.Request)
	links []link
	usual time.Duration // how long a reply takes, at a peer that is no slower than some correct one
	// repair is what jitter and retransmissions add, at some correct peer. It is no queue, and a smaller window would not help.
	repair time.Duration
	// throughput is that of a peer that is no slower than some correct one, in bytes a second.
	throughput float64
	usualHelp  float64
	roundTrip  time.Duration
	lag        lag
	figures    []float64 // scratch
	// changed is whether anything has happened since the last pass that could make another one ask for more.
	changed bool

	// The rest describes the current pass.
	now                     time.Time
	connected, sound, roomy quorum.Set
	wake                    time.Time
}

// NewScheduler returns a scheduler that is connected to nobody.
func NewScheduler(sizes quorum.Sizes, coder *avid.Coder, send func(quorum.Member, *wire.Request)) *Scheduler {
	return &Scheduler{sizes: sizes, coder: coder, send: send, links: make([]link, sizes.N)}
}

// SetConnected forgets a peer's requests, which an old connection will not answer.
func (s *Scheduler) SetConnected(peer quorum.Member, connected bool) {
	l := &s.links[peer]
	for _, r := range l.requests {
		r.block.attempt(r.whole).asked.Remove(peer)
		r.stopWaiting()
	}
	*l = link{connected: connected, window: newWindow(s.sizes.N)}
	s.setRepair(peer, 0)
	s.changed = true
}

// SetKept records that a peer keeps the blocks of the epochs in (pruned, delivered].
func (s *Scheduler) SetKept(peer quorum.Member, pruned, delivered wire.Epoch) {
	s.links[peer].pruned, s.links[peer].delivered = pruned, delivered
	s.changed = true
}

// Wanted says that a block has been begun, or needs to be asked for again.
func (s *Scheduler) Wanted() { s.changed = true }

// AddHolder records that a peer holds a chunk of a block.
func (s *Scheduler) AddHolder(b *Block, holder quorum.Member) {
	b.Holders.Add(holder)
	s.changed = true
}

// Rest says that no block is wanted any more.
func (s *Scheduler) Rest() { s.changed, s.wake = false, time.Time{} }

// HasWork reports whether [Scheduler.Ask] is worth calling. It looks at every block, and most flushes
// concern only votes.
func (s *Scheduler) HasWork(now time.Time) bool {
	return s.changed || !s.wake.IsZero() && !now.Before(s.wake)
}

// Wake is when there will be work even if nothing happens, or the zero time.
func (s *Scheduler) Wake() time.Time { return s.wake }

func (r *request) stopWaiting() {
	if !r.late {
		r.late = true
		r.block.attempt(r.whole).waiting--
	}
}

// Answered returns the block that a reply is for, or nil if nothing like it was asked of the peer. A reply is
// useful unless it is known to bring nothing.
func (s *Scheduler) Answered(now time.Time, peer quorum.Member, reply *wire.Reply, useful bool) *Block {
	s.changed = true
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
	took := now.Sub(r.sent)
	if useful {
		l.help.Add(now, trustMemory, r.size)
		l.window.measure(now, &r, s.target())
	} else {
		took += s.patience(l) // the time of asking another peer too
	}
	l.chargeFor(took, s.patience(l))
	l.heard = now
	return r.block
}

// target is how much longer than on an idle path a reply may take. It is the same for all peers, since they share this member's
// link: the one with the longest would take all of it, over a path that cannot carry so much.
func (s *Scheduler) target() time.Duration {
	return time.Duration(float64(queueTarget+s.repair) * (1 + urgentQueues*s.lag.urgency()))
}

// findRoundTrip takes that of the furthest peer that a quorum needs. Each that is away makes it need one more of the far ones.
func (s *Scheduler) findRoundTrip() {
	s.figures = s.figures[:0]
	for i := range s.links {
		if l := &s.links[i]; l.connected {
			s.figures = append(s.figures, float64(l.window.idle))
		}
	}
	if spare := len(s.figures) + 1 - s.sizes.Quorum(); spare >= 0 && len(s.figures) > spare {
		s.roundTrip = time.Duration(quorum.Reached(s.figures, spare+1))
	}
}

// setRepair takes what one peer says that jitter and retransmissions add.
func (s *Scheduler) setRepair(peer quorum.Member, delay time.Duration) {
	s.links[peer].repair = delay
	delays := make([]time.Duration, len(s.links))
	for i := range delays {
		delays[i] = s.links[i].repair
	}
	s.repair = quorum.Reached(delays, s.sizes.OneCorrect())
}

// patience is how long a reply may take before another peer is asked.
func (s *Scheduler) patience(l *link) time.Duration {
	if s.usual == 0 {
		return firstPatience
	}
	return lateFactor*max(s.usual, min(l.window.idle, lateFactor*s.usual)) + grace
}

// deadline is when a request is late.
func (s *Scheduler) deadline(l *link, r *request) time.Time {
	patience := s.patience(l)
	if s.throughput > 0 {
		transfer := time.Duration(float64(r.behind+r.size) / s.throughput * float64(time.Second))
		patience = min(max(patience, lateFactor*transfer), lateFactor*patience)
	}
	return r.sent.Add(patience)
}

// findUsual takes the medians over the peers. A mean would let one liar stretch every timer, by answering ever later.
func (s *Scheduler) findUsual() {
	s.usual = time.Duration(s.median(func(w *window) float64 { return float64(w.usual) }))
	if slowness := s.median(func(w *window) float64 { return (w.idle + s.target()).Seconds() / w.Bytes }); slowness > 0 {
		s.throughput = 1 / slowness
	}
}

// median returns the middle figure of the peers that have answered, or a lower one if f liars could be above that.
func (s *Scheduler) median(figure func(*window) float64) float64 {
	s.figures = s.figures[:0]
	for i := range s.links {
		if w := &s.links[i].window; w.usual > 0 {
			s.figures = append(s.figures, figure(w))
		}
	}
	if len(s.figures) < s.sizes.OneCorrect() {
		return 0
	}
	return quorum.Reached(s.figures, max(s.sizes.OneCorrect(), (len(s.figures)+1)/2))
}

// Ask sends the requests that are due, for the blocks in order of urgency.
func (s *Scheduler) Ask(now time.Time, lists ...[]*Block) {
	s.changed = false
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
			s.wakeAt(s.deadline(l, &l.requests[i]))
		}
	}
}

// survey marks the late requests, and sorts the peers.
func (s *Scheduler) survey(now time.Time) {
	s.now, s.wake, s.connected, s.sound, s.roomy = now, time.Time{}, quorum.Set{}, quorum.Set{}, quorum.Set{}
	s.findUsual()
	s.findUsualHelp()
	s.findRoundTrip()
	for peer := range s.sizes.Members() {
		l := &s.links[peer]
		if !l.connected {
			continue
		}
		s.connected.Add(peer)
		patience := s.patience(l)
		for i := 0; i < len(l.requests) && (l.requests[i].late || !now.Before(s.deadline(l, &l.requests[i]))); i++ {
			l.requests[i].stopWaiting()
		}
		probing := len(l.requests) == 0 && now.Sub(l.heard) > max(trustMemory, lateFactor*lateFactor*l.costs)
		if !l.stalled() && (l.costs < patience || probing) {
			s.sound.Add(peer)
		}
		if l.hasRoom() {
			s.roomy.Add(peer)
		}
	}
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
	if b.fromProposer {
		proposer := quorum.Only(b.Ref.Proposer).And(s.sound).And(s.roomy).Without(b.inOnePiece.asked)
		if !proposer.Empty() {
			s.request(b, proposer)
			return
		}
		b.fromProposer, b.Whole = false, false
	}
	for b.lacks(s.sizes.Chunks()) > 0 {
		candidates := s.candidates(b)
		if candidates.Empty() {
			if b.Cut == 0 || b.attempt(b.Whole).waiting > 0 {
				return
			}
			s.turn(b)
			if !b.Whole {
				return
			}
			continue
		}
		candidates = candidates.And(s.roomy)
		if candidates.Empty() {
			return
		}
		s.request(b, candidates)
	}
}

// candidates returns the best kind of peer that has not been asked. It is better to wait for room at
// a sound peer than to ask a slow one, since a sound one either answers or stops being sound.
func (s *Scheduler) candidates(b *Block) quorum.Set {
	open := s.connected.Without(b.attempt(b.Whole).asked)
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
	b.Whole = !b.Whole
	if b.Whole {
		return
	}
	b.inChunks.asked, b.inOnePiece.asked = quorum.Set{}, quorum.Set{}
	for peer := range s.connected.All() {
		for _, r := range s.links[peer].requests {
			if r.block == b {
				b.attempt(r.whole).asked.Add(peer)
			}
		}
	}
	b.resting = s.now.Add(cmp.Or(s.usual, firstPatience) + grace)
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
	l.outstanding += size
	if !l.hasRoom() {
		s.roomy.Remove(best)
	}
	b.attempt(b.Whole).asked.Add(best)
	b.attempt(b.Whole).waiting++
	s.send(best, &wire.Request{Slot: b.Ref.Slot, Root: b.Ref.Root, Whole: b.Whole})
}
