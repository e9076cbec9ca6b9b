package server

import (
	"cmp"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"connectrpc.com/connect"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/share"
)

const (
	// A sender is slow once it is slowAfter behind a pace of slowRate bytes a second, or silent for that
	// long. The pace is about what the largest message needs to arrive within stallTimeout.
	slowAfter = 2 * time.Second
	slowRate  = 256 << 10
	// slowCheckInterval is how often slow senders are looked for while a stream waits.
	slowCheckInterval = slowAfter / 8
)

// An intake shares client.maxPendingBytes among the messages that are being received, or wait for the
// mempool. A message is charged for the memory that it has, which grows as its bytes arrive.
//
// A unary call that finds no room is refused, and a stream waits. Three rules keep every wait finite.
//
//  1. Parts of messages must not fill the budget, or none could finish. So beyond a ceiling, a stream
//     takes the rest of its message at once, and what lies above the ceiling holds the largest.
//  2. A stream that waits is not read, so it fills its part of its connection's HTTP/2 window. Two can
//     fill all of it, and starve a message that has the room which they wait for. So while a connection
//     is receiving, only one of its streams waits. The others draw on a reserve, or are refused.
//  3. A sender may stall, and keep its room. So when room is short, slow senders keep only a share.
//
// Unary calls draw on the reserve too, so a queue of streams does not keep them out. Nor can one client keep out
// another, which is owed its part of a further reserve, and takes a whole message from that.
type intake struct {
	limit   int64
	queued  int64 // the most that is in use when a stream gets its turn; the rest is the reserve
	ceiling int64
	metrics *metrics

	mu        sync.Mutex
	used      share.Tally
	receiving map[*claim]struct{}
	waiting   []*claim // oldest first
	// Turns go to the oldest and to the smallest by turns, so that neither size can keep out the other.
	smallestNext bool
	checking     bool // whether a check for slow senders is due
}

// A claim is one call's part of the intake, for one message at a time.
type claim struct {
	conn   *conn
	client string
	waits  bool
	// interrupt makes the call's read of its body fail.
	interrupt func()
	// slowAt is when its sender will count as slow, as a time since processStart.
	slowAt atomic.Int64

	// The intake's lock guards these.
	held    int64
	since   time.Time // when the message first had room
	want    int64     // what it will hold once its wait is over
	outcome chan error
	evicted bool
}

var processStart = time.Now()

func newIntake(limit config.Size, largestMessage int64, metrics *metrics) *intake {
	in := &intake{limit: int64(limit), metrics: metrics, receiving: map[*claim]struct{}{}}
	in.queued = in.limit - in.limit/4
	in.ceiling = min(in.limit/2, in.queued-largestMessage)
	return in
}

// request makes the claim hold at least size bytes, of a message that has whole bytes. If it returns a
// turn, the outcome will come there. [intake.received] must follow the last request for a message.
func (in *intake) request(c *claim, size, whole int64) (turn <-chan error, err error) {
	in.mu.Lock()
	defer in.mu.Unlock()
	switch {
	case c.evicted:
		return nil, in.errSlow()
	case size <= c.held:
		return nil, nil
	case in.owes(c, max(size, whole)):
		in.give(c, max(size, whole))
	case !c.waits:
		// It is charged for its size so far, but refused as soon as the whole would not fit, before more is read in vain.
		needs := max(size, whole)
		if !in.fits(c, needs, in.limit) {
			in.evictSlow()
		}
		if c.evicted || !in.fits(c, needs, in.limit) {
			return nil, in.refuse("try again, or use a stream")
		}
		in.give(c, size)
	case len(in.waiting) == 0 && in.used.Total()-c.held+size <= in.ceiling:
		in.give(c, size)
	default:
		in.stopReceiving(c)
		c.want, c.outcome = whole, make(chan error, 1)
		turn = c.outcome
		in.waiting = append(in.waiting, c)
		c.conn.waiting++
	}
	in.takeTurns()
	in.freeWindow(c.conn)
	return turn, nil
}

// fits lets a message that is alone exceed the bound, since it could otherwise never be sent.
func (in *intake) fits(c *claim, size, bound int64) bool {
	return in.used.Total()-c.held+size <= bound || in.used.Total() == c.held
}

// owes reports whether other clients have taken the room, so that this one may go beyond the limit and ahead of the queue.
func (in *intake) owes(c *claim, size int64) bool {
	reserve := in.limit - in.queued
	others := in.used.Total() - in.used.Of(c.client)
	isShort := len(in.waiting) > 0 || !in.fits(c, size, in.queued)
	if !isShort || others == 0 {
		return false
	}
	in.used.Add(c.client, -c.held)
	defer in.used.Add(c.client, c.held)
	return in.used.Owes(c.client, size, reserve, in.limit+reserve)
}

