// Package ceremony makes a cluster's keys among parties that exchange only public files, so that none
// ever holds another's secrets.
//
// Each party takes three steps, and all parties' public files go round between them: [Party.Introduce],
// [Party.Deal] and [Party.Finish]. The files may travel any way. Whatever was done to them shows
// either as a refusal, or as a difference in the fingerprint that the parties compare at the end.
package ceremony

import (
	"crypto/ed25519"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/proposal"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/coin"
)

// A Party runs one or more members.
type Party struct {
	// Dir holds its secrets, and in the end a home for each of its members.
	Dir string
	// Exchange holds the public files of all parties.
	Exchange string
	// Start, unless it is zero, is the backup that the party deals for a ledger to continue.
	Start config.Start
}

// A local member is one of this party's own.
type local struct {
	secret
	index int
}

// Introduce makes identities for the members, which give only a name and an address. It returns the
// public files that it wrote.
func (p Party) Introduce(members []config.Member) ([]string, error) {
	if err := p.checkApart(); err != nil {
		return nil, err
	}
	if _, err := checkPlan(config.Membership{Members: members}); err != nil {
		return nil, err
	}
	for _, m := range members {
		if err := proposal.CheckName(m.Name); err != nil {
			return nil, err
		}
		for _, path := range []string{
			filepath.Join(p.Dir, m.Name), filepath.Join(p.Dir, m.Name+secretSuffix), filepath.Join(p.Exchange, m.Name+cardSuffix),
		} {
			if _, err := os.Lstat(path); err == nil {
				return nil, fmt.Errorf("%s already exists, and keys are never replaced", path)
			}
		}
	}
	var written []string
	for _, m := range members {
		var s secret
		_, _ = rand.Read(s.Identity[:]) // it never fails
		_, _ = rand.Read(s.Decryption[:])
		c, err := s.card(m.Name, m.Address)
		if err != nil {
			return nil, err
		}
		if _, err := write(p.Dir, m.Name, secretSuffix, s); err != nil {
			return nil, err
		}
		path, err := write(p.Exchange, m.Name, cardSuffix, c)
		if err != nil {
			return nil, err
		}
		written = append(written, path)
	}
	return written, nil
}

// Deal writes the contribution of each of the party's members that has none yet, and returns the
// public files of all of them. Every party must give the same arguments.
func (p Party) Deal(nodes, faults int, limits config.Limits, rules config.RulesVersion) ([]string, error) {
	cards, locals, err := p.load()
	if err != nil {
		return nil, err
	}
	plan := membershipOf(cards, terms{Faults: faults, Limits: limits, Rules: rules})
	if len(cards) != nodes {
		return nil, fmt.Errorf("%s has the files of %d members, not %d: %s", p.Exchange, len(cards), nodes, listNames(cards))
	}
	if limits, err = checkPlan(plan); err != nil {
		return nil, fmt.Errorf("with the members %s: %w", listNames(cards), err)
	}
	t := terms{Cards: hashCards(cards), Faults: faults, Limits: limits, Proofs: true, Continues: continuedOf(p.Start)}
	if rules > config.OldestRules {
		t.Rules = rules
	}
	var paths []string
	for _, member := range locals {
		name := cards[member.index].Name
		paths = append(paths, filepath.Join(p.Exchange, name+dealSuffix))
		d, err := p.readDeal(cards[member.index])
		if errors.Is(err, fs.ErrNotExist) {
			if d, err = member.deal(cards, t); err == nil {
				_, err = write(p.Exchange, name, dealSuffix, d)
			}
		}
		if err != nil {
			return nil, err
		}
		if d.Terms != t {
			return nil, fmt.Errorf("%s has already dealt, %s: to deal again, have every party remove %s", name, d.Terms.against(t), name+dealSuffix)
		}
	}
	return paths, nil
}

func (l local) deal(cards []card, t terms) (deal, error) {
	commitments, pieces, err := coin.Contribute(rand.Reader, len(cards), t.Faults)
	if err != nil {
		return deal{}, err
	}
	d := deal{Terms: t}
	for _, commitment := range commitments {
		d.Commitments = append(d.Commitments, [32]byte(commitment))
	}
	for i, to := range cards {
		piece, err := to.encrypt(pieceLabel(t, cards[l.index], to), pieces[i][:])
		if err != nil {
			return deal{}, fmt.Errorf("the encryption key of %s is refused: %w", to.Name, err)
		}
		d.Pieces = append(d.Pieces, piece)
	}
	d.Signature = ed25519.Sign(l.identity(), d.signed())
	return d, nil
}

