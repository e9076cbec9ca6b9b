package sim

import (
	"crypto/ed25519"
	"errors"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/lifecycle"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/change"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/replica"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
	"github.com/dispersedledger/dispersedledger/node/internal/replication"
)

// A copier runs the real follower for a host, as its [replication.Host] and its [replication.Network].
type copier struct {
	host     *host
	role     lifecycle.Role
	members  history.Members
	replica  *replica.Replica
	follower *replication.Follower
	wake     time.Time
	// movedAt is when it began, or its ledger last grew.
	movedAt time.Duration
}

var (
	errCrashed     = errors.New("the host has crashed")
	errUnreachable = errors.New("the member cannot be reached")
)

// settings are those of the first term, with the host's own retention.
func (h *host) settings() part.Config { return h.retain(h.worlds[0].cfg.Settings) }

func (h *host) retain(settings part.Config) part.Config {
	settings.RetainBytes, settings.Held = h.retainBytes, func() uint64 { return h.hold }
	return settings
}

func (h *host) follow(role lifecycle.Role) {
	terms := h.terms.History().Chain
	route := replication.NewRoute(h.settings(), terms, role, h.seat(), h.name)
	into, err := route.Open(h.disk, h.tip(), h.clock())
	if err != nil {
		h.failf("%s cannot follow: %v", h.address, err)
		return
	}
	c := &copier{host: h, role: role, members: terms.Newest().Members, replica: into, movedAt: h.now}
	c.follower, h.copier = replication.NewFollower(route, into, c, c), c
	c.step()
}

func (c *copier) step() {
	h := c.host
	wake, err := c.follower.Step(h.clock())
	for err == nil && wake.Equal(h.clock()) {
		wake, err = c.follower.Step(h.clock())
	}
	switch {
	case errors.Is(err, errCrashed):
	case errors.Is(err, replication.ErrPruned):
		h.checkPrunedBeyond(c.role.Last)
		h.saga.tally.GaveUp++
		h.terms.GiveUp()
		h.copier = nil
	case err != nil:
		h.failf("accuracy: the follower of %s fails: %v", h.address, err)
	case wake.IsZero():
		c.stop()
	case !c.wake.After(h.clock()) || wake.Before(c.wake):
		c.wake = wake
		c.later(wake.Sub(h.clock()), func() {
			if c.wake.Equal(wake) {
				c.step()
			}
		})
	}
}

func (c *copier) stop() {
	c.host.copier = nil
	if err := c.follower.Stop(); err != nil && !errors.Is(err, errCrashed) {
		c.host.failf("the follower of %s does not stop: %v", c.host.address, err)
	}
}

// later runs do after a time, unless the follower has stopped by then.
func (c *copier) later(d time.Duration, do func()) {
	c.host.after(d, func() {
		if c.host.copier == c {
			do()
		}
	})
}

func (c *copier) Advance() { c.replica.Advance(c.host.clock(), c.host.clock()) }

func (c *copier) MayCopy() bool { return !c.host.chance(c.host.saga.gossipLoss / 10) }

func (c *copier) Commit() error {
	h := c.host
	effects, err := c.replica.Take()
	if err != nil || len(effects.Writes) == 0 {
		return err
	}
	before, tip := h.tip(), c.replica.Tip()
	if tip.Pruned > before.Delivered {
		h.checkSkip(before.Delivered, h.now-c.movedAt)
	}
	h.checkErasures(effects.Writes)
	h.write(append(effects.Writes, tip.Write())...)
	newest := tip.Delivered + wire.Epoch(min(tip.Offset, 1))
	h.worlds[h.saga.truth.TermOf(newest).Number].checker.synced(h.account, &flushed{Effects: effects, state: protocol.State{Tip: tip}})
	h.saga.tally.FollowedReceipts += len(effects.Receipts)
	if tip.Delivered > before.Delivered {
		c.movedAt = h.now
		h.saga.tally.FollowedEpochs += int(tip.Delivered - before.Delivered)
	}
	if h.chance(0.5) && !h.survives() {
		return errCrashed
	}
	return nil
}

// Drop lets the reply come all the same, as one that is under way does.
func (*copier) Drop(*replication.Call) {}

func (c *copier) Ask(call *replication.Call) {
	h, callee := c.host, c.members[call.To]
	reply := func(after time.Duration, answer []byte, err error) {
		c.later(after+h.gossipDelay(), func() {
			c.follower.Receive(call.Reply(answer, err, h.clock()))
			c.step()
		})
	}
	c.later(h.gossipDelay(), func() {
		offer, isSilent := h.saga.hostAt(callee.Address).offerTo(h, callee.Identity)
		switch {
		case isSilent:
			reply(h.upTo(2*time.Minute), nil, errUnreachable) // it may trickle, and so outlast any timeout
		case offer == nil:
			reply(0, nil, errUnreachable)
		default:
			answer, isStale, err := offer.Answer(call.Question)
			var wait time.Duration
			if isStale {
				wait = h.upTo(50 * baseDelay)
			}
			reply(wait, answer, err)
		}
	})
}

// offerTo returns what a host has for a follower that expects it to show a key, or nil if they do not connect.
func (h *host) offerTo(follower *host, key ed25519.PublicKey) (_ *replication.Offer, isSilent bool) {
	switch {
	case h.terms == nil:
		return nil, false
	case h.lying:
		return h.saga.falseOffer()
	case h == follower || h.aloof || h.chance(h.saga.gossipLoss/2) || !key.Equal(h.identityKey()):
		return nil, false
	}
	access := h.accessOf(follower, follower.identityKey())
	return h.offer(replication.Pass{Outlines: access.Outlines, Blocks: access.Blocks}), false
}

func (h *host) offer(pass replication.Pass) *replication.Offer {
	tip := h.account.syncedTip
	if h.member == nil {
		tip = *h.tip()
	}
	return &replication.Offer{Disk: h.disk, Tip: tip, Settings: &h.worlds[h.stored.Newest().Number].cfg.Settings, Pass: pass}
}

// accessOf admits every observer, as if each member listed it.
func (h *host) accessOf(caller *host, key ed25519.PublicKey) change.Access {
	if caller.isObserver() {
		return change.Access{Terms: true, Outlines: lifecycle.NoEnd, Blocks: lifecycle.NoEnd}
	}
	return h.terms.AccessOf(key)
}
