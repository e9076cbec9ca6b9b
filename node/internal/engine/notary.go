package engine

import (
	"cmp"
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"sort"
	"time"

	"golang.org/x/mod/sumdb/note"

	"github.com/dispersedledger/dispersedledger/node/internal/chain"
	"github.com/dispersedledger/dispersedledger/node/internal/cosign"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/tree"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
	"github.com/dispersedledger/dispersedledger/node/proof"
)

const (
	// gatherGap spaces the rounds of signatures, however many clients ask. It is also the longest that a proof of
	// the newest entry waits for a round to begin.
	gatherGap = 200 * time.Millisecond
	// newestPatience is how long the members have for the newest epoch, before an older one is asked for.
	newestPatience = 2 * time.Second
	// gatherPatience is how long a client waits for f+1 signatures. It is below the time that clients give a call.
	gatherPatience = 8 * time.Second
)

// A notary gathers the members' signatures on checkpoints. It does so only when a client asks, and keeps them only
// in memory, so an idle ledger still writes nothing.
type notary struct {
	turn      chan struct{} // holds a token while a round runs, which guards the rest
	notBefore time.Time
}

// A statement is a checkpoint of this node's ledger.
type statement struct {
	proof.Checkpoint
	tree      tree.Frontier
	delivered time.Time
	signed    []byte // once f+1 members have
}

// statementAfter returns the checkpoint after an epoch that is delivered and synced, for the members of a stint's term to sign.
func (e *shelf) statementAfter(stint *stint, epoch wire.Epoch) (*statement, error) {
	disk, mark := e.store.ForClients(), &record.Mark{Position: e.first.Start, Time: time.Now()}
	err := e.forked()
	if err == nil && epoch > 0 {
		mark, err = record.Find(disk, record.Key(record.TagMark, epoch), record.ReadMark)
	}
	if err != nil {
		return nil, err
	}
	if mark == nil || epoch > e.view.Load().Tip.Delivered {
		return nil, fmt.Errorf("%w: epoch %d is not kept here", ledger.ErrUnsigned, epoch)
	}
	s := &statement{delivered: mark.Time}
	if s.tree, err = tree.After(disk, epoch, stint.Leaves(mark.Position.Count)); err != nil {
		return nil, err
	}
	s.Checkpoint = proof.Checkpoint{
		Ledger: e.id, Term: uint64(stint.role.Newest), Epoch: uint64(epoch), TreeSize: s.tree.Size, Root: s.tree.Root(),
		Count: mark.Position.Count, Bytes: mark.Position.Bytes, Digest: mark.Position.Digest,
	}
	return s, nil
}

func (s *statement) cosign(key ed25519.PrivateKey) []byte {
	return cosign.Sign(key, s.Text(), s.delivered)
}

// others returns the members whose signatures must be asked for, and how many of those it takes.
func (s *stint) others() (members quorum.Set, needed int) {
	for m := range s.Members() {
		if m != s.Self {
			members.Add(m)
		}
	}
	if s.Self == part.Nobody {
		return members, s.OneCorrect()
	}
	return members, s.F
}

// gather has f+1 members sign the checkpoint after an epoch.
func (e *shelf) gather(ctx context.Context, stint *stint, epoch wire.Epoch) (*statement, error) {
	if stint.voice == nil {
		return nil, fmt.Errorf("%w: this node has no keys, so ask another", ledger.ErrUnsigned)
	}
	s, err := e.statementAfter(stint, epoch)
	if err != nil {
		return nil, err
	}
	text, own := s.Text(), stint.voice
	public, _ := own.Public().(ed25519.PublicKey)
	lines := []note.Signature{cosign.NewKey(cosign.Plain, e.id, e.ownName, public).Line(ed25519.Sign(own, text))}
	take := func(m quorum.Member, signature []byte) (enough bool) {
		if key := cosign.NewKey(cosign.Cosignature, e.id, stint.name(m), stint.members[m].Identity); key.Verify(text, signature) {
			lines = append(lines, key.Line(signature))
		}
		return len(lines) > stint.OneCorrect()
	}
	others, _ := stint.others()
	enough := stint.Self != part.Nobody && take(stint.Self, s.cosign(own))
	if !enough && !stint.peers.Cosignatures(ctx, others, epoch, take) {
		return nil, fmt.Errorf("%w: %d have signed epoch %d, and it takes %d: the others may be down, behind, or of a release without checkpoints",
			ledger.ErrUnsigned, len(lines)-1, epoch, stint.OneCorrect())
	}
	if links := stint.terms.LinksAfter(0); len(links) > 0 {
		lines = append(lines, cosign.TermsLine(e.id, chain.AppendLinks(nil, links)))
	}
	s.signed, err = note.Sign(&note.Note{Text: string(text), Sigs: lines})
	return s, err
}

