package proposal

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
)

// A Board has the proposals for the next term, as a member keeps them or as a party has gathered them. It is not safe
// for concurrent use.
//
// Each present member has one place, for its newest proposal. So liars can crowd out no other's, and a board holds at
// most 320 KiB for each member.
type Board struct {
	// Allows, if set, is asked before a proposer's new proposal is checked, which is dear.
	Allows func(proposer string) bool

	history history.History
	threads map[string]*Thread // by proposer
}

// A Thread is a proposal with the messages of its ceremony.
type Thread struct {
	*Proposal
	// Messages begin with the opening. A signer has up to two of a kind, and the second proves that it is at fault.
	Messages []Message
}

// NewBoard returns an empty one.
func NewBoard(h history.History) *Board {
	return &Board{history: history.History{First: h.First, Chain: h.Chain}, threads: map[string]*Thread{}}
}

// History returns the terms that the board follows.
func (b *Board) History() history.History { return b.history }

// Threads returns all, the highest serial first.
func (b *Board) Threads() []*Thread {
	return slices.SortedFunc(maps.Values(b.threads), func(a, b *Thread) int { return rank(a.Proposal, b.Proposal) })
}

func rank(a, b *Proposal) int {
	if a.Serial != b.Serial {
		return cmp.Compare(b.Serial, a.Serial)
	}
	return bytes.Compare(a.encode(), b.encode())
}

// Thread returns the one with a fingerprint, or nil.
func (b *Board) Thread(fingerprint [32]byte) *Thread {
	for _, t := range b.threads {
		if t.Messages[0].Proposal == fingerprint {
			return t
		}
	}
	return nil
}

// Among returns those of some messages that the board has, each once.
func (b *Board) Among(messages []Message) (kept []Message) {
	given := map[string]bool{}
	for _, m := range messages {
		given[string(m.signature)] = true
	}
	for _, t := range b.Threads() {
		for _, m := range t.Messages {
			if given[string(m.signature)] {
				kept = append(kept, m)
			}
		}
	}
	return kept
}

// Add returns the thread that a message has changed. That is nil if the message is known, or belongs to a proposal that
// is outdated. It fails for a message that no correct node would pass on.
func (b *Board) Add(m Message) (*Thread, error) {
	if len(m.Body) > m.Kind.mostBytes() {
		return nil, fmt.Errorf("a %s has at most %d bytes, not %d", m.Kind, m.Kind.mostBytes(), len(m.Body))
	}
	if m.Kind == Opening {
		return b.open(m)
	}
	t := b.Thread(m.Proposal)
	if t == nil || t.KeepsKeys {
		return nil, nil
	}
	bodies := t.Bodies(m.Kind, m.Signer)
	if len(bodies) > 1 || len(bodies) == 1 && bytes.Equal(bodies[0], m.Body) {
		return nil, nil
	}
	if err := m.check(t.SignerOf(m.Signer, b.history.Newest().Members)); err != nil {
		return nil, err
	}
	t.Messages = append(t.Messages, m)
	return t, nil
}

// Opened returns the proposal of an opening, unchecked.
func (m Message) Opened() (*Proposal, error) {
	p, err := decode(m.Body)
	if err == nil && (m.Kind != Opening || p.Proposer != m.Signer || p.Fingerprint() != m.Proposal) {
		err = errors.New("a proposal does not match its fingerprint")
	}
	return p, err
}

func (b *Board) open(m Message) (*Thread, error) {
	p, err := m.Opened()
	if err != nil {
		return nil, err
	}
	term, last := b.history.Newest(), b.threads[p.Proposer]
	isForNextTerm := p.Ledger == b.history.Ledger && p.Outgoing == term.ID && p.Term == term.Number+1
	if !isForNextTerm || last != nil && rank(p, last.Proposal) >= 0 {
		return nil, nil
	}
	proposer := term.Members.Named(p.Proposer)
	if proposer < 0 {
		return nil, fmt.Errorf("%.64q is no member, and cannot propose", p.Proposer)
	}
	if err := m.check(term.Members[proposer].Identity); err != nil {
		return nil, err
	}
	if b.Allows != nil && !b.Allows(p.Proposer) {
		return nil, fmt.Errorf("%s proposes too often", p.Proposer)
	}
	if _, err := p.Sketch(b.history.Chain); err != nil {
		return nil, fmt.Errorf("the proposal of %s: %w", p.Proposer, err)
	}
	b.threads[p.Proposer] = &Thread{p, []Message{m}}
	return b.threads[p.Proposer], nil
}

