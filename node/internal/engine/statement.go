package engine

import (
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"time"

	"golang.org/x/mod/sumdb/note"

	"github.com/dispersedledger/dispersedledger/node/internal/cosign"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/tree"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
	"github.com/dispersedledger/dispersedledger/node/internal/replication"
	"github.com/dispersedledger/dispersedledger/node/proof"
)

// A statement is a checkpoint of this node's ledger.
type statement struct {
	proof.Checkpoint
	tree      tree.Frontier
	delivered time.Time
	lines     []note.Signature // so far
	signed    []byte           // once f+1 members have
}

// statementAfter returns the checkpoint after an epoch that is delivered and synced, for the members of a role's term to sign.
func (e *node) statementAfter(run *roleRun, epoch wire.Epoch) (*statement, error) {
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
	if newest := e.running.Load().role.Newest; newest != run.role.Newest {
		return nil, fmt.Errorf("%w: term %d has begun, and epoch %d may be one of its own", ledger.ErrUnsigned, newest, epoch)
	}
	s := &statement{delivered: mark.Time}
	if s.tree, err = tree.After(disk, epoch, run.Leaves(mark.Position.Count)); err != nil {
		return nil, err
	}
	s.Checkpoint = proof.Checkpoint{
		Ledger: e.id, Term: uint64(run.role.Newest), Epoch: uint64(epoch), TreeSize: s.tree.Size, Root: s.tree.Root(),
		Count: mark.Position.Count, Bytes: mark.Position.Bytes, Digest: mark.Position.Digest,
	}
	return s, nil
}

func (s *statement) cosign(key ed25519.PrivateKey) []byte {
	return cosign.Sign(key, s.Text(), s.delivered)
}

// others returns the members whose signatures must be asked for, and how many of those it takes.
func (s *roleRun) others() (members quorum.Set, needed int) {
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

// issue returns the checkpoint after an epoch, with this node's own signatures. It returns nil if the epoch has just
// been pruned or the term has just ended, since the next round will do.
func (e *node) issue(run *roleRun, epoch wire.Epoch) (*statement, error) {
	s, err := e.statementAfter(run, epoch)
	if errors.Is(err, ledger.ErrUnsigned) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	public, _ := run.identityKey.Public().(ed25519.PublicKey)
	s.lines = []note.Signature{cosign.NewKey(cosign.Plain, e.id, e.ownName, public).Line(ed25519.Sign(run.identityKey, s.Text()))}
	if run.Self != part.Nobody {
		err = s.add(run, run.Self, s.cosign(run.identityKey))
	}
	return s, err
}

// add takes a member's signature if it is true, and completes the note with the last that it needs.
func (s *statement) add(run *roleRun, m quorum.Member, signature []byte) (err error) {
	key := cosign.NewKey(cosign.Cosignature, s.Ledger, run.name(m), run.members[m].Identity)
	if !key.Verify(s.Text(), signature) {
		return nil
	}
	if s.lines = append(s.lines, key.Line(signature)); len(s.lines) <= run.OneCorrect() {
		return nil
	}
	if links := run.terms.LinksAfter(0); len(links) > 0 {
		s.lines = append(s.lines, cosign.TermsLine(s.Ledger, history.AppendLinks(nil, links)))
	}
	s.signed, err = note.Sign(&note.Note{Text: string(s.Text()), Sigs: s.lines})
	s.lines = nil
	return err
}

// gather gives keep each checkpoint that f+1 members sign in a canvass, until one is as new as is wanted.
func (e *node) gather(ctx context.Context, run *roleRun, c replication.Canvass, keep func(*statement)) (err error) {
	if run.identityKey == nil {
		return fmt.Errorf("%w: this node has no keys, so ask another", ledger.ErrUnsigned)
	}
	if c.Whom, c.Needed = run.others(); c.Needed == 0 {
		s, err := e.issue(run, c.Most)
		if s != nil && err == nil {
			keep(s)
		}
		return err
	}
	drafts := map[wire.Epoch]*statement{}
	run.peers.Canvass(ctx, c, func(epoch wire.Epoch, from quorum.Member, signature []byte) (done bool) {
		if drafts[epoch] == nil {
			drafts[epoch], err = e.issue(run, epoch)
		}
		s := drafts[epoch]
		if err != nil || s == nil || s.signed != nil {
			return err != nil
		}
		if err = s.add(run, from, signature); s.signed != nil {
			keep(s)
		}
		return err != nil || s.signed != nil && epoch >= c.Wanted
	})
	return err
}
