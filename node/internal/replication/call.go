package replication

import (
	"crypto/sha256"
	"errors"
	"slices"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A Network carries a follower's calls. Neither method waits.
type Network interface {
	// Ask begins a call. Its [Call.Reply] is for [Follower.Receive], and may never come.
	Ask(*Call)
	// Drop ends one whose reply is no longer wanted.
	Drop(*Call)
}

// A Call is one question to one member.
type Call struct {
	To       quorum.Member
	Question []byte

	kind  questionKind
	limit int               // on the bytes of its answer
	check func([]byte) bool // set if it is a [fetch]'s

	// The rest belongs to the follower's goroutine.
	began    time.Time
	patience time.Duration
	reply    *Reply // set once it is answered or dropped
}

// A Reply is how a call has ended.
type Reply struct {
	call   *Call
	answer []byte
	err    error
	at     time.Time
}

var errFalse = errors.New("the answer is not what f+1 members have vouched for")

// Reply checks an answer that has come at some time. That is dear, so any goroutine may do it.
func (c *Call) Reply(answer []byte, err error, at time.Time) Reply {
	if err == nil && c.check != nil && !c.check(answer) {
		answer, err = nil, errFalse
	}
	return Reply{c, answer, err, at}
}

// An outcome is how a [poll] or a [fetch] stands.
type outcome uint8

const (
	pending outcome = iota
	answered
	failed
)

// A poll looks for an answer that f+1 members give alike.
type poll struct {
	question question
	limit    int
	isReady  func(Head) bool
	// gist returns what of an answer must be alike, or nil if it does not count.
	gist func(answer []byte) []byte

	deadline    time.Time
	calls       []*Call
	asked, over quorum.Set
	votes       quorum.Tally[[sha256.Size]byte]
	agreed      []byte // an answer with that gist
}

// poll fails once all who are connected have answered, or those that are silent have had the time that a member allows itself.
func (s *sources) poll(p *poll) outcome {
	if p.deadline.IsZero() {
		p.deadline = s.now.Add(stallTimeout)
	}
	for _, c := range p.calls {
		if c.reply == nil || p.over.Has(c.To) {
			continue
		}
		p.over.Add(c.To)
		if gist := p.gist(c.reply.answer); c.reply.err == nil && gist != nil {
			if votes, _ := p.votes.Add(c.To, sha256.Sum256(gist)); votes >= s.OneCorrect() {
				p.agreed = c.reply.answer
				return answered
			}
		}
	}
	for m := range s.whose(p.isReady).Without(p.asked).All() {
		p.asked.Add(m)
		p.calls = append(p.calls, s.ask(m, p.question, p.limit, nil))
	}
	if s.whose(anyHead).Without(p.over).Empty() || s.due(p.deadline) {
		return failed
	}
	return pending
}

// A fetch looks for one answer that passes a check.
type fetch struct {
	question question
	limit    int
	holds    func(Head) bool
	check    func([]byte) bool
	// Once f+1 members have pruned the epoch goneAt, perhaps only a liar still claims to have it.
	goneAt wire.Epoch

	outcome   outcome
	answer    []byte
	calls     []*Call
	refused   quorum.Set
	anotherAt time.Time // or zero, if the next is to be asked at once
}

// fetch asks one more of the holders each time that one fails or is late, and gives up on none for being slow: on a slow
// link that would be for ever. The holders are looked at anew each time, so a liar that is the only one for a moment
// holds nothing up.
func (s *sources) fetch(x *fetch) outcome {
	var waiting quorum.Set
	for _, c := range x.calls {
		switch {
		case c.reply == nil:
			waiting.Add(c.To)
		case c.reply.err == nil:
			x.answer = c.reply.answer
			return s.endFetch(x, answered)
		default:
			x.refused.Add(c.To)
			x.anotherAt = time.Time{}
		}
	}
	x.calls = slices.DeleteFunc(x.calls, func(c *Call) bool { return c.reply != nil })
	if x.outcome != pending || !s.due(x.anotherAt) {
		return x.outcome
	}
	patience := s.patience()
	switch others := s.whose(x.holds).Without(waiting).Without(x.refused); {
	case others.Empty() && waiting.Empty(), !x.anotherAt.IsZero() && s.claims().Pruned >= x.goneAt:
		return s.endFetch(x, failed)
	case others.Empty():
		x.refused, patience = quorum.Set{}, leastPatience // they may have failed only for the moment
	default:
		c := s.ask(s.choose(others), x.question, x.limit, x.check)
		c.patience, x.calls = patience, append(x.calls, c)
	}
	x.anotherAt = s.now.Add(patience)
	s.due(x.anotherAt)
	return pending
}

func (s *sources) endFetch(x *fetch, o outcome) outcome {
	for _, c := range x.calls {
		s.drop(c)
	}
	x.calls, x.outcome = nil, o
	return o
}
