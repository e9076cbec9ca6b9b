// Package proposals is an operator's part in the proposals that members carry. It does no I/O.
package proposals

import (
	"crypto/ed25519"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"strings"
	"time"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/ceremony"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/proposal"
	"github.com/dispersedledger/dispersedledger/node/terms"
)

// MostAnswerBytes bounds what one member adds to the text for [Party.Hear].
const MostAnswerBytes = proposal.MostAnswerBytes

// These name a party's files.
const (
	newcomerFile  = "newcomer.yaml"
	proposedFile  = "proposed.json"
	consentSuffix = ".consent.yaml"
)

// An Edit is how a party wants the members changed. Its fields are the flags of `dl members propose`.
type Edit = proposal.Edit

// proposed is the party's own proposal, which is made once for an edit.
type proposed struct {
	Version int    `json:"version"`
	Edit    []byte `json:"edit"`
	Opening []byte `json:"opening"`
}

// A Party serves for one question and its answers. Its files must be stored before the next is opened.
type Party struct {
	self  proposal.Party
	board *proposal.Board
	files map[string][]byte
	// approved is the fingerprint that the consent is to, or zero.
	approved [32]byte
	consent  *ceremony.Consent
}

// Open takes the present members at their public addresses, the party's keys among them, the files that it has stored,
// the fingerprint that it approves, if any, and the plans that it has approved before.
func Open(past terms.History, present []config.Member, keys []config.Keys, files map[string][]byte, approves string, rivals ...terms.Plan) (*Party, error) {
	text, err := past.Marshal()
	if err != nil {
		return nil, err
	}
	h, err := history.ParseHistory(text)
	if err != nil {
		return nil, err
	}
	p := &Party{self: proposal.Party{Present: present}, board: proposal.NewBoard(h), files: map[string][]byte{}}
	if approves != "" {
		if p.approved, err = proposal.ParseFingerprint(approves); err != nil {
			return nil, err
		}
	}
	p.self.Rivals.Approved = h.Approved
	for _, plan := range rivals {
		if plan.Term() > p.term().Number {
			p.self.Rivals.Approved = append(p.self.Rivals.Approved, &history.Plan{Serial: plan.Change().Serial})
		}
	}
	for _, own := range keys {
		p.self.Keys = append(p.self.Keys, own.Identity)
	}
	maps.Copy(p.files, files)
	if p.files[newcomerFile] == nil {
		_, key, _ := ed25519.GenerateKey(nil) // it never fails
		if p.files[newcomerFile], err = proposal.MarshalKey(key); err != nil {
			return nil, err
		}
	}
	if p.self.Newcomer, err = proposal.ParseKey(p.files[newcomerFile]); err != nil {
		return nil, fmt.Errorf("%s: %w", newcomerFile, err)
	}
	return p, p.openConsents()
}

// openConsents keeps all for the next term, since a party that came back to one would otherwise sign a second card.
func (p *Party) openConsents() error {
	for name, text := range p.files {
		if !strings.HasSuffix(name, consentSuffix) {
			continue
		}
		c, err := ceremony.ParseConsent(text)
		switch {
		case err != nil:
			return fmt.Errorf("%s: %w", name, err)
		case c.Proposal().Fingerprint() == p.approved:
			p.consent = c
		case c.Proposal().Term <= p.term().Number:
			delete(p.files, name)
		}
	}
	if p.consent != nil && !p.Approves() {
		return p.Forget()
	}
	return nil
}

func (p *Party) term() *history.Term { return p.board.History().Newest() }

// Files returns all that the party must remember. They are secret.
func (p *Party) Files() map[string][]byte { return maps.Clone(p.files) }

// NewcomerKey returns the public key by which a proposal names the party's new members.
func (p *Party) NewcomerKey() string { return fmt.Sprintf("%x", []byte(p.self.NewcomerKey())) }

// RelayKey returns the file for `dl members relay`.
func (p *Party) RelayKey() ([]byte, error) { return proposal.MarshalKey(p.self.CallsWith()) }

// Approves reports whether the party approves a proposal whose term is not known to have begun.
func (p *Party) Approves() bool {
	return p.approved != [32]byte{} && (p.consent == nil || p.consent.Proposal().Term > p.term().Number)
}

// Question returns what to ask the members. It has the party's own proposal if that was made for an edit, which may be nil.
func (p *Party) Question(edit *Edit) ([]byte, error) {
	var q proposal.Question
	if p.consent != nil && p.Approves() {
		q = p.consent.Question(p.board)
	}
	own, err := p.proposedFor(edit)
	if err != nil {
		return nil, err
	}
	_, consentErr := p.board.Take(q.Messages)
	_, ownErr := p.board.Take(own)
	q.Term, q.Messages = p.term().Number, nil
	for _, t := range p.board.Threads() {
		q.Messages = append(q.Messages, t.Messages...)
	}
	return q.Encode(), errors.Join(consentErr, ownErr)
}

