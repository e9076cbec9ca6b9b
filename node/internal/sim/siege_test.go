package sim

import (
	"flag"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/lab/liars"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A siege is a cluster with the real rules and limited bandwidth, whose last f members lie from the start
// and never stop. Its figures are in simulated time, and so the same in every run.
type siege struct {
	*world
	t       *testing.T
	pending [][]timedSubmission // by member
	since   outcome
}

type timedSubmission struct {
	*submission
	at time.Duration
}

// An outcome is how the correct members have fared in a stretch of time.
type outcome struct {
	bytes      int
	latencies  []time.Duration
	open, disk int // the most that one of them has held
}

const (
	siegeRate     = 1e6
	siegeDistance = 50 * time.Millisecond
	// liarsAdvantage is how much faster their uplinks are.
	liarsAdvantage = 4
	siegeStep      = 10 * time.Millisecond
)

var siegeSizes = flag.Int("besieged", 4, "the number of members in the sieges")

func newSiege(t *testing.T, strategy liars.Strategy, changes ...func(*siege)) *siege {
	t.Helper()
	w, err := newWorld(1, quorum.Sizes{N: *siegeSizes, F: (*siegeSizes - 1) / 3})
	if err != nil {
		t.Fatal(err)
	}
	s := &siege{world: w, t: t, pending: make([][]timedSubmission, w.cfg.N)}
	w.cfg.Rules, w.cfg.BatchBytes = part.NewRules(wire.NewestRules, 64<<10, 256<<10), 150_000
	var uplinks []*uplink
	w.network.carry = func(from, to quorum.Member, frame []wire.Message, arrive func()) {
		uplinks[from].transmit(to, frame, func() { w.after(siegeDistance, arrive) })
	}
	for _, m := range w.members {
		rate := siegeRate
		if int(m.id) >= w.cfg.Quorum() {
			m.besieger, rate = liars.New(strategy), liarsAdvantage*siegeRate
		}
		uplinks = append(uplinks, newUplink(w, rate))
	}
	for _, change := range changes {
		change(s)
	}
	for _, m := range w.members {
		m.start()
	}
	return s
}

func (s *siege) correct() []*member { return s.members[:s.cfg.Quorum()] }

func (s *siege) submit(m *member, bytes int) {
	m.account.batches++
	m.submit(fmt.Sprintf("%d/%0*d", m.id, bytes, m.account.batches))
	s.pending[m.id] = append(s.pending[m.id], timedSubmission{s.checker.submissions[len(s.checker.submissions)-1], s.now})
}

// A siegeLoad is offered in each step.
type siegeLoad func(*siege)

func light(s *siege) {
	if s.now%(3*siegeStep) == 0 {
		s.submit(s.correct()[s.rng.IntN(s.cfg.Quorum())], 100)
	}
}

// heavyAt keeps the mempools of the first members full.
func heavyAt(members int) siegeLoad {
	return func(s *siege) {
		for _, m := range s.members[:members] {
			for m.core.State().PendingBytes < 2<<20 {
				s.submit(m, 16<<10)
			}
		}
	}
}

func (s *siege) endure(load siegeLoad, d time.Duration) outcome {
	s.t.Helper()
	s.since = outcome{}
	for end := s.now + d; s.now < end; {
		load(s)
		s.stats.Events = 0 // a siege never comes to rest
		s.run(siegeStep)
		if s.err != nil {
			s.t.Fatal(s.err)
		}
		s.observe()
	}
	for _, waiting := range s.pending { // these have taken at least so long
		for _, w := range waiting {
			s.since.latencies = append(s.since.latencies, s.now-w.at)
		}
	}
	return s.since
}

func (s *siege) observe() {
	for _, m := range s.correct() {
		for waiting := &s.pending[m.id]; len(*waiting) > 0 && (*waiting)[0].receipted; *waiting = (*waiting)[1:] {
			s.since.bytes += len((*waiting)[0].words[0])
			s.since.latencies = append(s.since.latencies, s.now-(*waiting)[0].at)
		}
		s.since.open = max(s.since.open, m.core.State().Open)
		if s.now%time.Second == 0 {
			s.since.disk = max(s.since.disk, m.disk.bytes())
		}
	}
}

func (o outcome) p99() time.Duration {
	slices.Sort(o.latencies)
	return o.latencies[len(o.latencies)*99/100]
}

// bounds are on the correct members' figures, over those beside silent members.
type bounds struct{ goodput, latency float64 }

// boundsOf allows for what a strategy can take by right. Here uplinks are the limit. A liar that downloads
// and serves nobody takes a third of the correct members', and its own lane a quarter of the rest. And a
// hog can outrun up to f correct members, since it takes f+1 to hold it back.
func boundsOf(strategy liars.Strategy) bounds {
	switch strategy {
	case "greedy":
		return bounds{goodput: 0.4, latency: 5}
	case "boast", "retention":
		return bounds{goodput: 0.5, latency: 4}
	}
	return bounds{goodput: 0.5, latency: 3}
}

// eachStrategy compares the outcome under each strategy with that beside silent members.
func eachStrategy(t *testing.T, play func(*siege) outcome, compare func(t *testing.T, within bounds, got, silent outcome), baseline ...func(*siege)) {
	t.Helper()
	silent := play(newSiege(t, "silent", baseline...))
	for _, strategy := range liars.Strategies() {
		if strategy == "silent" || strategy.CostsOnlyCPU() { // which is free here
			continue
		}
		t.Run(string(strategy), func(t *testing.T) {
			t.Parallel()
			compare(t, boundsOf(strategy), play(newSiege(t, strategy)), silent)
		})
	}
}

func TestUnderSiegeCorrectMembersKeepTheirShare(t *testing.T) {
	for name, busy := range map[string]func(*siege) int{
		"all busy": func(s *siege) int { return s.cfg.Quorum() },
		"one busy": func(*siege) int { return 1 },
	} {
		t.Run(name, func(t *testing.T) {
			play := func(s *siege) outcome {
				s.endure(heavyAt(busy(s)), 8*time.Second)
				return s.endure(heavyAt(busy(s)), 12*time.Second)
			}
			eachStrategy(t, play, func(t *testing.T, within bounds, got, silent outcome) {
				share := float64(got.bytes) / float64(silent.bytes)
				t.Logf("%.0f%% of %d bytes", 100*share, silent.bytes)
				if share < within.goodput {
					t.Errorf("the correct members keep %.0f%% of their goodput", 100*share)
				}
			})
		})
	}
}

// doubtNobody makes every epoch with a missing block take seven delays, as any liar can that proposes and is late.
func doubtNobody(s *siege) {
	for _, m := range s.members {
		m.unguarded = true
	}
}

func TestUnderSiegeLatencyAndMemoryDoNotGrow(t *testing.T) {
	play := func(s *siege) outcome {
		s.endure(light, 20*time.Second)
		return s.endure(light, 30*time.Second)
	}
	eachStrategy(t, play, func(t *testing.T, within bounds, got, silent outcome) {
		t.Logf("%v against %v, with %d open", got.p99(), silent.p99(), got.open)
		if got.p99().Seconds() > within.latency*silent.p99().Seconds() {
			t.Errorf("the 99th percentile is %v, and %v beside silent members", got.p99(), silent.p99())
		}
		if most := 64 * *siegeSizes; got.open > most {
			t.Errorf("a member holds %d epochs, slots and blocks, which is over %d", got.open, most)
		}
	}, doubtNobody)
}

func TestUnderSiegeRetentionHoldsAndOrderingGoesOn(t *testing.T) {
	const retained = 2 << 20
	for _, strategy := range []liars.Strategy{"silent", "retention"} {
		s := newSiege(t, strategy, func(s *siege) { s.cfg.RetainBytes, s.members[2].lowBandwidth = retained, true })
		s.endure(heavyAt(1), 20*time.Second)
		got := s.endure(heavyAt(1), 40*time.Second)
		t.Logf("%s: %d bytes were delivered, with at most %d on a disk", strategy, got.bytes, got.disk)
		// Beside the blocks there are the chunks, the mempool and what is under way.
		if got.bytes < 2*retained || got.disk > 6*retained {
			t.Errorf("%s: %d bytes were delivered, and a disk held %d", strategy, got.bytes, got.disk)
		}
	}
}

// bytes is the size of all values.
func (d *disk) bytes() (total int) {
	for _, values := range d.Disk {
		for key := range values {
			value, _ := d.Get([]byte(key))
			total += len(value)
		}
	}
	return total
}
