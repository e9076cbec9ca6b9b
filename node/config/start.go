package config

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/dispersedledger/dispersedledger/node/internal/files/yamlfile"
)

// Start says where a ledger begins. The zero value is a new one.
type Start struct {
	// Base is where the ledger stands before the first entry that it has ever held. That entry is the tree's first leaf.
	Base Position
	// Restored is where it stands after the entries that came from a backup. With none, it equals Base.
	Restored Position
	// Continues says whose entries those were. It is zero under version 1 of the rules, whose blocks cannot keep who
	// proposed and submitted them.
	Continues Continued
}

// Continued is the ledger that a restored one goes on from. With [Start.Restored], it names that ledger's last checkpoint.
type Continued struct {
	// Ledger is the ID of its first membership.
	Ledger [32]byte
	// Origins is a digest of who proposed and submitted each restored entry.
	Origins [32]byte
}

// Against says how the backup that gives a start differs from the one that is wanted, or returns "".
func (s Start) Against(want Start) string {
	switch {
	case s.Continues.Ledger != want.Continues.Ledger:
		return fmt.Sprintf("is of ledger %.8x, not %.8x", s.Continues.Ledger, want.Continues.Ledger)
	case s.Restored.Count != want.Restored.Count:
		return fmt.Sprintf("ends after %d entries, not after %d", s.Restored.Count, want.Restored.Count)
	case s.Base.Count != want.Base.Count:
		return fmt.Sprintf("begins at index %d, not at %d", s.Base.Count, want.Base.Count)
	case s.Base != want.Base || s.Restored != want.Restored:
		return fmt.Sprintf("has other entries, with the digest %.8x and not %.8x", s.Restored.Digest, want.Restored.Digest)
	case s != want:
		return "has the same entries, but differs in which of their proposers and clients it has"
	}
	return ""
}

// A Position is a point in a ledger.
type Position struct {
	// Count is the number of entries before it, and Bytes is the sum of their payloads.
	Count, Bytes uint64
	// Digest is theirs.
	Digest [32]byte
}

type restoredFile struct {
	BaseBytes  uint64         `yaml:"baseBytes" required:"true"`
	BaseDigest yamlfile.Hex32 `yaml:"baseDigest" required:"true"`
	Count      uint64         `yaml:"count" required:"true"`
	Bytes      uint64         `yaml:"bytes" required:"true"`
	Digest     yamlfile.Hex32 `yaml:"digest" required:"true"`
}

type continuesFile struct {
	Ledger  yamlfile.Hex32 `yaml:"ledger" required:"true"`
	Origins yamlfile.Hex32 `yaml:"origins" required:"true"`
}

func (f *membershipFile) start() (*Start, error) {
	switch r := f.Restored; {
	case f.Continues != nil && r == nil:
		return nil, errors.New("restored: missing, although the ledger continues another")
	case f.Base == nil && r == nil:
		return nil, nil
	case f.Base == nil:
		return nil, errors.New("base: missing, although the ledger is restored")
	case r == nil:
		return &Start{Base: Position{Count: *f.Base}}, nil
	default:
		s := &Start{Base: Position{*f.Base, r.BaseBytes, r.BaseDigest}, Restored: Position{r.Count, r.Bytes, r.Digest}}
		if c := f.Continues; c != nil {
			s.Continues = Continued{c.Ledger, c.Origins}
		}
		return s, nil
	}
}

func (s *Start) restoredFile() *restoredFile {
	if *s == (Start{}) {
		return nil
	}
	return &restoredFile{s.Base.Bytes, s.Base.Digest, s.Restored.Count, s.Restored.Bytes, s.Restored.Digest}
}

func (s *Start) continuesFile() *continuesFile {
	if !s.continues() {
		return nil
	}
	return &continuesFile{s.Continues.Ledger, s.Continues.Origins}
}

func (s *Start) continues() bool { return s != nil && s.Continues != Continued{} }

// under returns as much of it as a ledger with some rules can have.
func (s *Start) under(rules RulesVersion) *Start {
	if rules > OldestRules || !s.continues() {
		return s
	}
	return &Start{Base: s.Base, Restored: s.Restored}
}

// appendTo adds what the membership's ID covers of it.
func (s *Start) appendTo(b []byte) []byte {
	if s == nil {
		return b
	}
	for _, p := range []Position{s.Base, s.Restored} {
		b = append(binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(b, p.Count), p.Bytes), p.Digest[:]...)
	}
	if s.continues() {
		b = append(append(b, s.Continues.Ledger[:]...), s.Continues.Origins[:]...)
	}
	return b
}

func (s *Start) validate(rules RulesVersion) error {
	switch {
	case s == nil:
	case s.continues() && rules == OldestRules:
		return errors.New("continues: needs version 2 of the rules")
	case s.Base.Count == 0 && s.Base != Position{}:
		return errors.New("restored: a base of 0 has no bytes, and a digest of zeros")
	case s.Restored.Count < s.Base.Count || s.Restored.Bytes < s.Base.Bytes || s.Restored.Count == s.Base.Count && s.Restored != s.Base:
		return errors.New("base: must be 0, or else lie within what is restored")
	}
	return nil
}
