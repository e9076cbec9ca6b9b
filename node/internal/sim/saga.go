package sim

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/change"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A Shape is one change that a saga's owner wants.
type Shape struct {
	N int
	// Replaced is the share of the present members that go, beyond those that a smaller N removes.
	Replaced float64
	// Switch asks for version 2 of the rules, and for no other change. The ledger then begins with version 1.
	Switch bool
}

// SagaStats count what runs with changes have reached.
type SagaStats struct {
	Stats
	Changes, Cancelled, Superseded, GatheredPlans             int
	CrashesAtWrites, SleptThroughTwo, DeletedLeavers          int
	CarriedBatches, StrandedBatches                           int
	FollowedEpochs, FollowedReceipts, FalseOffers             int
	Switches, SleptThroughASwitch, Upgrades, RefusedRollbacks int
	PrunedBlocks, Skips, GaveUp                               int
}

// A saga is one ledger's life through several memberships, under all the faults of a storm.
type saga struct {
	*universe
	tally  SagaStats
	first  config.Membership
	random *rand.ChaCha8 // for keys
	hosts  []*host
	storms []*storm // by term
	// truth has every link that a correct host has stored.
	truth history.History

	wanted []Shape
	plans  []history.Document // for the next term
	dealt  map[wire.PlanID][]config.Keys
	named  map[wire.PlanID]bool // by a correct member

	// While the ledger is resting the liars speak only when asked, and the observers sleep.
	resting               bool
	crashes, wipes, liars bool
	favoursLeavers, hasty bool
	tale                  tale
	retoldAt              time.Duration
	tricks                trick
	fragility, gossipLoss float64
}

// RunSaga plays one random history in which a ledger of n members goes through some changes.
func RunSaga(seed uint64, n int, changes []Shape) (SagaStats, error) {
	s, err := newSaga(seed, n, changes)
	if err != nil {
		return SagaStats{}, err
	}
	s.play()
	s.tally.Stats = s.stats
	if s.err != nil {
		return s.tally, fmt.Errorf("seed %d, from %d members by %v: %w\n%s", seed, n, changes, s.err, s.describe())
	}
	return s.tally, nil
}

func newSaga(seed uint64, n int, changes []Shape) (*saga, error) {
	w, err := newWorld(seed, quorum.Sizes{N: n, F: (n - 1) / 3})
	if err != nil {
		return nil, err
	}
	if slices.ContainsFunc(changes, func(change Shape) bool { return change.Switch }) {
		w.cfg.Rules.Version = wire.Rules1
	}
	return &saga{
		universe: w.universe, wanted: changes, random: rand.NewChaCha8(w.cfg.Cluster),
		dealt: map[wire.PlanID][]config.Keys{}, named: map[wire.PlanID]bool{},
	}, nil
}

func (s *saga) play() {
	defer s.failOnPanic()
	s.arrange()
	for strikes := 40 + s.rng.IntN(60)*len(s.wanted); strikes > 0 && len(s.wanted) > 0 && s.err == nil; strikes-- {
		s.run(s.upTo(baseDelay << (2 + s.rng.IntN(5))))
		s.strike()
		s.tend()
	}
	s.calm()
	for len(s.wanted) > 0 && s.err == nil {
		s.finishChange()
	}
	s.conclude()
}

// conclude lets everybody catch up, and checks that nothing is owed.
func (s *saga) conclude() {
	for _, stage := range []func(){s.outgrowSleepers, s.wakeAll, s.comeToRest, s.checkAtRest, s.catchUpObservers} {
		if s.err == nil {
			stage()
		}
	}
}

func (s *saga) arrange() {
	w := s.worlds[0]
	s.crashes, s.wipes, s.liars, s.favoursLeavers = s.chance(0.6), s.chance(0.3), s.chance(0.6), s.chance(0.5)
	s.tricks, s.trialRestarts, s.hasty = trick(s.rng.Uint32())&allTricks, s.chance(0.1), s.chance(0.5)
	s.gossipLoss = 0.3 * s.rng.Float64()
	if s.chance(0.5) {
		s.fragility = 0.3
	}
	if s.chance(0.5) {
		w.cfg.RetainBytes = 200 + s.rng.Uint64N(1000)
	}
	s.assemble(func(h *host) {
		h.lying = s.liars && s.chance(0.4) && s.faultsAmong(s.hosts) < w.cfg.F
		h.old = s.wanted[0].Switch && !h.lying && s.chance(0.3)
	})
}

