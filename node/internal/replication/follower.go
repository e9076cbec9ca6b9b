package replication

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/avid"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/replica"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// pruneInterval is how often an idle follower looks at its retention.
const pruneInterval = time.Second

var (
	// ErrForked ends a follower whose disk holds another ledger than the members do.
	ErrForked = errors.New("this node's ledger differs from the members': move its data directory aside, and it will copy theirs")
	errPaused = errors.New("the node takes no more just now")
	// ErrPruned ends one that may not skip as far as it would have to.
	ErrPruned = errors.New("the members no longer keep the end of this member's last term")
)

// A Route is the part of the ledger that a follower copies.
type Route struct {
	// Terms has the settings of each that is known. The members of the last are the sources.
	Terms []part.Config
	// Last is the epoch at which it ends. Unless it is Strict, a skip may lead beyond.
	Last   wire.Epoch
	Strict bool
}

// A Host is the node that a follower copies for.
type Host interface {
	// Commit stores the replica's writes and its tip.
	Commit() error
	// Advance tells the replica the time.
	Advance()
	// MayCopy reports whether the node can take more now.
	MayCopy() bool
}

// A Follower copies the members' ledger into a replica.
type Follower struct {
	window  window
	route   Route
	newest  *part.Config
	sources *sources
	replica *replica.Replica
	host    Host

	// settings and coder are those of the term that is being copied.
	settings *part.Config
	coder    *avid.Coder
	// unvouchedSince is set while f+1 members have not given what it has asked for, and fallbacks counts its tries elsewhere.
	unvouchedSince time.Time
	fallbacks      int
	// compared is the epoch at which the ledger was last held against the members'.
	compared wire.Epoch
}

// New returns one that goes on from where the replica is.
func New(route Route, members *Members, into *replica.Replica, host Host) *Follower {
	newest := &route.Terms[len(route.Terms)-1]
	return &Follower{
		route: route, newest: newest, replica: into, host: host,
		sources: &sources{Members: members, standings: make([]SourceState, newest.N), changed: make(chan struct{})},
	}
}

// turnTo takes up the term of an epoch, and returns the last epoch of it that is on the route.
func (f *Follower) turnTo(e wire.Epoch) (last wire.Epoch, err error) {
	term, last := f.newest.TermOf(e), f.route.Last
	if term < len(f.newest.Earlier) {
		last = min(last, f.newest.Earlier[term].Last)
	}
	if settings := &f.route.Terms[term]; settings != f.settings {
		f.settings = settings
		f.coder, err = avid.NewCoder(settings.Sizes)
	}
	return last, err
}

// Standings tells of each member. It is safe for concurrent use.
func (f *Follower) Standings() []SourceState { return f.sources.snapshot() }

// Reached returns the newest epoch that f+1 members say that they have delivered. It is safe for concurrent use.
func (f *Follower) Reached() wire.Epoch {
	claims, _ := f.sources.claims()
	return claims.Delivered
}

// Received counts the bytes of blocks that have come, whole or not. It is safe for concurrent use.
func (f *Follower) Received() uint64 { return f.sources.blockBytes.Load() }

// Run follows until ctx or the route ends, or the replica fails.
func (f *Follower) Run(ctx context.Context) error {
	var watching sync.WaitGroup
	defer watching.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	for m := range f.newest.Members() {
		watching.Go(func() { f.sources.watch(ctx, m) })
	}
	for ctx.Err() == nil && f.replica.Tip().Delivered < f.route.Last {
		f.beginBatch()
		if err := f.host.Commit(); err != nil {
			return err
		}
		switch err := f.step(ctx); {
		case errors.Is(err, errNoSource) || errors.Is(err, errPaused) || errors.Is(err, context.Canceled):
			sleep(ctx, redialPause)
		case err != nil:
			return err
		}
	}
	f.host.Advance()
	f.replica.SaveAges()
	return f.host.Commit()
}

