package history

import (
	"crypto/ed25519"
	"fmt"
	"slices"
)

// A Statement is what a member signs. It begins with its kind, so that no signature serves for another.
type Statement []byte

func statement(kind string, hash [32]byte) Statement {
	return append([]byte("dispersedledger/terms/v1/"+kind+"\x00"), hash[:]...)
}

// Signatures are by the members of one term or plan, each in its place. Those that are missing are nil.
type Signatures [][]byte

// Count returns how many there are.
func (s Signatures) Count() (count int) {
	for _, signature := range s {
		if signature != nil {
			count++
		}
	}
	return count
}

// Missing returns the names of those that have not signed.
func (s Signatures) Missing(members Members) (names []string) {
	for i, m := range members {
		if i >= len(s) || s[i] == nil {
			names = append(names, m.Name)
		}
	}
	return names
}

// With returns the signatures with that of a key, if it is a member's and has not signed.
func (s Signatures) With(members Members, text Statement, key ed25519.PrivateKey) Signatures {
	public, _ := key.Public().(ed25519.PublicKey)
	i := int(members.WithKey(public))
	if i < 0 || i < len(s) && s[i] != nil {
		return s
	}
	grown := s.sized(len(members))
	grown[i] = ed25519.Sign(key, text)
	return grown
}

// Merge returns the signatures with those of others that they lack. It stops at the first that is false.
func (s Signatures) Merge(members Members, text Statement, others Signatures) (Signatures, error) {
	merged := s.sized(len(members))
	if len(others) > len(members) {
		return merged, fmt.Errorf("there are %d signatures for %d members", len(others), len(members))
	}
	for i, signature := range others {
		if signature == nil || merged[i] != nil {
			continue
		}
		if !ed25519.Verify(members[i].Identity, text, signature) {
			return merged, fmt.Errorf("that of %s does not match, so it or what it signs was changed", members[i].Name)
		}
		merged[i] = signature
	}
	return merged, nil
}

// sized returns a copy with so many places.
func (s Signatures) sized(n int) Signatures {
	return append(slices.Clone(s), make(Signatures, n-len(s))...)
}

// check fails unless all are true, and there are enough.
func (s Signatures) check(what string, members Members, text Statement, needed int) error {
	if _, err := Signatures(nil).Merge(members, text, s); err != nil {
		return fmt.Errorf("%s: %w", what, err)
	}
	if s.Count() < needed {
		return fmt.Errorf("it has %d %s, and needs %d", s.Count(), what, needed)
	}
	return nil
}
