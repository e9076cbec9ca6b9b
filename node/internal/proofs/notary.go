package proofs

import (
	"cmp"
	"context"
	"fmt"
	"sort"
	"sync"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
	"github.com/dispersedledger/dispersedledger/node/internal/replication"
	"github.com/dispersedledger/dispersedledger/node/internal/wait"
)

const (
	// gatherGap spaces the rounds of signatures, however many clients ask. It is also the longest that a request for
	// the newest checkpoint waits for a round to begin.
	gatherGap = 200 * time.Millisecond
	// gatherPatience is how long a client waits for f+1 signatures. It is below the time that clients give a call.
	gatherPatience = 8 * time.Second
	// epochPause is a small part of the time that an epoch takes to deliver.
	epochPause = 20 * time.Millisecond
)

// A notary gathers the members' signatures on checkpoints. It does so only when a client asks, and keeps them only
// in memory, so an idle ledger still writes nothing.
//
// All who want a recent checkpoint share the rounds of one sitting. A round begins whether or not the last has ended,
// so none that is held up holds up a client. An old checkpoint serves only the clients that ask for it. Those
// take turns among themselves, and so do the proofs of entries.
type notary struct {
	old, proofs replication.Turns

	mutex     sync.Mutex
	sitting   *sitting
	notBefore time.Time
}

// A sitting lasts while any client waits. The last to leave waits for its rounds, so none outlives the store.
type sitting struct {
	end    context.CancelFunc
	rounds sync.WaitGroup
	// The notary's mutex guards the rest.
	clients int
	count   uint64        // the most entries that one has asked for
	news    chan struct{} // closed and replaced when a round has a checkpoint, or has failed
	failure error
}

func errTooFewSigned(count uint64) error {
	return fmt.Errorf("%w a ledger of %d entries: too few have delivered that many, still keep them, or can be reached", ledger.ErrUnsigned, count)
}

// signedUpTo returns a signed checkpoint with at least so many entries. If none can be had in time, it returns
// the newest that there is, or nil, beside the error.
func (p *Service) signedUpTo(ctx context.Context, count uint64) (*statement, error) {
	if s := p.node.Signers().signed.Load(); s != nil && s.Count >= count {
		return s, nil
	}
	ctx, cancel := context.WithTimeout(ctx, gatherPatience)
	defer cancel()
	sitting := p.attend(count)
	defer p.notary.leave(sitting)
	for {
		p.notary.mutex.Lock()
		news, failure := sitting.news, sitting.failure
		p.notary.mutex.Unlock()
		s := p.node.Signers().signed.Load()
		switch {
		case s != nil && s.Count >= count:
			return s, nil
		case failure != nil:
			return nil, failure
		case ctx.Err() != nil:
			return s, errTooFewSigned(count)
		}
		select {
		case <-news:
		case <-ctx.Done():
		}
	}
}

// attend joins the sitting, or begins one.
func (p *Service) attend(count uint64) *sitting {
	n := &p.notary
	n.mutex.Lock()
	defer n.mutex.Unlock()
	if n.sitting == nil || n.sitting.failure != nil {
		ctx, end := context.WithCancel(context.Background())
		s := &sitting{end: end, news: make(chan struct{})}
		s.rounds.Go(func() {
			for n.awaitRound(ctx) {
				s.rounds.Go(func() { p.round(ctx, s) })
			}
		})
		n.sitting = s
	}
	n.sitting.clients++
	n.sitting.count = max(n.sitting.count, count)
	return n.sitting
}

func (n *notary) leave(s *sitting) {
	n.mutex.Lock()
	s.clients--
	isLast := s.clients == 0
	if isLast && n.sitting == s {
		n.sitting = nil
	}
	n.mutex.Unlock()
	if isLast {
		s.end()
		s.rounds.Wait()
	}
}

// awaitRound reports false if ctx ends before the next may begin.
func (n *notary) awaitRound(ctx context.Context) bool {
	for ctx.Err() == nil {
		n.mutex.Lock()
		pause := time.Until(n.notBefore)
		if pause <= 0 {
			n.notBefore = time.Now().Add(gatherGap)
		}
		n.mutex.Unlock()
		if pause <= 0 {
			return true
		}
		wait.For(ctx, pause)
	}
	return false
}

// round asks for a newer checkpoint than there is, and tells the sitting of each that it gets.
func (p *Service) round(ctx context.Context, sitting *sitting) {
	ctx, cancel := context.WithTimeout(ctx, gatherPatience)
	defer cancel()
	n, signers := &p.notary, p.node.Signers()
	tell := func(s *statement, failure error) {
		n.mutex.Lock()
		defer n.mutex.Unlock()
		if before := signers.signed.Load(); s != nil && (before == nil || before.Epoch < s.Epoch) {
			signers.signed.Store(s)
		}
		close(sitting.news)
		sitting.news, sitting.failure = make(chan struct{}), cmp.Or(sitting.failure, failure)
	}
	n.mutex.Lock()
	count := sitting.count
	n.mutex.Unlock()
	wanted, err := p.epochReaching(count)
	if err == nil {
		tip := p.node.Extent().Tip
		c := replication.Canvass{Least: tip.Pruned, Wanted: wanted, Most: tip.Delivered}
		if before := signers.signed.Load(); before != nil {
			c.Least = max(c.Least, wire.Epoch(before.Epoch)+1)
		}
		err = p.gather(ctx, signers, c, func(s *statement) { tell(s, nil) })
	}
	if err != nil {
		tell(nil, err)
	}
}

// awaitEpochWith returns the first kept epoch after which the ledger has so many entries. Clients see those of an
// epoch before it has ended.
func (p *Service) awaitEpochWith(ctx context.Context, count uint64) (wire.Epoch, error) {
	for {
		epoch, err := p.epochReaching(count)
		if err != nil {
			return 0, err
		}
		if reaches, err := p.reaches(epoch, count); reaches || err != nil {
			return epoch, err
		}
		if !wait.For(ctx, epochPause) {
			return 0, errTooFewSigned(count)
		}
	}
}

// reaches reports whether the ledger has so many entries after an epoch that is kept.
func (p *Service) reaches(epoch wire.Epoch, count uint64) (bool, error) {
	if epoch == 0 {
		return p.first.Start.Count >= count, nil
	}
	mark, err := record.Find(p.disk, record.Key(record.TagMark, epoch), record.ReadMark)
	return mark != nil && mark.Position.Count >= count, err
}

// epochReaching returns the first kept epoch after which the ledger has so many entries, or else the newest.
func (p *Service) epochReaching(count uint64) (_ wire.Epoch, err error) {
	tip := p.node.Extent().Tip
	passed := sort.Search(int(tip.Delivered-tip.Pruned), func(i int) bool {
		reaches, failure := p.reaches(tip.Pruned+wire.Epoch(i), count)
		err = cmp.Or(err, failure)
		return reaches
	})
	return tip.Pruned + wire.Epoch(passed), err
}

// Checkpoint implements [ledger.Prover].
func (p *Service) Checkpoint(ctx context.Context, count uint64, earliest bool) ([]byte, error) {
	if err := p.checkDelivered(count); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, gatherPatience)
	defer cancel()
	var s *statement
	var err error
	if earliest {
		s, err = p.signedEarliest(ctx, count, &p.notary.old)
	} else {
		s, err = p.signedUpTo(ctx, count)
	}
	if s == nil {
		return nil, err
	}
	return s.signed, nil
}