// checkApart keeps the secrets out of the directory that gets sent around.
func (p Party) checkApart() error {
	dir, dirErr := filepath.Abs(p.Dir)
	exchange, exchangeErr := filepath.Abs(p.Exchange)
	if relative, err := filepath.Rel(exchange, dir); err == nil && filepath.IsLocal(relative) {
		return fmt.Errorf("the secrets in %s would lie among the public files in %s: keep the two apart", p.Dir, p.Exchange)
	}
	return errors.Join(dirErr, exchangeErr)
}

// load returns every member's card, in the order of their names, and the party's own members.
func (p Party) load() (cards []card, locals []local, err error) {
	names, err := namesIn(p.Exchange, cardSuffix)
	if err != nil {
		return nil, nil, err
	}
	for _, name := range names {
		c, err := read[card](p.Exchange, name, cardSuffix)
		if err != nil {
			return nil, nil, err
		}
		if c.Name != name || proposal.CheckName(name) != nil || !ed25519.Verify(c.Identity[:], c.signed(), c.Signature) {
			return nil, nil, fmt.Errorf("%s is refused: it was renamed or changed after %q signed it", filepath.Join(p.Exchange, name+cardSuffix), c.Name)
		}
		cards = append(cards, c)
	}
	own, err := namesIn(p.Dir, secretSuffix)
	if len(own) == 0 && (err == nil || errors.Is(err, fs.ErrNotExist)) {
		err = fmt.Errorf("no ceremony is under way in %s: it has not begun there, or it is finished", p.Dir)
	}
	if err != nil {
		return nil, nil, err
	}
	for _, name := range own {
		s, err := read[secret](p.Dir, name, secretSuffix)
		if err != nil {
			return nil, nil, err
		}
		i := slices.Index(names, name)
		if i < 0 {
			return nil, nil, fmt.Errorf("%s lacks %s, of this party's own member", p.Exchange, name+cardSuffix)
		}
		if c, err := s.card(name, cards[i].Address); err != nil || !slices.Equal(c.signed(), cards[i].signed()) {
			return nil, nil, fmt.Errorf("%s is not the file that this party made", filepath.Join(p.Exchange, name+cardSuffix))
		}
		locals = append(locals, local{s, i})
	}
	return cards, locals, nil
}

func (p Party) readDeal(author card) (deal, error) {
	d, err := read[deal](p.Exchange, author.Name, dealSuffix)
	if err == nil && !ed25519.Verify(author.Identity[:], d.signed(), d.Signature) {
		err = fmt.Errorf("%s is not signed by %s, or was changed since", filepath.Join(p.Exchange, author.Name+dealSuffix), author.Name)
	}
	return d, err
}

// checkPlan holds names, addresses and numbers to the rules of a membership before there are keys, by
// making throwaway ones. It returns the limits with their defaults.
func checkPlan(plan config.Membership) (config.Limits, error) {
	m, _, err := config.Generate(rand.Reader, plan)
	return m.Limits, err
}

func membershipOf(cards []card, t terms) config.Membership {
	m := config.Membership{Faults: t.Faults, Limits: t.Limits, Rules: t.rules()}
	if t.Proofs {
		m.Start = t.Continues.start()
	}
	for _, c := range cards {
		m.Members = append(m.Members, config.Member{Name: c.Name, Address: c.Address, Identity: c.Identity[:]})
	}
	return m
}

func listNames(cards []card) string {
	var names []string
	for _, c := range cards {
		names = append(names, c.Name)
	}
	return strings.Join(names, ", ")
}

func (t terms) rules() config.RulesVersion { return max(t.Rules, config.OldestRules) }

// against says how t differs from the terms that were wanted.
func (t terms) against(want terms) string {
	if t.Cards != want.Cards {
		return "for another set of member files"
	}
	if t.Proofs != want.Proofs {
		return "for a ledger that differs in having proofs, which only an earlier release leaves out"
	}
	if t.Continues != want.Continues {
		return t.Continues.against(want.Continues)
	}
	if t.Rules != want.Rules {
		return fmt.Sprintf("for version %d of the rules, not %d (if a party runs a release that has only version 1, the others must deal with --rules 1)", t.rules(), want.rules())
	}
	return fmt.Sprintf("for f = %d and transactions of %s, not for f = %d and %s",
		t.Faults, t.Limits.MaxTransactionBytes, want.Faults, want.Limits.MaxTransactionBytes)
}
