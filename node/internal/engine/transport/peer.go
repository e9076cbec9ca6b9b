package transport

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// maxCandidates bounds one peer's connections that are not yet in use. Two twins that both dial and are
	// dialled make four.
	maxCandidates = 4
	// rememberedProcesses is how many of a member's displaced processes would be known if they came back.
	rememberedProcesses = 8
	// twinMemory is how long a sign of a twin counts. One that runs gives a new sign every twinRedial.
	twinMemory = 4 * twinRedial
)

// A peer is what outlasts the connections to one other member.
//
// Both members of a pair may dial at once, and must end up with the same connection. So the lower index
// decides. The higher greets on every connection, and the lower only on the one that it has chosen, which
// the higher then takes.
type peer struct {
	current    atomic.Pointer[session] // nil unless the handler knows of it
	candidates atomic.Int32
	record     record

	mutex     sync.Mutex
	latest    *session // the last to be chosen, until it is over
	displaced []displacedProcess
}

// A displacedProcess has lost its connection to another process of the same member, or been refused for it.
type displacedProcess struct {
	incarnation incarnation
	at          time.Time
}

// serve runs a connection to its end, if it becomes the one in use.
func (t *Transport) serve(ctx context.Context, s *session, handler Handler) {
	p := &t.peers[s.peer]
	defer close(s.over)
	defer p.forget(s)
	defer context.AfterFunc(ctx, func() {
		if errors.Is(context.Cause(ctx), errReopening) {
			s.close(errReopening)
		} else {
			s.close(errStopping)
		}
	})()

	var tasks sync.WaitGroup
	defer tasks.Wait()
	if err := p.establish(s, &tasks); err != nil {
		s.close(err)
		if other := p.chosen(); ctx.Err() == nil && (other == nil || other == s) {
			p.record.unreachable(explain(s.cause()))
		}
		return
	}
	began := time.Now()
	p.record.connected(s)
	p.current.Store(s)
	handler.Connected(s.peer)
	s.receive(handler)
	p.current.Store(nil)
	s.lasted = time.Since(began)
	if ctx.Err() == nil {
		p.record.lost(explain(s.cause()))
	}
	handler.Disconnected(s.peer)
}

// establish exchanges greetings, starts the sending as tasks, and waits until the session before is over.
func (p *peer) establish(s *session, tasks *sync.WaitGroup) error {
	defer p.candidates.Add(-1)
	if p.candidates.Add(1) > maxCandidates {
		return errors.New("too many connections at once")
	}
	if !s.decides() {
		if err := s.sendGreeting(); err != nil {
			return err
		}
	}
	if err := s.readGreeting(); err != nil {
		return err
	}
	before, err := p.choose(s)
	if err != nil {
		return err
	}
	if before != nil {
		defer func() { <-before.over }()
	}
	if s.decides() {
		if err := s.sendGreeting(); err != nil {
			return err
		}
	}
	// This does not wait for the handler, or the peer would take a busy node for a broken path.
	s.startSending(tasks)
	return nil
}

// choose makes s the pair's connection and closes the one before, which it returns, or else refuses s.
func (p *peer) choose(s *session) (before *session, err error) {
	p.mutex.Lock()
	before = p.latest
	var loser *session
	var why ending
	if before != nil && before.conn.Context().Err() == nil {
		loser, why = p.contest(before, s)
	}
	if loser != s {
		p.latest = s
	}
	p.mutex.Unlock()
	if loser == s {
		return nil, why
	}
	if loser != nil {
		loser.close(why)
	}
	return before, nil
}

// contest says which of two open connections to a member must go.
func (p *peer) contest(old, fresh *session) (loser *session, why ending) {
	switch {
	case old.incarnation != fresh.incarnation:
		return p.contestProcesses(old, fresh)
	case fresh.decides() && old.dialled != fresh.dialled:
		// The calls have crossed. If instead the old one is dead, it times out and the peer calls again.
		return fresh, ending{endDuplicate, "there is a connection already"}
	default:
		return old, ending{endDuplicate, "a newer connection replaces this one"}
	}
}

// contestProcesses takes a new process for a restart, and lets it in at once. But a process that has
// ended does not come back. If one does, the member runs twice, and the older process keeps the connection.
func (p *peer) contestProcesses(old, fresh *session) (loser *session, why ending) {
	p.displaced = slices.DeleteFunc(p.displaced, func(d displacedProcess) bool { return time.Since(d.at) > twinMemory })
	cameBack := slices.ContainsFunc(p.displaced, func(d displacedProcess) bool { return d.incarnation == fresh.incarnation })

	winner, loser, code := fresh, old, endDisplaced
	if cameBack {
		code = endTwinRefused
		if !fresh.incarnation.startedBefore(old.incarnation) {
			winner, loser = old, fresh
		}
		p.record.sawTwins(winner.remote(), loser.remote())
	}
	p.displaced = slices.DeleteFunc(p.displaced, func(d displacedProcess) bool { return d.incarnation == loser.incarnation })
	p.displaced = append(p.displaced, displacedProcess{loser.incarnation, time.Now()})
	p.displaced = p.displaced[max(0, len(p.displaced)-rememberedProcesses):]
	return loser, ending{code, fmt.Sprintf("another process with the same keys has connected, from %s", winner.remote().Addr())}
}

// chosen returns the session that is in use or about to be, or nil.
func (p *peer) chosen() *session {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	return p.latest
}

func (p *peer) forget(s *session) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if p.latest == s {
		p.latest = nil
	}
}
