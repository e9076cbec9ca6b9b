package config

import (
	"cmp"
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"regexp"
	"strings"

	"github.com/dispersedledger/dispersedledger/node/internal/files/yamlfile"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/coin"
)

// MaxMembers is the size of the largest cluster.
const MaxMembers = 256

const (
	defaultTransactionBytes Size = 1 << 20
	largestBatchBytes       Size = 16 << 20
)

// A membership is written in the oldest format that holds it, so a release refuses just those that it cannot run.
const formatWithStart, formatWithRules = 2, 3

var nameSyntax = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,62}$`)

// Membership is the public description of a cluster. All members hold the same one, except that
// addresses may differ.
type Membership struct {
	// Faults is f, the number of members that may fail or lie.
	Faults  int
	Limits  Limits
	Members []Member
	// Start says where the ledger begins, and gives it a tree for proofs. Without it the ledger begins
	// empty and has no tree.
	Start *Start
	// Rules are those of the first term. Zero stands for version 1, except in the plan that [Generate] takes.
	Rules RulesVersion
}

// Limits affect what is delivered, so they are part of the cluster's identity.
type Limits struct {
	// MaxTransactionBytes bounds one payload. The default is 1 MiB.
	MaxTransactionBytes Size `yaml:"maxTransactionBytes"`
	// MaxBatchBytes bounds the sum of a batch's payloads. The default, and least, is MaxTransactionBytes.
	MaxBatchBytes Size `yaml:"maxBatchBytes"`
}

// A Member is one node, as its peers know it.
type Member struct {
	Name string
	// Address is the HOST:PORT at which peers reach it over UDP.
	Address  string
	Identity ed25519.PublicKey
	// Coin verifies its shares of the common coin.
	Coin [32]byte
}

type membershipFile struct {
	Faults    int            `yaml:"faults" required:"true"`
	Rules     RulesVersion   `yaml:"rules,omitempty"`
	Limits    Limits         `yaml:"limits"`
	Base      *uint64        `yaml:"base,omitempty"`
	Restored  *restoredFile  `yaml:"restored,omitempty"`
	Continues *continuesFile `yaml:"continues,omitempty"`
	Members   []memberFile   `yaml:"members" required:"true"`
}

type memberFile struct {
	Name     string         `yaml:"name" required:"true"`
	Address  string         `yaml:"address" required:"true"`
	Identity yamlfile.Hex32 `yaml:"identity" required:"true"`
	Coin     yamlfile.Hex32 `yaml:"coin" required:"true"`
}

// ID is the cluster's identity. It covers f, the limits, the start, the rules, and the names and keys in
// order. It does not cover addresses, so members can move.
func (m Membership) ID() [32]byte {
	b := []byte("dispersedledger/membership/v1")
	if rules := m.FirstRules(); rules > OldestRules {
		b = append([]byte("dispersedledger/membership/v2"), byte(rules))
	}
	for _, n := range []Size{Size(m.Faults), m.Limits.MaxTransactionBytes, m.Limits.MaxBatchBytes, Size(len(m.Members))} {
		b = binary.BigEndian.AppendUint64(b, uint64(n))
	}
	for _, member := range m.Members {
		b = append(append(b, byte(len(member.Name))), member.Name...)
		b = append(append(b, member.Identity...), member.Coin[:]...)
	}
	return sha256.Sum256(m.Start.appendTo(b))
}

// ParseMembership reads and checks the content of a membership file.
func ParseMembership(data []byte) (Membership, error) {
	file := membershipFile{Rules: OldestRules, Limits: Limits{MaxTransactionBytes: defaultTransactionBytes}}
	if err := yamlfile.UnmarshalUpTo(formatWithRules, data, &file); err != nil {
		return Membership{}, err
	}
	start, err := file.start()
	if err != nil {
		return Membership{}, err
	}
	m := Membership{Faults: file.Faults, Limits: file.Limits, Start: start, Rules: file.Rules}
	m.Limits.MaxBatchBytes = cmp.Or(m.Limits.MaxBatchBytes, m.Limits.MaxTransactionBytes)
	for _, member := range file.Members {
		m.Members = append(m.Members, Member{member.Name, member.Address, member.Identity[:], member.Coin})
	}
	return m, cmp.Or(CheckRules(m.Rules), m.Validate())
}

// Marshal checks m, and returns its file.
func (m Membership) Marshal() ([]byte, error) {
	if err := m.Validate(); err != nil {
		return nil, err
	}
	file := membershipFile{Faults: m.Faults, Limits: m.Limits}
	for _, member := range m.Members {
		file.Members = append(file.Members, memberFile{member.Name, member.Address, yamlfile.Hex32(member.Identity), member.Coin})
	}
	version := yamlfile.Version
	if m.Start != nil {
		version, file.Base, file.Restored = formatWithStart, &m.Start.Base.Count, m.Start.restoredFile()
		file.Continues = m.Start.continuesFile()
	}
	if m.Rules > OldestRules {
		version, file.Rules = formatWithRules, m.Rules
	}
	return yamlfile.MarshalAs(version, "The cluster's public identity. Once it has run, only addresses may change.", file, nil)
}

// Validate checks a membership that was built in memory, as [ParseMembership] checks a file.
func (m Membership) Validate() error {
	if err := checkSize(len(m.Members), m.Faults); err != nil {
		return err
	}
	if err := m.Limits.validate(); err != nil {
		return err
	}
	if err := cmp.Or(m.Start.validate(m.FirstRules()), CheckRules(m.FirstRules())); err != nil {
		return err
	}
	verifiers := make([]coin.Verifier, len(m.Members))
	for i, member := range m.Members {
		if err := member.validate(m.Members[:i]); err != nil {
			return fmt.Errorf("members[%d].%w", i, err)
		}
		verifiers[i] = member.Coin
	}
	if err := coin.Check(m.Faults, verifiers); err != nil {
		return fmt.Errorf("members: %w: restore the members and faults that the cluster was made with", err)
	}
	return nil
}

func checkSize(nodes, faults int) error {
	if nodes < 1 || nodes > MaxMembers {
		return fmt.Errorf("members: a cluster has 1 to %d, not %d", MaxMembers, nodes)
	}
	if most := (nodes - 1) / 3; faults < 0 || faults > most {
		return fmt.Errorf("faults: %d members tolerate 0 to %d, not %d, because N must be at least 3f+1", nodes, most, faults)
	}
	return nil
}

func (l Limits) validate() error {
	if l.MaxTransactionBytes < 1 || l.MaxTransactionBytes > largestBatchBytes {
		return fmt.Errorf("limits.maxTransactionBytes: must be from 1B to %s, not %s", largestBatchBytes, l.MaxTransactionBytes)
	}
	if l.MaxBatchBytes < l.MaxTransactionBytes || l.MaxBatchBytes > largestBatchBytes {
		return fmt.Errorf("limits.maxBatchBytes: must be from maxTransactionBytes (%s) to %s, not %s",
			l.MaxTransactionBytes, largestBatchBytes, l.MaxBatchBytes)
	}
	return nil
}

func checkName(name string) error {
	if !nameSyntax.MatchString(name) {
		return fmt.Errorf("name: %q must be 1 to 63 letters, digits, dots, dashes or underscores, and begin with a letter or digit", name)
	}
	return nil
}

func (m Member) validate(earlier []Member) error {
	if err := checkName(m.Name); err != nil {
		return err
	}
	host, port, err := splitAddress(m.Address)
	if err != nil {
		return fmt.Errorf("address: %w", err)
	}
	if host == "" || port == 0 {
		return fmt.Errorf("address: %q needs a host and a port that peers can dial", m.Address)
	}
	if len(m.Identity) != ed25519.PublicKeySize {
		return fmt.Errorf("identity: want %d bytes, not %d", ed25519.PublicKeySize, len(m.Identity))
	}
	for _, other := range earlier {
		switch {
		case strings.EqualFold(m.Name, other.Name):
			return fmt.Errorf("name: %q is used twice", m.Name)
		case strings.EqualFold(m.Address, other.Address):
			return fmt.Errorf("address: %s has the address of %s", m.Name, other.Name)
		case m.Identity.Equal(other.Identity):
			return fmt.Errorf("identity: %s has the key of %s", m.Name, other.Name)
		}
	}
	return nil
}
