package admission

import (
	"math"
	"slices"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

const (
	// rivalMemory is the time over which the lanes' rates are compared. With less, single blocks would decide.
	rivalMemory = 2 * time.Second
	// A lane becomes a rival with standsOutBy times the rate of this member's, and of some correct one's. With
	// less, correct members would push each other. More is the advantage that a careful liar keeps.
	standsOutBy = 1.4
	// rivalryLasts after that. With less, a liar would win back its advantage again and again.
	rivalryLasts = 20 * time.Second
	// rivalLoads is how many times that lane's load this member may then have. It is above 1 since a member
	// counts its own blocks from their proposal, and another's only from their arrival.
	rivalLoads = 1.5
	// jointLoads takes its place where enough members have clients to hold the rival to its share. They all
	// match it at once, so above 1 they would overload the links, and fall back in waves.
	jointLoads = 0.8
	// busyShare, of this member's rate, shows that another has clients too.
	busyShare = 0.25
	// A freeloader's lane stands out with freeloaderRate times the usual rate. Each of its bytes is uploaded
	// by others alone, so more would come out of their goodput.
	freeloaderRate = 0.25
	// A lane that crowds this member out is cut back to curbTo of its share, which then doubles in curbDoubles.
	// Harsher would cost a correct lane throughput after one hiccup. Milder lets a liar crowd it out more often.
	curbTo      = 0.7
	curbDoubles = 10 * time.Second
)

// Rivals are the lanes that get far more than this member's own. A throttle yields to any backlog, and so would
// leave everything to a lane that does not. So a member may always have as much under way as a rival. The
// lane that gets most has no rival, and is held back by its throttle or, if it lies, by the [Share].
type Rivals struct {
	env      *part.Env
	share    *Share
	throttle *Throttle
	strain   *Strain
	// load returns the charge for a lane's blocks that are acknowledged, and not delivered by f+1 members.
	load func(quorum.Member) int

	ordered    usage
	rivalUntil []time.Time // by lane
	curbs      []curb      // by lane
	// usual is a rate that this member, or some correct one, reaches. One below a first window would tell
	// nothing but who began first.
	usual       float64
	largestLoad int
	allies      int // the lanes that are busy and no rivals, this member's included
}

// NewRivals returns one that knows of none.
func NewRivals(env *part.Env, share *Share, throttle *Throttle, strain *Strain, load func(quorum.Member) int) *Rivals {
	return &Rivals{
		env: env, share: share, throttle: throttle, strain: strain, load: load, ordered: newUsage(env.N),
		rivalUntil: make([]time.Time, env.N), curbs: make([]curb, env.N),
	}
}

// OnClosed takes a result, once the other parts have followed its cut.
func (r *Rivals) OnClosed(result *wire.Result) {
	now := r.env.Out.Now()
	r.ordered.fade(now, rivalMemory)
	for i := range result.Blocks {
		r.ordered.bytes[result.Blocks[i].Proposer] += float64(result.Blocks[i].Length)
	}
	own := r.ordered.bytes[r.env.Self]
	r.usual = max(own, quorum.Reached(slices.Clone(r.ordered.bytes), r.env.OneCorrect()), startWindow*r.throttle.least)
	r.largestLoad, r.allies = 0, 0
	for lane := range r.env.Members() {
		if r.ordered.bytes[lane] > standsOutBy*r.usual {
			r.rivalUntil[lane] = now.Add(rivalryLasts)
		}
		r.curb(lane)
		if !now.Before(r.rivalUntil[lane]) && r.ordered.bytes[lane] > busyShare*own {
			r.allies++
		}
		if now.Before(r.rivalUntil[lane]) && r.ordered.bytes[lane] > own {
			r.largestLoad = max(r.largestLoad, r.load(lane))
		}
	}
}

// Window returns the window that matches the rivals', or 0. It is 0 too while this member's blocks take far
// longer to be ordered than delivered: then its own uplink holds it back, and more would only queue there.
func (r *Rivals) Window() int {
	if 2*r.share.backlog < r.throttle.lastOrdering {
		return 0
	}
	if r.hasAllies() {
		return int(jointLoads * float64(min(r.largestLoad, r.share.Bytes())))
	}
	return int(rivalLoads * float64(r.largestLoad))
}

// A curb is what a lane was cut back to when it last crowded this member out. It loosens with time.
type curb struct {
	bytes float64
	at    time.Time
}

func (r *Rivals) curb(lane quorum.Member) {
	now := r.env.Out.Now()
	if r.crowdsOut(lane) && now.Sub(r.curbs[lane].at) > r.share.blockTime() {
		r.curbs[lane] = curb{curbTo * float64(r.curbedShare(lane)), now}
	}
}

func (r *Rivals) curbedShare(lane quorum.Member) int {
	c := r.curbs[lane]
	if c.at.IsZero() {
		return r.share.Bytes()
	}
	loosened := max(c.bytes, r.throttle.least) * math.Exp2(float64(r.env.Out.Now().Sub(c.at))/float64(curbDoubles))
	return int(min(float64(r.share.Bytes()), loosened))
}

// ShareOf returns what a lane may have under way. The share alone follows the peaks, and so would grow with
// the burst that follows each hold.
func (r *Rivals) ShareOf(lane quorum.Member) int {
	if r.crowdsOut(lane) {
		return 0
	}
	if r.takesTooMuch(lane) {
		return min(r.curbedShare(lane), int(max(r.throttle.window, startWindow*r.throttle.least)))
	}
	return r.curbedShare(lane)
}

// takesTooMuch reports whether a lane's rate stands out while this member has clients, and is under strain.
// Such a lane gets no more than this member's own window, however large its blocks are.
func (r *Rivals) takesTooMuch(lane quorum.Member) bool {
	limit := standsOutBy
	if r.strain.isFreeloader(lane) {
		limit = freeloaderRate
	}
	return r.hasClients() && r.hasAllies() && r.ordered.bytes[lane] > limit*r.usual && r.strain.lasts()
}

// hasAllies reports whether enough members have clients to hold a lane back. One that tried by itself would only
// go without its own chunks.
func (r *Rivals) hasAllies() bool { return r.allies >= r.env.OneCorrect() }

func (r *Rivals) hasClients() bool { return r.ordered.bytes[r.env.Self] >= 1 }

// crowdsOut reports whether a lane takes far more than the usual, while this member's own clients wait
// behind its blocks. Liars count among the f+1 that pace the ledger, so the share alone would let them drive
// it at the speed of the one fastest correct member. It takes over f members to hold a lane back this way.
func (r *Rivals) crowdsOut(lane quorum.Member) bool {
	return r.hasClients() && r.ordered.bytes[lane] > standsOutBy*r.usual && r.strain.isLate()
}
