package engine

import (
	"slices"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/replica"
	"github.com/dispersedledger/dispersedledger/node/internal/replication"
)

// A copying is the [replication.Host] of an observer, and of a member that is not yet or no longer in the newest term.
type copying struct {
	node    *node
	replica *replica.Replica
}

// beginCopying gives a role its follower.
func (e *node) beginCopying(s *roleRun) error {
	v := e.view.Load()
	route := replication.NewRoute(e.first, s.terms, s.role, v.seat, e.ownName)
	into, err := route.Open(e.disk, &v.Tip, time.Now())
	if err == nil {
		s.follower = replication.NewDriver(route, into, &copying{e, into}, s.peers)
	}
	return err
}

// Commit syncs what the replica has written, and then tells the clients.
func (c *copying) Commit() error {
	effects, err := c.replica.Take()
	if err != nil {
		return err
	}
	v := *c.node.view.Load()
	v.Tip, v.Kept = c.replica.Tip(), c.replica.Kept()
	if len(effects.Writes) == 0 {
		c.node.show(&v) // a hold may have begun or ceased to matter
		return nil
	}
	writes, tellSubmitters := append(slices.Clip(effects.Writes), v.Tip.Write()), func() {}
	if pool := c.node.pool; pool != nil {
		batches := pool.TakeNone()
		if err := batches.Flushed(c.replica.Ages().Now(), backlog(&v.State), &effects); err != nil {
			return err
		}
		writes, tellSubmitters = slices.Concat(writes, batches.Writes), batches.Synced
	}
	if err := c.node.disk.write(writes); err != nil {
		return err
	}
	c.node.publish(&v)
	tellSubmitters()
	return nil
}

func (c *copying) Advance() { c.node.noteClockStep(c.replica.Advance(time.Now(), c.node.readWall())) }

// MayCopy keeps a new member from being ready before it has the holds, which may leave with the present members.
// One of an earlier term may use the disk's reserve, which is kept so that it can go on voting.
func (c *copying) MayCopy() bool {
	return c.node.view.Load().seat.Standing == record.Left || !c.node.holds.unknown.Load() && c.node.measureRoom() == nil
}

// showKept is for a view that no core or replica has made.
func (e *node) showKept(v *view) (err error) {
	v.Kept.Remnants, err = record.LoadRemnants(e.disk, v.Tip.Pruned)
	e.show(v)
	return err
}
