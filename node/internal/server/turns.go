package server

import (
	"context"
	"sync"

	"golang.org/x/sync/semaphore"
)

const (
	// proofTurns keeps the members' connections busy with one client's proofs.
	proofTurns = 8
	// rangeTurns is one, since the node works on the origins of one range at a time.
	rangeTurns = 1
)

// turns bounds the calls of one kind that each client has waiting for other members. The rest wait behind that
// client's own, so a flood neither holds up another client nor uses up its own calls' patience. The zero value is ready.
type turns struct {
	mutex  sync.Mutex
	queues map[asker]*queue
}

// An asker is a client or, at a node that tells none apart, a connection.
type asker struct {
	identity
	conn *conn
}

type queue struct {
	*semaphore.Weighted
	calls int
}

// inTurn makes a call once fewer than so many of its client's are in progress.
func inTurn[T any](ctx context.Context, t *turns, most int64, call func() (T, error)) (none T, _ error) {
	who := asker{identity: callerOf(ctx).identity}
	if who.identity == (identity{}) {
		who.conn = connOf(ctx)
	}
	q := t.join(who, most)
	defer t.leave(who, q)
	if err := q.Acquire(ctx, 1); err != nil {
		return none, err
	}
	defer q.Release(1)
	return call()
}

func (t *turns) join(who asker, most int64) *queue {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	if t.queues == nil {
		t.queues = map[asker]*queue{}
	}
	if t.queues[who] == nil {
		t.queues[who] = &queue{Weighted: semaphore.NewWeighted(most)}
	}
	t.queues[who].calls++
	return t.queues[who]
}

func (t *turns) leave(who asker, q *queue) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	if q.calls--; q.calls == 0 {
		delete(t.queues, who)
	}
}
