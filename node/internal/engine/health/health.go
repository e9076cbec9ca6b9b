// Package health decides from a node's state whether it is well, and if not, says why and what to
// do. It only reports: no time limit here changes what the member does in the protocol.
package health

import (
	"cmp"
	"slices"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
)

// Interval is how often a member is examined. A stall must show within 30 s, and the limits below leave room for that.
const Interval = time.Second

const (
	// stallLimit is how long work may stand still. An epoch over the longest supported round trip takes half of it.
	stallLimit = 20 * time.Second
	// diskLimit is below stallLimit, so that a hung disk is named before what follows from it.
	diskLimit = 15 * time.Second
	// quorumLimit lets a member start, or replace a connection, without an alarm.
	quorumLimit = 5 * time.Second
	// changeLimit is how long a change of the membership may stand still. It leaves time to start the new members.
	changeLimit = 2 * time.Minute
	// crawlLimit is how long one slow transfer counts as progress. A liar can keep one going for ever.
	crawlLimit = 10 * time.Minute
)

// An Observation is a member at one moment.
type Observation struct {
	Sizes quorum.Sizes
	// Status lacks its problems.
	Status ledger.Status
	Waits  protocol.Waits
	// Following is set while the node copies the ledger, and Departing once it is in no term any more.
	Following *Following
	Departing bool
	// Withheld, unless it is 0, is an index up to which only a hold keeps retention from pruning.
	Withheld uint64
	// Rejoining names the members that have lost their disks and are silent, and Twins those that
	// seem to run twice. Either may name this one.
	Rejoining, Twins []string
	// Crawled grows while a transfer with a peer is slow, and moves.
	Crawled uint64
	// DiskWait is how long the oldest call to the disk has been under way, and LastSync how long the last sync took.
	DiskWait, LastSync time.Duration
	// DiskRefusal and Fork are set while the member refuses batches, and everything.
	DiskRefusal, Fork error
	// Terms is what is wrong with the home's plans and keys, and Unerased why keys of a past term are still there.
	Terms, Unerased error
	// Others are the problems that other parts have found for themselves.
	Others []ledger.Problem
}

// Following describes an observer, or a member that is not in the newest term.
type Following struct {
	// Behind is set if the ledger is known to be longer than the node's.
	Behind bool
}

// A Monitor follows one member through time. The zero value is ready, and is not safe for concurrent use.
type Monitor struct {
	waits           [len(protocol.Waits{})]standstill
	blank, noQuorum standstill
	copying, change standstill
	hold, gap       standstill
	leastLag        uint64 // in the change's stage
	crawled         uint64
	crawledAt       time.Time
	since           map[ledger.ProblemKind]time.Time
}

// A standstill measures for how long something has held, with no change in its progress.
type standstill struct {
	since    time.Time // zero while it does not hold
	progress [3]uint64
}

func (s *standstill) observe(now time.Time, holds bool, progress [3]uint64) time.Duration {
	if !holds {
		*s = standstill{}
		return 0
	}
	if s.since.IsZero() || progress != s.progress {
		*s = standstill{now, progress}
	}
	return now.Sub(s.since)
}

// Examine returns the member's problems, the gravest first and at most one of each kind.
func (m *Monitor) Examine(now time.Time, o *Observation) []ledger.Problem {
	found := m.find(now, o)
	var problems []ledger.Problem
	since := make(map[ledger.ProblemKind]time.Time)
	for _, kind := range ledger.ProblemKinds() {
		i := slices.IndexFunc(found, func(p ledger.Problem) bool { return p.Kind == kind })
		if i < 0 {
			continue
		}
		began, known := m.since[kind]
		if !known {
			began = now
		}
		since[kind], found[i].For = began, now.Sub(began)
		problems = append(problems, found[i])
	}
	m.since = since
	return problems
}

func (m *Monitor) find(now time.Time, o *Observation) (problems []ledger.Problem) {
	if o.Fork != nil {
		return []ledger.Problem{o.forked()}
	}
	if differing := o.peers(func(p *ledger.Peer) bool { return p.Differs }); differing != "" {
		problems = append(problems, ledgersDiffer(differing))
	}
	if o.DiskRefusal != nil {
		problems = append(problems, o.diskNearlyFull())
	}
	if o.Terms != nil {
		problems = append(problems, o.badTerms())
	}
	if o.Unerased != nil {
		problems = append(problems, o.keysNotErased())
	}
	if len(o.Twins) > 0 {
		problems = append(problems, o.twin())
	}
	return slices.Concat(problems, o.Others, m.obstacles(now, o), m.stuckChange(now, o), m.history(now, o))
}