// beginBatch gives retention its turn before every write, however long the copying takes.
func (f *Follower) beginBatch() {
	f.host.Advance()
	f.replica.Prune()
}

// step copies one run of epochs, or skips, or waits a while for something to do.
func (f *Follower) step(ctx context.Context) error {
	claims, changed := f.sources.claims()
	have := f.replica.Tip().Delivered
	switch {
	case !f.host.MayCopy():
		return errPaused
	case claims.Pruned > f.route.Last && f.route.Strict:
		return ErrPruned
	case claims.Pruned > have:
		return f.orFallBack(ctx, f.skipTo(ctx, claims.Pruned))
	case claims.Delivered > have:
		o, err := f.outline(ctx, have+1, claims.Delivered)
		if err != nil {
			return f.orFallBack(ctx, err)
		}
		f.unvouchedSince = time.Time{}
		return f.copy(ctx, o)
	}
	f.unvouchedSince = time.Time{}
	if err := f.compare(ctx, claims.Delivered); err != nil {
		return err
	}
	select {
	case <-ctx.Done():
	case <-changed:
	case <-time.After(pruneInterval):
	}
	return nil
}

// outline returns one on which f+1 members agree, for some epochs of one term from first on, and readies the replica
// for that term. Liars may have claimed epochs that only one correct member has, so those that were behind are asked again.
func (f *Follower) outline(ctx context.Context, first, last wire.Epoch) (*outline, error) {
	end, err := f.turnTo(first)
	if err != nil {
		return nil, err
	}
	count := min(max(min(last, end), first)-first+1, f.settings.ResultWindow(), f.newest.ResultWindow())
	q := question{kind: askOutlineHash, epoch: first, count: count}
	ask := func(ctx context.Context, m quorum.Member) ([]byte, error) {
		for last := first + count - 1; ; {
			_, changed := f.sources.claims()
			if f.sources.whose(func(h Head) bool { return h.Delivered >= last }).Has(m) {
				return f.sources.ask(ctx, m, q, sha256.Size)
			}
			select {
			case <-ctx.Done():
				return nil, ctx.Err()
			case <-changed:
			}
		}
	}
	var hashes quorum.Tally[outlineHash]
	var agreed outlineHash
	asking, cancel := context.WithTimeout(ctx, stallTimeout)
	defer cancel()
	believed := poll(asking, f.sources.whose(func(Head) bool { return true }), ask, func(m quorum.Member, answer []byte) bool {
		agreed = outlineHash{}
		copy(agreed[:], answer)
		votes, _ := hashes.Add(m, agreed)
		return votes >= f.newest.OneCorrect()
	})
	if !believed {
		return nil, errNoSource
	}
	q.kind = askOutline
	holders := func() quorum.Set { return f.sources.whose(func(h Head) bool { return h.Delivered >= first+count-1 }) }
	text, err := f.fetchUnlessPruned(ctx, holders, q, mostOutlineBytes, first+f.settings.Rules.HistorySlack,
		func(answer []byte) bool { return sha256.Sum256(answer) == agreed })
	if err != nil {
		return nil, err
	}
	o, err := decodeOutline(text, len(f.settings.Earlier), f.settings.N)
	if err != nil {
		return nil, fmt.Errorf("f+1 members agree on an outline that this release cannot read: %w", err)
	}
	if len(o.epochs) == 0 {
		return nil, errNoSource // until this node hears of their term
	}
	f.replica.SetTerm(*f.settings)
	return o, nil
}

// fetchUnlessPruned gives up once f+1 members have pruned an epoch. Only a liar may still claim to have it then.
func (f *Follower) fetchUnlessPruned(ctx context.Context, from func() quorum.Set, q question, limit int, e wire.Epoch, check func([]byte) bool) ([]byte, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	go func() {
		for sleep(ctx, pruneInterval) {
			if claims, _ := f.sources.claims(); claims.Pruned >= e {
				cancel()
			}
		}
	}()
	return f.sources.fetch(ctx, from, q, limit, check)
}
