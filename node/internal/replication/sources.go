package replication

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/flow"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A SourceState is what a follower knows of one member.
type SourceState struct {
	Head
	Connected bool
	// Err is why it is not.
	Err error
}

type source struct {
	SourceState
	watched bool      // its head is being asked for
	watchAt time.Time // and otherwise is next

	open      int           // calls of fetches
	usual     time.Duration // the time of those
	shun      time.Duration
	shunUntil time.Time
}

// sources knows how far each member says it is, and whom to ask.
type sources struct {
	quorum.Sizes
	network Network
	members []source
	calls   []*Call // of the job, that are open
	turn    quorum.Member

	now, wake time.Time
}

// due reports whether a time has come, and otherwise asks for a step then.
func (s *sources) due(t time.Time) bool {
	if t.After(s.now) && t.Before(s.wake) {
		s.wake = t
	}
	return !t.After(s.now)
}

// watch keeps a question for its head open at each member.
func (s *sources) watch() {
	for m := range s.Members() {
		source := &s.members[m]
		if source.watched || !s.due(source.watchAt) {
			continue
		}
		q := question{kind: askHead, epoch: noWait}
		if source.Connected {
			q.epoch = source.Delivered
		}
		source.watched = true
		s.network.Ask(&Call{To: m, Question: q.encode(), kind: askHead, limit: briefAnswerBytes})
	}
}

func (s *sources) ask(m quorum.Member, q question, limit int, check func([]byte) bool) *Call {
	c := &Call{To: m, Question: q.encode(), kind: q.kind, limit: limit, check: check, began: s.now}
	if check != nil {
		s.members[m].open++
	}
	s.calls = append(s.calls, c)
	s.network.Ask(c)
	return c
}

func (s *sources) receive(r Reply) {
	if r.call.kind != askHead {
		s.end(r, r.err != nil)
		return
	}
	source, head := &s.members[r.call.To], Head{}
	if r.err == nil {
		head, r.err = decodeHead(r.answer)
	}
	source.SourceState, source.watched, source.watchAt = SourceState{Head: head, Connected: true}, false, r.at.Add(headGap)
	if r.err != nil {
		source.SourceState, source.watchAt = SourceState{Err: r.err}, r.at.Add(leastPatience)
	}
}

// drop ends a call that is open. A member that has been overtaken when it was late is at fault.
func (s *sources) drop(c *Call) {
	if c.reply == nil {
		s.network.Drop(c)
		s.end(Reply{call: c, err: context.Canceled, at: s.now}, s.now.Sub(c.began) > c.patience)
	}
}

func (s *sources) hangUp() {
	for len(s.calls) > 0 {
		s.drop(s.calls[0])
	}
}

// end learns from a call, unless it has ended before.
func (s *sources) end(r Reply, isAtFault bool) {
	c, source := r.call, &s.members[r.call.To]
	if c.reply != nil {
		return
	}
	c.reply, s.calls = &r, slices.DeleteFunc(s.calls, func(other *Call) bool { return other == c })
	if c.check == nil {
		return
	}
	source.open--
	source.usual = flow.Smooth(source.usual, r.at.Sub(c.began))
	if isAtFault && !r.at.Before(source.shunUntil) {
		if r.at.Sub(source.shunUntil) > longestShun {
			source.shun = 0
		}
		source.shun = min(2*max(source.shun, windowTime), longestShun)
		source.shunUntil = r.at.Add(source.shun)
	}
}

// claims returns the newest epochs that f+1 members say that they have delivered, and have pruned.
func (s *sources) claims() Head {
	return Head{
		Delivered: reached(s, func(m *source) wire.Epoch { return m.Delivered }),
		Pruned:    reached(s, func(m *source) wire.Epoch { return m.Pruned }),
	}
}

// patience is how long one member has before another is asked too.
func (s *sources) patience() time.Duration {
	return max(leastPatience, 2*reached(s, func(m *source) time.Duration { return m.usual }))
}

// reached returns a value that some correct member reaches, so liars cannot stretch it.
func reached[T cmp.Ordered](s *sources, of func(*source) T) T {
	values := make([]T, s.N)
	for m := range s.members {
		values[m] = of(&s.members[m])
	}
	return quorum.Reached(values, s.OneCorrect())
}

func anyHead(Head) bool { return true }

// whose returns the connected members whose heads suit.
func (s *sources) whose(suits func(Head) bool) (set quorum.Set) {
	for m := range s.Members() {
		if source := &s.members[m]; source.Connected && suits(source.Head) {
			set.Add(m)
		}
	}
	return set
}

// choose picks the member that should answer soonest. Ties go round the members.
func (s *sources) choose(among quorum.Set) (best quorum.Member) {
	least := time.Duration(-1)
	for i := range s.Members() {
		m := (s.turn + i) % s.Members()
		source := &s.members[m]
		cost := max(source.usual, headGap) * time.Duration(source.open+1)
		if s.now.Before(source.shunUntil) {
			cost += longestShun
		}
		if among.Has(m) && (least < 0 || cost < least) {
			best, least = m, cost
		}
	}
	s.turn = best + 1
	return best
}
