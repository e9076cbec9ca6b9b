package admission

import (
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

const (
	// leastGain is the epochs that a laggard must make up in each one. More would slow the ledger for one that is doing well.
	leastGain = 0.25
	// lagSlack is a lag, or a growth of it, that a member with a full link may have at any time.
	lagSlack = 8
	// absencesAwaited times its absence is how long a member that returns is waited for. On equal links it needs about half that.
	absencesAwaited = 16
	// longestStay leaves f liars of the largest cluster under a tenth of the time.
	longestStay = 1024
	// standstill is how long a laggard may deliver nothing. After that its link is not what holds it back.
	standstill = time.Minute
)

// Laggards are the nodes that the ledger leaves room for: a member that has been away, and one that an approved plan adds.
// A saturated ledger grows faster than one link can carry, since nobody downloads its own blocks, so neither would ever catch up.
//
// A member that is merely slow is none. A liar can be one only by going away, and must then stay for twice as long as it was
// waited for, and the next time for four times as long.
type Laggards struct {
	env     *part.Env
	returns []comeback // by peer
	joiner  chase
	// copied is what the slowest new member has delivered, while joining is set.
	copied  wire.Epoch
	joining bool
	yield   bool
}

type comeback struct {
	chase
	// It is awaited from back to until. An absence counts only if it begins after next.
	left, back, until, next time.Time
	// stay is the ratio of that rest to the wait. It doubles with each return that the ledger yields to.
	stay float64
}

// A chase follows one node's lag. It is zero at its start.
type chase struct {
	// Beyond the allowed lag the ledger yields, until that is down to the goal, which is otherwise 0.
	allowed, goal float64

	delivered wire.Epoch
	movedAt   time.Time
}

// NewLaggards returns one for which every peer has just left.
func NewLaggards(env *part.Env) *Laggards {
	l := &Laggards{env: env, returns: make([]comeback, env.N)}
	for i := range l.returns {
		l.returns[i] = comeback{left: env.Out.Now(), stay: 1}
	}
	return l
}

// SetConnected follows a peer's connection.
func (l *Laggards) SetConnected(peer quorum.Member, connected bool) {
	c, now := &l.returns[peer], l.env.Out.Now()
	if !connected {
		c.left = now
		return
	}
	if c.left.After(c.next) {
		c.chase, c.back, c.until = chase{}, now, now.Add(absencesAwaited*now.Sub(c.left))
	}
	c.left = time.Time{}
}

// SetJoiner says whether a new member is catching up, and what the slowest such has delivered.
func (l *Laggards) SetJoiner(joining bool, copied wire.Epoch) {
	if !joining {
		l.joiner = chase{}
	}
	l.joining, l.copied = joining, copied
}

// OnClosed looks at the laggards again, one epoch later.
func (l *Laggards) OnClosed() {
	now, leaders := l.env.Out.Now(), l.env.Paced()
	l.yield = l.joining && l.joiner.needsRoom(now, l.copied, leaders)
	for peer := range l.env.Peers.Connected().All() {
		c, claims := &l.returns[peer], l.env.Peers.Peer(peer)
		switch {
		case !now.Before(c.until) || !claims.Heard():
		case claims.Delivered+lagSlack >= leaders:
			c.until = now
		case c.needsRoom(now, claims.Delivered, leaders):
			if c.next.Before(c.back) {
				c.stay = min(2*c.stay, longestStay)
			}
			c.next, l.yield = now.Add(time.Duration(c.stay*float64(now.Sub(c.back)))), true
		}
	}
}

// Yield reports whether this member should propose less than it could.
func (l *Laggards) Yield() bool { return l.yield }

// needsRoom reports whether a node is delivering, and has not gained fast enough. It then keeps its room until most of its lag is gone:
// the ledger's next epochs would be larger again, so a gain in epochs is not yet one in bytes.
func (c *chase) needsRoom(now time.Time, delivered, leaders wire.Epoch) bool {
	lag := float64(leaders - min(delivered, leaders))
	if c.movedAt.IsZero() {
		c.allowed = lag + lagSlack
	}
	if c.movedAt.IsZero() || delivered > c.delivered {
		c.delivered, c.movedAt = delivered, now
	}
	switch {
	case c.goal == 0 && lag > c.allowed:
		c.goal = leastGain * lag
	case c.goal == 0:
		c.allowed = min(c.allowed-leastGain, lag+lagSlack)
	case lag <= c.goal:
		c.goal, c.allowed = 0, lag+lagSlack
	}
	return c.goal > 0 && now.Sub(c.movedAt) < standstill
}
