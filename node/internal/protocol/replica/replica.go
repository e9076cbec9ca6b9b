// Package replica writes a ledger for somebody who takes no part in ordering it: an observer, a restore, or a
// member that has yet to reach its term.
//
// It joins the core's own delivery and pruning, so its records are those that a member would have written, and
// are read in the same way. The caller vouches for every result and payload.
package replica

import (
	"errors"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/age"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/codec"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/delivery"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/effect"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/pruning"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/retrieval"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A Replica is not safe for concurrent use. Each call of [Replica.Take] ends a batch of writes, which must
// be applied before the next call of anything.
type Replica struct {
	env      part.Env
	out      effect.Outbox
	source   source
	delivery *delivery.Delivery
	pruner   *pruning.Pruner
	opened   record.Tip
}

// Open goes on from a tip. Of the settings it uses the terms, the rules, the start and the retention. The blocks
// of their Self, unless that is nobody, get receipts.
func Open(settings part.Config, disk record.Disk, tip *record.Tip, now time.Time) (*Replica, error) {
	r := &Replica{opened: *tip}
	r.out.SetNow(now)
	r.source.out = &r.out
	r.env = part.Env{Config: settings, Progress: progress{replica: r}, Out: &r.out, Disk: disk, Work: part.NewWork(nil, settings.Rules)}
	ignored := delivery.Links{BadUpload: func(wire.Epoch) {}, Counted: func(wire.Epoch, *wire.Ref, int) {}}
	r.delivery, r.pruner = delivery.New(&r.env, &r.source, ignored, tip), pruning.New(&r.env, tip)
	var err error
	if r.env.Ages, err = age.Open(disk, time.Time{}); err != nil {
		return nil, err
	}
	return r, errors.Join(r.delivery.Restore(), r.pruner.Restore())
}

// SetTerm gives the settings for the epochs that follow.
func (r *Replica) SetTerm(settings part.Config) { r.env.Config = settings }

// Advance tells the steady time, and the wall clock's. It returns by how much that has stepped, or 0.
func (r *Replica) Advance(now, wall time.Time) (step time.Duration) {
	r.env.Ages.Pass(now.Sub(r.out.Now()))
	r.out.SetNow(now)
	return r.env.Ages.Read(wall)
}

// Ages returns the clock that stamps records.
func (r *Replica) Ages() *age.Clock { return r.env.Ages }

// Tip is how far the ledger has come.
func (r *Replica) Tip() record.Tip {
	e := r.delivery.Epoch()
	return record.Tip{
		Closed: e, Settled: e, Paced: e, Delivered: e, Offset: r.delivery.Blocks(), Position: r.delivery.Position(),
		Pruned: r.pruner.Pruned(), First: r.pruner.First(), Nonce: r.opened.Nonce, Next: r.opened.Next,
	}
}

// Expect replaces the results that are still to be delivered. The first is that of the epoch after the tip's.
func (r *Replica) Expect(results []*wire.Result) { r.source.results = results }

// DateBy gives the times of the entries that are still to be delivered. Any beyond them get the wall clock's.
func (r *Replica) DateBy(runs []record.Dated) { r.delivery.DateBy(runs) }

// Append delivers the next blocks with transactions, and the epochs that they complete. The payload of a bad
// uploader's block is nil.
func (r *Replica) Append(refs []wire.Ref, payloads [][]byte) {
	for i, ref := range refs {
		r.source.blocks = append(r.source.blocks, &retrieval.Block{Ref: ref, Done: true, Payload: payloads[i]})
	}
	for r.delivery.Step(); r.out.Err() == nil && len(r.source.blocks) > 0; r.delivery.Step() {
		r.out.RunJobs()
	}
}

// EndedAt reports false if an epoch has ended anywhere but at a position, in this batch or before.
func (r *Replica) EndedAt(e wire.Epoch, position wire.Position) bool {
	key := record.Key(record.TagMark, e)
	if value := r.out.Written(key); value != nil {
		return record.ReadMark(codec.NewReader(value)).Position == position
	}
	mark, err := record.Find(r.env.Disk, key, record.ReadMark)
	r.out.Fail(err)
	return mark == nil || err != nil || mark.Position == position
}

// SkipTo restarts the ledger at a checkpoint beyond its end. Call it only at the start of a batch.
func (r *Replica) SkipTo(checkpoint *wire.Checkpoint) {
	r.source.results = nil
	r.pruner.SkipTo(checkpoint, r.delivery.Epoch(), r.delivery.Position().Count)
	r.delivery.SkipTo(checkpoint)
	r.out.Write(record.ResultWrite(checkpoint.Result))
}

// Prune deletes what retention lets go. Call it only at the start of a batch.
func (r *Replica) Prune() { r.pruner.Retain(r.delivery.Epoch()) }

// PruneThrough is [Replica.Prune] with the epochs up to a delivered one taken for expired.
func (r *Replica) PruneThrough(e wire.Epoch) {
	r.pruner.Expire(e)
	r.Prune()
}

// SaveAges writes the time that has passed, which an idle replica would otherwise not count toward the age of its records.
func (r *Replica) SaveAges() { r.out.Write(r.env.Ages.Writes()...) }

// Kept is what the ledger holds beside the tip's run.
func (r *Replica) Kept() pruning.Kept { return r.pruner.Kept() }

// Take returns the writes and the receipts since the last call, without a write for the tip.
func (r *Replica) Take() (effect.Effects, error) {
	if r.out.HasWrites() {
		r.out.Write(r.env.Ages.Writes()...)
	}
	return r.out.Take(), r.out.Err()
}

// source is the [delivery.Source] of a replica. It stores each result as it is passed.
type source struct {
	out     *effect.Outbox
	results []*wire.Result
	blocks  []*retrieval.Block
}

func (s *source) NextResult() *wire.Result {
	if len(s.results) == 0 {
		return nil
	}
	return s.results[0]
}

func (s *source) PassResult() {
	s.out.Write(record.ResultWrite(s.results[0]))
	s.results = s.results[1:]
}

func (s *source) Finished() []*retrieval.Block { return s.blocks }

func (s *source) PassBlock() { s.blocks[0], s.blocks = nil, s.blocks[1:] }

// progress answers the two questions that delivery and retention ask. The others concern ordering.
type progress struct {
	part.Progress
	replica *Replica
}

func (p progress) Delivered() wire.Epoch { return p.replica.delivery.Epoch() }

func (p progress) Result(e wire.Epoch) *wire.Result { return p.replica.env.StoredResult(e) }
