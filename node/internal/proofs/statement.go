package proofs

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

var errNoKeys = fmt.Errorf("%w: this node has no keys, so ask another", ledger.ErrUnsigned)

// A statement is a checkpoint of this node's ledger.
type statement struct {
	proof.Checkpoint
	tree         tree.Frontier
	delivered    time.Time
	issuer       note.Signature
	cosignatures []replication.Signature // that are true, so far
	signed       []byte                  // once f+1 members have
}

// statementAfter returns the checkpoint after an epoch that is delivered and synced, for some members to sign.
func (p *Service) statementAfter(signers *Signers, epoch wire.Epoch) (*statement, error) {
	disk, mark := p.disk, &record.Mark{Position: p.first.Start, Time: time.Now()}
	err := p.node.Forked()
	if err == nil && epoch > 0 {
		mark, err = record.Find(disk, record.Key(record.TagMark, epoch), record.ReadMark)
	}
	if err != nil {
		return nil, err
	}
	if mark == nil || epoch > p.node.Extent().Tip.Delivered {
		return nil, fmt.Errorf("%w: epoch %d is not kept here", ledger.ErrUnsigned, epoch)
	}
	if newest := p.node.Signers().Terms.Newest().Number; newest != signers.Terms.Newest().Number {
		return nil, fmt.Errorf("%w: term %d has begun, and epoch %d may be one of its own", ledger.ErrUnsigned, newest, epoch)
	}
	s := new(statement)
	if s.delivered, err = p.entries.HeldSince(epoch, mark); err != nil {
		return nil, err
	}
	if s.tree, err = tree.After(disk, epoch, signers.Leaves(mark.Position.Count)); err != nil {
		return nil, err
	}
	s.Checkpoint = proof.Checkpoint{
		Ledger: p.first.Cluster, Term: uint64(signers.Terms.Newest().Number), Epoch: uint64(epoch), TreeSize: s.tree.Size, Root: s.tree.Root(),
		Count: mark.Position.Count, Bytes: mark.Position.Bytes, Digest: mark.Position.Digest,
	}
	return s, nil
}

func (s *statement) cosign(key ed25519.PrivateKey) []byte {
	return cosign.Sign(key, s.Text(), s.delivered)
}

// others returns the members whose signatures must be asked for, and how many of those it takes.
func (s *Signers) others() (members quorum.Set, needed int) {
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
func (p *Service) issue(signers *Signers, epoch wire.Epoch) (*statement, error) {
	if signers.Key == nil {
		return nil, errNoKeys
	}
	s, err := p.statementAfter(signers, epoch)
	if errors.Is(err, ledger.ErrUnsigned) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	public, _ := signers.Key.Public().(ed25519.PublicKey)
	s.issuer = cosign.NewKey(cosign.Plain, p.first.Cluster, p.name, public).Line(ed25519.Sign(signers.Key, s.Text()))
	if signers.Self != part.Nobody {
		err = s.add(signers, replication.Signature{From: signers.Self, Bytes: s.cosign(signers.Key)})
	}
	return s, err
}

func (s *statement) keyOf(signers *Signers, m quorum.Member) cosign.Key {
	member := signers.Terms.Newest().Members[m]
	return cosign.NewKey(cosign.Cosignature, s.Ledger, member.Name, member.Identity)
}

func (s *statement) isSignedBy(signers *Signers, signature replication.Signature) bool {
	return s.keyOf(signers, signature.From).Verify(s.Text(), signature.Bytes)
}

// add takes a member's signature if it is true, and completes the note with the last that it needs.
func (s *statement) add(signers *Signers, signature replication.Signature) error {
	if !s.isSignedBy(signers, signature) {
		return nil
	}
	if s.cosignatures = append(s.cosignatures, signature); len(s.cosignatures) <= signers.F {
		return nil
	}
	return s.complete(signers)
}

// complete writes the note.
func (s *statement) complete(signers *Signers) error {
	lines := []note.Signature{s.issuer}
	for _, signature := range s.cosignatures {
		lines = append(lines, s.keyOf(signers, signature.From).Line(signature.Bytes))
	}
	if links := signers.Terms.LinksAfter(0); len(links) > 0 {
		lines = append(lines, cosign.TermsLine(s.Ledger, history.FormatOf(links), history.AppendLinks(nil, links)))
	}
	signed, err := note.Sign(&note.Note{Text: string(s.Text()), Sigs: lines})
	s.signed = cosign.WithLogLine(signed)
	return err
}

// gather gives keep each checkpoint that f+1 members sign in a canvass, until one is as new as is wanted.
func (p *Service) gather(ctx context.Context, signers *Signers, c replication.Canvass, keep func(*statement)) (err error) {
	if signers.Key == nil {
		return errNoKeys
	}
	if c.Whom, c.Needed = signers.others(); c.Needed == 0 {
		s, err := p.issue(signers, c.Most)
		if s != nil && err == nil {
			keep(s)
		}
		return err
	}
	drafts := map[wire.Epoch]*statement{}
	signers.Peers.Canvass(ctx, c, func(epoch wire.Epoch, from quorum.Member, signature []byte) (done bool) {
		if drafts[epoch] == nil {
			drafts[epoch], err = p.issue(signers, epoch)
		}
		s := drafts[epoch]
		if err != nil || s == nil || s.signed != nil {
			return err != nil
		}
		if err = s.add(signers, replication.Signature{From: from, Bytes: signature}); s.signed != nil {
			keep(s)
		}
		return err != nil || s.signed != nil && epoch >= c.Wanted
	})
	return err
}
