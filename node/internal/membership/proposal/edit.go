package proposal

import (
	"cmp"
	"crypto/ed25519"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/files/yamlfile"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// An Edit is how somebody wants the present members changed. The zero value gives all of them new keys.
type Edit struct {
	// Each to add is NAME=HOST:PORT[@KEY], and each to replace NAME[=HOST:PORT][@KEY]. The key is the newcomer's.
	Add, Replace []string
	// A member that is evicted and not replaced is removed.
	Remove, Evict []string
	// Faults, if nil, stay as they are, unless N changes. They are then the most that N allows.
	Faults   *int
	KeepKeys bool
	// Rules are the present ones if this is 0.
	Rules wire.RulesVersion
	// Serial is the least that will do.
	Serial uint64
}

// A Party is what one knows of itself.
type Party struct {
	// Present are the members of the newest term, at the addresses where the other parties reach them.
	Present history.Members
	// Keys are its identities among those, and may include others.
	Keys []ed25519.PrivateKey
	// Newcomer may be nil.
	Newcomer ed25519.PrivateKey
	// Rivals are the plans for the next term that it knows of.
	Rivals history.Rivals
}

// KeyFor returns the private half of a key, or nil if the party lacks it.
func (p Party) KeyFor(public ed25519.PublicKey) ed25519.PrivateKey {
	for _, key := range append(slices.Clip(p.Keys), p.Newcomer) {
		if key != nil && public.Equal(key.Public()) {
			return key
		}
	}
	return nil
}

// Member returns the first present member whose key the party has, and that key. It is nil if there is none.
func (p Party) Member() (name string, key ed25519.PrivateKey) {
	for _, m := range p.Present {
		if key := p.KeyFor(m.Identity); key != nil {
			return m.Name, key
		}
	}
	return "", nil
}

// NewcomerKey returns the public half, or nil.
func (p Party) NewcomerKey() ed25519.PublicKey {
	if p.Newcomer == nil {
		return nil
	}
	return ed25519.PublicKey(p.Newcomer[ed25519.SeedSize:])
}

// Propose signs a proposal, and puts it in the place of the party's last. A newcomer with no key is the party's own.
//
// The serial goes by the clock, so that a later proposal outranks the plans of earlier ones, which the proposer may not
// know of. The board's other proposals do not count, since a liar's could push it out of step.
func (b *Board) Propose(e Edit, by Party, now time.Time) (*Thread, error) {
	term := b.history.Newest()
	name, key := by.Member()
	if key == nil {
		return nil, fmt.Errorf("only a party with the keys of a member of term %d can propose", term.Number)
	}
	p := &Proposal{
		Ledger: b.history.Ledger, Outgoing: term.ID, Term: term.Number + 1, Proposer: name, Faults: term.Faults,
		Serial: max(e.Serial, by.Rivals.Highest()+1, uint64(min(max(now.Unix(), 1), math.MaxUint32))), Rules: cmp.Or(e.Rules, term.Rules),
		KeepsKeys: e.KeepKeys, Evict: slices.Compact(slices.Sorted(slices.Values(e.Evict))),
	}
	// Nobody could approve one that is out of step, or any that would take its place.
	if err := by.Rivals.CheckStep(&history.Plan{Serial: p.Serial}); err != nil {
		return nil, err
	}
	if last := b.threads[name]; last != nil {
		p.Serial = max(p.Serial, last.Serial+1)
		if by.Rivals.CheckStep(&history.Plan{Serial: p.Serial}) != nil {
			return nil, fmt.Errorf("a proposal with the serial %d is signed for %s, and cannot be outranked: have another party propose, and replace %[2]s if its key has leaked", last.Serial, name)
		}
	}
	var err error
	if p.Members, err = e.apply(by); err != nil {
		return nil, err
	}
	if len(p.Members) != len(by.Present) {
		p.Faults = (len(p.Members) - 1) / 3
	}
	p.Faults = *cmp.Or(e.Faults, &p.Faults)
	if _, err := p.Sketch(b.history.Chain); err != nil {
		return nil, err
	}
	return b.Add(Sign(Opening, p.Fingerprint(), name, p.encode(), key))
}

func (e Edit) apply(by Party) (members []Member, err error) {
	for _, m := range by.Present {
		members = append(members, Member{Name: m.Name, Address: m.Address})
	}
	for i, text := range slices.Concat(e.Replace, e.Add) {
		m, err := parseNewcomer(text, by.NewcomerKey())
		switch at, isAdded := by.Present.Named(m.Name), i >= len(e.Replace); {
		case err != nil:
			return nil, fmt.Errorf("%q: %w", text, err)
		case isAdded && at >= 0:
			return nil, fmt.Errorf("%s is a member already, so it can only be replaced", m.Name)
		case isAdded && m.Address == "":
			return nil, fmt.Errorf("%q is not NAME=HOST:PORT[@KEY]", text)
		case isAdded:
			members = append(members, m)
		case at < 0 || members[at].Newcomer != nil || slices.Contains(e.Remove, m.Name):
			return nil, fmt.Errorf("%q cannot be replaced, since it is no member, or is named twice", m.Name)
		default:
			members[at] = Member{m.Name, cmp.Or(m.Address, members[at].Address), m.Newcomer}
		}
	}
	leavers := slices.Concat(e.Remove, e.Evict)
	for _, name := range leavers {
		if by.Present.Named(name) < 0 {
			return nil, fmt.Errorf("%q cannot leave, since it is no member", name)
		}
	}
	return slices.DeleteFunc(members, func(m Member) bool { return m.Newcomer == nil && slices.Contains(leavers, m.Name) }), nil
}

func parseNewcomer(text string, own ed25519.PublicKey) (m Member, err error) {
	place, keyText, hasKey := strings.Cut(text, "@")
	m.Name, m.Address, _ = strings.Cut(place, "=")
	if m.Newcomer = own; hasKey {
		var key yamlfile.Hex32
		if err := key.UnmarshalText([]byte(keyText)); err != nil {
			return m, fmt.Errorf("the newcomer's key: %w", err)
		}
		m.Newcomer = key[:]
	}
	if m.Newcomer == nil {
		return m, errors.New("it needs @KEY, with the key of the party that is to run it")
	}
	return m, nil
}

// CallsWith returns the key that members are most likely to admit, or nil.
func (p Party) CallsWith() ed25519.PrivateKey {
	if _, key := p.Member(); key != nil {
		return key
	}
	return p.Newcomer
}
