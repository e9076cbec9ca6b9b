package config

import (
	"encoding/binary"
	"errors"

	"github.com/dispersedledger/dispersedledger/node/internal/files/yamlfile"
)

// Start says where a ledger begins. The zero value is a new one.
type Start struct {
	// Base is where the ledger stands before the first entry that it has ever held. That entry is the tree's first leaf.
	Base Position
	// Restored is where it stands after the entries that came from a backup. With none, it equals Base.
	Restored Position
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

func (f *membershipFile) start() (*Start, error) {
	switch r := f.Restored; {
	case f.Base == nil && r == nil:
		return nil, nil
	case f.Base == nil:
		return nil, errors.New("base: missing, although the ledger is restored")
	case r == nil:
		return &Start{Base: Position{Count: *f.Base}}, nil
	default:
		return &Start{Position{*f.Base, r.BaseBytes, r.BaseDigest}, Position{r.Count, r.Bytes, r.Digest}}, nil
	}
}

func (s *Start) restoredFile() *restoredFile {
	if *s == (Start{}) {
		return nil
	}
	return &restoredFile{s.Base.Bytes, s.Base.Digest, s.Restored.Count, s.Restored.Bytes, s.Restored.Digest}
}

// appendTo adds what the membership's ID covers of it.
func (s *Start) appendTo(b []byte) []byte {
	if s == nil {
		return b
	}
	for _, p := range []Position{s.Base, s.Restored} {
		b = append(binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(b, p.Count), p.Bytes), p.Digest[:]...)
	}
	return b
}

func (s *Start) validate() error {
	switch {
	case s == nil:
	case s.Base.Count == 0 && s.Base != Position{}:
		return errors.New("restored: a base of 0 has no bytes, and a digest of zeros")
	case s.Restored.Count < s.Base.Count || s.Restored.Bytes < s.Base.Bytes || s.Restored.Count == s.Base.Count && s.Restored != s.Base:
		return errors.New("base: must be 0, or else lie within what is restored")
	}
	return nil
}
