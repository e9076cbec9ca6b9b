package ceremony

import (
	"bytes"
	"crypto/ed25519"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/files/yamlfile"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/proposal"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/codec"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/coin"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
)

// The same ceremony can be held for a proposal, whose messages the members carry. Their bodies are:
//
//	card  identity[32] | encryption[32] | signature[64]
//	deal  cards[32] | (f+1) × commitment[32] | N × (length | piece)

// A Consent is one party's approval of a proposal, and its part in the ceremony. It does no I/O.
//
// Whenever it has changed, it must be stored before its messages are sent. A party then never signs two cards or two
// deals, however often it is killed, and never arrives at two plans.
type Consent struct {
	thread  proposal.Thread
	secrets []namedSecret
}

type namedSecret struct {
	Name   string `yaml:"name" required:"true"`
	Secret secret `yaml:"secret" required:"true"`
}

type consentFile struct {
	Secrets  []namedSecret `yaml:"secrets,omitempty"`
	Messages hexBytes      `yaml:"messages" required:"true"`
}

// Approve begins one, and makes the secrets of the party's next members.
func Approve(board *proposal.Board, t *proposal.Thread, by proposal.Party) (*Consent, error) {
	if _, key := by.Member(); key == nil && !t.Names(by.NewcomerKey()) {
		return nil, errors.New("this party has the keys of no present member, and the proposal does not name its key as a newcomer's")
	}
	sketch, err := t.Sketch(board.History().Chain)
	if err != nil {
		return nil, err
	}
	if err := by.Rivals.CheckOutranks(sketch); err != nil {
		return nil, err
	}
	c := &Consent{thread: proposal.Thread{Proposal: t.Proposal, Messages: slices.Clone(t.Messages)}}
	for _, m := range t.Members {
		key := by.KeyFor(t.SignerOf(m.Name, by.Present))
		if key == nil || t.KeepsKeys {
			continue
		}
		if len(t.Bodies(proposal.Card, m.Name)) > 0 {
			return nil, fmt.Errorf("the proposal has been approved for %s from somewhere else, or that key has leaked: go on there, or propose again", m.Name)
		}
		var s secret
		_, _ = rand.Read(s.Identity[:]) // it never fails
		_, _ = rand.Read(s.Decryption[:])
		own, err := s.card(m.Name, m.Address)
		if err != nil {
			return nil, err
		}
		c.secrets = append(c.secrets, namedSecret{m.Name, s})
		c.say(proposal.Card, m.Name, slices.Concat(own.Identity[:], own.Encryption[:], own.Signature), key)
	}
	return c, nil
}

func (c *Consent) say(kind proposal.Kind, name string, body []byte, key ed25519.PrivateKey) {
	c.thread.Messages = append(c.thread.Messages, proposal.Sign(kind, c.thread.Fingerprint(), name, body, key))
}

// ParseConsent reads what [Consent.Marshal] wrote.
func ParseConsent(text []byte) (*Consent, error) {
	var file consentFile
	if err := yamlfile.Unmarshal(text, &file); err != nil {
		return nil, err
	}
	messages, err := proposal.Decode(file.Messages)
	if err != nil || len(messages) == 0 {
		return nil, errors.Join(errors.New("messages: they are damaged"), err)
	}
	p, err := messages[0].Opened()
	return &Consent{proposal.Thread{Proposal: p, Messages: messages}, file.Secrets}, err
}

// Marshal returns its file, which is secret.
func (c *Consent) Marshal() ([]byte, error) {
	return yamlfile.Marshal("A party's approval of a proposal, with the secrets of its ceremony. Share it with nobody.",
		consentFile{c.secrets, proposal.Encode(c.thread.Messages)}, nil)
}

// Proposal returns the one that is approved.
func (c *Consent) Proposal() *proposal.Proposal { return c.thread.Proposal }

// Began reports whether the plan that has begun the proposal's term follows from it. A rival may have its serial.
func (c *Consent) Began(terms *history.Chain) bool {
	p := c.thread.Proposal
	if p.Term > terms.Newest().Number {
		return false
	}
	outgoing, won := terms.Term(p.Term-1), terms.Term(p.Term).Link.Plan
	for i, m := range outgoing.Members {
		if won.Evicted.Has(quorum.Member(i)) != slices.Contains(p.Evict, m.Name) {
			return false
		}
	}
	isAsProposed := func(got config.Member, m proposal.Member) bool {
		cards := c.thread.Bodies(proposal.Card, m.Name) // which a party with only leavers may not have waited for
		return got.Name == m.Name && won.Keeps(m.Name) == (m.Newcomer == nil) && (len(cards) == 0 || bytes.HasPrefix(cards[0], got.Identity))
	}
	return won.Serial == p.Serial && won.Faults == p.Faults && won.Rules == max(p.Rules, outgoing.Rules) && won.Repeats(outgoing) == p.KeepsKeys &&
		slices.EqualFunc(won.Members, p.Members, isAsProposed)
}

// Question returns what to tell the members. It has the other parties' messages too, so that what one party has seen, all will.
func (c *Consent) Question(board *proposal.Board) proposal.Question {
	return proposal.Question{Term: board.History().Newest().Number, Focus: c.thread.Fingerprint(), Messages: c.thread.Messages}
}

// Forget drops the secrets, once the keys are stored or of no use. It reports whether there were any.
func (c *Consent) Forget() bool {
	had := len(c.secrets) > 0
	c.secrets = nil
	return had
}

func (c *Consent) isComplete() bool {
	return c.thread.Spoiled() == nil && len(c.thread.Lacking(proposal.Card))+len(c.thread.Lacking(proposal.Deal)) == 0
}