func (in *intake) give(c *claim, size int64) {
	if c.held == 0 {
		c.since = time.Now()
	}
	in.setHeld(c, size)
	if _, known := in.receiving[c]; !known {
		in.receiving[c] = struct{}{}
		c.conn.receiving++
		c.slowAt.Store(int64(time.Since(processStart) + slowAfter))
	}
}

func (in *intake) setHeld(c *claim, size int64) {
	in.used.Add(c.client, size-c.held)
	c.held = size
	in.metrics.pending.Set(float64(in.used.Total()))
}

func (in *intake) stopReceiving(c *claim) {
	if _, known := in.receiving[c]; known {
		delete(in.receiving, c)
		c.conn.receiving--
	}
}

func (in *intake) stopWaiting(c *claim) {
	if i := slices.Index(in.waiting, c); i >= 0 {
		in.waiting = slices.Delete(in.waiting, i, i+1)
		c.conn.waiting--
	}
}

// takeTurns gives room to the streams that wait, for as long as it lasts.
func (in *intake) takeTurns() {
	for len(in.waiting) > 0 {
		c := in.waiting[0]
		if in.smallestNext {
			c = slices.MinFunc(in.waiting, func(a, b *claim) int { return cmp.Compare(a.want, b.want) })
		}
		if !in.fits(c, c.want, in.queued) {
			in.checkSoon()
			return
		}
		in.smallestNext = !in.smallestNext
		in.stopWaiting(c)
		in.give(c, c.want)
		c.outcome <- nil
		in.freeWindow(c.conn)
	}
}

// freeWindow applies the second rule.
func (in *intake) freeWindow(conn *conn) {
	for i := len(in.waiting) - 1; conn.receiving > 0 && conn.waiting > 1; i-- {
		c := in.waiting[i]
		if c.conn != conn {
			continue
		}
		in.stopWaiting(c)
		if in.fits(c, c.want, in.limit) {
			in.give(c, c.want)
			c.outcome <- nil
		} else {
			in.setHeld(c, 0)
			c.outcome <- in.refuse("try again, with fewer large messages at once on one connection")
		}
	}
}

func (in *intake) checkSoon() {
	if in.checking {
		return
	}
	in.checking = true
	time.AfterFunc(slowCheckInterval, func() {
		in.mu.Lock()
		defer in.mu.Unlock()
		in.checking = false
		if len(in.waiting) > 0 {
			in.evictSlow()
			in.takeTurns()
		}
	})
}

// evictSlow applies the third rule. It spares the oldest, which are the nearest to finishing, and those
// whose connection may be slow only because the node has stopped reading one of its streams.
func (in *intake) evictSlow() {
	var slow []*claim
	now := int64(time.Since(processStart))
	for c := range in.receiving {
		if c.slowAt.Load() < now && c.conn.pushedBack.Load() == 0 {
			slow = append(slow, c)
		}
	}
	slices.SortFunc(slow, func(a, b *claim) int { return a.since.Compare(b.since) })
	spared := in.limit / 4
	for _, c := range slow {
		if c.held <= spared {
			spared -= c.held
			continue
		}
		c.evicted = true
		c.interrupt()
		in.stopReceiving(c)
		in.setHeld(c, 0)
		in.metrics.refuse(refusedSlow)
	}
}

// progress credits the sender with bytes that have arrived.
func (c *claim) progress(bytes int) {
	earned := c.slowAt.Load() + int64(time.Duration(bytes)*time.Second/slowRate)
	c.slowAt.Store(min(earned, int64(time.Since(processStart)+slowAfter)))
}

// received says that no more of the message will be read. It fails if the message has lost its room.
func (in *intake) received(c *claim) error {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.stopWaiting(c)
	in.stopReceiving(c)
	if c.evicted {
		return in.errSlow()
	}
	return nil
}

// release says that the message, which is received, is no longer held.
func (in *intake) release(c *claim) {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.setHeld(c, 0)
	in.takeTurns()
}

func (in *intake) refuse(advice string) error {
	in.metrics.refuse(refusedPending)
	return connect.NewError(connect.CodeResourceExhausted,
		fmt.Errorf("the node has its limit of %s of requests pending (client.maxPendingBytes): %s", config.Size(in.limit), advice))
}

func (in *intake) errSlow() error {
	return connect.NewError(connect.CodeResourceExhausted, fmt.Errorf(
		"the message came too slowly while others needed its room (client.maxPendingBytes is %s): try again", config.Size(in.limit)))
}
