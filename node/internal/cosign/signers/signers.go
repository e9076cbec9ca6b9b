// Package signers is a membership for tests, whose members sign whatever they are given.
package signers

import (
	"crypto/ed25519"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"golang.org/x/mod/sumdb/note"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/cosign"
)

// Signers are the same for the same seed.
type Signers struct {
	Membership config.Membership
	t          testing.TB
	keys       []config.Keys
}

// New returns seven members, of which three must sign.
func New(t testing.TB, seed byte) *Signers {
	plan := config.Membership{Faults: 2, Start: new(config.Start)}
	for i := range 7 {
		plan.Members = append(plan.Members, config.Member{Name: fmt.Sprint("node-", i), Address: fmt.Sprint("127.0.0.1:", 7400+i)})
	}
	membership, keys, err := config.Generate(rand.NewChaCha8([32]byte{seed}), plan)
	if err != nil {
		t.Fatal(err)
	}
	return &Signers{membership, t, keys}
}

// Sign returns a note that member 0 has issued, with the cosignatures of some members.
func (s *Signers) Sign(text []byte, members ...int) []byte {
	key := func(kind cosign.Kind, m int) cosign.Key {
		return cosign.NewKey(kind, s.Membership.ID(), s.Membership.Members[m].Name, s.Membership.Members[m].Identity)
	}
	lines := []note.Signature{key(cosign.Plain, 0).Line(ed25519.Sign(s.keys[0].Identity, text))}
	for _, m := range members {
		lines = append(lines, key(cosign.Cosignature, m).Line(cosign.Sign(s.keys[m].Identity, text, time.Unix(1.8e9, 0))))
	}
	signed, err := note.Sign(&note.Note{Text: string(text), Sigs: lines})
	if err != nil {
		s.t.Fatal(err)
	}
	return signed
}