// inTurn runs one round. Rounds neither overlap nor follow closely.
func (n *notary) inTurn(ctx context.Context, isNeeded func() bool, round func() error) error {
	select {
	case <-ctx.Done():
		return fmt.Errorf("%w in time", ledger.ErrUnsigned)
	case n.turn <- struct{}{}:
	}
	defer func() { <-n.turn }()
	if !isNeeded() {
		return nil
	}
	time.Sleep(time.Until(n.notBefore))
	n.notBefore = time.Now().Add(gatherGap)
	return round()
}

// signedUpTo returns a signed checkpoint with at least so many entries. If none can be had in time, it returns
// the newest that there is, or nil, beside the error.
func (e *shelf) signedUpTo(ctx context.Context, count uint64) (*statement, error) {
	ctx, cancel := context.WithTimeout(ctx, gatherPatience)
	defer cancel()
	var s *statement
	isShort := func() bool {
		s = e.stint.Load().signed.Load()
		return s == nil || s.Count < count
	}
	failure := fmt.Errorf("%w a ledger of %d entries: too few have delivered that many, or can be reached", ledger.ErrUnsigned, count)
	for isShort() {
		if ctx.Err() != nil {
			return s, failure
		}
		err := e.notary.inTurn(ctx, isShort, func() error { return e.gatherNewest(ctx, e.stint.Load(), count) })
		if err != nil && !errors.Is(err, ledger.ErrUnsigned) {
			return nil, err
		}
	}
	return s, nil
}

// gatherNewest asks for the newest epoch that f+1 members claim, which serves the most clients to come. But liars
// may claim more than f+1 correct members have, so it falls back on the oldest with so many entries.
func (e *shelf) gatherNewest(ctx context.Context, stint *stint, count uint64) error {
	tip := e.view.Load().Tip
	others, needed := stint.others()
	reached, known := stint.peers.Reached(ctx, others, needed, tip.Delivered)
	if !known {
		return ledger.ErrUnsigned
	}
	if before := stint.signed.Load(); before != nil && wire.Epoch(before.Epoch) >= reached {
		return nil
	}
	brief, cancel := context.WithTimeout(ctx, newestPatience)
	defer cancel()
	s, err := e.gather(brief, stint, reached)
	if errors.Is(err, ledger.ErrUnsigned) {
		var oldest wire.Epoch
		if oldest, err = e.epochReaching(count); err == nil {
			s, err = e.gather(ctx, stint, min(oldest, reached))
		}
	}
	if before := stint.signed.Load(); err == nil && (before == nil || before.Epoch < s.Epoch) {
		stint.signed.Store(s)
	}
	return err
}

// epochReaching returns the first kept epoch after which the ledger has so many entries, or else the newest.
func (e *shelf) epochReaching(count uint64) (_ wire.Epoch, err error) {
	tip := e.view.Load().Tip
	passed := sort.Search(int(tip.Delivered-tip.Pruned), func(i int) bool {
		epoch := tip.Pruned + wire.Epoch(i)
		if epoch == 0 {
			return e.first.Start.Count >= count
		}
		mark, failure := record.Find(e.store.ForClients(), record.Key(record.TagMark, epoch), record.ReadMark)
		err = cmp.Or(err, failure)
		return mark != nil && mark.Position.Count >= count
	})
	return tip.Pruned + wire.Epoch(passed), err
}

// Checkpoint implements [ledger.Service].
func (e *shelf) Checkpoint(ctx context.Context, count uint64, earliest bool) ([]byte, error) {
	if err := e.checkDelivered(count); err != nil {
		return nil, err
	}
	if !earliest {
		s, err := e.signedUpTo(ctx, count)
		if s == nil {
			return nil, err
		}
		return s.signed, nil
	}
	ctx, cancel := context.WithTimeout(ctx, gatherPatience)
	defer cancel()
	var s *statement
	err := e.notary.inTurn(ctx, func() bool { return true }, func() error {
		epoch, err := e.epochReaching(count)
		if err == nil {
			s, err = e.gather(ctx, e.stint.Load(), epoch)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return s.signed, nil
}
