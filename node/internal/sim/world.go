// Package sim runs a whole cluster of protocol cores in one goroutine, over a simulated network and
// simulated disks, against faults and liars, and checks what the protocol promises. A run is a
// function of its seed.
package sim

import (
	"container/heap"
	"encoding/binary"
	"fmt"
	"hash"
	"math/rand/v2"
	"runtime/debug"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/lab/baseline"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/avid"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A universe is what the terms of one simulated ledger share.
type universe struct {
	rng *rand.Rand
	// trialRestarts opens a second core from each state that a disk passes through, which is slow.
	trialRestarts bool
	// trace, if set, takes every flush.
	trace hash.Hash

	now    time.Duration
	events events
	serial uint64
	err    error

	worlds     []*world // by term
	transcript *transcript
	stats      Stats
	mostEvents int
}

// A world is one term: a cluster with one membership.
type world struct {
	*universe
	cfg    protocol.Config // of every member, but for Self and Coin
	policy baseline.Policy // which cfg applies
	coder  *avid.Coder
	coins  *coins

	members []*member
	network network
	checker checker
	// plans, if set, gives a liar one to name.
	plans func() wire.PlanID
}

// Stats count what runs have reached, to show that the checks were not idle.
type Stats struct {
	Runs, Events, Epochs, Entries                       int
	Linked                                              int // non-empty blocks that missed their epoch
	CoinShares, RunsWithCoin                            int
	Crashes, Wipes, Barriers, Resets                    int
	Checkpoints, WholeBlocks, BadBlocks                 int
	Recoveries, Starvations, TrialRestarts, Standstills int
}

// smallRules have windows so narrow that a short run keeps meeting their edges.
func smallRules() part.Rules {
	rules := part.NewRules(wire.Rules1, 64, 256)
	rules.EpochWindow, rules.LaneWindow, rules.RoundWindow, rules.CutStep = 4, 4, 1, 3
	rules.LaneBudget, rules.UncutBudget, rules.ChunkSlack, rules.HistorySlack = 6144, 4096, 2, 256
	return rules
}

func newWorld(seed uint64, sizes quorum.Sizes) (*world, error) {
	u := &universe{rng: rand.New(rand.NewPCG(seed, uint64(sizes.N))), transcript: newTranscript(), stats: Stats{Runs: 1}}
	settings := protocol.Settings{Sizes: sizes, Rules: smallRules(), HasTree: seed%4 != 0, BatchInterval: 100 * time.Millisecond, BatchBytes: 100}
	binary.BigEndian.PutUint64(settings.Cluster[:], seed)
	return u.addWorld(settings)
}

// addWorld begins the next term, whose members have empty disks and are down.
func (u *universe) addWorld(settings protocol.Settings) (*world, error) {
	if err := settings.Validate(); err != nil {
		return nil, err
	}
	coder, err := avid.NewCoder(settings.Sizes)
	if err != nil {
		return nil, err
	}
	w := &world{universe: u, cfg: protocol.Config{Settings: settings}, coder: coder, coins: &coins{sizes: settings.Sizes}}
	for id := range settings.Members() {
		w.members = append(w.members, &member{
			world: w, id: id, account: newAccount(fmt.Sprint("member ", id)),
			disk: newDisk(protocol.FirstBoot()), deliveredAt: make(map[uint64]time.Duration),
		})
	}
	w.network, w.checker = newNetwork(w), newChecker(w)
	u.worlds = append(u.worlds, w)
	u.mostEvents += 20_000 * settings.N * settings.N
	return w, nil
}

func (u *universe) clock() time.Time { return time.Unix(1e9, 0).Add(u.now) }

func (u *universe) failf(format string, args ...any) {
	if u.err == nil {
		u.err = fmt.Errorf("at %v: %s", u.now.Round(time.Millisecond), fmt.Sprintf(format, args...))
	}
}

func (u *universe) chance(p float64) bool { return u.rng.Float64() < p }

func (u *universe) upTo(d time.Duration) time.Duration {
	return time.Duration(u.rng.Int64N(int64(d) + 1))
}

func (u *universe) failOnPanic() {
	if p := recover(); p != nil {
		u.failf("panic: %v\n%s", p, debug.Stack())
	}
}

func (u *universe) after(d time.Duration, do func()) {
	u.serial++
	heap.Push(&u.events, event{u.now + d, u.serial, do})
}

// run carries out the events of the next stretch of time, and reports whether none is left.
func (u *universe) run(d time.Duration) bool {
	end := u.now + d
	for u.err == nil && len(u.events) > 0 && u.events[0].at <= end {
		e := u.events[0]
		heap.Pop(&u.events)
		u.now = e.at
		e.do()
		u.stats.Events++
		if u.stats.Events > u.mostEvents {
			u.failf("the cluster spins: %d events", u.stats.Events)
		}
	}
	u.now = end
	if len(u.events) == 0 {
		for _, w := range u.worlds {
			w.checker.atStandstill()
		}
	}
	return len(u.events) == 0
}

// rest runs until nothing more happens, and checks that nothing is owed.
func (w *world) rest() {
	quiet := w.run(time.Hour)
	w.checker.atRest()
	if !quiet {
		w.failf("termination: the cluster does not come to rest")
	}
}

type event struct {
	at     time.Duration
	serial uint64
	do     func()
}

// events is a heap by time, and then by order of creation.
type events []event

func (e events) Len() int      { return len(e) }
func (e events) Swap(i, j int) { e[i], e[j] = e[j], e[i] }
func (e events) Less(i, j int) bool {
	return e[i].at < e[j].at || e[i].at == e[j].at && e[i].serial < e[j].serial
}

func (e *events) Push(x any) {
	if x, ok := x.(event); ok {
		*e = append(*e, x)
	}
}

func (e *events) Pop() any {
	*e = (*e)[:len(*e)-1]
	return nil
}
