// Package signers is a membership for tests, whose members sign whatever they are given.
package signers

import (
	"crypto/ed25519"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"golang.org/x/mod/sumdb/note"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/cosign"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/origins"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// Signers are the same for the same seed.
type Signers struct {
	// Membership is the ledger's first.
	Membership config.Membership
	// History ends with their term, and Plan is the file of the plan that began it, if that is not the first.
	History history.History
	Plan    []byte
	t       testing.TB
	keys    []config.Keys
}

// New returns seven members, of which three must sign.
func New(t testing.TB, seed byte) *Signers { return NewWithRules(t, seed, config.NewestRules) }

// NewWithRules is [New] for a ledger that begins with those.
func NewWithRules(t testing.TB, seed byte, rules config.RulesVersion) *Signers {
	plan := config.Membership{Faults: 2, Start: new(config.Start), Rules: rules}
	for i := range 7 {
		plan.Members = append(plan.Members, config.Member{Name: fmt.Sprint("node-", i), Address: fmt.Sprint("127.0.0.1:", 7400+i)})
	}
	membership, keys, err := config.Generate(rand.NewChaCha8([32]byte{seed}), plan)
	if err != nil {
		t.Fatal(err)
	}
	return &Signers{Membership: membership, History: history.NewHistory(membership), t: t, keys: keys}
}

// Next returns the members of the next term, who have new keys from a seed and take over where a handover says.
func (s *Signers) Next(seed byte, end history.Handover) *Signers {
	return s.handOver(New(s.t, seed), s.History.Newest().Rules, end)
}

// Switch is [Signers.Next] for a term with the same keys and rules 2.
func (s *Signers) Switch(end history.Handover) *Signers {
	next := *s
	next.Membership.Members = s.History.Newest().Members
	return s.handOver(&next, wire.Rules2, end)
}

func (s *Signers) handOver(next *Signers, rules wire.RulesVersion, end history.Handover) *Signers {
	outgoing := s.History.Newest().Members
	plan, err := s.History.Propose(1, next.Membership.Faults, next.Membership.Members, nil, nil)
	if err != nil {
		s.t.Fatal(err)
	}
	plan.Rules = rules
	end.Plan, end.LastCut = plan.ID(), make([]wire.Number, len(outgoing))
	d, link := history.Document{History: s.History, Plan: plan}, &history.Link{Handover: end}
	for _, keys := range slices.Concat(s.keys, next.keys) {
		d = d.Signed(keys.Identity)
		link.Signatures = link.Signatures.With(outgoing, end.Release(), keys.Identity)
		link.Countersignatures = link.Countersignatures.With(plan.Members, end.Receipt(), keys.Identity)
	}
	link.Plan, next.Membership, next.History.First = d.Plan, s.Membership, s.Membership
	if next.History.Chain, err = s.History.Extend([]*history.Link{link}); err == nil {
		next.Plan, err = d.Marshal()
	}
	if err != nil {
		s.t.Fatal(err)
	}
	return next
}

// Sign returns a note that member 0 has issued, with the cosignatures of some members and the changes that lead to them.
func (s *Signers) Sign(text []byte, members ...int) []byte {
	return s.SignWith(s.History.LinksAfter(0), text, members...)
}

// SignWith is [Signers.Sign] with any links.
func (s *Signers) SignWith(links []*history.Link, text []byte, members ...int) []byte {
	var lines []note.Signature
	for _, m := range members {
		lines = append(lines, s.key(cosign.Cosignature, m).Line(cosign.Sign(s.keys[m].Identity, text, time.Unix(1.8e9, 0))))
	}
	return s.issue(links, text, lines)
}

// SignAt is [Signers.Sign] with any number for each member's time.
func (s *Signers) SignAt(text []byte, stamps map[int]uint64) []byte {
	var lines []note.Signature
	for m, stamp := range stamps {
		signature := ed25519.Sign(s.keys[m].Identity, fmt.Appendf(nil, "cosignature/v1\ntime %d\n%s", stamp, text))
		lines = append(lines, s.key(cosign.Cosignature, m).Line(append(binary.BigEndian.AppendUint64(nil, stamp), signature...)))
	}
	return s.issue(s.History.LinksAfter(0), text, lines)
}

func (s *Signers) key(kind cosign.Kind, m int) cosign.Key {
	member := s.History.Newest().Members[m]
	return cosign.NewKey(kind, s.History.Ledger, member.Name, member.Identity)
}

func (s *Signers) issue(links []*history.Link, text []byte, cosignatures []note.Signature) []byte {
	lines := append([]note.Signature{s.key(cosign.Plain, 0).Line(ed25519.Sign(s.keys[0].Identity, text))}, cosignatures...)
	if len(links) > 0 {
		lines = append(lines, cosign.TermsLine(s.History.Ledger, history.FormatOf(links), history.AppendLinks(nil, links)))
	}
	signed, err := note.Sign(&note.Note{Text: string(text), Sigs: lines})
	if err != nil {
		s.t.Fatal(err)
	}
	return signed
}

// SignOrigins returns some records with the signatures of some members.
func (s *Signers) SignOrigins(records origins.Records, members ...int) *origins.Range {
	r := origins.NewRange(s.History.Ledger, uint64(s.History.Newest().Number), records)
	for _, m := range members {
		r.Signatures = append(r.Signatures, origins.Signature{Member: quorum.Member(m), Bytes: [64]byte(r.Sign(s.keys[m].Identity))})
	}
	return r
}
