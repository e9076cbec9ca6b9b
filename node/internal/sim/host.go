package sim

import (
	"slices"
	"time"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/lifecycle"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/change"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A host is a node that outlasts terms. It goes through its lifecycle as the engine does, and lends its disk to a member of
// one world at a time.
type host struct {
	*universe
	saga          *saga
	name, address string // an observer has no name
	account       *account
	lying         bool
	// An old host runs a release that has only version 1 of the rules.
	old bool
	// retainBytes is its own retention, and hold the first entry that its backup needs.
	retainBytes, hold uint64

	// Its home outlasts its disk.
	keys      []config.Keys
	documents []history.Document

	disk   *disk
	stored history.History

	terms  *change.State // nil while it is down
	member *member       // whose core has the disk, or nil
	copier *copier       // whose follower has it, or nil
	poked  bool
	// drained is as of the last time that the core had nothing unsynced.
	drained bool

	// An aloof host runs, but no follower reaches it.
	asleep, aloof, deleted bool
	// rejoining hosts count among the f, and those that have ever lost a disk may have accepted what they should not.
	rejoining, everWiped bool
	stranded             []*submission
}

func (h *host) isObserver() bool { return h.name == "" }

func (h *host) start() {
	if h.terms != nil || h.asleep || h.deleted {
		return
	}
	h.terms, h.poked, h.drained = change.New(h.name, h.stored), false, false
	h.readHome()
}

// readHome takes the files that its party has installed.
func (h *host) readHome() {
	if h.terms == nil {
		return
	}
	h.terms.SetKeys(h.keys)
	for _, d := range h.documents {
		if d.Plan.Rules > h.reads() {
			continue
		}
		if err := h.terms.Install(d); err != nil {
			h.failf("%s refuses a plan: %v", h.address, err)
		}
	}
	h.observe()
	h.save()
}

// crash stops the host, which keeps some of what its core had not synced.
func (h *host) crash() {
	if h.member != nil {
		h.stopCore(h.rng.IntN(len(h.member.unsynced) + 1))
	}
	h.terms, h.copier = nil, nil
}

func (h *host) restart() {
	h.crash()
	h.after(h.upTo(baseDelay<<h.rng.IntN(8)), h.start)
}

func (h *host) stopCore(keep int) {
	h.member.crash(keep)
	h.member, h.drained = nil, false
}

func (h *host) wipe() {
	h.crash()
	if !h.isObserver() {
		h.stats.Wipes++
	}
	h.account.wiped()
	h.rejoining, h.everWiped = true, true
	h.prepareDisk(protocol.LostDisk(wire.Nonce(h.rng.Uint64() | 1)))
	for _, w := range h.worlds {
		for _, m := range w.members {
			m.rejoining = m.rejoining || m.account == h.account
		}
	}
	h.after(h.upTo(10*baseDelay), h.start)
}

func (h *host) prepareDisk(tip record.Write) {
	h.disk, h.stored = newDisk(tip), history.NewHistory(h.saga.first)
	if lifecycle.Identity(h.name, h.keys, h.saga.first.Members) == nil {
		h.write(record.Seat{Standing: record.Newcomer}.Write())
	}
}

// write applies one batch and syncs it, while no core has the disk.
func (h *host) write(writes ...record.Write) {
	h.disk.apply(writes)
	h.disk.syncOldest()
}

// survives is called after each write of a change. It may crash the host right there.
func (h *host) survives() bool {
	if h.lying || !h.chance(h.saga.fragility) {
		return true
	}
	h.terms.Unsaved()
	h.saga.tally.CrashesAtWrites++
	h.restart()
	return false
}

// save stores the history if it has changed, and acts on it. It reports whether the host still runs.
func (h *host) save() bool {
	if h.terms.Unsaved() {
		h.stored = h.terms.History()
		h.saga.checkHistory(h)
		if !h.survives() {
			return false
		}
	}
	if h.member != nil {
		h.member.refusing = h.terms.Decide().Refusal != nil
	}
	h.poke()
	return true
}

// poke has the host look at its state soon.
func (h *host) poke() {
	if h.poked || h.terms == nil {
		return
	}
	h.poked = true
	terms, delay := h.terms, baseDelay+h.upTo(4*baseDelay)
	if h.isObserver() || h.lying && terms.Leading() == nil {
		delay *= 20 // nobody waits for them, and they never rest
	}
	h.after(delay, func() {
		if h.terms == terms {
			h.poked = false
			h.step()
		}
	})
}

func (h *host) step() {
	if h.lying {
		h.lie()
		return
	}
	revision := h.terms.Revision()
	h.observe()
	if h.terms.Revision() != revision && !h.save() {
		return
	}
	step := h.terms.Decide()
	if !h.act(step) {
		return
	}
	if len(step.Erase) > 0 {
		h.keys = slices.DeleteFunc(slices.Clone(h.keys), func(keys config.Keys) bool { return keys.Identity.Equal(step.Erase[0].Identity) })
		h.terms.SetKeys(h.keys)
		if !h.survives() {
			return
		}
		h.poke()
	}
	if step.Restless || h.member != nil && !h.member.hasQuorum() {
		h.gossip()
		h.poke()
	}
}

func (m *member) hasQuorum() bool {
	active := 1
	for peer := range m.cfg.Members() {
		if state := m.core.Peer(peer); state.Connected && state.Active {
			active++
		}
	}
	return active >= m.cfg.Quorum()
}

func (h *host) seat() record.Seat {
	seat, _ := record.LoadSeat(h.disk) // a simulated disk is never damaged
	return seat
}

func (h *host) tip() *record.Tip { return stored(h.disk, record.TagTip.First(), record.ReadTip) }

func (h *host) observe() {
	if h.lying {
		return
	}
	tip := *h.tip()
	local := change.Local{Seat: h.seat()}
	if m := h.member; m != nil {
		state := m.core.State()
		if len(m.unsynced) == 0 && !m.flushing {
			h.drained = m.refusing && state.PendingBatches == 0
		} else {
			tip = h.account.syncedTip
		}
		h.rejoining = m.rejoining
		local.Drained, local.LowBandwidth = h.drained, m.lowBandwidth
	}
	local.Closed, local.Delivered, local.Silent = tip.Closed, tip.Delivered, tip.Nonce != 0
	if newest := h.terms.History().Newest(); tip.Delivered > newest.Began() {
		local.Handover, _ = change.FindHandover(h.disk, len(newest.Members), tip.Delivered)
	}
	h.terms.Observe(local)
}

// act carries out a step, and reports whether the host still runs.
func (h *host) act(step lifecycle.Step) bool {
	switch action := step.Role.Action; {
	case h.copier != nil && h.copier.role != step.Role:
		h.copier.stop()
		h.poke()
	case action == lifecycle.Vote && h.member == nil:
		h.enter(step)
	case action == lifecycle.Vote:
		h.tellPlans()
	case h.member != nil:
		h.stopCore(len(h.member.unsynced))
		h.poke()
	case action == lifecycle.Sit:
		h.write(step.Seat.Write())
		h.poke()
		return h.survives()
	case action == lifecycle.Leave:
		return h.leave()
	case action == lifecycle.Follow:
		if h.copier == nil {
			h.follow(step.Role)
		}
		h.poke()
	}
	return h.terms != nil
}

func (h *host) tellPlans() {
	m, plans := h.member, h.terms.Plans()
	if plans.Named.IsSet() {
		h.saga.named[plans.Named] = true
		h.saga.checkNamed(h, h.terms.History().Approved[0])
	}
	if plans.Named != m.told.Named || !slices.Equal(plans.Stored, m.told.Stored) {
		m.told = plans
		m.handle(func(c *protocol.Core) { c.SetPlans(plans) })
	}
}

func (h *host) enter(step lifecycle.Step) {
	term := step.Role.Newest
	m := h.worlds[term].members[h.terms.History().Term(term).Members.Named(h.name)]
	if m.account != h.account {
		h.failf("authority: %s takes the seat of %v in term %d", h.address, m.account, term)
		return
	}
	h.member, h.account.syncedTip = m, *h.tip()
	m.host, m.disk, m.told, m.rejoining = h, h.disk, protocol.Plans{}, h.rejoining
	m.refusing, m.deliveredAt = step.Refusal != nil, make(map[uint64]time.Duration)
	m.start()
}

func (h *host) leave() bool {
	term, terms := h.seat().Term, h.terms.History().Chain
	writes, uncut, err := change.Leave(h.disk, h.settings(), terms, term, h.name)
	if err != nil {
		h.failf("%s cannot leave term %d: %v", h.address, term, err)
		return true
	}
	h.checkErasures(writes)
	h.write(writes...)
	h.saga.tally.CarriedBatches += len(uncut)
	if terms.Newest().Number > term+1 {
		h.saga.tally.SleptThroughTwo++
	}
	h.observe()
	h.poke()
	return h.survives()
}
