package replication

import (
	"context"
	"crypto/sha256"
	"errors"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/catchup"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/codec"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// orFallBack takes the outcome of a question to f+1 members. If those have long been failing, it tries another checkpoint.
func (f *Follower) orFallBack(ctx context.Context, outcome error) error {
	if !errors.Is(outcome, errNoSource) {
		return outcome
	}
	if f.unvouchedSince.IsZero() {
		f.unvouchedSince = time.Now()
	}
	if time.Since(f.unvouchedSince) < catchup.SplitPatience {
		return outcome
	}
	var heads []catchup.Head
	for _, standing := range f.Standings() {
		heads = append(heads, catchup.Head(standing.Head))
	}
	f.fallbacks++
	e := catchup.Fallback(f.newest, heads, f.replica.Tip().Delivered, f.fallbacks)
	if e == 0 || f.route.Strict && e > f.route.Last {
		return outcome
	}
	return f.skipTo(ctx, e)
}

// skipTo goes on from the checkpoint after an epoch.
func (f *Follower) skipTo(ctx context.Context, e wire.Epoch) error {
	checkpoint, err := f.checkpoint(ctx, e, stallTimeout)
	if err != nil {
		return err
	}
	f.unvouchedSince = time.Time{}
	f.replica.SetTerm(*f.settings)
	f.replica.SkipTo(checkpoint)
	return f.host.Commit()
}

// compare fails if the members' ledger is another at an epoch that both have. Copying shows that too, but only once
// theirs is the longer.
func (f *Follower) compare(ctx context.Context, e wire.Epoch) error {
	if e == 0 || e == f.compared {
		return nil
	}
	f.compared = e
	theirs, err := f.checkpoint(ctx, e, longestWait)
	if err == nil && !f.replica.EndedAt(e, theirs.Position) {
		return ErrForked
	}
	return err
}

// checkpoint returns that after an epoch, if f+1 members give it alike. It compares no more of their outlines than
// that, since a member that has itself skipped there knows nothing of the epoch's uploaders.
func (f *Follower) checkpoint(ctx context.Context, e wire.Epoch, patience time.Duration) (*wire.Checkpoint, error) {
	if _, err := f.turnTo(e); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	ask := func(ctx context.Context, m quorum.Member) ([]byte, error) {
		return f.sources.ask(ctx, m, question{kind: askOutline, epoch: e, count: 1}, mostEpochBytes(f.settings.N))
	}
	var hashes quorum.Tally[outlineHash]
	var checkpoint *wire.Checkpoint
	believed := poll(ctx, f.sources.whose(func(Head) bool { return true }), ask, func(m quorum.Member, answer []byte) bool {
		checkpoint = readCheckpoint(codec.NewReader(answer), len(f.settings.Earlier), f.settings.N)
		if checkpoint == nil || checkpoint.Result.Epoch != e {
			return false
		}
		votes, _ := hashes.Add(m, sha256.Sum256(wire.Append(nil, checkpoint)))
		return votes >= f.newest.OneCorrect()
	})
	if !believed {
		return nil, errNoSource
	}
	return checkpoint, nil
}
