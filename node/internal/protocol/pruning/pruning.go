// Package pruning deletes chunks that nobody needs any more, and the part of the ledger that retention lets go.
//
// Invariants:
//   - [Pruner.Retain] alone decides which entries go. Skipping to a checkpoint deletes none.
//   - Only what N−f members have durably delivered is deleted. Until then, this member may be one of just
//     N−2f that can serve a block. The exception is the chunks before a checkpoint that it skips to.
//   - pruned is at most the delivered epoch, and first is the index that follows it.
//   - The remnants are older than that, none is empty, and they are pruned first.
//   - Results, marks, times and locators outlive their blocks by HistorySlack epochs.
package pruning

import (
	"slices"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/effect"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/tree"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// chunkStep is how many epochs' chunks are deleted at a time, at least. Each step costs N range deletions.
const chunkStep = 8

// A Pruner owns the beginning of the ledger.
type Pruner struct {
	env    *part.Env
	pruned wire.Epoch
	first  uint64
	// remnants is never changed in place, so that others may keep it.
	remnants []record.Remnant

	chunks, locators sweep
	retention        retention
	// undated is the index before which times are known to be deleted.
	undated uint64
}

// New returns one that goes on from a stored tip.
func New(env *part.Env, tip *record.Tip) *Pruner {
	return &Pruner{
		env: env, pruned: tip.Pruned, first: tip.First,
		chunks: sweep{tag: record.TagChunk}, locators: sweep{tag: record.TagLocator},
	}
}

// Restore reads what the tip does not hold.
func (p *Pruner) Restore() (err error) {
	p.remnants, err = record.LoadRemnants(p.env.Disk, p.pruned)
	return err
}

// Kept is what a node holds beside the run of the ledger that its tip describes.
type Kept struct {
	Remnants []record.Remnant
	// Withheld is the index up to which retention would prune, if only a hold keeps it from that, and otherwise 0.
	Withheld uint64
}

// Kept describes that now.
func (p *Pruner) Kept() Kept { return Kept{p.remnants, p.retention.withheld} }

// Pruned is the newest epoch whose blocks are gone.
func (p *Pruner) Pruned() wire.Epoch { return p.pruned }

// First is the index that follows that epoch.
func (p *Pruner) First() uint64 { return p.first }

// Prune deletes what may go. Call it only at the start of a flush, when every mark is on disk.
func (p *Pruner) Prune() {
	env := p.env
	// Ordering and admission read the results after their own epochs again in a restart.
	p.Retain(min(env.Peers.Claims().DeliveredByQuorum, env.Delivered(), env.Settled(), env.Paced()))
	p.pruneChunks()
}

// Retain deletes the entries that everybody who was promised them has done with: the members, who have delivered
// up to a limit, the node's own retention, and each backup that has a hold.
func (p *Pruner) Retain(limit wire.Epoch) {
	if to := p.unheld(p.expired(limit)); to > p.oldest() {
		p.pruneTo(to)
	}
}

// LookAgainSoon asks for another flush, since this one's progress can be pruned only once it is on disk.
func (p *Pruner) LookAgainSoon() {
	if env := p.env; env.Retains() {
		env.Out.WakeAt(env.Out.Now().Add(part.Patience))
	}
}

// pruneChunks keeps chunks a while for the members that lag, since they are the cheapest way to serve a block.
func (p *Pruner) pruneChunks() {
	env, claims := p.env, p.env.Peers.Claims()
	to := max(claims.DeliveredByAll, epochsBefore(claims.DeliveredByQuorum, env.Rules.ChunkSlack))
	if !env.LowBandwidth() {
		to = min(to, env.Delivered()) // its own chunk is one less to download
	}
	to = min(to, env.Settled())
	if to >= max(p.chunks.epoch, p.pruned)+min(chunkStep, env.Rules.ChunkSlack) {
		p.chunks.advance(env, env.Result(to))
	}
}

// pruneTo deletes the ledger up to and including an epoch that has a mark.
func (p *Pruner) pruneTo(e wire.Epoch) {
	count := p.mark(e).Position.Count
	for _, r := range p.remnants {
		if count >= r.End { // then the gap after it goes too
			e, count = max(e, r.Resumed), max(count, r.Next)
		}
	}
	p.erase(p.env.Result(e), count)
	if len(p.remnants) > 0 {
		left := slices.DeleteFunc(slices.Clone(p.remnants), func(r record.Remnant) bool { return r.Resumed <= e })
		if len(left) > 0 {
			left[0].Pruned, left[0].First = e, count
		}
		p.setRemnants(left)
	}
	if len(p.remnants) == 0 {
		p.pruned, p.first = e, count
	}
}

// SkipTo begins the ledger again at a checkpoint. What it has so far, up to an epoch and a count, becomes a remnant.
func (p *Pruner) SkipTo(checkpoint *wire.Checkpoint, delivered wire.Epoch, count uint64) {
	e, next := checkpoint.Result.Epoch, checkpoint.Position.Count
	remnants := slices.Clone(p.remnants)
	if count > p.first {
		remnants = append(remnants, record.Remnant{Pruned: p.pruned, Delivered: delivered, First: p.first, End: count})
	}
	if len(remnants) == 0 {
		p.erase(checkpoint.Result, next) // which are only the records of epochs without entries
	} else {
		last := &remnants[len(remnants)-1]
		last.Resumed, last.Next = e, next
		p.setRemnants(remnants)
		p.chunks.advance(p.env, checkpoint.Result)
	}
	p.pruned, p.first, p.retention.sizeChecked = e, next, 0
}

func (p *Pruner) setRemnants(remnants []record.Remnant) {
	p.remnants = remnants
	p.env.Out.Write(record.RemnantsWrite(remnants))
}

// oldest is the epoch after which the node's first entry lies.
func (p *Pruner) oldest() wire.Epoch {
	if len(p.remnants) > 0 {
		return p.remnants[0].Pruned
	}
	return p.pruned
}

// erase deletes the records from the oldest on, up to an epoch after which the ledger has so many entries.
func (p *Pruner) erase(result *wire.Result, count uint64) {
	env, first := p.env, p.first
	if len(p.remnants) > 0 {
		first = p.remnants[0].First
	}
	eraseRange(env.Out, record.TagBlock, first+1, count+1)
	p.chunks.advance(env, result)
	// Members prune unevenly, and it takes f+1 to vouch for a result, a checkpoint or a bad uploader. So
	// those records stay longer.
	oldestBefore, oldestAfter := epochsBefore(p.oldest(), env.Rules.HistorySlack), epochsBefore(result.Epoch, env.Rules.HistorySlack)
	eraseRange(env.Out, record.TagResult, oldestBefore, oldestAfter)
	eraseRange(env.Out, record.TagMark, oldestBefore, oldestAfter)
	p.eraseTimes(oldestAfter)
	if env.HasTree { // the frontier at the new beginning stands for all the hashes before it
		eraseRange(env.Out, record.TagFrontier, oldestBefore, oldestAfter)
		eraseRange(env.Out, record.TagLeaves, first+1, count+1)
		for from, to := range tree.Prunable(env.Leaves(first), env.Leaves(count)) {
			eraseRange(env.Out, record.TagSubtree, from, to)
		}
	}
	oldest, err := record.Find(env.Disk, record.Key(record.TagResult, oldestAfter), record.ResultReader(env.LanesAt(oldestAfter)))
	env.Out.Fail(err)
	if oldest != nil {
		p.locators.advance(env, oldest)
	}
}

// eraseTimes keeps those of the epochs from one on, for the followers that copy them, and so always the newest.
func (p *Pruner) eraseTimes(oldest wire.Epoch) {
	mark, err := record.Find(p.env.Disk, record.Key(record.TagMark, epochsBefore(oldest, 1)), record.ReadMark)
	p.env.Out.Fail(err)
	if mark != nil {
		eraseRange(p.env.Out, record.TagTime, p.undated, mark.Position.Count)
		p.undated = max(p.undated, mark.Position.Count)
	}
}

// epochsBefore subtracts, and stops at 0.
func epochsBefore(e, count wire.Epoch) wire.Epoch { return e - min(e, count) }

// eraseRange deletes the keys of a tag whose field is in [from, to).
func eraseRange[T ~uint64](out *effect.Outbox, tag record.Tag, from, to T) {
	if from < to {
		out.EraseRange(record.Key(tag, from), record.Key(tag, to))
	}
}

// A sweep is how far the records of a tag that is ordered by slot have been deleted.
type sweep struct {
	tag   record.Tag
	epoch wire.Epoch
	next  []wire.Number // by lane
}

// advance takes the sweep up to a result's cut, in the lanes of every term.
func (s *sweep) advance(env *part.Env, result *wire.Result) {
	for len(s.next) < env.MostLanes() {
		s.next = append(s.next, 0)
	}
	s.epoch = max(s.epoch, result.Epoch)
	for lane := range quorum.Member(len(s.next)) {
		if end := result.Cut.TopOfAny(lane) + 1; end > s.next[lane] {
			env.Out.EraseRange(
				record.SlotKey(s.tag, wire.Slot{Proposer: lane, Number: s.next[lane]}),
				record.SlotKey(s.tag, wire.Slot{Proposer: lane, Number: end}),
			)
			s.next[lane] = end
		}
	}
}
