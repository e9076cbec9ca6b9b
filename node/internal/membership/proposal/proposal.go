// Package proposal lets several parties change the members without passing files around. It does no I/O.
//
// A proposal is a plan that has no keys yet. Parties approve its fingerprint, and then hold the key ceremony for it by
// signed messages, which the members carry. Each next member's messages count only under one key that the fingerprint
// covers: its present one, or a newcomer's. So the plan follows from what was reviewed, and needs no second review. It
// then needs the same signatures as any plan. Those of all next members prove that all have seen one ceremony.
//
// Members only keep the messages. A party sends its own to all of them, and reads from all, so nothing is gossiped, and
// a party needs no member of its own that runs.
package proposal

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/codec"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// MostMembers bounds what a liar can make members keep, since a ceremony's messages grow with the square of N.
const MostMembers = 32

// plainAddress keeps a liar's from reading as other words, or hiding them, where parties review a proposal.
var plainAddress = regexp.MustCompile(`^[!-~]{1,260}$`)

var dnsLabel = regexp.MustCompile(`^[a-z0-9]([a-z0-9-]*[a-z0-9])?$`)

// CheckName is for that of a member whose keys a ceremony makes. It is stricter than a membership needs, because
// Kubernetes objects are named after members.
func CheckName(name string) error {
	if !dnsLabel.MatchString(name) {
		return fmt.Errorf("the name %.64q must be lower-case letters, digits and inner dashes", name)
	}
	return nil
}

// A Proposal describes the next term, but for its keys. Fields are drawn as in package history.
//
//	ledger[32] | term | outgoing[32] | proposer | serial | f | rules | keeps keys |
//	count | count × (name | address | key, or an empty text) | count | count × evicted name
type Proposal struct {
	// These are as in a [history.Plan].
	Ledger, Outgoing [32]byte
	Term             int
	Serial           uint64
	Faults           int
	Rules            wire.RulesVersion
	// Proposer is the present member whose key has signed it.
	Proposer string
	// KeepsKeys is set if it needs no ceremony, since it only cancels other plans or switches the rules.
	KeepsKeys bool
	Members   []Member
	Evict     []string
}

// A Member is one of the next.
type Member struct {
	Name, Address string
	// Newcomer is set if it begins on an empty disk. It is the key of the party that is to run it.
	Newcomer ed25519.PublicKey
}

// Fingerprint covers all of the proposal. It is what parties compare, and approve.
func (p *Proposal) Fingerprint() [32]byte { return fingerprintOf(p.encode()) }

// ParseFingerprint takes all 64 digits. A party approves what the members then have under it, and a proposer could find
// two proposals that share 32 in about 2⁶⁴ tries, show one, and swap in the other.
func ParseFingerprint(digits string) (fingerprint [32]byte, _ error) {
	b, err := hex.DecodeString(digits)
	if err != nil || len(b) != len(fingerprint) {
		return fingerprint, errors.New("a proposal's fingerprint must have all its 64 hex digits")
	}
	return [32]byte(b), nil
}

func fingerprintOf(body []byte) [32]byte {
	return sha256.Sum256(append([]byte(label+"proposal"), body...))
}

func appendText[T ~string | ~[]byte](text T, b []byte) []byte {
	return append(codec.Append(b, len(text)), text...)
}

func readText(r *codec.Reader) string { return string(r.Bytes()) }

func (p *Proposal) encode() []byte {
	b := append(codec.Append(slices.Clone(p.Ledger[:]), p.Term), p.Outgoing[:]...)
	b = codec.Append(codec.Append(codec.Append(appendText(p.Proposer, b), p.Serial), p.Faults), p.Rules)
	b = history.AppendList(codec.AppendBool(b, p.KeepsKeys), p.Members, func(m Member, b []byte) []byte {
		return appendText(m.Newcomer, appendText(m.Address, appendText(m.Name, b)))
	})
	return history.AppendList(b, p.Evict, appendText)
}

func decode(body []byte) (*Proposal, error) {
	p, r := new(Proposal), codec.NewReader(body)
	r.Fill(p.Ledger[:])
	p.Term = r.UpTo(math.MaxInt32)
	r.Fill(p.Outgoing[:])
	p.Proposer, p.Serial, p.Faults, p.Rules = readText(r), r.Uint(), r.UpTo(MostMembers), wire.RulesVersion(r.UpTo(math.MaxUint8))
	p.KeepsKeys = r.Bool()
	p.Members = history.ReadList(r, func(r *codec.Reader) Member {
		m := Member{Name: readText(r), Address: readText(r)}
		if key := r.Bytes(); len(key) == ed25519.PublicKeySize {
			m.Newcomer = key
		} else if len(key) > 0 {
			r.Fail("a newcomer's key has %d bytes", len(key))
		}
		return m
	})
	p.Evict = history.ReadList(r, readText)
	return p, r.Close()
}

