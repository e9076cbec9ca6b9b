package replication

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/avid"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/replica"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

var (
	// ErrForked ends a follower whose disk holds another ledger than the members do.
	ErrForked = errors.New("this node's ledger differs from the members': move its data directory aside, and it will copy theirs")
	// ErrPruned ends one that may not skip as far as it would have to.
	ErrPruned = errors.New("the members no longer keep the end of this member's last term")
)

// A Host is the node that a follower copies for.
type Host interface {
	// Commit stores the replica's writes and its tip.
	Commit() error
	// Advance tells the replica the time.
	Advance()
	// MayCopy reports whether the node can take more now.
	MayCopy() bool
}

// A Follower copies the members' ledger into a replica. It is a state machine with no goroutine or clock: a [Driver]
// or the simulator gives it the replies to its calls, and then lets it step.
//
// It has one job at a time: to have f+1 members vouch for an outline, to fetch that, to copy its blocks, to skip, or
// to compare ledgers. Time decides only whom it asks and when, and never what it believes.
type Follower struct {
	route   Route
	newest  *part.Config
	replica *replica.Replica
	host    Host
	sources sources
	window  window

	// job, unless it is nil, looks at its replies. It may write once, and replace itself with [Follower.turn].
	job            func() error
	idleAt, tidyAt time.Time // when it may choose a job, and when retention has its next turn

	// settings and coder are those of the term that is being copied.
	settings *part.Config
	coder    *avid.Coder
	// unvouchedSince is set while f+1 members have not given what it has asked for, and fallbacks counts its tries elsewhere.
	unvouchedSince time.Time
	fallbacks      int
	// compared is the epoch at which the ledger was last held against the members'.
	compared wire.Epoch
}

// NewFollower returns one that goes on from where the replica is.
func NewFollower(route Route, into *replica.Replica, host Host, network Network) *Follower {
	newest := route.newest()
	return &Follower{
		route: route, newest: newest, replica: into, host: host,
		sources: sources{Sizes: newest.Sizes, network: network, members: make([]source, newest.N)},
	}
}

// Receive takes the reply to a call.
func (f *Follower) Receive(r Reply) { f.sources.receive(r) }

// Step does what is due, and returns when it must be called again if no reply comes. That is the zero time once the
// route has ended. It writes at most once, and asks nothing after that, so a slow disk makes no member look late.
func (f *Follower) Step(now time.Time) (wake time.Time, err error) {
	s := &f.sources
	s.now, s.wake = now, now.Add(windowTime)
	s.watch()
	switch {
	case s.due(f.tidyAt):
		f.tidyAt, s.wake = now.Add(windowTime), now
		f.beginBatch()
		err = f.host.Commit()
	case f.job != nil:
		err = f.job()
	case f.have() >= f.route.last:
		return time.Time{}, nil
	case s.due(f.idleAt):
		err = f.choose()
	}
	return s.wake, err
}

// Stop ends the calls, and stores the time that has passed. Call it last, unless a step has failed.
func (f *Follower) Stop() error {
	f.sources.hangUp()
	f.host.Advance()
	f.replica.SaveAges()
	return f.host.Commit()
}

func (f *Follower) have() wire.Epoch { return f.replica.Tip().Delivered }

// turn ends the job and its calls, and begins another, or none.
func (f *Follower) turn(next func() error) {
	f.sources.hangUp()
	f.job, f.sources.wake = next, f.sources.now
}

// pause ends a job that has failed.
func (f *Follower) pause() {
	f.turn(nil)
	f.idleAt = f.sources.now.Add(leastPatience)
}

// beginBatch gives retention its turn before every write, however long the copying takes.
func (f *Follower) beginBatch() {
	f.host.Advance()
	f.replica.Prune()
}

func (f *Follower) choose() error {
	switch claims := f.sources.claims(); {
	case !f.host.MayCopy():
		f.pause()
	case claims.Pruned > f.route.last && f.route.strict:
		return ErrPruned
	case claims.Pruned > f.have():
		return f.skipTo(claims.Pruned, f.fallBack)
	case claims.Delivered > f.have():
		return f.askForOutline(f.have()+1, claims.Delivered)
	default:
		f.unvouchedSince = time.Time{}
		return f.compare(claims.Delivered)
	}
	return nil
}

// turnTo takes up the term of an epoch, and returns the last epoch of it that is on the route.
func (f *Follower) turnTo(e wire.Epoch) (last wire.Epoch, err error) {
	term, last := f.newest.TermOf(e), f.route.last
	if term < len(f.newest.Earlier) {
		last = min(last, f.newest.Earlier[term].Last)
	}
	if settings := &f.route.terms[term]; settings != f.settings {
		f.settings = settings
		f.coder, err = avid.NewCoder(settings.Sizes)
	}
	return last, err
}

// askForOutline has f+1 members agree on the hash of one, for some epochs of one term from first on. Liars may have
// claimed epochs that only one correct member has, so the others are asked once they have them too.
func (f *Follower) askForOutline(first, last wire.Epoch) error {
	end, err := f.turnTo(first)
	count := min(max(min(last, end), first)-first+1, f.settings.ResultWindow(), f.newest.ResultWindow())
	reaches := func(h Head) bool { return h.Delivered >= first+count-1 }
	p := &poll{
		question: question{kind: askOutlineHash, epoch: first, count: count}, limit: sha256.Size, isReady: reaches,
		gist: func(answer []byte) []byte { return answer },
	}
	f.turn(func() error {
		switch f.sources.poll(p) {
		case pending:
		case failed:
			return f.fallBack()
		case answered:
			f.fetchOutline(&fetch{
				question: question{kind: askOutline, epoch: first, count: count}, limit: mostOutlineBytes,
				holds: reaches, goneAt: first + f.settings.Rules.HistorySlack,
				check: func(answer []byte) bool {
					sum := sha256.Sum256(answer)
					return bytes.Equal(sum[:], p.agreed)
				},
			})
		}
		return nil
	})
	return err
}

func (f *Follower) fetchOutline(x *fetch) {
	f.turn(func() error {
		if f.sources.fetch(x) == pending {
			return nil
		}
		o, err := decodeOutline(x.answer, len(f.settings.Earlier), f.settings.N)
		if err != nil {
			return fmt.Errorf("f+1 members agree on an outline that this release cannot read: %w", err)
		}
		if len(o.epochs) == 0 { // nobody has given it, or it is of a term that this node has yet to hear of
			return f.fallBack()
		}
		f.unvouchedSince = time.Time{}
		f.copy(o)
		return nil
	})
}
