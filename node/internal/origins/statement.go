package origins

import (
	"crypto/ed25519"
	"errors"
	"fmt"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/codec"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
)

// The ways in which signatures fall short.
var (
	ErrTooFew = errors.New("too few members have signed the origins")
	ErrFalse  = errors.New("the origins are not those that were signed")
)

// A Statement is what the members of a term sign about a range of entries.
//
//	ledger[32] | term | from | to | records | root[32]
type Statement struct {
	Ledger   [32]byte
	Term     uint64
	From, To uint64
	// Leaves is the number of records, and Root is that of their tree.
	Leaves int
	Root   tlog.Hash
}

func (s Statement) append(b []byte) []byte {
	b = codec.Append(append(b, s.Ledger[:]...), s.Term)
	b = codec.Append(codec.Append(codec.Append(b, s.From), s.To), s.Leaves)
	return append(b, s.Root[:]...)
}

func readStatement(r *codec.Reader) (s Statement) {
	r.Fill(s.Ledger[:])
	s.Term, s.From, s.To, s.Leaves = r.Uint(), r.Uint(), r.Uint(), r.UpTo(MostRecords)
	r.Fill(s.Root[:])
	return s
}

// message begins as nothing else does that an identity signs.
func (s Statement) message() []byte { return s.append([]byte("dispersedledger/origins/v1\x00")) }

// Sign returns a member's signature.
func (s Statement) Sign(identity ed25519.PrivateKey) []byte {
	return ed25519.Sign(identity, s.message())
}

// Verify reports whether a signature is a member's.
func (s Statement) Verify(identity ed25519.PublicKey, signature []byte) bool {
	return ed25519.Verify(identity, s.message(), signature)
}

// A Signature is by the member in a place of the statement's term.
type Signature struct {
	Member quorum.Member
	Bytes  [ed25519.SignatureSize]byte
}

// Signed is a statement with its signatures, which are yet to be checked.
//
//	statement | count | count × (member | signature[64])
type Signed struct {
	Statement
	Signatures []Signature
}

func (s Signed) append(b []byte) []byte {
	b = codec.Append(s.Statement.append(b), len(s.Signatures))
	for _, signature := range s.Signatures {
		b = append(codec.Append(b, signature.Member), signature.Bytes[:]...)
	}
	return b
}

func readSigned(r *codec.Reader) Signed {
	s := Signed{readStatement(r), codec.Make[Signature](r, r.UpTo(quorum.MaxMembers))}
	for i := range s.Signatures {
		s.Signatures[i].Member = quorum.Member(r.UpTo(quorum.MaxMembers - 1))
		r.Fill(s.Signatures[i].Bytes[:])
	}
	return s
}

// Check fails unless all signatures are true, and are by so many of the term's members.
func (s Signed) Check(identities []ed25519.PublicKey, needed int) error {
	signers := map[quorum.Member]bool{}
	for _, signature := range s.Signatures {
		m := signature.Member
		if int(m) >= len(identities) || !s.Verify(identities[m], signature.Bytes[:]) {
			return fmt.Errorf("%w: the signature of member %d does not match", ErrFalse, m)
		}
		signers[m] = true
	}
	if len(signers) < needed {
		return fmt.Errorf("%w: they have the signatures of %d, and need %d", ErrTooFew, len(signers), needed)
	}
	return nil
}
