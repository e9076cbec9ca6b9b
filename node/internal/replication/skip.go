package replication

import (
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/catchup"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/codec"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// fallBack ends a job in which f+1 members have not agreed. If that has long been so, it tries another checkpoint.
func (f *Follower) fallBack() error {
	f.pause()
	if f.unvouchedSince.IsZero() {
		f.unvouchedSince = f.sources.now
	}
	if f.sources.now.Sub(f.unvouchedSince) < catchup.SplitPatience {
		return nil
	}
	var heads []catchup.Head
	for _, source := range f.sources.members {
		heads = append(heads, catchup.Head(source.Head))
	}
	f.fallbacks++
	e := catchup.Fallback(f.newest, heads, f.have(), f.fallbacks)
	if e == 0 || f.route.strict && e > f.route.last {
		return nil
	}
	return f.skipTo(e, func() error { f.pause(); return nil })
}

// skipTo goes on from the checkpoint after an epoch.
func (f *Follower) skipTo(e wire.Epoch, orElse func() error) error {
	p, err := f.pollCheckpoint(e)
	f.turn(func() error {
		switch f.sources.poll(p) {
		case pending:
			return nil
		case failed:
			return orElse()
		default:
		}
		f.turn(nil)
		f.unvouchedSince = time.Time{}
		f.host.Advance()
		f.replica.SetTerm(*f.settings)
		f.replica.SkipTo(f.readCheckpoint(p.agreed))
		return f.host.Commit()
	})
	return err
}

// compare fails if the members' ledger is another at an epoch that both have. Copying shows that too, but only once
// theirs is the longer, and then it takes over.
func (f *Follower) compare(e wire.Epoch) error {
	if e == 0 || e == f.compared {
		return nil
	}
	f.compared = e
	p, err := f.pollCheckpoint(e)
	f.turn(func() error {
		switch outcome, claims := f.sources.poll(p), f.sources.claims(); {
		case outcome == answered && !f.replica.EndedAt(e, f.readCheckpoint(p.agreed).Position):
			return ErrForked
		case outcome != pending || max(claims.Delivered, claims.Pruned) > f.have():
			f.turn(nil)
		}
		return nil
	})
	return err
}

// pollCheckpoint asks for that after an epoch. It compares no more of the members' outlines than that, since one that
// has itself skipped there knows nothing of the epoch's uploaders.
func (f *Follower) pollCheckpoint(e wire.Epoch) (*poll, error) {
	_, err := f.turnTo(e)
	return &poll{
		question: question{kind: askOutline, epoch: e, count: 1}, limit: mostEpochBytes(f.settings.N), isReady: anyHead,
		gist: func(answer []byte) []byte {
			if checkpoint := f.readCheckpoint(answer); checkpoint != nil && checkpoint.Result.Epoch == e {
				return wire.Append(nil, checkpoint)
			}
			return nil
		},
	}, err
}

func (f *Follower) readCheckpoint(answer []byte) *wire.Checkpoint {
	return readCheckpoint(codec.NewReader(answer), len(f.settings.Earlier), f.settings.N)
}
