// Package pruning deletes chunks that nobody needs any more, and the part of the ledger that retention lets go.
//
// Invariants:
//   - Only what N−f members have durably delivered is deleted. Until then, this member may be one of just
//     N−2f that can serve a block. The exception is a skip to a checkpoint, which f+1 have pruned already.
//   - pruned is at most the delivered epoch, and first is the index that follows it.
//   - Results, marks and locators outlive their blocks by HistorySlack epochs.
package pruning

import (
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/effect"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// chunkStep is how many epochs' chunks are deleted at a time, at least. Each step costs N range deletions.
const chunkStep = 8

// A Pruner owns the beginning of the ledger.
type Pruner struct {
	env    *part.Env
	pruned wire.Epoch
	first  uint64

	chunks, locators sweep
	retention        retention
}

// New returns one that goes on from a stored tip.
func New(env *part.Env, tip *record.Tip) *Pruner {
	return &Pruner{
		env: env, pruned: tip.Pruned, first: tip.First,
		chunks: sweep{tag: record.TagChunk}, locators: sweep{tag: record.TagLocator},
	}
}

// Pruned is the newest epoch whose blocks are gone.
func (p *Pruner) Pruned() wire.Epoch { return p.pruned }

// First is the index of the oldest entry that is kept.
func (p *Pruner) First() uint64 { return p.first }

// Prune deletes what may go. Call it only at the start of a flush, when every mark is on disk.
func (p *Pruner) Prune() {
	env := p.env
	// Ordering and admission read the results after their own epochs again in a restart.
	p.Retain(min(env.Peers.Claims().DeliveredByQuorum, env.Delivered(), env.Settled(), env.Paced()))
	p.pruneChunks()
}

// Retain deletes the blocks that retention lets go, up to a delivered epoch.
func (p *Pruner) Retain(limit wire.Epoch) {
	if limit <= p.pruned {
		return
	}
	if to := max(p.tooLarge(limit), p.tooOld(limit)); to > p.pruned {
		p.PruneTo(p.env.Result(to), p.mark(to))
	}
}

// LookAgainSoon asks for another flush, since this one's progress can be pruned only once it is on disk.
func (p *Pruner) LookAgainSoon() {
	if env := p.env; env.RetainBytes != 0 || env.RetainAge != 0 {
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

// PruneTo deletes the ledger up to and including an epoch, whose result and mark are given.
func (p *Pruner) PruneTo(result *wire.Result, mark *record.Mark) {
	env := p.env
	eraseRange(env.Out, record.TagBlock, p.first+1, mark.Position.Count+1)
	p.chunks.advance(env, result)
	// Members prune unevenly, and it takes f+1 to vouch for a result, a checkpoint or a bad uploader. So
	// those records stay longer.
	oldestBefore, oldestAfter := epochsBefore(p.pruned, env.Rules.HistorySlack), epochsBefore(result.Epoch, env.Rules.HistorySlack)
	eraseRange(env.Out, record.TagResult, oldestBefore, oldestAfter)
	eraseRange(env.Out, record.TagMark, oldestBefore, oldestAfter)
	if env.HasTree { // the frontier at the new beginning stands for all the hashes before it
		eraseRange(env.Out, record.TagFrontier, oldestBefore, oldestAfter)
		eraseRange(env.Out, record.TagLeaves, p.first+1, mark.Position.Count+1)
		eraseRange(env.Out, record.TagSubtree, env.Leaves(p.first)+1, env.Leaves(mark.Position.Count)+1)
	}
	oldest, err := record.Find(env.Disk, record.Key(record.TagResult, oldestAfter), record.ResultReader(env.LanesAt(oldestAfter)))
	env.Out.Fail(err)
	if oldest != nil {
		p.locators.advance(env, oldest)
	}
	p.pruned, p.first = result.Epoch, mark.Position.Count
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