// Advance takes what a board has gathered, and deals once all cards are there. It reports whether the consent has changed.
func (c *Consent) Advance(board *proposal.Board, by proposal.Party) (changed bool, err error) {
	if c.isComplete() {
		return false, nil
	}
	if _, err := board.Take(c.thread.Messages); err != nil {
		return false, err
	}
	gathered, before := board.Thread(c.thread.Fingerprint()), len(c.thread.Messages)
	if gathered == nil {
		return false, fmt.Errorf("%s has withdrawn the proposal, by making another", c.thread.Proposer)
	}
	c.thread.Messages = slices.Clone(gathered.Messages)
	if cards, refusal := c.cards(); refusal == nil && cards != nil {
		err = c.deal(cards, c.terms(cards, board.History()), by)
	}
	return len(c.thread.Messages) > before, err
}

func (c *Consent) terms(cards []card, h history.History) terms {
	return terms{Cards: hashCards(cards), Faults: c.thread.Faults, Limits: h.First.Limits}
}

// locals returns the party's next members, as far as it still has their secrets.
func (c *Consent) locals() (locals []local) {
	for i, m := range c.thread.Members {
		if j := slices.IndexFunc(c.secrets, func(s namedSecret) bool { return s.Name == m.Name }); j >= 0 {
			locals = append(locals, local{c.secrets[j].Secret, i})
		}
	}
	return locals
}

func (c *Consent) deal(cards []card, t terms, by proposal.Party) error {
	for _, member := range c.locals() {
		name := cards[member.index].Name
		if len(c.thread.Bodies(proposal.Deal, name)) > 0 {
			continue
		}
		key := by.KeyFor(c.thread.SignerOf(name, by.Present))
		if key == nil {
			return fmt.Errorf("the key with which the proposal was approved for %s is gone", name)
		}
		d, err := member.deal(cards, t)
		if err != nil {
			return err
		}
		body := slices.Clone(t.Cards[:])
		for _, commitment := range d.Commitments {
			body = append(body, commitment[:]...)
		}
		for _, piece := range d.Pieces {
			body = append(codec.Append(body, len(piece)), piece...)
		}
		c.say(proposal.Deal, name, body, key)
	}
	return nil
}

// cards returns nil while some are missing.
func (c *Consent) cards() (cards []card, err error) {
	if err := c.thread.Spoiled(); err != nil || len(c.thread.Lacking(proposal.Card)) > 0 {
		return nil, err
	}
	for _, m := range c.thread.Members {
		next, r := card{Name: m.Name, Address: m.Address}, codec.NewReader(c.thread.Bodies(proposal.Card, m.Name)[0])
		r.Fill(next.Identity[:])
		r.Fill(next.Encryption[:])
		if next.Signature = r.Rest(); !ed25519.Verify(next.Identity[:], next.signed(), next.Signature) {
			return nil, fmt.Errorf("the card of %s is refused: it is not signed with the identity that it gives", m.Name)
		}
		cards = append(cards, next)
	}
	return cards, nil
}

func (c *Consent) deals(cards []card, t terms) (deals []deal, err error) {
	for _, author := range cards {
		d := deal{Terms: t, Commitments: make([]yamlfile.Hex32, t.Faults+1)}
		r := codec.NewReader(c.thread.Bodies(proposal.Deal, author.Name)[0])
		r.Fill(d.Terms.Cards[:])
		for i := range d.Commitments {
			r.Fill(d.Commitments[i][:])
		}
		for range cards {
			d.Pieces = append(d.Pieces, r.Bytes())
		}
		if err := r.Close(); err != nil {
			return nil, refuse(author, err)
		}
		if d.Terms != t {
			return nil, refuse(author, errors.New("it is for other cards"))
		}
		deals = append(deals, d)
	}
	return deals, nil
}

// A Result is how a ceremony stands.
type Result struct {
	// Waits says for whom, while Plan is nil.
	Waits string
	Plan  *history.Plan
	// Keys are those of the party's next members, unless it has forgotten them.
	Keys []config.Keys
}

// Result checks all contributions, once they are there. It fails if the ceremony cannot end. The history must end with
// the term that the proposal would end.
func (c *Consent) Result(h history.History) (result Result, err error) {
	if c.thread.KeepsKeys {
		result.Plan, err = c.thread.Sketch(h.Chain)
		return result, err
	}
	cards, err := c.cards()
	if cards == nil {
		return Result{Waits: c.thread.Waits()}, err
	}
	if waits := c.thread.WaitsForDeals(); waits != "" {
		return Result{Waits: waits}, nil
	}
	t := c.terms(cards, h)
	deals, err := c.deals(cards, t)
	if err != nil {
		return result, err
	}
	members, err := witness(cards, deals)
	if err != nil {
		return result, err
	}
	for _, member := range c.locals() {
		home, err := member.home(cards, deals)
		if err != nil {
			return Result{}, err
		}
		result.Keys = append(result.Keys, home.Keys)
	}
	result.Plan, err = c.thread.Plan(h.Chain, members)
	return result, err
}

// witness works out the next members' public keys, as a party must that has none of them.
func witness(cards []card, deals []deal) (history.Members, error) {
	t := deals[0].Terms
	joint := coin.NewJoint(len(cards), t.Faults, 0)
	for i, d := range deals {
		var commitments []coin.Verifier
		for _, commitment := range d.Commitments {
			commitments = append(commitments, coin.Verifier(commitment))
		}
		if err := joint.Witness(commitments); err != nil {
			return nil, refuse(cards[i], err)
		}
	}
	members := membershipOf(cards, t).Members
	_, verifiers := joint.Result()
	for i, verifier := range verifiers {
		members[i].Coin = verifier
	}
	return members, nil
}