// Take adds messages up to the first that is false, and returns the proposers whose threads have changed. It looks at
// one proposal of each, since a liar could sign thousands that are each newer than the last.
func (b *Board) Take(messages []Message) (changed []string, err error) {
	opened := map[string]bool{}
	for _, m := range messages {
		if m.Kind == Opening {
			if opened[m.Signer] {
				return changed, fmt.Errorf("%.64q has two proposals at once", m.Signer)
			}
			opened[m.Signer] = true
		}
		t, err := b.Add(m)
		if err != nil {
			return changed, err
		}
		if t != nil && !slices.Contains(changed, t.Proposer) {
			changed = append(changed, t.Proposer)
		}
	}
	return changed, nil
}

// Answer returns what a member says to a question, once it has taken the messages.
func (b *Board) Answer(q Question) (answer []byte, err error) {
	var later []byte
	if q.Term < b.history.Newest().Number {
		if later, err = b.history.Marshal(); err != nil {
			return nil, err
		}
	}
	var wanted, others []Message
	for _, t := range b.Threads() {
		lie := t.lie()
		for _, m := range t.Messages {
			provesLie := lie != nil && m.Kind == lie.Kind && m.Signer == lie.Signer
			if m.Kind == Opening || m.Proposal == q.Focus || provesLie {
				wanted = append(wanted, m)
			} else if m.Kind == Card {
				others = append(others, m)
			}
		}
	}
	all := slices.Concat(wanted, others)
	return append(appendText(later, []byte(label)), Encode(all[:min(len(all), mostMessages)])...), nil
}

// Hear takes a member's answer, up to the first thing in it that is false. If it proves a later term, the board begins anew.
func (b *Board) Hear(answer []byte) error {
	later, messages, err := DecodeAnswer(answer)
	if err != nil {
		return err
	}
	if len(later) > 0 {
		told, err := (&history.Parser{Known: b.history.Chain}).History(later)
		if err != nil {
			return err
		}
		longer, err := b.history.Extend(told.LinksAfter(0))
		if err != nil {
			return err
		}
		if longer != b.history.Chain {
			b.history.Chain, b.threads = longer, map[string]*Thread{}
		}
	}
	_, err = b.Take(messages)
	return err
}

// Bodies returns those of a signer's messages of one kind.
func (t *Thread) Bodies(kind Kind, signer string) (bodies [][]byte) {
	for _, m := range t.Messages {
		if m.Kind == kind && m.Signer == signer {
			bodies = append(bodies, m.Body)
		}
	}
	return bodies
}

// Lacking returns the next members that have sent no message of a kind.
func (t *Thread) Lacking(kind Kind) (names []string) {
	for _, m := range t.Members {
		if !t.KeepsKeys && len(t.Bodies(kind, m.Name)) == 0 {
			names = append(names, m.Name)
		}
	}
	return names
}

// lie returns the first message whose signer has signed another of its kind, or nil.
func (t *Thread) lie() *Message {
	for i, m := range t.Messages {
		if len(t.Bodies(m.Kind, m.Signer)) > 1 {
			return &t.Messages[i]
		}
	}
	return nil
}

// Spoiled names a member that has signed two messages of a kind, after which the parties could not agree on the keys.
func (t *Thread) Spoiled() error {
	if m := t.lie(); m != nil {
		return fmt.Errorf("two different %ss are signed for %s, so its party lies or its key has leaked: propose again, and replace it or leave it out", m.Kind, m.Signer)
	}
	return nil
}

// Waits says whose approval the ceremony needs, or why it cannot end. It is empty if there is nothing to say.
func (t *Thread) Waits() string {
	if err := t.Spoiled(); err != nil {
		return err.Error()
	}
	if names := t.Lacking(Card); len(names) > 0 {
		return "these have yet to approve: " + strings.Join(names, ", ")
	}
	return ""
}

// WaitsForDeals says who holds up a ceremony that all have approved. Only the thread in a question's focus has its deals.
func (t *Thread) WaitsForDeals() string {
	if names := t.Lacking(Deal); len(names) > 0 {
		return "these have approved, and have yet to contribute to the keys: " + strings.Join(names, ", ")
	}
	return ""
}