// assemble makes the first members, each of which it casts before it starts, and the observers.
func (s *saga) assemble(cast func(*host)) {
	w := s.worlds[0]
	var members []config.Member
	for range w.cfg.N {
		members = append(members, s.addHost(s.freshName()).asMember())
	}
	var keys []config.Keys
	s.first, keys = s.deal(members)
	s.truth, s.dealt[s.first.ID()] = history.NewHistory(s.first), keys
	for i, h := range s.hosts {
		h.keys = keys[i : i+1 : i+1]
		cast(h)
		h.prepareDisk(protocol.FirstBoot())
		s.after(s.upTo(3*baseDelay), h.start)
	}
	s.populate(w, s.truth.Newest())
	for range 2 {
		h := s.addHost("")
		h.prepareDisk(protocol.FirstBoot())
		h.asleep = s.chance(0.5)
		s.after(s.upTo(3*baseDelay), h.start)
	}
}

func (s *saga) freshName() string { return fmt.Sprint("host-", len(s.hosts)) }

// addHost makes one with no keys yet. Without a name it is an observer.
func (s *saga) addHost(name string) *host {
	h := &host{universe: s.universe, saga: s, name: name, address: s.freshName() + ":1", account: newAccount(s.freshName())}
	h.giveRetention()
	s.hosts = append(s.hosts, h)
	s.mostEvents += 50_000 // it polls while a plan waits, although it may be in no term
	return h
}

func (h *host) asMember() config.Member { return config.Member{Name: h.name, Address: h.address} }

func (s *saga) deal(members []config.Member) (config.Membership, []config.Keys) {
	membership, keys, err := config.Generate(s.random, config.Membership{Faults: (len(members) - 1) / 3, Members: members, Rules: s.worlds[0].cfg.Rules.Version})
	if err != nil {
		panic(err) // the shape is sound
	}
	return membership, keys
}

func (s *saga) hostAt(address string) *host {
	return s.hosts[slices.IndexFunc(s.hosts, func(h *host) bool { return h.address == address })]
}

func (s *saga) hostsOf(members history.Members) (hosts []*host) {
	for _, m := range members {
		hosts = append(hosts, s.hostAt(m.Address))
	}
	return hosts
}

func (h *host) isFaulty() bool { return h.lying || h.asleep || h.rejoining }

func (*saga) faultsAmong(hosts []*host) (count int) {
	for _, h := range hosts {
		if h.isFaulty() {
			count++
		}
	}
	return count
}

// populate gives a world its hosts' accounts, its liars and its weather.
func (s *saga) populate(w *world, term *history.Term) {
	storm := &storm{world: w, resets: s.chance(0.5), partitions: s.chance(0.2), modes: s.chance(0.15), starves: s.chance(0.2)}
	s.storms = append(s.storms, storm)
	w.network.jitter, w.network.seesCoin, w.network.laggard = 0.2+0.6*s.rng.Float64(), s.chance(0.5), storm.some(0.2)
	w.plans = func() (id wire.PlanID) {
		if len(s.plans) > 0 && s.plans[0].Plan.Outgoing == term.ID {
			id = s.plans[s.rng.IntN(len(s.plans))].Plan.ID()
		}
		return id
	}
	for i, h := range s.hostsOf(term.Members) {
		m := w.members[i]
		m.account, m.rejoining = h.account, h.rejoining
		if h.lying {
			m.corrupt(s.tricks)
			m.liar.silent = s.resting
		}
	}
}

// beginTerm is called when a correct host first stores a link.
func (s *saga) beginTerm(term *history.Term) {
	first := s.worlds[0].cfg.Settings
	w, err := s.addWorld(change.Settings(first, s.truth.Chain, term.Number))
	if err != nil {
		panic(err) // the plan has been checked
	}
	s.populate(w, term)
	s.plans = nil
	switch p, outgoing := term.Link.Plan, s.truth.Term(term.Number-1); {
	case p.Cancels(outgoing):
		s.tally.Cancelled++
	case p.Switches(outgoing):
		s.tally.Switches++
		s.wanted = s.wanted[1:]
		s.after(0, func() { s.lullLaggard(term) })
	default:
		s.tally.Changes++
		s.wanted = s.wanted[1:]
	}
}

func (s *saga) strike() {
	for _, storm := range s.storms[max(len(s.storms)-2, 0):] {
		storm.strike()
	}
	h := s.hosts[s.rng.IntN(len(s.hosts))]
	switch roll := s.rng.IntN(24); {
	case h.lying || h.terms == nil:
	case roll < 4 && s.crashes:
		h.restart()
	case roll == 4 && s.crashes && s.chance(0.3):
		for _, h := range s.hosts {
			if !h.lying {
				h.restart()
			}
		}
	case roll == 5 && s.wipes && s.mayFail(h):
		h.wipe()
	case roll >= 7 && roll < 11 && len(s.wanted) > 0 && s.wanted[0].Switch:
		if h.old {
			h.upgrade()
		} else if s.chance(0.5) {
			h.rollBack()
		}
	case roll > 20:
		h.moveHold(h.account.syncedTip.Position.Count)
	case roll == 6 && s.mayFail(h):
		if h.member != nil {
			h.member.submit() // which it may or may not get ordered
			s.run(s.upTo(8 * baseDelay))
		}
		if h.terms != nil && s.mayFail(h) {
			h.crash()
			h.asleep = true
		}
	}
}

