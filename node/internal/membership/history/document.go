package history

import (
	"bytes"
	"crypto/ed25519"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/files/yamlfile"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A Document is a plan as people pass it around. It carries the history up to the term that the plan would end, so a
// party can check it offline, and a new member or one that has slept needs no retired member to tell it the past.
type Document struct {
	History History
	Plan    *Plan
}

type documentFile struct {
	Ledger      yamlfile.Hex32    `yaml:"ledger" required:"true"`
	Term        int               `yaml:"term" required:"true"`
	Serial      uint64            `yaml:"serial" required:"true"`
	Faults      int               `yaml:"faults" required:"true"`
	Rules       wire.RulesVersion `yaml:"rules,omitempty"`
	Members     []memberFile      `yaml:"members" required:"true"`
	Evict       []string          `yaml:"evict,omitempty"`
	Acceptances []signatureFile   `yaml:"acceptances,omitempty"`
	Approvals   []signatureFile   `yaml:"approvals,omitempty"`
	History     foldedBytes       `yaml:"history" required:"true"`
}

type memberFile struct {
	Name     string         `yaml:"name" required:"true"`
	Address  string         `yaml:"address" required:"true"`
	Identity yamlfile.Hex32 `yaml:"identity" required:"true"`
	Coin     yamlfile.Hex32 `yaml:"coin" required:"true"`
	New      bool           `yaml:"new,omitempty"`
}

type signatureFile struct {
	Name      string      `yaml:"name" required:"true"`
	Signature foldedBytes `yaml:"signature" required:"true"`
}

// foldedBytes are written in base64, in lines that no mail program wraps.
type foldedBytes []byte

func (f foldedBytes) MarshalText() ([]byte, error) {
	const lineLength = 60
	return bytes.Join(slices.Collect(slices.Chunk(base64.StdEncoding.AppendEncode(nil, f), lineLength)), []byte("\n")), nil
}

func (f *foldedBytes) UnmarshalText(text []byte) (err error) {
	if *f, err = base64.StdEncoding.AppendDecode(nil, bytes.Join(bytes.Fields(text), nil)); err != nil {
		return errors.New("it is not whole base64: a line may be missing or changed")
	}
	return nil
}

// Marshal returns the plan's file. It fails for one that [ParseDocument] would refuse.
func (d Document) Marshal() ([]byte, error) {
	if err := d.History.CheckDraft(d.Plan); err != nil {
		return nil, err
	}
	p, outgoing := d.Plan, d.History.Newest().Members
	history, err := History{First: d.History.First, Chain: d.History.Chain}.Marshal()
	if err != nil {
		return nil, err
	}
	file := documentFile{
		Ledger: p.Ledger, Term: p.Term, Serial: p.Serial, Faults: p.Faults, History: history,
		Acceptances: signatureFiles(p.Acceptances, p.Members), Approvals: signatureFiles(p.Approvals, outgoing),
	}
	for i, m := range p.Members {
		file.Members = append(file.Members, memberFile{m.Name, m.Address, yamlfile.Hex32(m.Identity), m.Coin, p.New.Has(quorum.Member(i))})
	}
	for m := range p.Evicted.All() {
		file.Evict = append(file.Evict, outgoing[m].Name)
	}
	if p.Rules > wire.Rules1 {
		file.Rules = p.Rules
	}
	return yamlfile.MarshalAs(int(p.Rules), "A plan for a ledger's next membership. It holds no secret.", file, nil)
}

func signatureFiles(signatures Signatures, members Members) (files []signatureFile) {
	for i, signature := range signatures {
		if signature != nil {
			files = append(files, signatureFile{members[i].Name, signature})
		}
	}
	return files
}

// ParseDocument reads a plan's file, and checks its history and its shape. It leaves the plan's own signatures
// unchecked, since addresses may be edited once the term has begun.
func ParseDocument(data []byte) (Document, error) { return new(Parser).Document(data) }

// Document is [ParseDocument].
func (parser *Parser) Document(data []byte) (d Document, err error) {
	file := documentFile{Rules: wire.Rules1}
	if err := yamlfile.UnmarshalUpTo(int(wire.NewestRules), data, &file); err != nil {
		return d, err
	}
	if d.History, err = parser.History(file.History); err != nil {
		return d, fmt.Errorf("history: %w", err)
	}
	if len(file.Members) > quorum.MaxMembers {
		return d, fmt.Errorf("members: a cluster has 1 to %d, not %d", quorum.MaxMembers, len(file.Members))
	}
	p, outgoing := d.History.Draft(file.Serial, file.Faults, nil), d.History.Newest().Members
	p.Ledger, p.Term, p.Rules, d.Plan = file.Ledger, file.Term, file.Rules, p
	for i, m := range file.Members {
		p.Members = append(p.Members, config.Member{Name: m.Name, Address: m.Address, Identity: m.Identity[:], Coin: m.Coin})
		if m.New {
			p.New.Add(quorum.Member(i))
		}
	}
	for _, name := range file.Evict {
		if outgoing.Named(name) < 0 {
			return d, fmt.Errorf("evict: %q is no member of term %d", name, d.History.Newest().Number)
		}
		p.Evicted.Add(outgoing.Named(name))
	}
	if p.Acceptances, err = placeSignatures(file.Acceptances, p.Members); err != nil {
		return d, fmt.Errorf("acceptances: %w", err)
	}
	if p.Approvals, err = placeSignatures(file.Approvals, outgoing); err != nil {
		return d, fmt.Errorf("approvals: %w", err)
	}
	return d, d.History.CheckDraft(p)
}

func placeSignatures(files []signatureFile, members Members) (Signatures, error) {
	signatures := make(Signatures, len(members))
	for _, file := range files {
		switch m := members.Named(file.Name); {
		case m < 0:
			return nil, fmt.Errorf("%q is not among those that can sign", file.Name)
		case len(file.Signature) != ed25519.SignatureSize:
			return nil, fmt.Errorf("that of %s has %d bytes, not %d", file.Name, len(file.Signature), ed25519.SignatureSize)
		default:
			signatures[m] = file.Signature
		}
	}
	return signatures, nil
}

// Signed returns the document with a key's acceptance if it is incoming, and its approval if it is outgoing.
func (d Document) Signed(key ed25519.PrivateKey) Document {
	p := *d.Plan
	if !p.Repeats(d.History.Newest()) {
		p.Acceptances = p.Acceptances.With(p.Members, p.Acceptance(), key)
	}
	p.Approvals = p.Approvals.With(d.History.Newest().Members, p.Approval(), key)
	return Document{d.History, &p}
}

// Gather returns a plan for the next term with the signatures of another copy of it. It fails if one of those is false.
func (c *Chain) Gather(into, from *Plan) (*Plan, error) {
	p := *into
	var acceptanceErr, approvalErr error
	if p.Acceptances, acceptanceErr = p.Acceptances.Merge(p.Members, p.Acceptance(), from.Acceptances); acceptanceErr != nil {
		return into, fmt.Errorf("acceptances: %w", acceptanceErr)
	}
	if p.Approvals, approvalErr = p.Approvals.Merge(c.Newest().Members, p.Approval(), from.Approvals); approvalErr != nil {
		return into, fmt.Errorf("approvals: %w", approvalErr)
	}
	return &p, nil
}

// Unsigned returns a copy of the plan with no signatures.
func (p *Plan) Unsigned() *Plan {
	bare := *p
	bare.Acceptances, bare.Approvals = nil, nil
	return &bare
}

// HasEnough reports whether a plan for the next term has as many signatures as it needs. It checks none.
func (c *Chain) HasEnough(p *Plan) bool {
	acceptances, approvals := c.Needs(p)
	return p.Acceptances.Count() >= acceptances && p.Approvals.Count() >= approvals
}
