package sim

import (
	"fmt"
	"hash"
	"reflect"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/lab/baseline"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// Run plays one random history: a stormy stretch of load and faults, and then calm, in which the
// liars fall silent and everything that is owed must be delivered. A trace, unless it is nil, takes
// all that the members do.
func Run(seed uint64, sizes quorum.Sizes, policy baseline.Policy, trace hash.Hash) (Stats, error) {
	w, err := newWorld(seed, sizes)
	if err != nil {
		return Stats{}, err
	}
	w.policy, w.cfg.Variant, w.trace = policy, policy.Apply, trace
	(&storm{world: w}).play()
	if w.err != nil {
		return w.stats, fmt.Errorf("seed %d, %+v, %+v: %w", seed, sizes, policy, w.err)
	}
	return w.stats, nil
}

func (s *storm) play() {
	defer s.failOnPanic()
	s.arrange()
	strikes, epochs := 60, 4+s.rng.IntN(8)
	if s.long {
		strikes, epochs = 600, 30+s.rng.IntN(60)
	}
	for ; strikes > 0 && s.stats.Epochs < epochs && s.err == nil; strikes-- {
		s.run(s.upTo(baseDelay << (2 + s.rng.IntN(6))))
		s.strike()
	}
	s.calm()
	s.rest()
}

// A storm draws the faults of one run.
type storm struct {
	*world
	// faulty members are liars, or stay down. With those that are rejoining they are at most f.
	faulty quorum.Set
	// Each run has only some kinds of fault, so that the rare ones do not drown.
	crashes, wipes, resets, partitions, modes, starves, clocks bool
	// A long run passes through many windows of epochs, which shows what grows with history.
	long bool
	// late, if there is one, starts only after some epochs.
	late *member
}

func (s *storm) anybody() *member { return s.members[s.rng.IntN(s.cfg.N)] }

func (s *storm) some(p float64) (set quorum.Set) {
	for id := range s.cfg.Members() {
		if s.chance(p) {
			set.Add(id)
		}
	}
	return set
}

func (s *storm) arrange() {
	if s.chance(0.6) {
		s.cfg.Rules.Version = wire.Rules2
	}
	n := &s.network
	n.jitter, n.seesCoin = 0.2+0.8*s.rng.Float64(), s.chance(0.5)
	n.slow, n.laggard = s.some(0.1), s.some(0.15)
	s.crashes, s.wipes, s.resets, s.partitions, s.modes = s.chance(0.6), s.chance(0.3), s.chance(0.5), s.chance(0.3), s.chance(0.2)
	s.long = s.cfg.N < 8 && s.chance(0.08)
	s.starves, s.trialRestarts = s.long || s.chance(0.15), s.cfg.N < 8 && s.chance(0.15)
	s.modes = s.modes || s.wipes && s.chance(0.4)
	if s.chance(0.25) {
		s.cfg.RetainBytes = uint64(s.cfg.N) * (50 + s.rng.Uint64N(200))
	}
	var retainAge time.Duration
	s.clocks = s.chance(0.1)
	if s.clocks {
		retainAge = time.Second + s.upTo(10*time.Second)
	}
	if s.chance(0.05) {
		s.cfg.Rules = part.NewRules(s.cfg.Rules.Version, s.cfg.Rules.MaxTransactionBytes, s.cfg.Rules.MaxBlockBytes)
		s.wipes = s.wipes && s.cfg.N < 8
	}

	faults := s.cfg.F
	if s.wipes || s.chance(0.15) {
		faults = s.rng.IntN(max(faults, 1))
	}
	tricks := trick(s.rng.Uint32()) & allTricks
	for _, i := range s.rng.Perm(s.cfg.N)[:faults] {
		s.faulty.Add(quorum.Member(i))
		if s.chance(0.8) {
			s.members[i].corrupt(tricks)
		}
	}
	// An epoch cannot do without a correct member's block while f others fail, so a liar's is contested.
	if s.chance(0.9) {
		n.contested = s.faulty
		if faults < s.cfg.F {
			n.contested.Add(s.anybody().id)
		}
	}
	mixed := s.chance(0.3)
	// The others vote against a latecomer before they know which wire version it speaks.
	latecomer := s.anybody()
	for _, m := range s.members {
		m.lowBandwidth, m.retainAge = s.modes && s.chance(0.2), retainAge
		m.unguarded = mixed && (m == latecomer || s.chance(0.1))
		switch {
		case m == latecomer && s.chance(0.15):
			s.late = m
		case !s.faulty.Has(m.id) || s.chance(0.5):
			s.after(s.upTo(3*baseDelay), m.start)
		}
	}
}

func (s *storm) strike() {
	for range s.rng.IntN(2) * (1 + s.rng.IntN(2)) {
		s.anybody().submit()
	}
	if s.late != nil && s.stats.Epochs >= int(s.cfg.Rules.EpochWindow) && s.chance(0.3) {
		s.late.start()
		s.late = nil
	}
	m := s.anybody()
	if m.liar != nil {
		return
	}
	switch roll := s.rng.IntN(12); {
	case roll < 2 && s.crashes:
		s.restart(m)
	case roll == 2 && s.crashes && s.chance(0.3):
		for _, m := range s.members {
			s.restart(m)
		}
	case roll < 5 && s.wipes && s.mayWipe(m):
		m.wipe()
		s.after(s.upTo(10*baseDelay), m.start)
	case roll < 8 && s.resets:
		peer := s.anybody().id
		s.network.disconnect(m.id, peer)
		s.after(s.network.delay(m.id), func() { s.network.connect(m.id, peer) })
	case roll == 8 && s.partitions:
		s.network.partition(s.some(0.3 * float64(s.rng.IntN(2))))
	case roll == 9 && s.modes:
		m.setLowBandwidth(!m.lowBandwidth)
	case roll == 10 && s.starves && (s.network.holds == nil || s.chance(0.15)):
		s.starve(m)
	case roll >= 10 && s.clocks:
		m.setClock(time.Duration(s.rng.IntN(3)-1) * 30 * 24 * time.Hour)
	}
}

// starvable are the kinds of message that may be held back, in groups that can stand in for each other.
// Statuses must keep their order, and are not among them.
var starvable = [][]string{
	{"Agree", "TellResult", "Checkpoint"}, {"Propose", "TellHeader"}, {"GotChunk", "Ready"}, {"Reply"}, {"Request"},
}

// starve keeps some kinds of message from a member, until another is starved or the storm ends. Now and
// then it also keeps replies from everybody, so that blocks exist only as chunks.
func (s *storm) starve(victim *member) {
	s.stats.Starvations++
	s.network.release()
	kinds := make(map[string]bool)
	whole := s.rng.IntN(len(starvable))
	for i, group := range starvable {
		for _, kind := range group {
			kinds[kind] = i == whole || s.chance(0.15)
		}
	}
	noReplies := s.chance(0.3)
	s.network.holds = func(_, to quorum.Member, m wire.Message) bool {
		kind := kindOf(m)
		return to == victim.id && kinds[kind] || noReplies && kind == "Reply"
	}
}

// kindOf returns the name of a message's type.
func kindOf(m wire.Message) string { return reflect.TypeOf(m).Elem().Name() }

// restart crashes a member, if it can at a moment when it has something unsynced.
func (s *storm) restart(m *member) {
	for i := 0; i < 20 && len(m.unsynced) == 0; i++ {
		s.run(time.Millisecond)
	}
	if m.core != nil {
		m.crash(s.rng.IntN(len(m.unsynced)+1) * s.rng.IntN(2))
		s.after(s.upTo(baseDelay<<s.rng.IntN(8)), m.start)
	}
}

func (s *storm) mayWipe(m *member) bool {
	faulty := s.faulty.Or(quorum.Only(m.id))
	for _, other := range s.members {
		if other.rejoining {
			faulty.Add(other.id)
		}
	}
	return faulty.Len() <= s.cfg.F
}

func (s *storm) calm() {
	if s.late != nil {
		s.late.start()
	}
	s.network.release()
	s.network.partition(quorum.Set{})
	if n := &s.network; s.policy.NoLinking {
		// Without linking, a member that is always late is censored. That is the protocol's known flaw.
		n.slow, n.laggard, n.contested = quorum.Set{}, quorum.Set{}, quorum.Set{}
	}
	s.run(s.upTo(30 * baseDelay))
	for _, m := range s.members {
		m.setLowBandwidth(false)
	}
	s.run(baseDelay << 7) // every pending restart is over
	for _, m := range s.members {
		switch {
		case m.liar != nil:
			m.liar.silent = true
			// A notice that the liar leaves standing would keep correct members running epochs.
			s.network.hangUp(m.id)
			s.network.dial(m.id)
		case s.faulty.Has(m.id):
			m.crash(0)
		default:
			m.submit()
		}
	}
}

func (m *member) setLowBandwidth(on bool) {
	m.lowBandwidth = on
	m.handle(func(c *protocol.Core) { c.SetLowBandwidth(on) })
}
