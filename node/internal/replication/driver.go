package replication

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/replica"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A Driver runs a [Follower] over QUIC, by the host's clock.
type Driver struct {
	follower *Follower
	members  *Members
	standing atomic.Pointer[standing]
	calls    calls
}

// A standing is what other goroutines see of a follower.
type standing struct {
	sources []SourceState
	reached wire.Epoch
}

// NewDriver returns one that goes on from where the replica is.
func NewDriver(route Route, into *replica.Replica, host Host, members *Members) *Driver {
	d := &Driver{members: members, calls: calls{members: members, open: map[*Call]context.CancelFunc{}, replies: make(chan Reply)}}
	d.follower = NewFollower(route, into, host, &d.calls)
	d.publish()
	return d
}

// Standings tells of each member. It is safe for concurrent use.
func (d *Driver) Standings() []SourceState { return d.standing.Load().sources }

// Reached returns the newest epoch that f+1 members say that they have delivered. It is safe for concurrent use.
func (d *Driver) Reached() wire.Epoch { return d.standing.Load().reached }

// Received counts the bytes of blocks that have come, whole or not. It is safe for concurrent use.
func (d *Driver) Received() uint64 { return d.members.blockBytes.Load() }

func (d *Driver) publish() {
	sources := &d.follower.sources
	s := &standing{make([]SourceState, sources.N), sources.claims().Delivered}
	for m, source := range sources.members {
		s.sources[m] = source.SourceState
	}
	d.standing.Store(s)
}

// Run follows until ctx or the route ends, or the replica fails.
func (d *Driver) Run(ctx context.Context) error {
	defer d.calls.tasks.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	d.calls.life = ctx
	for timer := time.NewTimer(0); ctx.Err() == nil; d.publish() {
		wake, err := d.follower.Step(time.Now())
		if err != nil {
			return err
		}
		if wake.IsZero() {
			break
		}
		if pause := time.Until(wake); pause > 0 {
			timer.Reset(pause)
			select {
			case <-ctx.Done():
			case <-timer.C:
			case r := <-d.calls.replies:
				d.receive(r)
			}
		}
		d.receiveWaiting()
	}
	return d.follower.Stop()
}

func (d *Driver) receiveWaiting() {
	for {
		select {
		case r := <-d.calls.replies:
			d.receive(r)
		default:
			return
		}
	}
}

func (d *Driver) receive(r Reply) {
	d.calls.Drop(r.call)
	d.follower.Receive(r)
}

// calls is a [Network] that gives each call a goroutine, which checks its answer too.
type calls struct {
	members *Members
	life    context.Context
	tasks   sync.WaitGroup
	open    map[*Call]context.CancelFunc
	replies chan Reply
}

func (cs *calls) Ask(c *Call) {
	ctx, cancel := context.WithCancel(cs.life)
	cs.open[c] = cancel
	cs.tasks.Go(func() {
		answer, err := cs.members.call(ctx, c)
		select {
		case cs.replies <- c.Reply(answer, err, time.Now()):
		case <-ctx.Done():
		}
	})
}

func (cs *calls) Drop(c *Call) {
	if cancel := cs.open[c]; cancel != nil {
		cancel()
		delete(cs.open, c)
	}
}
