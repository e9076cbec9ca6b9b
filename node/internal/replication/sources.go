package replication

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

const (
	// leastPatience is how long one member has to answer before another is asked too. With less, jitter would
	// have parcels fetched twice. More is how long a liar can hold the follower up.
	leastPatience = 500 * time.Millisecond
	// A member that has failed, or been overtaken, is asked last for a time that doubles from firstShun to longestShun.
	firstShun, longestShun = 2 * time.Second, 2 * time.Minute
	// headGap spaces the questions for heads, so that a busy ledger is copied in runs of some size.
	headGap = 20 * time.Millisecond
)

// A SourceState is what a follower knows of one member.
type SourceState struct {
	Head
	Connected bool
	// Err is why it is not.
	Err error

	open      int           // questions for outlines and blocks
	usual     time.Duration // the time of those
	heard     time.Time     // when a byte of one last came
	shun      time.Duration
	shunUntil time.Time
}

// sources knows how far each member says it is, and whom to ask.
type sources struct {
	*Members
	mutex     sync.Mutex
	standings []SourceState
	changed   chan struct{} // closed and replaced with each change of a head
	turn      quorum.Member
}

// watch keeps one member's head up to date, until ctx ends.
func (s *sources) watch(ctx context.Context, m quorum.Member) {
	for known := noWait; sleep(ctx, headGap); {
		head, err := s.head(ctx, m, known)
		s.mutex.Lock()
		standing := &s.standings[m]
		standing.Connected, standing.Err, standing.Head, known = err == nil, err, head, head.Delivered
		close(s.changed)
		s.changed = make(chan struct{})
		s.mutex.Unlock()
		if err != nil {
			known = noWait
			sleep(ctx, redialPause)
		}
	}
}

// claims returns the newest epochs that f+1 members say that they have delivered, and have pruned.
func (s *sources) claims() (_ Head, changed <-chan struct{}) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	var delivered, pruned []wire.Epoch
	for _, standing := range s.standings {
		delivered, pruned = append(delivered, standing.Delivered), append(pruned, standing.Pruned)
	}
	return Head{quorum.Reached(delivered, s.sizes.OneCorrect()), quorum.Reached(pruned, s.sizes.OneCorrect())}, s.changed
}

// whose returns the connected members whose heads suit.
func (s *sources) whose(suits func(Head) bool) (set quorum.Set) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	for m, standing := range s.standings {
		if standing.Connected && suits(standing.Head) {
			set.Add(quorum.Member(m))
		}
	}
	return set
}

// choose picks the member that should answer soonest, and returns how long to give it. Ties go round the members.
func (s *sources) choose(among quorum.Set) (best quorum.Member, patience time.Duration) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	now, least := time.Now(), time.Duration(-1)
	var usuals []time.Duration
	for i := range s.sizes.Members() {
		m := (s.turn + i) % s.sizes.Members()
		standing := &s.standings[m]
		usuals = append(usuals, standing.usual)
		cost := max(standing.usual, headGap) * time.Duration(standing.open+1)
		if now.Before(standing.shunUntil) {
			cost += longestShun
		}
		if among.Has(m) && (least < 0 || cost < least) {
			best, least = m, cost
		}
	}
	s.turn = best + 1
	s.standings[best].open++
	// The time is one that some correct member reaches, so liars cannot stretch it.
	return best, max(leastPatience, 2*quorum.Reached(usuals, s.sizes.OneCorrect()))
}

func (s *sources) answered(m quorum.Member, took time.Duration, failed bool) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	standing := &s.standings[m]
	standing.open--
	const smoothing = 4
	standing.usual += (took - standing.usual) / smoothing
	if now := time.Now(); failed && !now.Before(standing.shunUntil) {
		if now.Sub(standing.shunUntil) > longestShun {
			standing.shun = 0
		}
		standing.shun = min(max(2*standing.shun, firstShun), longestShun)
		standing.shunUntil = now.Add(standing.shun)
	}
}

func (s *sources) snapshot() []SourceState {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return slices.Clone(s.standings)
}

var errNoSource = errors.New("no member gives what is needed")

// fetch returns the first answer that passes a check. It asks one more of the candidates each time that one fails
// or is late, and gives up on none for being slow: on a slow link that would be for ever. The candidates are looked at
// anew each time, so a liar that is the only one for a moment holds nothing up.
func (s *sources) fetch(ctx context.Context, candidates func() quorum.Set, q question, limit int, check func([]byte) bool) ([]byte, error) {
	var tasks sync.WaitGroup
	defer tasks.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	type outcome struct {
		from   quorum.Member
		answer []byte
		sound  bool
	}
	outcomes := make(chan outcome, s.sizes.N)
	var waiting, failed quorum.Set
	for {
		pause := redialPause
		if open := candidates().Without(waiting).Without(failed); !open.Empty() {
			m, patience := s.choose(open)
			waiting.Add(m)
			pause = patience
			tasks.Go(func() {
				began := time.Now()
				answer, err := s.askAtLength(ctx, m, q, limit)
				took, sound := time.Since(began), err == nil && check(answer)
				s.answered(m, took, !sound && (ctx.Err() == nil || took > patience))
				outcomes <- outcome{m, answer, sound}
			})
		} else if waiting.Empty() {
			return nil, errNoSource
		}
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-time.After(pause):
			if candidates().Without(waiting).Without(failed).Empty() {
				failed = quorum.Set{} // they may have failed only for the moment
			}
		case o := <-outcomes:
			if o.sound {
				return o.answer, nil
			}
			waiting.Remove(o.from)
			failed.Add(o.from)
		}
	}
}