// stuckChange takes a lag for progress only at a new low, so that a member which copies for ever is named too.
func (m *Monitor) stuckChange(now time.Time, o *Observation) []ledger.Problem {
	c := o.Status.Change
	if c == nil || o.Status.Observer {
		m.change = standstill{}
		return nil
	}
	stage := uint64(slices.Index(ledger.Stages(), c.Stage))
	isAnother := m.change.since.IsZero() || c.Serial != m.change.progress[0] || stage != m.change.progress[1]
	if isAnother || m.leastLag == 0 || c.Lag != 0 && c.Lag < m.leastLag {
		m.leastLag = c.Lag
	}
	if stood := m.change.observe(now, true, [3]uint64{c.Serial, stage, m.leastLag}); stood >= changeLimit {
		return []ledger.Problem{changeStuck(c, stood)}
	}
	return nil
}

// history returns what is amiss with the entries that the node keeps.
func (m *Monitor) history(now time.Time, o *Observation) (problems []ledger.Problem) {
	var oldest ledger.Hold
	if holds := o.Status.Holds; len(holds) > 0 {
		oldest = slices.MinFunc(holds, func(a, b ledger.Hold) int { return cmp.Compare(a.Index, b.Index) })
	}
	if stood := m.hold.observe(now, oldest.Name != "" && oldest.Index < o.Withheld, [3]uint64{oldest.Index}); stood >= stallLimit {
		problems = append(problems, backupStalled(oldest, stood))
	}
	// With retention, what lies before a gap mostly goes as soon as the node has caught up.
	hasGap := len(o.Status.Gaps) > 0
	if stood := m.gap.observe(now, hasGap, [3]uint64{}); hasGap && (!o.Status.Retains || stood >= stallLimit) {
		problems = append(problems, historyGap(o.Status.Gaps))
	}
	return problems
}

// obstacles returns what keeps the member from moving. Where one thing explains the rest, it alone is named.
func (m *Monitor) obstacles(now time.Time, o *Observation) []ledger.Problem {
	isBlank := o.Status.Phase == ledger.PhaseBlank
	blankFor := m.blank.observe(now, isBlank, [3]uint64{})
	needsPeers := !isBlank && (!o.Departing || o.Following != nil)
	noQuorumFor := m.noQuorum.observe(now, needsPeers && !o.Status.Quorum, [3]uint64{})
	stalls := m.stalls(now, o)
	switch {
	case o.DiskWait >= diskLimit:
		return []ledger.Problem{o.diskStalled()}
	case blankFor >= stallLimit:
		return []ledger.Problem{stillBlank()}
	case noQuorumFor >= quorumLimit && len(o.Rejoining) > o.Sizes.F:
		return []ledger.Problem{o.cannotRejoin(), o.noQuorum()}
	case noQuorumFor >= quorumLimit:
		return []ledger.Problem{o.noQuorum()}
	}
	return stalls
}

func (m *Monitor) stalls(now time.Time, o *Observation) (problems []ledger.Problem) {
	if o.Crawled != m.crawled {
		m.crawled, m.crawledAt = o.Crawled, now
	}
	crawling := now.Sub(m.crawledAt) < stallLimit
	isBehind := o.Following != nil && o.Following.Behind
	if stood := m.copying.observe(now, isBehind, [3]uint64{o.Status.DeliveredEpoch, o.Status.Delivered}); isStall(stood, crawling) {
		problems = append(problems, o.notFollowing(stood))
	}
	var stood [len(o.Waits)]time.Duration
	for i, wait := range o.Waits {
		stood[i] = m.waits[i].observe(now, wait.For != protocol.Nothing, wait.Progress)
	}
	for i, wait := range o.Waits {
		if !isStall(stood[i], crawling) {
			continue
		}
		// While ordering stands still, so must the member's own block, through no fault of its own.
		ownBlock := wait.For == protocol.Acknowledgements || wait.For == protocol.Linking
		if ownBlock && stood[protocol.OrderingWait] >= stallLimit/2 {
			wait = o.Waits[protocol.OrderingWait]
		}
		problems = append(problems, o.stall(wait.For, stood[i]))
	}
	return problems
}

func isStall(stood time.Duration, crawling bool) bool {
	return stood >= crawlLimit || stood >= stallLimit && !crawling
}