// mayFail reports whether one more faulty host leaves at most f in the terms and plans that still matter.
func (s *saga) mayFail(h *host) bool {
	var memberships []history.Members
	for _, term := range s.truth.Terms()[max(s.truth.Newest().Number-1, 0):] {
		memberships = append(memberships, term.Members)
	}
	for _, d := range s.plans {
		memberships = append(memberships, d.Plan.Members)
	}
	return !slices.ContainsFunc(memberships, func(members history.Members) bool {
		hosts := s.hostsOf(members)
		return slices.Contains(hosts, h) && s.faultsAmong(hosts) >= (len(members)-1)/3
	})
}

// calm ends all faults but the liars, and the hosts that sleep.
func (s *saga) calm() {
	s.fragility, s.gossipLoss = s.fragility/3, 0
	for _, w := range s.worlds {
		w.network.release()
		w.network.partition(quorum.Set{})
		for _, m := range w.members {
			m.setLowBandwidth(false)
		}
	}
	for _, h := range s.hosts {
		h.moveHold(part.NothingHeld)
	}
	s.run(baseDelay << 8) // every pending restart is over
}

// await runs until something holds, and has the owner remove whom it may.
func (s *saga) await(what string, holds func() bool) {
	for deadline := s.now + 10*time.Minute; !holds() && s.err == nil; s.run(20 * baseDelay) {
		s.removeSpentHosts()
		if s.now > deadline {
			s.failf("termination: never saw that %s", what)
		}
	}
}

// finishChange gives the owner's last word, which nothing may hold up.
func (s *saga) finishChange() {
	term := s.truth.Newest().Number
	s.propose(true)
	if s.wanted[0].Switch {
		s.run(baseDelay << 7) // in which it must not win without them
		s.readyForSwitch()
	}
	s.await("the next term has begun", func() bool {
		if s.chance(0.3) {
			s.storms[len(s.storms)-1].anybody().submit()
		}
		return s.truth.Newest().Number > term
	})
}

// outgrowSleepers has a ledger that prunes go on until the term that a sleeper knows may be gone.
func (s *saga) outgrowSleepers() {
	if s.worlds[0].cfg.RetainBytes == 0 || !slices.ContainsFunc(s.hosts, func(h *host) bool { return h.asleep && !h.isObserver() }) {
		return
	}
	for range 4 {
		for _, m := range s.worlds[len(s.worlds)-1].members {
			m.submit()
			m.submit()
		}
		s.run(baseDelay << 6)
	}
}

// wakeAll ends the run with every correct member of the newest term voting.
func (s *saga) wakeAll() {
	s.fragility = 0
	for _, h := range s.hosts {
		h.asleep = h.asleep && h.isObserver()
		h.start()
	}
	s.run(baseDelay << 8)
	s.tellLaggards()
	newest := s.truth.Newest()
	members := s.hostsOf(newest.Members)
	s.await("every correct member votes, and every leaver has gone", func() bool {
		return !slices.ContainsFunc(s.hosts, func(h *host) bool {
			votes := h.member != nil && h.member.world == s.worlds[newest.Number]
			return !h.deleted && !h.lying && !h.isObserver() && (!slices.Contains(members, h) || !votes)
		})
	})
}

// comeToRest silences the liars among the voters, whose notices would keep epochs running, and orders a last batch of each member.
func (s *saga) comeToRest() {
	s.resting = true
	for _, h := range s.hosts {
		if h.isObserver() {
			h.crash()
			h.asleep = true
		}
	}
	for _, w := range s.worlds {
		for _, m := range w.members {
			if m.liar != nil {
				m.liar.silent = true
				w.network.hangUp(m.id)
			}
			m.submit()
		}
	}
	s.worlds[len(s.worlds)-1].rest()
}

func (s *saga) describe() (text string) {
	for _, h := range s.hosts {
		text += fmt.Sprintf("%s as %s: lying %t, old %t, asleep %t, rejoining %t, deleted %t", h.address, h.name, h.lying, h.old, h.asleep, h.rejoining, h.deleted)
		if h.terms != nil && !h.lying {
			tip := h.tip()
			text += fmt.Sprintf(", %s, %+v, %+v, epochs %d/%d/%d, retains %d, %+v", h.terms.Decide().Standing, h.terms.Decide().Role, h.seat(), tip.Pruned, tip.Delivered, tip.Closed, h.retainBytes, h.terms.Change())
		}
		if h.member != nil && h.member.core != nil {
			text += fmt.Sprintf(", %+v", h.member.core.State())
		}
		text += "\n"
	}
	return text
}