// Plan returns the unsigned plan that has the next members with these keys.
func (p *Proposal) Plan(terms *history.Chain, members history.Members) (*history.Plan, error) {
	var newcomers []string
	for _, m := range p.Members {
		if m.Newcomer != nil {
			newcomers = append(newcomers, m.Name)
		}
	}
	plan, err := terms.Propose(p.Serial, p.Faults, members, newcomers, p.Evict)
	if err != nil {
		return nil, err
	}
	return terms.WithRules(plan, p.Rules)
}

// Sketch returns the plan with throwaway keys, and so holds the proposal to the rules of a plan. One that keeps the keys
// has its real plan.
func (p *Proposal) Sketch(terms *history.Chain) (*history.Plan, error) {
	if len(p.Members) > MostMembers {
		return nil, fmt.Errorf("members carry proposals for up to %d members, not %d: pass the files by hand", MostMembers, len(p.Members))
	}
	present, next := terms.Newest(), config.Membership{Faults: p.Faults}
	goesOn := func(m Member, now config.Member) bool { return m.Name == now.Name && m.Newcomer == nil }
	if p.KeepsKeys && (p.Faults != present.Faults || !slices.EqualFunc(p.Members, present.Members, goesOn)) {
		return nil, errors.New("a proposal that keeps the keys must keep the members and f")
	}
	if err := p.checkOrder(present.Members); err != nil {
		return nil, err
	}
	for _, m := range p.Members {
		if !plainAddress.MatchString(m.Address) {
			return nil, fmt.Errorf("the address %.64q of %.64q is not HOST:PORT", m.Address, m.Name)
		}
		member := config.Member{Name: m.Name}
		if i := present.Members.Named(m.Name); i >= 0 {
			member = present.Members[i]
		} else if m.Newcomer == nil {
			return nil, fmt.Errorf("%q is no member now, so it needs a newcomer's key", m.Name)
		} else if err := CheckName(m.Name); err != nil {
			return nil, err
		}
		member.Address = m.Address
		next.Members = append(next.Members, member)
	}
	if !p.KeepsKeys {
		var err error
		if next, _, err = config.Generate(rand.Reader, next); err != nil {
			return nil, err
		}
	}
	return p.Plan(terms, next.Members)
}

// checkOrder leaves a proposer no say that a review does not show: a region's share of a disruption budget goes by its places.
func (p *Proposal) checkOrder(present history.Members) error {
	place := func(m Member) int {
		if i := present.Named(m.Name); i >= 0 {
			return int(i)
		}
		return len(present)
	}
	if !slices.IsSortedFunc(p.Members, func(a, b Member) int { return place(a) - place(b) }) {
		return errors.New("the present members must keep their order, and come before the others")
	}
	return nil
}

// SignerOf returns the key under which a next member's messages count, or nil for any other name.
func (p *Proposal) SignerOf(name string, present history.Members) ed25519.PublicKey {
	i := slices.IndexFunc(p.Members, func(m Member) bool { return m.Name == name })
	switch {
	case i < 0:
		return nil
	case p.Members[i].Newcomer != nil:
		return p.Members[i].Newcomer
	}
	return present[present.Named(name)].Identity
}

// Names reports whether a key is that of one of its newcomers.
func (p *Proposal) Names(key ed25519.PublicKey) bool {
	return slices.ContainsFunc(p.Members, func(m Member) bool { return m.Newcomer != nil && m.Newcomer.Equal(key) })
}

// Changes says all that the proposal would change, to a party that knows the present members at some addresses. Its own
// key as a newcomer may be nil.
func (p *Proposal) Changes(term *history.Term, present history.Members, own ed25519.PublicKey) (lines []string) {
	say := func(format string, args ...any) { lines = append(lines, fmt.Sprintf(format, args...)) }
	for _, m := range present {
		i := slices.IndexFunc(p.Members, func(next Member) bool { return next.Name == m.Name })
		switch {
		case slices.Contains(p.Evict, m.Name):
			say("%s at %s is evicted, and its unordered batches stay behind", m.Name, m.Address)
		case i < 0 || p.Members[i].Newcomer != nil:
			say("%s at %s leaves, once its batches are ordered", m.Name, m.Address)
		case p.Members[i].Address != m.Address:
			say("%s goes on at %s, and is known here at %s", m.Name, p.Members[i].Address, m.Address)
		}
	}
	for _, m := range p.Members {
		if m.Newcomer != nil && m.Newcomer.Equal(own) {
			say("%s at %s is new, and is run by this party", m.Name, m.Address)
		} else if m.Newcomer != nil {
			say("%s at %s is new, and is run by the party with the key %x", m.Name, m.Address, []byte(m.Newcomer))
		}
	}
	say("N goes from %d to %d, and f from %d to %d", len(present), len(p.Members), term.Faults, p.Faults)
	switch {
	case p.Rules > term.Rules:
		say("the rules switch to version %d for good, and older observers, backups and verifiers stop", p.Rules)
	case p.KeepsKeys:
		say("all keep their keys, and earlier plans are called off")
	default:
		say("all get new keys")
	}
	return lines
}