func (p *Party) proposedFor(edit *Edit) ([]proposal.Message, error) {
	if edit == nil {
		delete(p.files, proposedFile)
	}
	if p.files[proposedFile] == nil {
		return nil, nil
	}
	var stored proposed
	if err := json.Unmarshal(p.files[proposedFile], &stored); err != nil || stored.Version != 1 {
		return nil, errors.Join(fmt.Errorf("%s is damaged, or of a newer operator", proposedFile), err)
	}
	if wanted, err := p.nameOf(*edit); err != nil || string(wanted) != string(stored.Edit) {
		return nil, err
	}
	return proposal.Decode(stored.Opening)
}

// nameOf tells edits apart, and one edit in two terms.
func (p *Party) nameOf(edit Edit) ([]byte, error) { return json.Marshal([]any{p.term().Number, edit}) }

// Hear takes the members' answers, as a member or a relay has joined them. It returns a history if they prove a later
// term, and the party must then be opened again.
func (p *Party) Hear(joined []byte) (later *terms.History, _ error) {
	answers, err := proposal.SplitAnswers(joined)
	if err != nil {
		return nil, err
	}
	before, heard := p.term().Number, false
	for _, answer := range answers {
		heard = p.board.Hear(answer) == nil || heard
	}
	if h := p.board.History(); h.Newest().Number > before {
		text, marshalErr := h.Marshal()
		longer, err := terms.ParseHistory(text, h.Ledger)
		return &longer, errors.Join(marshalErr, err)
	}
	if !heard {
		return nil, errors.New("no member answers. They admit a newcomer only once a proposal names its key")
	}
	return nil, nil
}

// Propose signs a proposal for an edit, unless it has done so. That goes out with the next question.
func (p *Party) Propose(edit Edit, now time.Time) error {
	if own, err := p.proposedFor(&edit); own != nil || err != nil {
		return err
	}
	name, err := p.nameOf(edit)
	if err != nil {
		return err
	}
	t, err := p.board.Propose(edit, p.self, now)
	if err == nil {
		p.files[proposedFile], err = json.Marshal(proposed{1, name, proposal.Encode(t.Messages)})
	}
	return err
}

// ErrUnknown says that no proposal has the fingerprint that the party approves.
var ErrUnknown = errors.New("no member that answers has a proposal with that fingerprint")

// Advance takes the party's next step in the ceremony of the proposal that it approves. It returns no plan until that
// has ended, and then also the keys of the party's next members, unless it has forgotten them.
func (p *Party) Advance() (_ *terms.Plan, keys []config.Keys, err error) {
	if p.consent == nil {
		t := p.board.Thread(p.approved)
		if t == nil {
			return nil, nil, ErrUnknown
		}
		if p.consent, err = ceremony.Approve(p.board, t, p.self); err != nil {
			return nil, nil, err
		}
	}
	_, refusal := p.consent.Advance(p.board, p.self)
	if err := errors.Join(refusal, p.keepConsent()); err != nil {
		return nil, nil, err
	}
	result, err := p.consent.Result(p.board.History())
	if result.Plan == nil || err != nil {
		return nil, nil, err
	}
	text, marshalErr := history.Document{History: p.board.History(), Plan: result.Plan}.Marshal()
	plan, err := terms.ParsePlan(text)
	return &plan, result.Keys, errors.Join(marshalErr, err)
}

func (p *Party) keepConsent() (err error) {
	p.files[fmt.Sprintf("%x%s", p.approved, consentSuffix)], err = p.consent.Marshal()
	return err
}

// Forget drops the secrets of the ceremony, once its keys are stored.
func (p *Party) Forget() error {
	if !p.consent.Forget() {
		return nil
	}
	return p.keepConsent()
}

// A Summary describes a proposal for whoever is to approve it.
type Summary struct {
	Fingerprint, Proposer string
	Changes               []string
	// Waits says what holds up its ceremony.
	Waits string
	// Joining are its new members that this party would run.
	Joining []string
}

// Summaries describes all that are known, the newest first.
func (p *Party) Summaries() (all []Summary) {
	for _, t := range p.board.Threads() {
		s := Summary{
			Fingerprint: fmt.Sprintf("%x", t.Fingerprint()), Proposer: t.Proposer,
			Changes: t.Changes(p.term(), p.self.Present, p.self.NewcomerKey()), Waits: t.Waits(),
		}
		if s.Waits == "" && p.consent != nil && p.approved == t.Fingerprint() {
			s.Waits = t.WaitsForDeals()
		}
		for _, m := range t.Members {
			if m.Newcomer.Equal(p.self.NewcomerKey()) {
				s.Joining = append(s.Joining, m.Name)
			}
		}
		all = append(all, s)
	}
	return all
}
